//! Environments: names that are looked up while a program runs.

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::sync::Arc;

use sexpr_core::Error;

use crate::compile::Locals;
use crate::error;
use crate::preamble::{self, Builtin, Rebound};
use crate::value::{Closure, Lent, Probe, Ref, Repr, Value, View};

/// A chain of bindings, innermost first. It is immutable and cheap to clone.
///
/// ```
/// use json_lisp::{Env, interpreter_blocking};
/// use serde_json::json;
///
/// let defaults = Env::new([("rate", 0.5), ("price", 0.0)], Some(&Env::preamble()));
/// let order = json!({"price": 30});
/// let total = interpreter_blocking(&json!(["*", "price", "rate"]), defaults.with_object(&order)?)?;
/// assert_eq!(total.as_f64(), Some(15.0));
/// # Ok::<(), json_lisp::Error>(())
/// ```
#[derive(Clone)]
pub struct Env<'a> {
    pub(crate) layer: Option<Arc<Layer<'a>>>,
    /// The preamble is no layer: it is every name that is not in this set.
    pub(crate) rebound: Rebound,
}

pub(crate) struct Layer<'a> {
    pub(crate) table: Table<'a>,
    pub(crate) parent: Env<'a>,
}

pub(crate) enum Table<'a> {
    Object(Value<'a>),
    /// `$`, and the fields that hide neither it nor a preamble name.
    Record(Value<'a>),
    Scope(Scope<'a>),
}

/// The variables of compiled code at one call, for code that a macro or a host form supplies there.
pub(crate) struct Scope<'a> {
    pub(crate) running: Arc<Closure<'a>>,
    pub(crate) locals: Locals,
    pub(crate) values: Box<[Value<'a>]>,
}

impl<'a> Env<'a> {
    /// The 22 names that the language defines.
    pub const fn preamble() -> Self {
        Self::preamble_less(Rebound::NONE)
    }

    pub(crate) const fn preamble_less(rebound: Rebound) -> Self {
        Self {
            layer: None,
            rebound,
        }
    }

    /// Binds `pairs` over `parent`. With no parent nothing else is bound, not even the preamble.
    pub fn new<K: AsRef<str>, V: Into<Value<'a>>>(
        pairs: impl IntoIterator<Item = (K, V)>,
        parent: Option<&Self>,
    ) -> Self {
        parent
            .unwrap_or(&Self::preamble_less(Rebound::ALL))
            .with_members(Value::object(pairs))
    }

    /// Binds an object's members over this environment. A `&serde_json::Value` is borrowed, not copied.
    ///
    /// # Errors
    /// Anything but an object is an `input` error.
    pub fn with_object(&self, object: impl Into<Value<'a>>) -> Result<Self, Error> {
        let object = object.into();
        match object.view() {
            View::Object(_) => Ok(self.with_members(object)),
            _ => Err(error::bindings_not_an_object(&object)),
        }
    }

    /// Binds `$` to a record, and its fields to their names, as `json-lisp run --each` does.
    ///
    /// A field named `$` or like a preamble name is not bound, so data cannot change what a rule's forms mean.
    pub fn with_record(&self, record: impl Into<Value<'a>>) -> Self {
        self.with_table(Table::Record(record.into()), self.rebound)
    }

    fn with_members(&self, object: Value<'a>) -> Self {
        let rebound = match &object.0 {
            Repr::Object(object) => object
                .members
                .iter()
                .fold(self.rebound, |set, (name, value)| {
                    set.after_binding(name.as_str(), value.as_builtin())
                }),
            Repr::Json(serde_json::Value::Object(object)) => object
                .keys()
                .fold(self.rebound, |set, name| set.after_binding(name, None)),
            _ => self.rebound,
        };
        self.with_table(Table::Object(object), rebound)
    }

    pub(crate) fn with_table(&self, table: Table<'a>, rebound: Rebound) -> Self {
        Self {
            layer: Some(Arc::new(Layer {
                table,
                parent: self.clone(),
            })),
            rebound,
        }
    }

    /// Asks the processor for the innermost bindings, which are those that change from one evaluation to the next.
    #[inline]
    pub(crate) fn prefetch(&self) {
        if let Some(layer) = &self.layer
            && let Table::Record(data) | Table::Object(data) = &layer.table
        {
            Ref::Own(data).prefetch();
            Ref::Own(data).prefetch_children();
        }
    }

    /// The innermost binding of `name`.
    pub fn get(&self, name: &str) -> Option<Value<'a>> {
        self.find(Probe::new(name), Builtin::named(name).is_some(), &mut 0)
            .map(Lent::into_value)
    }

    /// `is_preamble` says whether `name` is one of the preamble's. Adds to `effort` the number of places looked in.
    pub(crate) fn find(
        &self,
        name: Probe<'_>,
        is_preamble: bool,
        effort: &mut usize,
    ) -> Option<Lent<'_, 'a>> {
        for layer in self.layers() {
            *effort += 1;
            let found = match &layer.table {
                Table::Scope(scope) => scope.find(name.text, effort),
                table => table.member(name, is_preamble).map(Lent::Found),
            };
            if found.is_some() {
                return found;
            }
        }
        self.rebound
            .builtin(name.text)
            .map(|builtin| Lent::Made(Value(Repr::Builtin(builtin))))
    }

    #[inline]
    fn layers(&self) -> impl Iterator<Item = &Layer<'a>> {
        std::iter::successors(self.layer.as_deref(), |layer| layer.parent.layer.as_deref())
    }

    /// The bound names, innermost first, for suggesting one.
    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        let bound = self.layers().flat_map(|layer| match &layer.table {
            Table::Scope(scope) => scope.variables().map(|(name, _)| name).collect(),
            Table::Object(object) | Table::Record(object) => object
                .members()
                .into_iter()
                .flatten()
                .map(|(name, _)| name)
                .collect::<Vec<_>>(),
        });
        bound.chain(
            preamble::NAMES
                .into_iter()
                .filter(|name| self.rebound.builtin(name).is_some()),
        )
    }
}

