//! Values and plans as bytes, exactly. Functions are sent by number, so both ends must have the same program.
//!
//! Temporary files hold values in this form, the Spark engine sends plans in it, and the feed compares plans by it.

use foldhash::HashMap;
use sexpr_core::Span;

use super::Aggregate;
use crate::error::{FallbackReason, Result};
use crate::plan::Reducer;
use crate::value::date::DateOrder;
use crate::value::spelling::Thousands;
use crate::value::{
    Arc, Cells, Column, ColumnType, Keys, Layout, MemoryCharge, RecordKind, Schema, Stage, Stream,
    Val,
};
use crate::vm::Machine;

pub(crate) mod tag {
    pub const NIL: u8 = 0;
    pub const FALSE: u8 = 1;
    pub const TRUE: u8 = 2;
    pub const INT: u8 = 3;
    pub const BIG: u8 = 4;
    pub const RATIO: u8 = 5;
    pub const DOUBLE: u8 = 6;
    pub const STRING: u8 = 7;
    pub const KEYWORD: u8 = 8;
    pub const ARRAY: u8 = 9;
    pub const SET: u8 = 10;
    pub const MAP: u8 = 11;
    pub const ROW: u8 = 12;
    pub const CODE: u8 = 13;
    pub const CLOSURE: u8 = 14;
    pub const BUILTIN: u8 = 15;
    pub const PARTIAL: u8 = 16;
    pub const RANGE: u8 = 17;
    pub const SOURCE: u8 = 18;
    pub const FEED: u8 = 19;
    pub const CONCAT: u8 = 20;
    pub const STAGED: u8 = 21;
    pub const NUMERAL: u8 = 22;
    pub const CELL: u8 = 23;
    pub const DESCENDING: u8 = 24;
    pub const NO_ROWS: u8 = 25;
    pub const GROUP: u8 = 26;
    pub const PINNED: u8 = 27;
    /// A map with pinned keys, and a row with the layout of a pinned one.
    pub const MAP_LIKE: u8 = 28;
    pub const ROW_LIKE: u8 = 29;
}

/// Writes one message. Keys and layouts that values share are written once, and then by number.
#[derive(Clone, Default)]
pub(crate) struct Encoder {
    /// For a temporary file, the values that stay in memory and are written by number.
    pinned: Option<Vec<Val>>,
    schemas: Vec<Arc<Schema>>,
    bytes: Vec<u8>,
    /// By address. Holding them keeps the addresses from being used again.
    keys: HashMap<usize, (usize, Arc<Keys>)>,
    layouts: HashMap<usize, (usize, Arc<Layout>)>,
    charge: MemoryCharge,
}

impl Encoder {
    pub fn finish(self) -> Vec<u8> {
        self.bytes
    }

    pub fn pinning() -> Self {
        Self {
            pinned: Some(Vec::new()),
            ..Self::default()
        }
    }

    pub fn finish_pinned(self) -> (Vec<u8>, Vec<Val>) {
        (self.bytes, self.pinned.unwrap_or_default())
    }

    pub fn len(&self) -> usize {
        self.bytes.len()
    }

    pub fn number(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.bytes.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.bytes.push(number as u8);
    }

    pub fn size(&mut self, size: usize) {
        self.number(size as u64);
    }

    pub fn flag(&mut self, flag: bool) {
        self.number(flag.into());
    }

    pub fn bytes(&mut self, bytes: &[u8]) {
        self.size(bytes.len());
        self.bytes.extend_from_slice(bytes);
    }

    pub fn span(&mut self, span: Span) {
        self.size(span.start());
        self.size(span.end());
    }

    fn tagged(&mut self, tag: u8, bytes: &[u8]) {
        self.bytes.push(tag);
        self.bytes(bytes);
    }

    fn numbered(&mut self, tag: u8, number: u64) {
        self.bytes.push(tag);
        self.number(number);
    }

    pub fn values(&mut self, machine: &mut Machine, values: &[Val]) -> Result<()> {
        self.size(values.len());
        machine.meter.charge(values.len())?;
        machine.nested(|machine| {
            values.iter().try_for_each(|value| match value {
                plain if plain.is_plain() => self.write(machine, plain),
                other => self.value(machine, other),
            })
        })
    }

