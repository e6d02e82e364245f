//! A record of a CSV or JSON source. It has been checked whole, but a field is decoded only when it is read.

use std::sync::OnceLock;

use triomphe::ThinArc;

use super::meter::{BYTES_PER_STEP, adjust, owe};
use super::{Arc, Keys, Map, Val, Weight};
use crate::data::{decode_cell, decode_json_prefix};

/// What the rows of one file have in common.
pub(crate) struct Layout {
    pub file: Arc<String>,
    pub keys: Arc<Keys>,
    pub cells: Cells,
    /// For a large row: filled when a large field is read, so that reading it in a loop is not quadratic.
    decoded: OnceLock<Map>,
    _weight: Weight,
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

impl Layout {
    pub fn new(file: Arc<String>, keys: Arc<Keys>, cells: Cells) -> Arc<Self> {
        Arc::new(Self {
            file,
            keys,
            cells,
            decoded: OnceLock::new(),
            _weight: Weight::default(),
        })
    }
}

/// A million rows may be held at once, so this is two words.
struct Head {
    layout: Arc<Layout>,
    line: [u8; 6],
    weight: u16,
}

impl Drop for Head {
    #[inline]
    fn drop(&mut self) {
        adjust(-(self.weight as isize));
    }
}

/// The bytes are where each field starts and where one more would, and then the record's text. A start is one byte if
/// the whole is then no longer than [`NARROW`], and else four.
#[derive(Clone)]
pub(crate) struct Row(ThinArc<Head, u8>);

const NARROW: usize = u8::MAX as usize;
/// A row of this size has a layout of its own.
const LARGE: usize = 512;

impl Row {
    /// `starts` has one more than the layout has keys. `scratch` saves an allocation.
    #[inline]
    pub fn new(
        layout: &Arc<Layout>,
        line: u64,
        starts: &[u32],
        text: &[u8],
        scratch: &mut Vec<u8>,
    ) -> Self {
        scratch.clear();
        if starts.len() + text.len() <= NARROW {
            scratch.extend(starts.iter().map(|&start| start as u8));
        } else {
            scratch.extend(starts.iter().flat_map(|start| start.to_le_bytes()));
        }
        scratch.extend_from_slice(text);
        Self::from_bytes(layout, line, scratch)
    }

    #[inline]
    pub fn from_bytes(layout: &Arc<Layout>, line: u64, bytes: &[u8]) -> Self {
        let (layout, counted) = match bytes.len() {
            short @ ..LARGE => (layout.clone(), short),
            long => (Self::own_layout(layout, long), 0),
        };
        let [line @ .., _, _] = line.to_le_bytes();
        let weight = size_of::<Head>() + 2 * size_of::<usize>() + counted;
        adjust(weight as isize);
        Self(ThinArc::from_header_and_slice(
            Head {
                layout,
                line,
                weight: weight as u16,
            },
            bytes,
        ))
    }

    fn own_layout(shared: &Layout, bytes: usize) -> Arc<Layout> {
        Arc::new(Layout {
            decoded: OnceLock::new(),
            _weight: Weight::new(size_of::<Layout>() + bytes),
            file: shared.file.clone(),
            keys: shared.keys.clone(),
            cells: shared.cells.clone(),
        })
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
        self.head()
            .line
            .iter()
            .rfold(0, |line, &byte| line << 8 | u64::from(byte))
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0.slice
    }

    /// Reads a byte from each cache line of a usual row.
    #[inline]
    pub(super) fn touch(&self) -> u8 {
        let byte = |at: usize| self.bytes().get(at).copied().unwrap_or(0);
        byte(0) ^ byte(self.bytes().len().saturating_sub(1))
    }

    /// Whether asking for a column that it lacks is an error.
    pub fn is_strict(&self) -> bool {
        matches!(self.layout().cells, Cells::Delimited { .. })
    }

    #[inline]
    pub fn get(&self, key: &Val) -> Option<Val> {
        let column = self.keys().find(key)?;
        let text = self.text(column);
        if text.len() < LARGE {
            return Some(self.decode(column, text));
        }
        let decoded = self.layout().decoded.get_or_init(|| self.to_map());
        decoded.values().get(column).cloned()
    }

    pub fn to_map(&self) -> Map {
        if let Some(decoded) = self.layout().decoded.get() {
            return Map::clone(decoded);
        }
        owe(self.keys().len() + self.bytes().len() / BYTES_PER_STEP);
        let values = (0..self.keys().len()).map(|column| self.decode(column, self.text(column)));
        Map::new(self.keys().clone(), values.collect())
    }

    /// From the start of a field to the start of the next, less the last byte.
    #[inline(always)]
    fn text(&self, column: usize) -> &[u8] {
        let (bytes, starts) = (self.bytes(), self.keys().len() + 1);
        let (text, start, next) = if bytes.len() <= NARROW {
            (
                starts,
                usize::from(bytes[column]),
                usize::from(bytes[column + 1]),
            )
        } else {
            let start = |column: usize| u32::from_le_bytes(bytes.as_chunks().0[column]) as usize;
            (4 * starts, start(column), start(column + 1))
        };
        bytes.get(text + start..text + next - 1).unwrap_or_default()
    }

    #[inline(always)]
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
