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
//! | `gzip` | gzip sources and sinks |
//! | `archives` | zstd, bzip2, xz and zip sources |
//! | `parquet` | Parquet sources and sinks |
//! | `workbooks` | xlsx, xls and ods sources, and xlsx sinks |
//! | `png` | charts as PNG files |
//! | `spark` | the engine that runs on Apache Spark |
//! | `cli` (default) | the binary, with all of those and a host for files, HTTP and FTP |

#![forbid(unsafe_code)]

// Each module uses only those above it.
mod error;

mod parallel;

mod builtin;

mod syntax;

mod value;

mod compile;

mod plan;

mod host;

mod options;

mod vm;

mod io;

mod engine;

mod library;

mod output;
#[cfg(feature = "spark")]
mod spark;

mod api;

pub use api::{Editor, Program, Session, Value, eval, format};
pub use host::{Host, Input, OutputFile, Reuse};
pub use options::Options;
#[cfg(feature = "spark")]
pub use options::Spark;
pub use sexpr_core::text::Encoding;
pub use sexpr_core::{Cancel, Class, Error, Limits, Position, Source, Span};
