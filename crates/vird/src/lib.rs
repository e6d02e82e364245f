//! Vird: a homoiconic, statically typed language to embed, with macros, templates and a compiler to C.
//!
//! ```
//! use vird::{Buffer, Engine};
//!
//! let printed = Buffer::new();
//! let engine = Engine::new()
//!     .function("shout", |text: String| text.to_uppercase())
//!     .output(printed.clone());
//!
//! let program = engine.check(r#"
//!     (:: unless (macro [test ; body] (code (if (! ,test) (do ;body)))))
//!     (:: greet (fn [String Int] [name visits] Int
//!       (unless (> visits 0) (println (shout (concat "welcome, " name))))
//!       (+ visits 1)))
//! "#)?;
//!
//! let visits: i64 = program.call("greet", ("Ada".to_owned(), 0_i64))?;
//! assert_eq!((visits, printed.take().as_str()), (1, "WELCOME, ADA\n"));
//!
//! // An ill-typed program is refused before any of it runs.
//! let error = engine.check(r#"(println "hello") (shout 7)"#).unwrap_err();
//! assert_eq!(error.code(), "vird::type::mismatch");
//! # Ok::<(), vird::Error>(())
//! ```
//!
//! - [`read`] turns a text into [`Expr`]s, and a [`Handler`] turns those into anything.
//! - An [`Engine`] holds the host's functions, values, input, output and files, and checks a text into a [`Program`].
//! - [`Program::run`] gives an [`Instance`], whose functions take and give Rust values; [`Program::to_c`] gives C.
//!
//! Reading, checking and running all keep to the engine's [`Limits`], on any thread's stack. A program reaches
//! nothing that its host has not handed it. Engines and programs stay on the thread that made them; an [`Expr`],
//! an [`Error`] and a [`Cancel`] can go to any.

#![forbid(unsafe_code)]

mod c;
mod check;
mod error;
mod host;
mod ir;
mod syntax;
mod vm;

pub use host::{
    Arguments, Buffer, CompileC, Engine, Evaluate, Handler, HostFunction, HostResult, HostValue,
    Instance, Json, Program, Session,
};
pub use sexpr_core::{Cancel, Class, Error, Limits, Source, Span};
pub use syntax::{Brackets, Expr, View, format, is_incomplete, read, read_with};
