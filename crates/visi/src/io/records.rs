//! Blocks to records.

use memchr::memchr2;
use sexpr_core::Error;

use super::blocks::{line_end_length, line_ends};
use super::csv::{QuotingError, Record, is_empty_cell};
use super::parquet::RowGroup;
use super::{Block, Blocks, Dialect, ReadPlan, Shape, grid};
use crate::error::{Result, RunError, data};
use crate::value::json::{Json, JsonError, RowMemory};
use crate::value::vector::Vector;
use crate::value::{Arc, Cells, Layout, List, MemoryCharge, Val, decimal};
use crate::vm::Machine;

/// The records of one block, or of a whole source.
pub(crate) struct Records {
    decoder: Option<Decoder>,
    more: More,
}

enum More {
    None,
    /// A source is opened when its first record is asked for.
    Source(usize),
    Blocks(Arc<ReadPlan>, Box<Blocks>, MemoryCharge),
}

impl Records {
    pub fn of_source(source: usize) -> Self {
        Self {
            decoder: None,
            more: More::Source(source),
        }
    }

    pub fn of_block(reading: Arc<ReadPlan>, block: Arc<Block>) -> Self {
        Self {
            decoder: Some(Decoder::new(reading, block)),
            more: More::None,
        }
    }

    /// The source that is still to be opened.
    pub fn source(&self) -> Option<usize> {
        match self.more {
            More::Source(source) => Some(source),
            _ => None,
        }
    }

    #[inline]
    pub fn next(&mut self, machine: &mut Machine) -> Result<Option<Val>> {
        loop {
            if let Some(decoder) = &mut self.decoder
                && let Some(record) = decoder.next(machine)?
            {
                return Ok(Some(record));
            }
            if !self.read_block(machine)? {
                return Ok(None);
            }
        }
    }

    /// The next records of this block in columns, if the file and that part of it allow.
    pub fn next_columns(&mut self, machine: &mut Machine) -> Result<Option<Vector>> {
        let decoder = self.decoder.as_mut();
        decoder.map_or(Ok(None), |decoder| decoder.next_columns(machine))
    }

    fn read_block(&mut self, machine: &mut Machine) -> Result<bool> {
        /// What an open source weighs, so that a program cannot open them without end.
        const BUFFERS: usize = 64 << 10;
        if let More::Source(source) = self.more {
            let (reading, blocks) = machine.read_source(source)?;
            self.more = More::Blocks(reading, Box::new(blocks), MemoryCharge::new(BUFFERS));
        }
        let More::Blocks(reading, blocks, _charge) = &mut self.more else {
            return Ok(false);
        };
        let block = machine.next_block(reading, blocks, 0)?;
        let decoder = block.map(|block| Decoder::new(reading.clone(), Arc::new(block)));
        Ok(decoder
            .map(|decoder| self.decoder = Some(decoder))
            .is_some())
    }

    /// The file and line of the last record given, and that record again.
    pub fn last(&self, machine: &mut Machine) -> Option<(Arc<String>, u64, Val)> {
        let decoder = self.decoder.as_ref()?;
        let mut again = Decoder::new(decoder.reading.clone(), decoder.block.clone());
        (again.at, again.line) = decoder.last?;
        let record = again.next(machine).ok()??;
        Some((decoder.reading.file.clone(), decoder.last?.1, record))
    }
}

struct Decoder {
    reading: Arc<ReadPlan>,
    block: Arc<Block>,
    /// How much of the block is UTF-8.
    valid: usize,
    at: usize,
    line: u64,
    /// Where the last record starts, and on which line.
    last: Option<(usize, u64)>,
    /// Each decoder has its own, so that threads do not contend for its count.
    layout: Option<Arc<Layout>>,
    record: Record,
    memory: RowMemory,
    /// Whether the `]` of a JSON array has been passed.
    is_closed: bool,
    row_group: Option<Box<RowGroup>>,
}

impl Decoder {
    fn new(reading: Arc<ReadPlan>, block: Arc<Block>) -> Self {
        let layout = match &reading.shape {
            Shape::Delimited(Dialect {
                header: Some(keys),
                schema,
                ..
            }) => {
                let cells = Cells::Delimited(schema.clone());
                Some(Layout::new(reading.file.clone(), keys.clone(), cells))
            }
            _ => None,
        };
        Self {
            valid: encoding_rs::Encoding::utf8_valid_up_to(&block.bytes),
            at: 0,
            line: block.first_line,
            last: None,
            layout,
            record: Record::default(),
            memory: RowMemory::default(),
            is_closed: false,
            row_group: None,
            reading,
            block,
        }
    }

