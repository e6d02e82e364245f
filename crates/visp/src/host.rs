//! What a host lends to a run.

use std::collections::BTreeMap;
use std::fmt;

use serde_json::Value as Json;

use crate::{HostError, Value};

/// A host's method: the receiver and the arguments in, and a value without a path out.
///
/// It should be pure. A call that is the same for every element of a loop is made only once.
pub type Method<'h> =
    dyn Fn(&Value<'_>, &[Value<'_>]) -> Result<Json, HostError> + Send + Sync + 'h;

/// Lends modules, bindings and extra methods. [`Content`] is a ready-made one.
///
/// Each module and binding that a program names is asked for once, before the run starts.
pub trait Host {
    /// The source of `(val 'id')`.
    fn module(&self, id: &str) -> Option<&Json>;

    /// The value of a bare symbol.
    fn binding(&self, _name: &str) -> Option<&Json> {
        None
    }

    /// A plain method. The name of a built-in one is never asked for.
    fn method(&self, _name: &str) -> Option<&Method<'_>> {
        None
    }

    /// The ids that an unknown module's error may suggest.
    fn module_ids(&self) -> Vec<&str> {
        Vec::new()
    }

    /// The names that an unbound symbol's error may suggest.
    fn binding_names(&self) -> Vec<&str> {
        Vec::new()
    }

    /// The names that an unknown method's error may suggest, beside the built-in ones.
    fn method_names(&self) -> Vec<&str> {
        Vec::new()
    }
}

/// A [`Host`] that borrows its modules and bindings. Giving a name again replaces it.
///
/// ```
/// use serde_json::json;
/// use visp::{Content, Limits, Program};
///
/// let name = json!("Ada");
/// let host = Content::new().with_binding("name", &name).with_method("shout", |receiver, _arguments| {
///     Ok(json!(receiver.as_str().ok_or("the receiver is not a string")?.to_uppercase() + "!"))
/// });
/// let program = Program::compile(&visp::parse("(shout name)")?)?;
/// assert_eq!(program.eval(&host, &Limits::default())?.as_str(), Some("ADA!"));
/// # Ok::<(), visp::Error>(())
/// ```
#[derive(Default)]
pub struct Content<'c> {
    modules: BTreeMap<String, &'c Json>,
    bindings: BTreeMap<String, &'c Json>,
    methods: BTreeMap<String, Box<Method<'c>>>,
}

impl<'c> Content<'c> {
    /// A host with nothing to lend.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a module.
    #[must_use]
    pub fn with_module(mut self, id: impl Into<String>, source: &'c Json) -> Self {
        self.modules.insert(id.into(), source);
        self
    }

    /// Adds a binding.
    #[must_use]
    pub fn with_binding(mut self, name: impl Into<String>, value: &'c Json) -> Self {
        self.bindings.insert(name.into(), value);
        self
    }

    /// Adds a [`Method`]. One that has the name of a built-in method is never called.
    #[must_use]
    pub fn with_method(
        mut self,
        name: impl Into<String>,
        method: impl Fn(&Value<'_>, &[Value<'_>]) -> Result<Json, HostError> + Send + Sync + 'c,
    ) -> Self {
        self.methods.insert(name.into(), Box::new(method));
        self
    }
}

pub(crate) fn names<T>(named: &BTreeMap<String, T>) -> Vec<&str> {
    named.keys().map(String::as_str).collect()
}

impl Host for Content<'_> {
    fn module(&self, id: &str) -> Option<&Json> {
        self.modules.get(id).copied()
    }

    fn binding(&self, name: &str) -> Option<&Json> {
        self.bindings.get(name).copied()
    }

    fn method(&self, name: &str) -> Option<&Method<'_>> {
        Some(self.methods.get(name)?)
    }

    fn module_ids(&self) -> Vec<&str> {
        names(&self.modules)
    }

    fn binding_names(&self) -> Vec<&str> {
        names(&self.bindings)
    }

    fn method_names(&self) -> Vec<&str> {
        names(&self.methods)
    }
}

impl fmt::Debug for Content<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Content")
            .field("modules", &self.module_ids())
            .field("bindings", &self.binding_names())
            .field("methods", &self.method_names())
            .finish()
    }
}
