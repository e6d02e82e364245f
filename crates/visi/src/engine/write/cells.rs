//! Items as the records of a CSV or TSV file.

use super::text::{Destination, Notation, Text, key_names};
use crate::error::{Result, Subject, formula};
use crate::value::column::content;
use crate::value::spelling::{Marks, Thousands, amount};
use crate::value::{Arc, Cells, Keys, Role, Row, Val, decimal, number, same_key};
use crate::vm::Machine;

#[derive(Clone)]
pub(crate) struct Sheet {
    delimiter: String,
    decimal_mark: u8,
    /// Whether text that a spreadsheet would take for a formula is left as it is.
    is_raw: bool,
    /// Whether a number can be written with a point, and never needs quotes.
    has_plain_numbers: bool,
    /// That of the first item.
    shape: Option<Shape>,
    /// The keys of the last map, and if they are not the header's in order, where it has each column.
    last: Option<(Arc<Keys>, Option<Picks>)>,
}

/// For each column of the header, where a map has it.
type Picks = Vec<Option<usize>>;

#[derive(Clone)]
enum Shape {
    Maps(Arc<Keys>),
    Arrays,
    Others,
}

/// The bytes that start a formula in a spreadsheet.
#[inline(always)]
pub(super) fn starts_formula(text: &[u8]) -> bool {
    matches!(text, [b'=' | b'+' | b'-' | b'@' | b'\t' | b'\r', ..])
}

/// A plus and digits, which a spreadsheet would strip of the plus.
fn is_dialled(text: &[u8]) -> bool {
    matches!(text, [b'+', digits @ ..] if digits.iter().all(u8::is_ascii_digit))
}

impl Sheet {
    pub fn new(delimiter: &str, decimal_mark: u8, is_raw: bool) -> Self {
        Self {
            delimiter: delimiter.to_owned(),
            decimal_mark,
            is_raw,
            has_plain_numbers: decimal_mark == b'.' && matches!(delimiter, "," | "\t" | ";" | "|"),
            shape: None,
            last: None,
        }
    }

    pub fn has_shape(&self) -> bool {
        self.shape.is_some()
    }

    /// Whether the header has been written, and has just these columns.
    pub(super) fn has_header(&self, columns: &Arc<Keys>) -> bool {
        let is_same = |header: &Keys| {
            header.len() == columns.len()
                && header
                    .iter()
                    .zip(columns.iter())
                    .all(|(a, b)| same_key(a, b))
        };
        matches!(&self.shape, Some(Shape::Maps(header)) if is_same(header))
    }

    /// The delimiter, if numbers can stand as they are beside it.
    pub(super) fn plain_delimiter(&self) -> Option<u8> {
        self.delimiter
            .bytes()
            .next()
            .filter(|_| self.has_plain_numbers)
    }

    /// Writes a record with no line end, and before the first map, the header.
    #[inline]
    pub fn write(&mut self, machine: &mut Machine, item: &Val, text: &mut Text) -> Result<()> {
        if let Some(columns) = item.columns() {
            return self.write_map(machine, item, columns, text);
        }
        if item.is_map() {
            let whole = machine.fetched(item)?;
            return self.write(machine, &whole, text);
        }
        let shape = self.shape.get_or_insert(if item.is_array() {
            Shape::Arrays
        } else {
            Shape::Others
        });
        match (&*shape, item.is_array()) {
            (Shape::Arrays, true) => {
                let cells = machine.nested(|machine| machine.array(item))?;
                self.record(machine, &cells, text)
            }
            (Shape::Others, false) => self.record(machine, std::slice::from_ref(item), text),
            (shape, _) => Err(formula::other_shape(shape.name(), item)),
        }
    }

    /// Writes the header that a map has, whose entries are the records.
    pub fn write_entries_header(&mut self, machine: &mut Machine, text: &mut Text) -> Result<()> {
        self.write(
            machine,
            &Val::pair(Val::string("key"), Val::string("value")),
            text,
        )?;
        text.push("\n");
        Ok(())
    }

    pub fn write_header(
        &mut self,
        machine: &mut Machine,
        columns: &Arc<Keys>,
        text: &mut Text,
    ) -> Result<()> {
        let names = key_names(machine, columns)?;
        self.record(machine, &names, text)?;
        text.push("\n");
        (self.shape, self.last) = (Some(Shape::Maps(columns.clone())), None);
        Ok(())
    }