    #[inline]
    fn next(&mut self, machine: &mut Machine) -> Result<Option<Val>> {
        match &self.reading.shape {
            Shape::JsonArray => return self.next_item(machine),
            Shape::JsonValues => {
                return self.visible_byte().map(|_| self.item(machine)).transpose();
            }
            Shape::Parquet { .. } => {
                let rows = self.row_group()?;
                return rows.map_or(Ok(None), |rows| rows.next(&mut machine.meter));
            }
            Shape::Lines | Shape::JsonLines | Shape::Delimited(_) => {}
        }
        while self.at < self.block.bytes.len() {
            let start = (self.at, self.line);
            let record = match self.reading.shape {
                Shape::Delimited(_) => self.row(machine)?,
                _ => self.line(machine)?,
            };
            machine.meter.charge(1 + (self.at - start.0) / 16)?;
            if record.is_some() {
                self.last = Some(start);
                return Ok(record);
            }
        }
        Ok(None)
    }

    fn next_columns(&mut self, machine: &mut Machine) -> Result<Option<Vector>> {
        let Shape::Delimited(dialect) = &self.reading.shape else {
            let rows = self.row_group()?;
            return rows.map_or(Ok(None), |rows| rows.next_batch(&mut machine.meter));
        };
        let (text, layout) = (&self.block.bytes, self.layout.as_ref());
        let Some(grid) = grid::scan(text, (self.at, self.valid), self.line, dialect, layout) else {
            return Ok(None);
        };
        let end = grid.starts[grid.starts.len() - 1] as usize;
        machine.meter.charge(grid.len() + (end - self.at) / 16)?;
        (self.at, self.line) = (end, self.line + grid.len() as u64);
        Ok(Some(grid.into_vector()))
    }

    /// For Parquet, the block's rows, which are opened when they are first asked for.
    fn row_group(&mut self) -> Result<Option<&mut RowGroup>> {
        if let (None, Some((file, index)), Shape::Parquet { wanted, .. }) =
            (&self.row_group, &self.block.row_group, &self.reading.shape)
        {
            self.row_group = Some(Box::new(RowGroup::open(file, *index, wanted)?));
        }
        Ok(self.row_group.as_deref_mut())
    }

    #[inline]
    fn check_text(&self, end: usize) -> Result<()> {
        if end <= self.valid {
            return Ok(());
        }
        Err(data::not_utf8(&self.reading.file, self.block.offset + self.valid as u64).into())
    }

    #[cold]
    fn malformed(&self, error: Error, line: u64) -> RunError {
        error
            .with_context(data::place(&self.reading.file, line))
            .into()
    }

    /// `fault` is in the text that starts here.
    #[cold]
    fn malformed_json(&self, JsonError(fault): JsonError) -> RunError {
        let (fault, distance) = *fault;
        let end = (self.at + distance).min(self.block.bytes.len());
        self.malformed(
            fault.into_error(),
            self.line + line_ends(&self.block.bytes[self.at..end]),
        )
        .located()
    }

    #[inline]
    fn line(&mut self, machine: &mut Machine) -> Result<Option<Val>> {
        let rest = &self.block.bytes[self.at..];
        let line = &rest[..memchr2(b'\n', b'\r', rest).unwrap_or(rest.len())];
        self.check_text(self.at + line.len())?;
        let record = if matches!(self.reading.shape, Shape::Lines) {
            Some(Val::checked_string(line))
        } else if line.iter().all(|byte| matches!(byte, b' ' | b'\t')) {
            None
        } else {
            let max_levels = machine.shared.options.limits.max_nesting;
            let mut json = Json::new(line, 0, max_levels, Some(&mut machine.meter));
            let record = json.record(&self.reading.file, self.line, &mut self.memory);
            let record = record.and_then(|record| json.finish().map(|()| record));
            Self::remark_on_keys(&mut self.memory, machine);
            Some(record.map_err(|fault| self.malformed_json(fault))?)
        };
        self.at += line.len() + line_end_length(rest, line.len());
        self.line += 1;
        Ok(record)
    }

