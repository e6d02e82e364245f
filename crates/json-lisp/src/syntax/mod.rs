//! Text to values, and text to canonical text.

mod form;
mod format;
mod parse;
mod skim;
mod token;
mod tree;

pub(crate) use form::{Definition, Form};
pub use format::format;
pub use parse::is_incomplete;
pub(crate) use skim::{Reach, Skimmer};
pub(crate) use tree::read_program;