    fn write_map(
        &mut self,
        machine: &mut Machine,
        item: &Val,
        columns: &Arc<Keys>,
        text: &mut Text,
    ) -> Result<()> {
        if self
            .last
            .as_ref()
            .is_none_or(|(last, _)| !Keys::same_order(last, columns))
        {
            self.match_header(machine, item, columns, text)?;
        }
        match (
            self.last.as_ref().and_then(|(_, picks)| picks.as_ref()),
            item,
        ) {
            (Some(picks), _) => self.record(
                machine,
                &picks
                    .iter()
                    .map(|column| column.map_or(Val::Nil, |column| item.field(column)))
                    .collect::<Vec<_>>(),
                text,
            ),
            (None, Val::Map(map)) => self.record(machine, map.values(), text),
            (None, Val::Row(row)) => self.row(machine, row, text),
            (None, _) => Err(formula::other_shape("a map", item)),
        }
    }

    #[inline(never)]
    fn match_header(
        &mut self,
        machine: &mut Machine,
        item: &Val,
        columns: &Arc<Keys>,
        text: &mut Text,
    ) -> Result<()> {
        let mut header = match &self.shape {
            Some(Shape::Maps(header)) => header.clone(),
            Some(shape) => return Err(formula::other_shape(shape.name(), item)),
            None => self
                .write_header(machine, columns, text)
                .map(|()| columns.clone())?,
        };
        machine.meter.charge(header.len() + columns.len())?;
        if let Some(new) = columns.iter().find(|key| header.find(key).is_none()) {
            if text.has_flushed || matches!(text.destination, Destination::Kept) {
                return Err(formula::key_not_in_header(new));
            }
            let wider = Arc::new(
                header
                    .iter()
                    .chain(columns.iter())
                    .cloned()
                    .collect::<Keys>(),
            );
            self.widen(machine, header.len(), &wider, text)?;
            header = wider;
        }
        let picks: Vec<_> = header.iter().map(|name| columns.find(name)).collect();
        let is_in_order = picks
            .iter()
            .enumerate()
            .all(|(place, column)| *column == Some(place));
        self.last = Some((columns.clone(), (!is_in_order).then_some(picks)));
        Ok(())
    }

    /// Writes all the text again under a wider header. None of it has been sent on yet.
    fn widen(
        &mut self,
        machine: &mut Machine,
        width: usize,
        header: &Arc<Keys>,
        text: &mut Text,
    ) -> Result<()> {
        let (old, padding) = (
            text.restart(),
            self.delimiter.repeat(header.len() - width.max(1)),
        );
        machine.meter.charge_text(old.len())?;
        // What workers have written under the old header is of no use.
        machine.driver()?.generation += 1;
        self.write_header(machine, header, text)?;
        let mut in_quotes = false;
        for record in old
            .split_inclusive(|&byte| {
                in_quotes ^= byte == b'"';
                byte == b'\n' && !in_quotes
            })
            .skip(1)
        {
            let record = record.strip_suffix(b"\n").unwrap_or(record);
            text.bytes
                .extend_from_slice(if record == b"\"\"" && !padding.is_empty() {
                    b""
                } else {
                    record
                });
            text.push(&padding);
            text.push("\n");
            machine.meter.reserve(text.bytes.len())?;
        }
        Ok(())
    }

    /// Writes a row of a file. A cell that needs no change is copied as it was read.
    pub(super) fn row(&self, machine: &mut Machine, row: &Row, text: &mut Text) -> Result<()> {
        let (width, cells) = (row.keys().len(), &row.layout().cells);
        for column in 0..width {
            if column > 0 {
                self.push_delimiter(text.bytes);
            }
            let raw = row.text(column);
            match cells {
                Cells::Delimited(schema)
                    if schema.columns[column].marks.decimal == self.decimal_mark && width > 1 =>
                {
                    if self.needs_quotes(raw) || starts_formula(raw) {
                        let content = content(raw);
                        self.cell(
                            &content,
                            starts_formula(&content)
                                && self.needs_guard(&content)
                                && row.field(column).meaning().is_string(),
                            false,
                            text.bytes,
                        );
                    } else {
                        text.bytes.extend_from_slice(raw);
                    }
                }
                _ => self.value(machine, &row.field(column), width == 1, text)?,
            }
        }
        Ok(())
    }