    #[inline]
    fn row(&mut self, machine: &mut Machine) -> Result<Option<Val>> {
        /// Only a record that is longer can hold a number that is slow to read.
        const LONG: usize = 1000;
        let Shape::Delimited(dialect) = &self.reading.shape else {
            return Ok(None);
        };
        let (text, line) = (&self.block.bytes[self.at..], self.line);
        self.record.scan(text, &dialect.syntax);
        let record = &self.record;
        self.check_text(self.at + record.length)?;
        self.at += record.length;
        self.line += record.lines;
        // An unclosed quote takes the rest of the file with it, which is too much to skip.
        match record.fault {
            Some(QuotingError::TextAfter) => {
                return self.bad_row(machine, QuotingError::TextAfter.into(), line);
            }
            Some(fault) => return Err(self.malformed(fault.into(), line)),
            None => {}
        }
        if record.is_empty(text) {
            return Ok(None);
        }
        if record.length > LONG {
            let digits = text[..record.length].split(|byte| !byte.is_ascii_digit());
            machine
                .meter
                .charge(digits.map(|run| decimal::parsing_cost(run.len())).sum())?;
            machine.meter.reserve(record.cells * size_of::<Val>())?;
        }
        let Some(layout) = &self.layout else {
            let mut values = List::with_capacity(record.cells);
            for (column, raw) in record.raw_cells(text).enumerate() {
                values.push(dialect.schema.decode(column, raw));
            }
            return Ok(Some(Val::array(values)));
        };
        let columns = layout.keys.len();
        if record.cells != columns {
            let is_short = record.cells < columns && !dialect.is_ragged;
            if is_short || !record.raw_cells(text).skip(columns).all(is_empty_cell) {
                return self.bad_row(machine, data::row_length(record.cells, columns), line);
            }
            machine.meter.charge(columns / 8)?;
        }
        Ok(Some(Val::Row(self.record.row(text, layout, line))))
    }

    #[cold]
    fn bad_row(&self, machine: &Machine, error: Error, line: u64) -> Result<Option<Val>> {
        if !matches!(&self.reading.shape, Shape::Delimited(dialect) if dialect.skips_bad_rows) {
            return Err(self.malformed(error, line));
        }
        machine.remark_on_skipped(&self.reading.file, line);
        Ok(None)
    }

    #[inline]
    fn remark_on_keys(memory: &mut RowMemory, machine: &mut Machine) {
        if let Some(keys) = memory.new_keys.take() {
            keys.iter().for_each(|key| machine.remark_on_key(key, true));
        }
    }

    /// Passes white space, and gives the byte after it.
    fn visible_byte(&mut self) -> Option<u8> {
        let rest = &self.block.bytes[self.at..];
        let length = rest
            .iter()
            .take_while(|byte| b" \t\r\n".contains(byte))
            .count();
        let byte = rest.get(length).copied();
        self.pass(length);
        byte
    }

    fn pass(&mut self, length: usize) {
        if length > 0 {
            self.line += line_ends(&self.block.bytes[self.at..self.at + length]);
            self.at += length;
        }
    }

    /// The next item of a JSON array. A block starts just after the `[` or a comma.
    fn next_item(&mut self, machine: &mut Machine) -> Result<Option<Val>> {
        let is_first = self.last.is_none() && self.block.is_first;
        let mut next = self.visible_byte();
        if self.last.is_some() && next == Some(b',') && !self.is_closed {
            self.at += 1;
            next = self.visible_byte();
        } else if (self.last.is_some() || is_first) && next == Some(b']') && !self.is_closed {
            (self.at, self.is_closed) = (self.at + 1, true);
            next = self.visible_byte();
        } else if self.last.is_some() && next.is_some() {
            return Err(self.malformed(data::bad_json("expected `,` or `]`"), self.line));
        }
        match (next, self.is_closed) {
            (None, false) if self.block.is_last => {
                Err(self.malformed(data::bad_json("the array is never closed"), self.line))
            }
            (None, _) => Ok(None),
            (Some(_), true) => {
                let error =
                    data::bad_json("text follows the array").with_help(data::TRY_JSON_LINES);
                Err(self.malformed(error, self.line))
            }
            (Some(_), false) => self.item(machine).map(Some),
        }
    }

    fn item(&mut self, machine: &mut Machine) -> Result<Val> {
        let text = &self.block.bytes[self.at..self.valid.max(self.at)];
        let max_levels = machine.shared.options.limits.max_nesting;
        let mut json = Json::new(
            text,
            usize::from(matches!(self.reading.shape, Shape::JsonArray)),
            max_levels,
            Some(&mut machine.meter),
        );
        let item = match json.record(&self.reading.file, self.line, &mut self.memory) {
            Ok(item) => item,
            Err(fault) => {
                self.check_text((self.at + fault.0.1 + 1).min(self.block.bytes.len()))?;
                return Err(self.malformed_json(fault));
            }
        };
        let length = json.position();
        machine.meter.charge_text(length)?;
        Self::remark_on_keys(&mut self.memory, machine);
        self.last = Some((self.at, self.line));
        self.pass(length);
        Ok(item)
    }
}
