//! Values and plans as bytes, exactly. Functions are sent by number, so both ends must have the same program.
//!
//! The feed uses this to tell whether two plans are the same, and the Spark engine to send them.

use foldhash::HashMap;
use sexpr_core::Span;

use super::Goal;
use crate::error::{Need, Res};
use crate::run::Machine;
use crate::value::{Arc, Cells, Keys, Layout, Stage, Stream, Val, Weight};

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
}

/// Writes one message. Keys and layouts that values share are written once, and then by number.
#[derive(Default)]
pub(crate) struct Encoder {
    bytes: Vec<u8>,
    /// By address. Holding them keeps the addresses from being used again.
    keys: HashMap<usize, (usize, Arc<Keys>)>,
    layouts: HashMap<usize, (usize, Arc<Layout>)>,
    weight: Weight,
}

impl Encoder {
    pub fn finish(self) -> Vec<u8> {
        self.bytes
    }

    #[cfg(feature = "spark")]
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

    pub fn flags(&mut self, flags: &[bool]) {
        self.size(flags.len());
        flags.iter().for_each(|&flag| self.flag(flag));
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

    pub fn values(&mut self, machine: &mut Machine, values: &[Val]) -> Res<()> {
        self.size(values.len());
        machine.nested(|machine| {
            values
                .iter()
                .try_for_each(|value| self.value(machine, value))
        })
    }

    pub fn value(&mut self, machine: &mut Machine, value: &Val) -> Res<()> {
        let before = self.bytes.len();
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
            _ => return self.compound(machine, value),
        }
        self.weight.set(self.bytes.capacity());
        machine.budget.charge_text(self.bytes.len() - before)?;
        machine.budget.settle()
    }

    fn compound(&mut self, machine: &mut Machine, value: &Val) -> Res<()> {
        self.weight.set(self.bytes.capacity());
        machine.budget.settle()?;
        match value {
            Val::Array(items) | Val::Partial(items) => {
                self.bytes.push(if value.is_function() {
                    tag::PARTIAL
                } else {
                    tag::ARRAY
                });
                self.values(machine, items)
            }
            Val::Set(items) => {
                self.bytes.push(tag::SET);
                self.keys(machine, items)
            }
            Val::Map(map) => {
                self.bytes.push(tag::MAP);
                self.keys(machine, map.keys())?;
                self.values(machine, map.values())
            }
            Val::Row(row) => {
                self.numbered(tag::ROW, row.line());
                self.bytes(row.bytes());
                self.layout(machine, row.layout())
            }
            Val::Closure(closure) => {
                self.numbered(tag::CLOSURE, closure.code.into());
                self.values(machine, &closure.captures)
            }
            _ => machine.nested(|machine| self.stream(machine, value)),
        }
    }

    fn stream(&mut self, machine: &mut Machine, value: &Val) -> Res<()> {
        match value.as_stream() {
            Some(Stream::Range(range)) => {
                self.numbered(tag::RANGE, range.length);
                self.value(machine, &range.start)?;
                self.value(machine, &range.step)?;
            }
            Some(Stream::Source(source)) => self.numbered(tag::SOURCE, *source as u64),
            Some(Stream::Concat(parts)) => {
                self.bytes.push(tag::CONCAT);
                self.values(machine, parts)?;
            }
            Some(Stream::Staged { input, stage }) => {
                self.bytes.push(tag::STAGED);
                self.value(machine, input)?;
                self.stage(machine, stage)?;
            }
            Some(Stream::Held(_)) => {
                let whole = machine.fetched(value)?;
                self.value(machine, &whole)?;
            }
            Some(Stream::Feed) | None => self.bytes.push(tag::FEED),
        }
        Ok(())
    }

    /// 0 and the keys, the first time; after that, one more than the number of keys that were written whole before them.
    pub fn keys(&mut self, machine: &mut Machine, keys: &Arc<Keys>) -> Res<()> {
        let address = Arc::as_ptr(keys) as usize;
        if let Some(&(number, _)) = self.keys.get(&address) {
            self.size(number + 1);
            return Ok(());
        }
        self.size(0);
        self.values(machine, keys)?;
        self.keys.insert(address, (self.keys.len(), keys.clone()));
        Ok(())
    }

    fn layout(&mut self, machine: &mut Machine, layout: &Arc<Layout>) -> Res<()> {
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
            Cells::Delimited {
                decimal_mark,
                text_columns,
            } => {
                self.number((*decimal_mark).into());
                self.flags(text_columns);
            }
        }
        self.keys(machine, &layout.keys)
    }

    fn stage(&mut self, machine: &mut Machine, stage: &Stage) -> Res<()> {
        self.size(stage.step as usize);
        self.span(stage.site);
        self.value(machine, &stage.operand)
    }

    pub fn stages(&mut self, machine: &mut Machine, stages: &[Stage]) -> Res<()> {
        self.size(stages.len());
        stages
            .iter()
            .try_for_each(|stage| self.stage(machine, stage))
    }

    /// Its number, and then its function or `nil`. Text is made only where it is written.
    pub fn goal(&mut self, machine: &mut Machine, goal: &Goal) -> Res<()> {
        let (number, function) = match goal {
            Goal::Items => (0, None),
            Goal::Count => (1, None),
            Goal::Sum => (2, None),
            Goal::Average => (3, None),
            Goal::Frequencies => (4, None),
            Goal::GroupPairs => (5, None),
            Goal::Group(function) => (6, Some(function)),
            Goal::Sort { key, descending } => (7 + u64::from(*descending), Some(key)),
            Goal::Fold(function) => (9, Some(function)),
            Goal::FoldByKey(function) => (10, Some(function)),
            Goal::Text(_) => return Err(Need::Driver.into()),
        };
        self.number(number);
        self.value(machine, function.unwrap_or(&Val::Nil))
    }
}
