//! Values to text: printed outputs and sinks.

mod cells;
mod format;
mod sink;
mod table;
mod text;

pub(crate) use format::Format;
pub(crate) use sink::{Outputs, Target};
pub(crate) use text::{Notation, Text, key_names};