    pub fn value(&mut self, machine: &mut Machine, value: &Val) -> Result<()> {
        let before = self.bytes.len();
        self.write(machine, value)?;
        self.charge.set(self.bytes.capacity());
        if !value.has_items() || matches!(value, Val::Row(_)) {
            machine.meter.charge_text(self.bytes.len() - before)?;
        }
        machine.meter.check_limits()
    }

    #[inline(always)]
    fn write(&mut self, machine: &mut Machine, value: &Val) -> Result<()> {
        match value {
            Val::Nil => self.bytes.push(tag::NIL),
            Val::False => self.bytes.push(tag::FALSE),
            Val::True => self.bytes.push(tag::TRUE),
            Val::Int(n) => self.numbered(tag::INT, (n << 1 ^ n >> 63) as u64),
            Val::Big(n) => self.tagged(tag::BIG, &n.to_signed_bytes_le()),
            Val::Ratio(ratio) => {
                self.tagged(tag::RATIO, &ratio.numer().to_signed_bytes_le());
                self.bytes(&ratio.denom().to_signed_bytes_le());
            }
            Val::Double(x) => self.numbered(tag::DOUBLE, x.get().to_bits().swap_bytes()),
            Val::Short(text) => self.tagged(tag::STRING, text.as_bytes()),
            Val::Long(text) => self.tagged(tag::STRING, text.as_bytes()),
            Val::Keyword(name) => self.tagged(tag::KEYWORD, name.as_bytes()),
            Val::Code(code) => self.numbered(tag::CODE, *code),
            Val::Builtin(builtin) => self.tagged(tag::BUILTIN, builtin.get().name.as_bytes()),
            Val::Numeral(numeral) => {
                self.numbered(tag::NUMERAL, (numeral.0 << 1 ^ numeral.0 >> 63) as u64)
            }
            Val::Cell(cell) => {
                self.numbered(tag::CELL, cell.role as u64);
                self.value(machine, &cell.spelling)?;
                self.value(machine, &cell.meant)?;
            }
            Val::Array(items) => {
                self.bytes.push(tag::ARRAY);
                self.values(machine, items)?;
            }
            Val::Partial(items) => {
                self.bytes.push(tag::PARTIAL);
                self.values(machine, items)?;
            }
            Val::Descending(items) => {
                self.bytes.push(tag::DESCENDING);
                self.values(machine, items)?;
            }
            Val::Set(items) => {
                self.bytes.push(tag::SET);
                self.keys(machine, items)?;
            }
            Val::Map(map) if let Some(number) = self.pin_shape(value) => {
                self.numbered(tag::MAP_LIKE, number);
                self.values(machine, map.values())?;
            }
            Val::Row(row) if let Some(number) = self.pin_shape(value) => {
                self.numbered(tag::ROW_LIKE, number);
                self.number(row.line());
                self.bytes(row.bytes());
            }
            Val::Map(map) => {
                self.bytes.push(tag::MAP);
                self.keys(machine, map.keys())?;
                self.values(machine, map.values())?;
            }
            Val::Row(row) => {
                self.numbered(tag::ROW, row.line());
                self.bytes(row.bytes());
                self.layout(machine, row.layout())?;
            }
            Val::Closure(closure) => {
                self.numbered(tag::CLOSURE, closure.code.into());
                self.values(machine, &closure.captures)?;
            }
            Val::Stream(stream) => machine.nested(|machine| self.stream(machine, value, stream))?,
        }
        Ok(())
    }

    /// For a row of a table, the number of a pinned value with its columns. Rows that are read back then share those
    /// with the rest of their table, and a frame that mixes many earlier ones does not repeat them.
    fn pin_shape(&mut self, record: &Val) -> Option<u64> {
        const MAX_SHAPES: usize = 8;
        const MAX_ROW_LEN: usize = 256;
        let pinned = self
            .pinned
            .as_mut()
            .filter(|_| record.record_kind() == RecordKind::Table)?;
        let is_alike = |other: &Val| match (record, other) {
            (Val::Map(map), Val::Set(keys)) => Keys::same_order(map.keys(), keys),
            (Val::Row(row), Val::Row(other)) => row.is_read_like(other),
            _ => false,
        };
        if let Some(number) = pinned.iter().take(MAX_SHAPES).position(is_alike) {
            return Some(number as u64);
        }
        let shape = match record {
            Val::Map(map) => Val::Set(map.keys().clone()),
            Val::Row(row) if row.bytes().len() <= MAX_ROW_LEN => record.clone(),
            _ => return None,
        };
        (pinned.len() < MAX_SHAPES).then(|| {
            pinned.push(shape);
            pinned.len() as u64 - 1
        })
    }

