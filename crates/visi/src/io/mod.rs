//! Bytes from the host to records.

mod batches;
mod blocks;
mod columns;
mod csv;
mod dialect;
mod encoding;
mod grid;
mod infer;
mod many;
mod open;
mod parquet;
mod records;
mod settings;
mod sniff;
mod sources;
mod store;
mod unpack;
#[cfg(feature = "workbooks")]
mod workbook;

pub(crate) use batches::Batches;
pub(crate) use blocks::{Block, Blocks};
#[cfg(feature = "spark")]
pub(crate) use csv::has_record_per_line;
pub(crate) use dialect::Dialect;
#[cfg(feature = "spark")]
pub(crate) use dialect::{Comment, Syntax};

#[cfg(feature = "spark")]
pub(crate) use open::text_blocks;
pub(crate) use records::Records;
pub(crate) use settings::{decimal_mark, is_delimiter};
pub(crate) use sources::{Remote, cell_of};

use crate::value::{Arc, Keys};

/// How to read the records of a file, with every guess made.
pub(crate) struct ReadPlan {
    /// What messages call it.
    pub file: Arc<String>,
    pub shape: Shape,
}

pub(crate) enum Shape {
    Lines,
    JsonLines,
    /// The items of a top-level array.
    JsonArray,
    /// Values one after another, however they lie on lines.
    JsonValues,
    Delimited(Dialect),
    /// The columns, and for each whether the program uses it.
    Parquet {
        columns: Arc<Keys>,
        wanted: Vec<bool>,
    },
}

impl Shape {
    /// The names of the columns, if the file has them before its rows.
    pub fn columns(&self) -> Option<&Arc<Keys>> {
        match self {
            Self::Delimited(dialect) => dialect.header.as_ref(),
            Self::Parquet { columns, .. } => Some(columns),
            Self::Lines | Self::JsonLines | Self::JsonArray | Self::JsonValues => None,
        }
    }
}
