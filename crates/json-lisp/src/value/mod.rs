//! Values, and what can be done with one without running a program.

mod callable;
mod data;
mod json;
mod key;
mod prefetch;
mod print;
pub(crate) mod release;
mod view;

use std::fmt;
use std::sync::Arc;

use compact_str::CompactString;

pub use callable::HostFuture;
pub(crate) use callable::{Closure, Host, Outer};
pub(crate) use data::{List, Object, Origin, Text, json_member};
pub(crate) use key::{Key, Probe};
pub(crate) use print::{Places, Printer, index_key, push_number};
pub(crate) use view::{Items, Lent, Members, Ref, View};

use crate::preamble::Builtin;

/// A json-lisp value. It is immutable, cheap to clone, `Send` and `Sync`.
///
/// `'a` is the lifetime of the `serde_json` data that it may borrow. A `Value<'static>` serves wherever a shorter
/// lifetime is wanted.
///
/// `==` is the language's `=`: lists, objects and callables are equal only to themselves. To compare contents, use
/// [`to_json`](Self::to_json).
#[derive(Clone, Default)]
pub struct Value<'a>(pub(crate) Repr<'a>);

/// Every payload is one integer or pointer, so that a value moves in two processor registers.
#[derive(Clone, Default)]
pub(crate) enum Repr<'a> {
    #[default]
    Undefined,
    Null,
    False,
    True,
    Number(Double),
    Builtin(&'static Builtin),
    /// A host's string, array or object.
    Json(&'a serde_json::Value),
    Text(Arc<Text>),
    List(Arc<List<'a>>),
    Object(Arc<Object<'a>>),
    Closure(Arc<Closure<'a>>),
    Host(Arc<Host>),
}

/// The bits of an `f64`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Double(u64);

impl Double {
    #[inline]
    pub(crate) fn new(number: f64) -> Self {
        Self(number.to_bits())
    }

    #[inline]
    pub(crate) fn get(self) -> f64 {
        f64::from_bits(self.0)
    }
}

/// What kind of thing a [`Value`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// What an absent argument, operand or field gives.
    Undefined,
    /// `null`.
    Null,
    /// `true` or `false`.
    Bool,
    /// An IEEE double.
    Number,
    /// Unicode text.
    String,
    /// A list.
    List,
    /// An object.
    Object,
    /// A callable that gets evaluated arguments.
    Function,
    /// A callable that gets unevaluated operands.
    Form,
}

impl<'a> Value<'a> {
    /// What an absent argument, operand or field gives.
    pub const UNDEFINED: Self = Self(Repr::Undefined);
    /// `null`.
    pub const NULL: Self = Self(Repr::Null);

    /// A new list.
    pub fn list<T: Into<Self>>(items: impl IntoIterator<Item = T>) -> Self {
        Self::new_list(items.into_iter().map(Into::into).collect(), Origin::Made)
    }

    /// A new object. A repeated key keeps its first place and its last value.
    pub fn object<K: AsRef<str>, T: Into<Self>>(members: impl IntoIterator<Item = (K, T)>) -> Self {
        let members = members
            .into_iter()
            .map(|(key, value)| (key.as_ref().into(), value.into()));
        Self::new_object(members.collect(), Origin::Made)
    }

    pub(crate) fn new_list(items: Box<[Self]>, origin: Origin) -> Self {
        Self(Repr::List(Arc::new(List { items, origin })))
    }

    pub(crate) fn new_object(members: Vec<(Key, Self)>, origin: Origin) -> Self {
        Self(Repr::Object(Arc::new(Object::new(members, origin))))
    }

    pub(crate) fn new_text(text: impl Into<CompactString>, origin: Origin) -> Self {
        Self(Repr::Text(Arc::new(Text::new(text.into(), origin))))
    }

    /// What kind of thing it is.
    #[inline]
    pub fn kind(&self) -> Kind {
        let callable = |is_form| if is_form { Kind::Form } else { Kind::Function };
        match &self.0 {
            Repr::Undefined => Kind::Undefined,
            Repr::Null => Kind::Null,
            Repr::False | Repr::True => Kind::Bool,
            Repr::Number(_) => Kind::Number,
            Repr::Text(_) | Repr::Json(serde_json::Value::String(_)) => Kind::String,
            Repr::List(_) | Repr::Json(serde_json::Value::Array(_)) => Kind::List,
            Repr::Object(_) | Repr::Json(_) => Kind::Object,
            Repr::Builtin(builtin) => callable(matches!(builtin, Builtin::Special(_))),
            Repr::Closure(closure) => callable(closure.is_macro()),
            Repr::Host(host) => callable(matches!(**host, Host::Form(_))),
        }
    }

    /// Whether `if` takes it as true: all but `false`, null, undefined, zero, NaN and `""`.
    #[inline]
    pub fn is_truthy(&self) -> bool {
        match self.0 {
            Repr::True => true,
            Repr::False | Repr::Undefined | Repr::Null => false,
            Repr::Number(number) => number.get().abs() > 0.0,
            _ => self.as_str() != Some(""),
        }
    }

    /// The boolean, if it is one.
    pub fn as_bool(&self) -> Option<bool> {
        (self.kind() == Kind::Bool).then(|| self.is_truthy())
    }

    /// The number, if it is one.
    #[inline]
    pub fn as_f64(&self) -> Option<f64> {
        if let Repr::Number(number) = self.0 {
            Some(number.get())
        } else {
            None
        }
    }

    /// The string, if it is one.
    #[inline]
    pub fn as_str(&self) -> Option<&str> {
        match &self.0 {
            Repr::Text(text) => Some(text.as_str()),
            Repr::Json(json) => json.as_str(),
            _ => None,
        }
    }

    /// The items, if it is a list.
    pub fn items(&self) -> Option<impl ExactSizeIterator<Item = Self>> {
        Some(self.as_items()?.iter().map(Ref::to_value))
    }

    /// The keys and values in the order that they are printed in, if it is an object.
    pub fn members(&self) -> Option<impl ExactSizeIterator<Item = (&str, Self)>> {
        let View::Object(members) = self.view() else {
            return None;
        };
        Some(
            members
                .in_order()
                .into_iter()
                .map(|(key, value)| (key, value.to_value())),
        )
    }

    /// An object's member.
    pub fn get(&self, key: &str) -> Option<Self> {
        let View::Object(members) = self.view() else {
            return None;
        };
        members.get(Probe::new(key)).map(Ref::to_value)
    }

    pub(crate) fn as_builtin(&self) -> Option<Builtin> {
        if let Repr::Builtin(builtin) = self.0 {
            Some(*builtin)
        } else {
            None
        }
    }

    /// Where it lives, if anywhere: the identity of a list, an object or a callable.
    pub(crate) fn address(&self) -> Option<usize> {
        Some(match &self.0 {
            Repr::Json(json) => std::ptr::from_ref(*json).addr(),
            Repr::Text(text) => Arc::as_ptr(text).addr(),
            Repr::List(list) => Arc::as_ptr(list).addr(),
            Repr::Object(object) => Arc::as_ptr(object).addr(),
            Repr::Closure(closure) => Arc::as_ptr(closure).addr(),
            Repr::Host(host) => Arc::as_ptr(host).addr(),
            _ => return None,
        })
    }

    pub(crate) fn described(&self) -> String {
        match self.kind() {
            Kind::Undefined | Kind::Null | Kind::Bool => self.to_string(),
            Kind::Number => format!("the number {self}"),
            Kind::String => format!(
                "the string {}",
                sexpr_core::quoted(self.as_str().unwrap_or_default())
            ),
            Kind::List => "a list".to_owned(),
            Kind::Object => "an object".to_owned(),
            Kind::Function => "a function".to_owned(),
            Kind::Form => "a form".to_owned(),
        }
    }
}

impl PartialEq for Value<'_> {
    fn eq(&self, other: &Self) -> bool {
        match (&self.0, &other.0) {
            (Repr::Undefined, Repr::Undefined) | (Repr::Null, Repr::Null) => true,
            (Repr::False, Repr::False) | (Repr::True, Repr::True) => true,
            (Repr::Number(a), Repr::Number(b)) => a.get() == b.get(),
            (Repr::Builtin(a), Repr::Builtin(b)) => a == b,
            _ => match self.as_str() {
                Some(text) => other.as_str() == Some(text),
                None => self
                    .address()
                    .is_some_and(|address| other.address() == Some(address)),
            },
        }
    }
}

impl fmt::Debug for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl From<bool> for Value<'_> {
    #[inline]
    fn from(value: bool) -> Self {
        Self(if value { Repr::True } else { Repr::False })
    }
}

impl From<f64> for Value<'_> {
    #[inline]
    fn from(number: f64) -> Self {
        Self(Repr::Number(Double::new(number)))
    }
}

impl From<i32> for Value<'_> {
    #[inline]
    fn from(number: i32) -> Self {
        f64::from(number).into()
    }
}

impl From<&str> for Value<'_> {
    fn from(text: &str) -> Self {
        Self::new_text(text, Origin::Made)
    }
}

impl From<String> for Value<'_> {
    fn from(text: String) -> Self {
        Self::new_text(text, Origin::Made)
    }
}
