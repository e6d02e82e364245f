//! A record of a CSV or JSON source. It has been checked whole, but a field is decoded only when it is read.

use std::sync::OnceLock;

use triomphe::ThinArc;

use super::meter::{BYTES_PER_STEP, adjust, defer_steps};
use super::{Arc, Keys, Map, MemoryCharge, RecordKind, Schema, Val, decode_json_prefix};

/// What the rows of one file have in common.
pub(crate) struct Layout {
    pub file: Arc<String>,
    pub keys: Arc<Keys>,
    pub cells: Cells,
    /// For a large row: filled when a large field is read, so that reading it in a loop is not quadratic.
    decoded: OnceLock<Map>,
    _charge: MemoryCharge,
}

#[derive(Clone)]
pub(crate) enum Cells {
    Json,
    Delimited(Arc<Schema>),
}

impl Layout {
    pub fn new(file: Arc<String>, keys: Arc<Keys>, cells: Cells) -> Arc<Self> {
        Arc::new(Self {
            file,
            keys,
            cells,
            decoded: OnceLock::new(),
            _charge: MemoryCharge::default(),
        })
    }
}

/// A million rows may be held at once, so this is two words.
struct Head {
    layout: Arc<Layout>,
    line: [u8; 6],
    charge: u16,
}

impl Drop for Head {
    #[inline]
    fn drop(&mut self) {
        adjust(-(self.charge as isize));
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
    /// `starts` has one more than the layout has keys.
    #[inline]
    pub fn new(layout: &Arc<Layout>, line: u64, starts: &[u32], text: &[u8]) -> Self {
        let mut narrow = [0; NARROW];
        let Some(bytes) = narrow.get_mut(..starts.len() + text.len()) else {
            let mut bytes = Vec::with_capacity(4 * starts.len() + text.len());
            bytes.extend(starts.iter().flat_map(|start| start.to_le_bytes()));
            bytes.extend_from_slice(text);
            return Self::from_bytes(layout, line, &bytes);
        };
        for (byte, &start) in bytes.iter_mut().zip(starts) {
            *byte = start as u8;
        }
        bytes[starts.len()..].copy_from_slice(text);
        Self::from_bytes(layout, line, bytes)
    }

    #[inline]
    pub fn from_bytes(layout: &Arc<Layout>, line: u64, bytes: &[u8]) -> Self {
        let (layout, counted) = match bytes.len() {
            short @ ..LARGE => (layout.clone(), short),
            long => (Self::own_layout(layout, long), 0),
        };
        let [line @ .., _, _] = line.to_le_bytes();
        let charge = size_of::<Head>() + 2 * size_of::<usize>() + counted;
        adjust(charge as isize);
        Self(ThinArc::from_header_and_slice(
            Head {
                layout,
                line,
                charge: charge as u16,
            },
            bytes,
        ))
    }

    fn own_layout(shared: &Layout, bytes: usize) -> Arc<Layout> {
        Arc::new(Layout {
            decoded: OnceLock::new(),
            _charge: MemoryCharge::new(size_of::<Layout>() + bytes),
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
        matches!(self.layout().cells, Cells::Delimited(_))
    }

    #[inline]
    pub fn get(&self, key: &Val) -> Option<Val> {
        Some(self.field(self.keys().find(key)?))
    }

    /// The value in a column that it has.
    #[inline(always)]
    pub fn field(&self, column: usize) -> Val {
        let text = self.text(column);
        if text.len() < LARGE {
            return self.decode(column, text);
        }
        let decoded = self.layout().decoded.get_or_init(|| self.to_map());
        decoded.values()[column].clone()
    }

    /// Whether the two are sure to have equal values, because they have the same text and are read alike.
    pub fn has_same_text(&self, other: &Self) -> bool {
        self.is_read_like(other) && self.bytes() == other.bytes()
    }

    /// Whether the two are rows of one CSV file.
    pub fn is_read_like(&self, other: &Self) -> bool {
        let schemas = self.schema().zip(other.schema());
        schemas.is_some_and(|(a, b)| Arc::ptr_eq(a, b))
    }

    #[inline]
    fn schema(&self) -> Option<&Arc<Schema>> {
        match &self.layout().cells {
            Cells::Delimited(schema) => Some(schema),
            Cells::Json => None,
        }
    }

    pub fn to_map(&self) -> Map {
        if let Some(decoded) = self.layout().decoded.get() {
            return Map::clone(decoded);
        }
        defer_steps(self.keys().len() + self.bytes().len() / BYTES_PER_STEP);
        // With room for one more, since a row is mostly made a map in order to gain a column.
        let mut values = Vec::with_capacity(self.keys().len() + 1);
        values.extend((0..self.keys().len()).map(|column| self.decode(column, self.text(column))));
        Map::new(self.keys().clone(), values.into())
    }

    /// From the start of a field to the start of the next, less the last byte.
    #[inline(always)]
    pub fn text(&self, column: usize) -> &[u8] {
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
            Cells::Delimited(schema) => schema.decode(column, text),
        }
    }
}

impl Val {
    /// The keys of a map or a row that is on this machine.
    #[inline]
    pub fn columns(&self) -> Option<&Arc<Keys>> {
        match self {
            Self::Map(map) => Some(map.keys()),
            Self::Row(row) => Some(row.keys()),
            _ => None,
        }
    }

    /// The value at a position of [`columns`](Self::columns).
    #[inline]
    pub fn field(&self, column: usize) -> Self {
        match self {
            Self::Map(map) => map.values()[column].clone(),
            Self::Row(row) => row.field(column),
            _ => Self::Nil,
        }
    }

    /// The same, to be copied into a new row. A column that the program never reads is left undecoded, as `nil`.
    #[inline]
    pub fn used_field(&self, column: usize) -> Self {
        match self {
            Self::Row(row)
                if row
                    .schema()
                    .is_some_and(|schema| schema.columns[column].is_unused) =>
            {
                Self::Nil
            }
            _ => self.field(column),
        }
    }

    /// What kind of record it is.
    pub fn record_kind(&self) -> RecordKind {
        match self {
            Self::Row(row) if row.is_strict() => RecordKind::Table,
            Self::Row(_) => RecordKind::Json,
            Self::Map(map) => map.keys().kind,
            _ => RecordKind::Plain,
        }
    }
}