    #[inline]
    fn record(&self, machine: &mut Machine, cells: &[Val], text: &mut Text) -> Result<()> {
        machine.meter.charge(cells.len() / 2)?;
        for (index, cell) in cells.iter().enumerate() {
            if index > 0 {
                self.push_delimiter(text.bytes);
            }
            self.value(machine, cell, cells.len() == 1, text)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn push_delimiter(&self, out: &mut Vec<u8>) {
        match self.delimiter.as_bytes() {
            &[byte] => out.push(byte),
            bytes => out.extend_from_slice(bytes),
        }
    }

    #[inline(always)]
    pub(super) fn value(
        &self,
        machine: &mut Machine,
        value: &Val,
        is_alone: bool,
        text: &mut Text,
    ) -> Result<()> {
        let has_plain_numbers = self.has_plain_numbers;
        match value {
            Val::Numeral(numeral) if has_plain_numbers => numeral.write(text.bytes),
            Val::Int(n) if has_plain_numbers => decimal::write_integer(*n, text.bytes),
            Val::Double(x) if has_plain_numbers => {
                decimal::write_double(x.get(), decimal::IN_JSON, text.bytes)
            }
            Val::Short(short) if has_plain_numbers && short.is_word() => short.write(text.bytes),
            Val::Short(short) => self.cell(
                short.as_bytes(),
                self.needs_guard(short.as_bytes()),
                is_alone,
                text.bytes,
            ),
            _ => return self.other_value(machine, value, is_alone, text),
        }
        Ok(())
    }

    fn other_value(
        &self,
        machine: &mut Machine,
        value: &Val,
        is_alone: bool,
        text: &mut Text,
    ) -> Result<()> {
        if let Some(name) = value.name_bytes() {
            self.cell(name, self.needs_guard(name), is_alone, text.bytes);
            return machine.meter.reserve(text.bytes.len());
        }
        let mut content = Vec::new();
        match value {
            Val::Nil => {}
            Val::Numeral(_) | Val::Cell(_) => {
                content.extend_from_slice(value.spelling().name_bytes().unwrap_or_default())
            }
            Val::Ratio(_) => decimal::write_double(
                number::double("json", value)?,
                decimal::IN_JSON,
                &mut content,
            ),
            _ => Text::kept(&mut content).value(machine, value, Notation::Json)?,
        }
        let is_number = matches!(value.kind(), "integer" | "double" | "fraction");
        let own_mark = if matches!(value, Val::Cell(cell) if cell.role == Role::MeantWithComma) {
            b','
        } else {
            b'.'
        };
        if is_number && own_mark != self.decimal_mark {
            content.iter_mut().for_each(|byte| {
                *byte = match *byte {
                    b'.' => b',',
                    b',' => b'.',
                    other => other,
                }
            });
        }
        self.cell(
            &content,
            !is_number && !value.is_nil() && self.needs_guard(&content),
            is_alone,
            text.bytes,
        );
        machine.meter.reserve(text.bytes.len())
    }

    /// Whether a spreadsheet would run the text. A number such as `-3.50` or `-4.5%` is safe.
    #[inline]
    fn needs_guard(&self, text: &[u8]) -> bool {
        starts_formula(text)
            && !self.is_raw
            && (!matches!(text[0], b'+' | b'-')
                || is_dialled(text)
                || b".,".iter().all(|&decimal| {
                    amount(
                        text,
                        Marks {
                            decimal,
                            thousands: Thousands::Any,
                        },
                    )
                    .is_none()
                }))
    }

    #[inline(always)]
    pub(super) fn needs_quotes(&self, text: &[u8]) -> bool {
        let delimiter = self.delimiter.as_bytes()[0];
        text.iter().fold(false, |found, &byte| {
            found | (byte == b'"') | (byte == b'\n') | (byte == b'\r') | (byte == delimiter)
        })
    }

    #[inline]
    fn cell(&self, content: &[u8], guard: bool, is_alone: bool, out: &mut Vec<u8>) {
        let is_quoted = self.needs_quotes(content) || (is_alone && content.is_empty());
        if !is_quoted && !guard {
            return out.extend_from_slice(content);
        }
        out.extend(is_quoted.then_some(b'"'));
        out.extend(guard.then_some(b'\''));
        for piece in content.split_inclusive(|&byte| byte == b'"') {
            out.extend_from_slice(piece);
            out.extend(piece.ends_with(b"\"").then_some(b'"'));
        }
        out.extend(is_quoted.then_some(b'"'));
    }
}

impl Shape {
    fn name(&self) -> &'static str {
        match self {
            Self::Maps(_) => "a map",
            Self::Arrays => "an array",
            Self::Others => "a single cell",
        }
    }
}