impl<'a> Table<'a> {
    /// What a host's object or record binds `name` to.
    #[inline(always)]
    pub(crate) fn member(&self, name: Probe<'_>, is_preamble: bool) -> Option<Ref<'_, 'a>> {
        match self {
            Self::Record(record) if name.text == "$" => Some(Ref::Own(record)),
            Self::Record(_) if is_preamble => None,
            Self::Record(object) | Self::Object(object) => match object.view() {
                View::Object(members) => members.get(name),
                _ => None,
            },
            Self::Scope(_) => None,
        }
    }
}

impl<'a> Scope<'a> {
    #[inline(never)]
    fn find(&self, name: &str, effort: &mut usize) -> Option<Lent<'_, 'a>> {
        self.variables()
            .inspect(|_| *effort += 1)
            .find(|&(bound, _)| bound == name)
            .map(|(_, variable)| match variable {
                Variable::Value(value) => Lent::Found(Ref::Own(value)),
                Variable::Itself(closure) => Lent::Made(Value(Repr::Closure(closure.clone()))),
            })
    }

    /// Every variable in scope, innermost first.
    fn variables(&self) -> impl Iterator<Item = (&str, Variable<'_, 'a>)> {
        let unit = &self.running.unit;
        let named = |locals, values| {
            unit.names(locals)
                .zip(<[_]>::iter(values).map(Variable::Value))
        };
        named(self.locals, &self.values).chain(self.running.outward().flat_map(move |closure| {
            let routine = closure.routine();
            let itself = routine
                .name
                .as_ref()
                .and_then(Value::as_str)
                .map(|name| (name, Variable::Itself(closure)));
            itself
                .into_iter()
                .chain(named(routine.captures, &closure.captured))
        }))
    }
}

enum Variable<'v, 'a> {
    Value(&'v Value<'a>),
    /// The name by which a `rec` or `recmacro` knows itself.
    Itself(&'v Arc<Closure<'a>>),
}

impl fmt::Debug for Env<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.names()).finish()
    }
}

/// What a program is evaluated with.
///
/// | given | is bound |
/// |---|---|
/// | `()` | the preamble |
/// | a `serde_json` object, a map, or pairs of name and value | those, over the preamble |
/// | an [`Env`] | exactly that |
pub trait Bindings<'a> {
    /// The environment that they stand for.
    fn into_env(self) -> Result<Env<'a>, Error>;
}

impl<'a> Bindings<'a> for () {
    fn into_env(self) -> Result<Env<'a>, Error> {
        Ok(Env::preamble())
    }
}

impl<'a> Bindings<'a> for Env<'a> {
    fn into_env(self) -> Result<Env<'a>, Error> {
        Ok(self)
    }
}

impl<'a> Bindings<'a> for &Env<'a> {
    fn into_env(self) -> Result<Env<'a>, Error> {
        Ok(self.clone())
    }
}

impl<'a> Bindings<'a> for &'a serde_json::Value {
    fn into_env(self) -> Result<Env<'a>, Error> {
        Env::preamble().with_object(self)
    }
}

impl<'a> Bindings<'a> for serde_json::Value {
    fn into_env(self) -> Result<Env<'a>, Error> {
        Env::preamble().with_object(self)
    }
}

macro_rules! bindings_from_pairs {
    ($(<$($parameter:ident)?; $(const $length:ident)?> $pairs:ty,)*) => {$(
        impl<'a, K: AsRef<str>, V: Into<Value<'a>> $(, $parameter)? $(, const $length: usize)?> Bindings<'a> for $pairs {
            fn into_env(self) -> Result<Env<'a>, Error> {
                Ok(Env::new(self, Some(&Env::preamble())))
            }
        }
    )*};
}

bindings_from_pairs! {
    <; const N> [(K, V); N],
    <;> Vec<(K, V)>,
    <;> BTreeMap<K, V>,
    <S;> HashMap<K, V, S>,
}
