//! Values, and what can be done to them without calling a formula.

mod cell;
pub(crate) mod column;
pub(crate) mod date;
pub(crate) mod decimal;
mod describe;
mod digits;
mod identity;
pub(crate) mod index;
pub(crate) mod json;
mod key;
mod list;
mod map;
pub(crate) mod meter;
pub(crate) mod number;
mod numeral;
mod order;
pub(crate) mod prefetch;
mod row;
pub(crate) mod spelling;
mod steps;
mod stream;
mod sum;
mod table;
mod text;
pub(crate) mod vector;

use compact_str::CompactString;
use num_bigint::BigInt;
use num_rational::BigRational;
pub(crate) use triomphe::Arc;

pub(crate) use cell::{Cell, Role};
pub(crate) use column::{Column, ColumnType, Schema};
pub(crate) use identity::{alike, fingerprint, identical};
use json::decode_json_prefix;
#[cfg(feature = "spark")]
pub(crate) use key::stable_hash;
pub(crate) use key::{same_key, table_hash, table_hashes};
pub(crate) use list::{BATCH, List, prefetch};
pub(crate) use map::{Keys, Map, RecordKind};
pub(crate) use meter::{Charged, MemoryCharge, Meter};
pub(crate) use numeral::Numeral;
pub(crate) use order::{sort_order, text_order, write_sort_key, write_sort_key_at};
pub(crate) use row::{Cells, Layout, Row};

pub(crate) use steps::round_steps;
pub(crate) use stream::{Group, Held, Range, Stage, Step, Stream};
pub(crate) use sum::Sum;
pub(crate) use table::Table;
pub(crate) use text::Short;

use crate::builtin::Builtin;

/// A value: a tag and one word.
///
/// Every payload is an integer or a pointer of exactly that size, which has the compiler keep a value in two registers.
/// With a `bool` or an `f64` among them it is copied through memory, at twice the cost of most instructions.
/// The variants that own no memory come first.
#[derive(Default)]
pub(crate) enum Val {
    #[default]
    Nil,
    False,
    True,
    Int(i64),
    Double(Double),
    Short(Short),
    /// A cell that is a plain number.
    Numeral(Numeral),
    /// A function of the program that captures nothing.
    Code(u64),
    Builtin(Builtin),
    /// A string that is too long to be short.
    Long(Arc<Charged<CompactString>>),
    Keyword(Arc<Charged<CompactString>>),
    /// An integer that is no `i64`.
    Big(Arc<Charged<BigInt>>),
    /// In lowest terms, and never whole.
    Ratio(Arc<Charged<BigRational>>),
    Array(Arc<List>),
    Set(Arc<Keys>),
    Map(Arc<Map>),
    /// A map whose values are still the text of a record.
    Row(Row),
    Stream(Arc<Charged<Stream>>),
    Closure(Arc<Closure>),
    /// Something callable, then its first arguments.
    Partial(Arc<List>),
    /// Any other cell whose meaning is not its text.
    Cell(Arc<Charged<Cell>>),
    /// One value, which sorts in reverse. It exists only inside the key of a sort.
    Descending(Arc<List>),
}

/// A finite double.
#[derive(Clone, Copy)]
pub(crate) struct Double(u64);

impl Double {
    #[inline(always)]
    pub fn get(self) -> f64 {
        f64::from_bits(self.0)
    }
}

impl From<bool> for Val {
    #[inline(always)]
    fn from(truth: bool) -> Self {
        if truth { Self::True } else { Self::False }
    }
}

pub(crate) struct Closure {
    pub code: u32,
    pub captures: List,
}

/// The commonest cases are inlined, and the rest are not.
impl Clone for Val {
    #[inline(always)]
    fn clone(&self) -> Self {
        match self {
            Self::Nil => Self::Nil,
            Self::Int(n) => Self::Int(*n),
            Self::Short(text) => Self::Short(*text),
            Self::Code(code) => Self::Code(*code),
            Self::Numeral(numeral) => Self::Numeral(*numeral),
            Self::Double(x) => Self::Double(*x),
            Self::Row(row) => Self::Row(row.clone()),
            _ => self.clone_any(),
        }
    }
}

const _: () = assert!(size_of::<Val>() == 16);

impl Val {
    fn clone_any(&self) -> Self {
        match self {
            Self::Nil => Self::Nil,
            Self::False => Self::False,
            Self::True => Self::True,
            Self::Int(word) => Self::Int(*word),
            Self::Double(word) => Self::Double(*word),
            Self::Short(word) => Self::Short(*word),
            Self::Numeral(word) => Self::Numeral(*word),
            Self::Cell(shared) => Self::Cell(shared.clone()),
            Self::Descending(shared) => Self::Descending(shared.clone()),
            Self::Code(word) => Self::Code(*word),
            Self::Builtin(word) => Self::Builtin(*word),
            Self::Long(shared) => Self::Long(shared.clone()),
            Self::Keyword(shared) => Self::Keyword(shared.clone()),
            Self::Big(shared) => Self::Big(shared.clone()),
            Self::Ratio(shared) => Self::Ratio(shared.clone()),
            Self::Array(shared) => Self::Array(shared.clone()),
            Self::Set(shared) => Self::Set(shared.clone()),
            Self::Map(shared) => Self::Map(shared.clone()),
            Self::Row(shared) => Self::Row(shared.clone()),
            Self::Stream(shared) => Self::Stream(shared.clone()),
            Self::Closure(shared) => Self::Closure(shared.clone()),
            Self::Partial(shared) => Self::Partial(shared.clone()),
        }
    }