    fn stream(&mut self, machine: &mut Machine, value: &Val, stream: &Stream) -> Result<()> {
        if let Some(pinned) = self.pinned.as_mut().filter(|_| {
            matches!(
                stream,
                Stream::Held(_) | Stream::Table(_) | Stream::Failed(_) | Stream::Cached { .. }
            )
        }) {
            pinned.push(value.clone());
            let number = pinned.len() as u64 - 1;
            self.numbered(tag::PINNED, number);
            return Ok(());
        }
        match stream {
            Stream::Range(range) => {
                self.numbered(tag::RANGE, range.length);
                self.value(machine, &range.start)?;
                self.value(machine, &range.step)?;
            }
            Stream::Source(source) => self.numbered(tag::SOURCE, *source as u64),
            Stream::Concat(parts) => {
                self.bytes.push(tag::CONCAT);
                self.values(machine, parts)?;
            }
            Stream::Staged { input, stage } => {
                self.bytes.push(tag::STAGED);
                self.value(machine, input)?;
                self.stage(machine, stage)?;
            }
            Stream::Held(_) | Stream::Table(_) => {
                let whole = machine.fetched(value)?;
                self.value(machine, &whole)?;
            }
            Stream::Feed => self.bytes.push(tag::FEED),
            Stream::Tail { .. } => {
                self.bytes.push(tag::ARRAY);
                self.values(machine, value.as_slice().unwrap_or_default())?;
            }
            Stream::Cached { input, items } => self.value(
                machine,
                items.get().filter(|kept| !kept.is_nil()).unwrap_or(input),
            )?,
            Stream::NoRows(columns) => {
                self.bytes.push(tag::NO_ROWS);
                self.keys(machine, columns)?;
            }
            Stream::Group(group) => {
                self.numbered(tag::GROUP, group.fusion.into());
                self.number(group.node.into());
                self.value(machine, &group.results)?;
            }
            Stream::Failed(_) | Stream::JoinIndex(_) => return Err(FallbackReason::Driver.into()),
        }
        Ok(())
    }

    /// Like keys, a schema is written whole the first time and then by number.
    pub fn schema(&mut self, schema: &Arc<Schema>) {
        if let Some(number) = self
            .schemas
            .iter()
            .position(|known| Arc::ptr_eq(known, schema))
        {
            return self.size(number + 1);
        }
        self.schemas.push(schema.clone());
        self.size(0);
        self.size(schema.columns.len());
        schema
            .columns
            .iter()
            .chain([&schema.other])
            .for_each(|column| self.column(column));
        self.flag(schema.missing.is_some());
        self.size(schema.missing.as_ref().map_or(0, Vec::len));
        schema
            .missing
            .iter()
            .flatten()
            .for_each(|spelling| self.bytes(spelling.as_bytes()));
    }

    fn column(&mut self, column: &Column) {
        let (kind, detail, pattern) = match &column.kind {
            ColumnType::Text => (0, 0, ""),
            ColumnType::Mixed => (1, 0, ""),
            ColumnType::Padded => (2, 0, ""),
            ColumnType::Number {
                has_percent,
                currency,
            } => (3 + u8::from(*has_percent), *currency, ""),
            ColumnType::Boolean => (5, 0, ""),
            ColumnType::IsoDate => (6, 0, ""),
            ColumnType::Date(None) => (7, 0, ""),
            ColumnType::Date(Some(DateOrder::DayFirst)) => (8, 0, ""),
            ColumnType::Date(Some(DateOrder::MonthFirst)) => (9, 0, ""),
            ColumnType::DatePattern(pattern) => (10, 0, &**pattern),
        };
        let thousands = match column.marks.thousands {
            Thousands::None => 0,
            Thousands::Any => 1,
            Thousands::Only(mark) => mark,
        };
        self.bytes(&[
            kind,
            detail,
            column.marks.decimal,
            thousands,
            column.has_file_mark.into(),
            column.is_declared.into(),
        ]);
        self.bytes(pattern.as_bytes());
        // Only a date or a declared type can leave a cell without a meaning, which is when the place is named.
        let place = column
            .place
            .name_bytes()
            .filter(|_| kind >= 6 || column.is_declared);
        self.bytes(place.unwrap_or_default());
    }

