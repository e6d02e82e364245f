//! Handlers: what gives a tree its meaning.

use sexpr_core::Error;

use super::{Engine, Instance};
use crate::syntax::{self, Expr};

/// A function from a program's forms to anything. The reader fixes only the syntax: a handler decides the rest.
///
/// ```
/// use vird::{Expr, Handler, Json};
///
/// struct CountForms;
///
/// impl Handler for CountForms {
///     type Output = usize;
///
///     fn handle(&mut self, program: &[Expr]) -> usize {
///         program.len()
///     }
/// }
///
/// let program = vird::read("a [b]")?;
/// assert_eq!(CountForms.handle(&program), 2);
/// assert_eq!(Json::new().handle(&program), r#"["a",{"brackets":"[]","items":["b"]}]"#);
/// # Ok::<(), vird::Error>(())
/// ```
pub trait Handler {
    /// What it makes of a program.
    type Output;

    /// Handles the top-level forms of one program.
    fn handle(&mut self, program: &[Expr]) -> Self::Output;
}

/// Writes the tree as one line of JSON, as `vird parse` does.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Json;

impl Json {
    /// The handler.
    pub fn new() -> Self {
        Self
    }
}

impl Handler for Json {
    type Output = String;

    fn handle(&mut self, program: &[Expr]) -> String {
        syntax::to_json(program)
    }
}

/// The standard handler: checks the forms, then runs them.
///
/// It never sees the text, so give that to an error with [`Error::in_source`] before showing it.
#[derive(Clone, Debug, Default)]
pub struct Evaluate(Engine);

impl Evaluate {
    /// A handler with that engine's limits, names, input and output.
    pub fn new(engine: Engine) -> Self {
        Self(engine)
    }
}

impl Handler for Evaluate {
    type Output = Result<Instance, Error>;

    fn handle(&mut self, program: &[Expr]) -> Self::Output {
        self.0.check_forms(program)?.run()
    }
}

/// Checks the forms as [`Evaluate`] does, then writes them as one C11 file.
#[derive(Clone, Debug, Default)]
pub struct CompileC(Engine);

impl CompileC {
    /// A handler with that engine's limits and values.
    pub fn new(engine: Engine) -> Self {
        Self(engine)
    }
}

impl Handler for CompileC {
    type Output = Result<String, Error>;

    fn handle(&mut self, program: &[Expr]) -> Self::Output {
        self.0.check_forms(program)?.to_c()
    }
}
