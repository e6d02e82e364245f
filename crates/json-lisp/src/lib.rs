//! An async Lisp written in JSON, for services that store and run rules.
//!
//! ```
//! use json_lisp::Program;
//! use serde_json::json;
//!
//! // Compile once...
//! let rule = Program::parse(r#"["if", [">=", "total", 100], ["*", "total", 0.9], "total"]"#)?;
//!
//! // ...and evaluate any number of times, from any thread, on borrowed data.
//! let order = json!({"total": 250});
//! let price = rule.eval_blocking(&order)?;
//! assert_eq!(price.to_json()?, json!(225));
//! # Ok::<(), json_lisp::Error>(())
//! ```
//!
//! [`Program::eval`] is the same as a future. A host adds to the language with [`Value::function`],
//! [`Value::async_function`] and [`Value::form`]. Every evaluation keeps to its [`Limits`], and touches nothing that
//! the host did not bind.

#![forbid(unsafe_code)]

mod compile;
mod env;
mod error;
mod meter;
mod preamble;
mod program;
mod records;
mod run;
mod syntax;
mod value;

pub use env::{Bindings, Env};
pub use error::{HostError, host_error};
pub use program::{Ast, Program};
pub use records::Records;
pub use run::Evaluator;
pub use sexpr_core::{Cancel, Class, Error, Limits, Source, Span};
pub use syntax::{format, is_incomplete};
pub use value::{HostFuture, Kind, Value};

/// Compiles and evaluates a program once, under the default limits. See [`Program::eval`].
pub fn interpreter<'a, A: Ast, B: Bindings<'a>>(
    ast: A,
    bindings: B,
) -> impl Future<Output = Result<Value<'a>, Error>> + Send + use<'a, A, B> {
    let (ast, env) = (ast.into_ast(), bindings.into_env());
    async move { Program::compile(ast)?.eval(env?).await }
}

/// Like [`interpreter`], on this thread.
pub fn interpreter_blocking<'a>(
    ast: impl Ast,
    bindings: impl Bindings<'a>,
) -> Result<Value<'a>, Error> {
    Program::compile(ast)?.eval_blocking(bindings)
}