    #[inline]
    pub fn array(items: List) -> Self {
        Self::Array(Arc::new(items))
    }

    #[inline]
    pub fn pair(key: Self, value: Self) -> Self {
        Self::array(List::pair(key, value))
    }

    #[inline]
    pub fn map(map: Map) -> Self {
        Self::Map(Arc::new(map))
    }

    /// `x` is finite.
    #[inline(always)]
    pub fn double(x: f64) -> Self {
        Self::Double(Double(x.to_bits()))
    }

    pub fn as_bool(&self) -> Option<bool> {
        matches!(*self.meaning(), Self::False | Self::True).then(|| self.is_true())
    }

    pub fn is_zero(&self) -> bool {
        matches!(self, Self::Int(0)) || matches!(self, Self::Double(x) if x.get() == 0.0)
    }

    pub fn count(count: usize) -> Self {
        Self::Int(count as i64)
    }

    #[inline(always)]
    pub fn take(&mut self) -> Self {
        std::mem::take(self)
    }

    /// Whether dropping it does nothing.
    #[inline(always)]
    pub fn is_plain(&self) -> bool {
        matches!(
            self,
            Self::Nil
                | Self::False
                | Self::True
                | Self::Int(_)
                | Self::Double(_)
                | Self::Short(_)
                | Self::Numeral(_)
                | Self::Code(_)
                | Self::Builtin(_)
        )
    }

    /// Assigns, with no call to the destructor of a plain value.
    #[inline(always)]
    pub fn set(&mut self, value: Self) {
        if self.is_plain() {
            std::mem::forget(std::mem::replace(self, value));
        } else {
            *self = value;
        }
    }

    /// Drops, with no call to the destructor of a plain value.
    #[inline(always)]
    pub fn discard(self) {
        if self.is_plain() {
            std::mem::forget(self);
        }
    }

    #[inline(always)]
    pub fn is_true(&self) -> bool {
        match self {
            Self::Nil | Self::False => false,
            Self::Cell(cell) => !matches!(cell.meant, Self::Nil | Self::False),
            _ => true,
        }
    }

    /// Whether it is `nil`, or a cell that means that.
    #[inline]
    pub fn is_nil(&self) -> bool {
        match self {
            Self::Cell(cell) => matches!(cell.meaning(), Self::Nil),
            _ => matches!(self, Self::Nil),
        }
    }

    pub fn is_integer(&self) -> bool {
        matches!(self, Self::Int(_) | Self::Big(_))
    }

    pub fn is_exact(&self) -> bool {
        matches!(self, Self::Int(_) | Self::Big(_) | Self::Ratio(_))
    }

    pub fn is_number(&self) -> bool {
        self.is_exact() || matches!(self, Self::Double(_))
    }

    pub fn is_string(&self) -> bool {
        matches!(self, Self::Short(_) | Self::Long(_))
    }

    pub fn is_function(&self) -> bool {
        matches!(
            self,
            Self::Code(_) | Self::Builtin(_) | Self::Closure(_) | Self::Partial(_)
        )
    }

    pub fn is_array(&self) -> bool {
        matches!(self, Self::Array(_)) || (matches!(self, Self::Stream(_)) && !self.is_map())
    }

    pub fn is_map(&self) -> bool {
        matches!(self, Self::Map(_) | Self::Row(_)) || self.is_stored_map()
    }

    /// Whether it is data that holds no other value.
    pub fn is_scalar(&self) -> bool {
        matches!(self, Self::Nil)
            || !(self.has_items() || self.is_function() || matches!(self, Self::Descending(_)))
    }

    pub fn has_items(&self) -> bool {
        matches!(
            self,
            Self::Nil
                | Self::Array(_)
                | Self::Set(_)
                | Self::Map(_)
                | Self::Row(_)
                | Self::Stream(_)
        )
    }

    /// Moves what it alone holds onto `worklist`, so that dropping it does not recurse.
    fn take_children(&mut self, worklist: &mut list::Items) {
        match self {
            Self::Array(list) | Self::Partial(list) | Self::Descending(list) => {
                if let Some(list) = Arc::get_mut(list) {
                    list.take_children(worklist);
                }
            }
            Self::Closure(closure) => {
                if let Some(closure) = Arc::get_mut(closure) {
                    closure.captures.take_children(worklist);
                }
            }
            Self::Set(keys) => Keys::take_children(keys, worklist),
            Self::Map(map) => {
                if let Some(map) = Arc::get_mut(map) {
                    map.take_children(worklist);
                }
            }
            Self::Stream(stream) => {
                if let Some(stream) = Arc::get_mut(stream) {
                    stream.value.take_children(worklist);
                }
            }
            Self::Nil
            | Self::False
            | Self::True
            | Self::Int(_)
            | Self::Double(_)
            | Self::Short(_)
            | Self::Numeral(_)
            | Self::Code(_)
            | Self::Builtin(_)
            | Self::Long(_)
            | Self::Keyword(_)
            | Self::Big(_)
            | Self::Ratio(_)
            | Self::Row(_)
            | Self::Cell(_) => {}
        }
    }
}
