//! A record of a CSV or JSON source. It has been checked whole, but a field is decoded only when it is read.

use std::sync::OnceLock;

use triomphe::ThinArc;

use super::meter::{BYTES_PER_STEP, owe};
use super::{Arc, Keys, Map, Val, Weight};
use crate::data::{decode_cell, decode_json_prefix};

/// What the rows of one file have in common.
#[derive(Clone)]
pub(crate) struct Layout {
    pub file: Arc<String>,
    pub keys: Arc<Keys>,
    pub cells: Cells,
}

#[derive(Clone)]
pub(crate) enum Cells {
    Json,
    Delimited {
        decimal_mark: u8,
        /// For each column, whether it is text.
        text_columns: Vec<bool>,
    },
}

struct Head {
    layout: Arc<Layout>,
    line: u64,
    /// Filled when a large field is read, so that reading it in a loop is not quadratic.
    decoded: OnceLock<Box<Map>>,
    _weight: Weight,
}

/// The bytes are where each field starts and where the last ends, as `u32`s, and then the record's text.
#[derive(Clone)]
pub(crate) struct Row(ThinArc<Head, u8>);

impl Row {
    const LARGE_FIELD: usize = 512;

    #[inline]
    pub fn new(layout: &Arc<Layout>, line: u64, bytes: &[u8]) -> Self {
        let head = Head {
            layout: layout.clone(),
            line,
            decoded: OnceLock::new(),
            _weight: Weight::new(size_of::<Head>() + 2 * size_of::<usize>() + bytes.len()),
        };
        Self(ThinArc::from_header_and_slice(head, bytes))
    }

    #[inline]
    fn head(&self) -> &Head {
        &self.0.header.header
    }

    #[inline]
    pub fn layout(&self) -> &Arc<Layout> {
        &self.head().layout
    }

    #[inline]
    pub fn keys(&self) -> &Arc<Keys> {
        &self.layout().keys
    }

    pub fn line(&self) -> u64 {
        self.head().line
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0.slice
    }

    /// Whether asking for a column that it lacks is an error.
    pub fn is_strict(&self) -> bool {
        matches!(self.layout().cells, Cells::Delimited { .. })
    }

    #[inline]
    pub fn get(&self, key: &Val) -> Option<Val> {
        let column = self.keys().find(key)?;
        let text = self.text(column);
        if text.len() < Self::LARGE_FIELD {
            return Some(self.decode(column, text));
        }
        let decoded = self.head().decoded.get_or_init(|| Box::new(self.to_map()));
        decoded.values().get(column).cloned()
    }

    pub fn to_map(&self) -> Map {
        if let Some(decoded) = self.head().decoded.get() {
            return Map::clone(decoded);
        }
        owe(self.keys().len() + self.bytes().len() / BYTES_PER_STEP);
        let values = (0..self.keys().len()).map(|column| self.decode(column, self.text(column)));
        Map::new(self.keys().clone(), values.collect())
    }

    /// From the start of a field to the start of the next, less the last byte.
    #[inline]
    fn text(&self, column: usize) -> &[u8] {
        let (starts, text) = self.bytes().split_at(4 * (self.keys().len() + 1));
        let start = |column: usize| u32::from_le_bytes(starts.as_chunks().0[column]) as usize;
        text.get(start(column)..start(column + 1).saturating_sub(1))
            .unwrap_or_default()
    }

    #[inline]
    fn decode(&self, column: usize, text: &[u8]) -> Val {
        match &self.layout().cells {
            Cells::Json => decode_json_prefix(text),
            Cells::Delimited {
                decimal_mark,
                text_columns,
            } => decode_cell(text, *decimal_mark, text_columns[column]),
        }
    }
}
