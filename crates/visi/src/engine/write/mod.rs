//! Values to text. This is part of the engine because workers write the items that they make.

mod batch;
mod cells;
mod format;
mod text;

pub(crate) use cells::Sheet;
pub(crate) use format::{Format, ItemWriter};
pub(crate) use text::{Destination, Notation, Text, key_names};
