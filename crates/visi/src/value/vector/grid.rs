//! CSV records whose cells have been found, but not decoded.

use smallvec::SmallVec;

use super::{Data, Form, Texts, Vector};
use crate::value::{Arc, Layout, List, MemoryCharge, Numeral, RecordKind, Row, Schema, Val};

/// Records of one line each, all with the same number of cells.
pub(crate) struct Grid {
    pub text: Arc<Vec<u8>>,
    /// Where each cell starts in the text, and then where one more would. One byte comes between two cells.
    pub starts: Vec<u32>,
    pub width: usize,
    /// How many starts a record has: one more than its cells if lines end in CRLF.
    pub stride: usize,
    pub first_line: u64,
    /// `None` for a file with no header, whose records are arrays.
    pub layout: Option<Arc<Layout>>,
    pub schema: Arc<Schema>,
    pub delimiter: u8,
    pub has_quotes: bool,
    pub _charge: MemoryCharge,
}

impl Grid {
    pub fn len(&self) -> usize {
        (self.starts.len() - 1) / self.stride
    }

    /// The records, with a part for each column. A column that the program never reads is `nil`.
    pub fn into_vector(self) -> Vector {
        let (len, grid) = (self.len(), Arc::new(self));
        let unused = Vector::constant(Val::Nil, len);
        let column = |index| {
            if grid.schema.column(index).is_unused {
                unused.clone()
            } else {
                Vector::new(len, Data::Cells(grid.clone(), index))
            }
        };
        let mut parts: Vec<_> = (0..grid.width).map(column).collect();
        let Some(layout) = &grid.layout else {
            return Vector::of_parts(Form::Array, parts, len);
        };
        parts.push(Vector::new(len, Data::Records(grid.clone())));
        Vector::of_parts(
            Form::Row(layout.keys.clone(), RecordKind::Table),
            parts,
            len,
        )
    }

    /// Where a cell starts in the text, and its length.
    #[inline(always)]
    pub fn span(&self, record: usize, column: usize) -> (usize, usize) {
        let at = record * self.stride + column;
        let (start, next) = (self.starts[at], self.starts[at + 1]);
        (start as usize, (next - start - 1) as usize)
    }

    /// A cell as it is written.
    #[inline(always)]
    pub fn cell(&self, record: usize, column: usize) -> &[u8] {
        let (start, len) = self.span(record, column);
        &self.text[start..start + len]
    }

    #[inline]
    pub(super) fn value(&self, record: usize, column: usize) -> Val {
        self.schema.decode(column, self.cell(record, column))
    }

    pub(super) fn record(&self, record: usize) -> Val {
        let Some(layout) = &self.layout else {
            let cells = (0..self.width).map(|column| self.value(record, column));
            return Val::array(cells.collect());
        };
        let starts = &self.starts[record * self.stride..][..=self.width];
        let text = &self.text[starts[0] as usize..starts[self.width] as usize - 1];
        let starts: SmallVec<[u32; 32]> = starts.iter().map(|start| start - starts[0]).collect();
        let line = self.first_line + record as u64;
        Val::Row(Row::new(layout, line, &starts, text))
    }

    /// The values of a column in these records, or in all.
    pub(super) fn decode(&self, column: usize, records: Option<&[u32]>) -> Vector {
        match records {
            Some(records) => self.decode_each(column, records.iter().map(|&at| at as usize)),
            None => self.decode_each(column, 0..self.len()),
        }
    }

    fn decode_each(
        &self,
        index: usize,
        records: impl ExactSizeIterator<Item = usize> + Clone,
    ) -> Vector {
        let (schema, len) = (&self.schema, records.len());
        let column = schema.column(index);
        if let Some(mark) = schema.numeral_mark(column) {
            let mut numerals = Vec::with_capacity(len);
            numerals.extend(records.clone().map_while(|record| {
                let (start, len) = self.unquoted_span(record, index);
                Numeral::parse_prefix(&self.text[start..], len, mark)
            }));
            if numerals.len() == len {
                return numerals.into();
            }
        } else {
            let mut spans = Vec::with_capacity(len);
            spans.extend(records.clone().map_while(|record| {
                let (start, len) = self.unquoted_span(record, index);
                let text = &self.text[start..start + len];
                (schema.is_own_value(column, text) && !(self.has_quotes && text.contains(&b'"')))
                    .then_some([start as u32, len as u32])
            }));
            if spans.len() == len {
                return Texts::new(self.text.clone(), spans).into();
            }
        }
        Vector::values(List::from_iter(
            records.map(|record| self.value(record, index)),
        ))
    }

    #[inline(always)]
    fn unquoted_span(&self, record: usize, column: usize) -> (usize, usize) {
        match self.span(record, column) {
            (start, len @ 2..) if self.has_quotes && self.text[start] == b'"' => {
                (start + 1, len - 2)
            }
            span => span,
        }
    }
}
