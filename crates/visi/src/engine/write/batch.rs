//! Rows in columns, as the records of a CSV or TSV file. A cell that has only passed through is copied as it was read.

use std::borrow::Cow;

use super::cells::{Sheet, starts_formula};
use super::text::Text;
use crate::error::Result;
use crate::value::vector::{Data, Form, Grid, Texts, Vector, push_prefix};
use crate::value::{ColumnType, Numeral, Val, decimal};
use crate::vm::Machine;

/// Where a column's cells come from.
enum Source<'v> {
    Ints(&'v [i64]),
    Doubles(&'v [f64]),
    Numerals(&'v [Numeral]),
    /// Strings of which none needs quotes or a guard.
    PlainTexts(&'v Texts),
    /// A column of a file, in these records or in all.
    Raw {
        grid: &'v Grid,
        column: usize,
        records: Option<Cow<'v, [u32]>>,
        is_numeric: bool,
        may_need_quotes: bool,
    },
    Other(&'v Vector),
}

impl Sheet {
    /// Writes each row and its line end, and says whether it could: the rows must have the header's columns.
    pub(super) fn write_all(
        &self,
        machine: &mut Machine,
        rows: &Vector,
        text: &mut Text,
    ) -> Result<bool> {
        let (Some((keys, _, columns @ [_, _, ..])), Some(delimiter)) =
            (rows.columns(), self.plain_delimiter())
        else {
            return Ok(false);
        };
        if !self.has_header(keys) {
            return Ok(false);
        }
        machine.meter.charge(rows.len() * (1 + columns.len() / 2))?;
        let sources = Vec::from_iter(columns.iter().map(|column| self.source(column, delimiter)));
        let is_of_file = matches!(rows.data(), Data::Parts(Form::Row(..), _));
        if is_of_file
            && !sources
                .iter()
                .all(|source| matches!(source, Source::Raw { .. }))
        {
            return Ok(false);
        }
        for row in 0..rows.len() {
            let start = text.bytes.len();
            for (source, column) in sources.iter().zip(columns) {
                if !self.try_write(source, row, text.bytes) {
                    // A row that no stage has changed keeps even the spaces round its numbers.
                    if is_of_file && let Val::Row(whole) = rows.get(row) {
                        text.bytes.truncate(start);
                        self.row(machine, &whole, text)?;
                        text.bytes.push(delimiter);
                        break;
                    }
                    let column = if let Source::Other(flat) = source {
                        flat
                    } else {
                        column
                    };
                    let value = column.get(row);
                    self.value(machine, &value, false, text)?;
                    value.discard();
                }
                text.bytes.push(delimiter);
            }
            text.bytes.pop();
            text.bytes.push(b'\n');
        }
        text.check_limits(machine).map(|()| true)
    }

    fn source<'v>(&self, vector: &'v Vector, delimiter: u8) -> Source<'v> {
        if let (base, records) = vector.base()
            && let &Data::Cells(ref grid, column) = base.data()
            && let own = grid.schema.column(column)
            && own.marks.decimal == b'.'
            && own.kind != ColumnType::Boolean
        {
            return Source::Raw {
                grid,
                column,
                records,
                is_numeric: matches!(own.kind, ColumnType::Number { .. }),
                may_need_quotes: grid.has_quotes || grid.delimiter != delimiter,
            };
        }
        let is_plain = |text: &[u8]| !starts_formula(text) && !self.needs_quotes(text);
        match vector.flat().data() {
            Data::Ints(all) => Source::Ints(all),
            Data::Doubles(all) => Source::Doubles(all),
            Data::Numerals(all) => Source::Numerals(all),
            Data::Texts(all) if all.iter().all(is_plain) => Source::PlainTexts(all),
            _ => Source::Other(vector.flat()),
        }
    }

    /// Writes a cell that needs no thought, and says whether it was one.
    #[inline(always)]
    fn try_write(&self, source: &Source, row: usize, out: &mut Vec<u8>) -> bool {
        match source {
            Source::Ints(all) => decimal::write_integer(all[row], out),
            Source::Doubles(all) => decimal::write_double(all[row], decimal::IN_JSON, out),
            Source::Numerals(all) => all[row].write(out),
            Source::PlainTexts(all) => {
                let (text, len) = all.onwards(row);
                push_prefix(out, text, len);
            }
            Source::Raw {
                grid,
                column,
                records,
                is_numeric,
                may_need_quotes,
            } => {
                let record = records
                    .as_ref()
                    .map_or(row, |records| records[row] as usize);
                let (start, len) = grid.span(record, *column);
                let onwards = &grid.text[start..];
                let cell = &onwards[..len];
                if !is_written_as_read(cell, *is_numeric)
                    || (*may_need_quotes && self.needs_quotes(cell))
                {
                    return false;
                }
                push_prefix(out, onwards, len);
            }
            Source::Other(_) => return false,
        }
        true
    }
}

/// Whether decoding a cell and writing its value is sure to give the same text, but for quotes.
#[inline(always)]
fn is_written_as_read(cell: &[u8], is_numeric: bool) -> bool {
    match (cell.first(), cell.last()) {
        (Some(b'0'..=b'9'), Some(b'0'..=b'9')) | (None, _) => true,
        (Some(b'-'), _) if is_numeric => Numeral::parse(cell, b'.').is_some(),
        (Some(first), Some(last)) => {
            !is_numeric && *first != b' ' && *last != b' ' && !starts_formula(cell)
        }
        (Some(_), None) => false,
    }
}
