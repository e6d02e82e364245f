//! Visi is a formula language for analysts. A program names sources, pipes them through formulas, and names sinks.
//!
//! ```
//! let shares = visi::eval(r#"[1, 3] |> map # it / 4"#)?;
//! assert_eq!(shares.to_string(), "[1/4 3/4]");
//! # Ok::<(), visi::Error>(())
//! ```
//!
//! A program reaches files only through a [`Host`]:
//!
//! ```
//! use std::io;
//! use visi::{Host, Input, Options, Program, Reuse};
//!
//! struct Shop(String);
//!
//! impl Host for Shop {
//!     fn open(&mut self, _location: &str, _reuse: Reuse) -> io::Result<Input> {
//!         Ok(Input::new(&b"item,qty,price\npen,2,1.50\nink,10,0.25\n"[..]))
//!     }
//!
//!     fn print(&mut self, text: &str) -> io::Result<()> {
//!         self.0 += text;
//!         Ok(())
//!     }
//! }
//!
//! let program = Program::parse("source sales\nsink revenue = sum(sales |> map # it.qty * it.price)")?;
//! let mut shop = Shop(String::new());
//! program.run(&mut shop, &Options::default().with_source("sales", "sales.csv"))?;
//! assert_eq!(shop.0, "revenue = 5.5\n");
//! # Ok::<(), visi::Error>(())
//! ```
//!
//! A result, its order and its error are the same on one core, on all, and on a cluster. No program and no data can
//! crash, hang or exhaust the host: see [`Limits`].
//!
//! | feature | adds |
//! |---|---|
//! | `gzip` | compressed sources and sinks |
//! | `spark` | the engine that runs on Apache Spark |
//! | `cli` (default) | the binary, with both of those and a host for files, HTTP and FTP |

#![forbid(unsafe_code)]

mod compile;
mod data;
mod engine;
mod error;
mod host;
mod library;
mod options;
mod output;
mod program;
mod result;
mod run;
mod session;
#[cfg(feature = "spark")]
mod spark;
mod syntax;
mod value;

pub use host::{Host, Input, OutputFile, Reuse};
pub use options::Options;
pub use program::{Program, eval, format};
pub use result::Value;
pub use session::Session;
pub use sexpr_core::text::Encoding;
pub use sexpr_core::{Cancel, Class, Error, Limits, Source, Span};
#[cfg(feature = "spark")]
pub use spark::Spark;