    /// 0 and the keys, the first time; after that, one more than the number of keys that were written whole before them.
    pub fn keys(&mut self, machine: &mut Machine, keys: &Arc<Keys>) -> Result<()> {
        let address = Arc::as_ptr(keys) as usize;
        if let Some(&(number, _)) = self.keys.get(&address) {
            self.size(number + 1);
            return Ok(());
        }
        self.size(0);
        self.size(keys.kind as usize);
        self.values(machine, keys)?;
        self.keys.insert(address, (self.keys.len(), keys.clone()));
        Ok(())
    }

    fn layout(&mut self, machine: &mut Machine, layout: &Arc<Layout>) -> Result<()> {
        let address = Arc::as_ptr(layout) as usize;
        if let Some(&(number, _)) = self.layouts.get(&address) {
            self.size(number + 1);
            return Ok(());
        }
        self.size(0);
        self.layouts
            .insert(address, (self.layouts.len(), layout.clone()));
        self.bytes(layout.file.as_bytes());
        match &layout.cells {
            Cells::Json => self.number(0),
            Cells::Delimited(schema) => {
                self.number(1);
                self.schema(schema);
            }
        }
        self.keys(machine, &layout.keys)
    }

    fn stage(&mut self, machine: &mut Machine, stage: &Stage) -> Result<()> {
        self.size(stage.step as usize);
        self.span(stage.site);
        self.value(machine, &stage.operand)
    }

    pub fn stages(&mut self, machine: &mut Machine, stages: &[Stage]) -> Result<()> {
        self.size(stages.len());
        stages
            .iter()
            .try_for_each(|stage| self.stage(machine, stage))
    }

    /// Its number, its function or `nil`, and a limit or the number of a fusion. Text is made only where it is written.
    pub fn aggregate(&mut self, machine: &mut Machine, aggregate: &Aggregate) -> Result<()> {
        let (number, function, detail) = match aggregate {
            Aggregate::Items => (0, None, 0),
            Aggregate::Reduce(reducer) => {
                self.number(1);
                return self.reducer(machine, reducer);
            }
            Aggregate::Fused { key, fusion } => (2, key.as_ref(), *fusion as usize),
            Aggregate::Frequencies => (4, None, 0),
            Aggregate::GroupPairs => (5, None, 0),
            Aggregate::Group(function) => (6, Some(function), 0),
            Aggregate::Sort {
                key,
                descending,
                limit,
            } => (7 + u64::from(*descending), Some(key), *limit),
            Aggregate::Fold(function) => (9, Some(function), 0),
            Aggregate::FoldByKey(function) => (10, Some(function), 0),
            Aggregate::Text(_)
            | Aggregate::Table
            | Aggregate::JoinSide { .. }
            | Aggregate::Window(_)
            | Aggregate::Distinct(_) => return Err(FallbackReason::Driver.into()),
        };
        self.number(number);
        self.value(machine, function.unwrap_or(&Val::Nil))?;
        self.size(detail);
        Ok(())
    }

    /// Its place among the simple ones, or one more than the last and then the operands of a top-k.
    fn reducer(&mut self, machine: &mut Machine, reducer: &Reducer) -> Result<()> {
        self.size(
            Reducer::SIMPLE
                .iter()
                .take_while(|other| !other.is(reducer))
                .count(),
        );
        if let Reducer::Top {
            site,
            key,
            descending,
            limit,
        } = reducer
        {
            self.span(*site);
            self.value(machine, key)?;
            self.flag(*descending);
            self.size(*limit);
        }
        Ok(())
    }

    #[cfg(feature = "spark")]
    pub fn fusion(&mut self, machine: &mut Machine, fusion: &crate::plan::Fusion) -> Result<()> {
        self.size(fusion.stages.len());
        for ((parent, stage), repeat) in fusion.stages.iter().zip(&fusion.repeats) {
            self.number((*parent).into());
            self.stage(machine, stage)?;
            self.size(repeat.map_or(0, |earlier| earlier + 1));
        }
        self.size(fusion.outputs.len());
        fusion.outputs.iter().try_for_each(|(node, reducer)| {
            self.number((*node).into());
            self.reducer(machine, reducer)
        })
    }
}
