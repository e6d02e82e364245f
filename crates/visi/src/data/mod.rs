//! Bytes from the host to records.

mod batches;
mod blocks;
mod cell;
mod csv;
mod dialect;
mod json;
mod location;
mod records;
mod sources;

pub(crate) use batches::Batches;
pub(crate) use blocks::{Block, Blocks};
pub(crate) use cell::decode_cell;
#[cfg(feature = "spark")]
pub(crate) use csv::has_record_per_line;
pub(crate) use dialect::Dialect;
pub(crate) use json::decode_json_prefix;
pub(crate) use location::{FileFormat, Location};
pub(crate) use records::Records;
pub(crate) use sources::Sources;

use crate::value::Arc;

/// How to read the records of a file, with every guess made.
pub(crate) struct Reading {
    /// What messages call it.
    pub file: Arc<String>,
    pub shape: Shape,
}

pub(crate) enum Shape {
    Lines,
    JsonLines,
    /// The items of a top-level array.
    JsonArray,
    Delimited(Dialect),
}
