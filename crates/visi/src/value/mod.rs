//! Values, and what can be done to them without calling a formula.

pub(crate) mod decimal;
mod key;
mod list;
mod map;
pub(crate) mod meter;
pub(crate) mod number;
mod row;
mod stream;
mod sum;
mod text;

use num_bigint::BigInt;
use num_rational::BigRational;
pub(crate) use triomphe::Arc;

#[cfg(feature = "spark")]
pub(crate) use key::stable_hash;
pub(crate) use key::{same_key, sort_order};
pub(crate) use list::{BATCH, List, warm};
pub(crate) use map::{Keys, Map};
pub(crate) use meter::{Budget, Weighed, Weight};
pub(crate) use row::{Cells, Layout, Row};
#[cfg(feature = "spark")]
pub(crate) use stream::Held;
pub(crate) use stream::{Range, Stage, Step, Stream};
pub(crate) use sum::Sum;
pub(crate) use text::{Short, write_quoted};

use crate::library;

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
    /// A function of the program that captures nothing.
    Code(u64),
    Builtin(library::Id),
    /// A string that is too long to be short.
    Long(Arc<Weighed<String>>),
    Keyword(Arc<Weighed<String>>),
    /// An integer that is no `i64`.
    Big(Arc<Weighed<BigInt>>),
    /// In lowest terms, and never whole.
    Ratio(Arc<Weighed<BigRational>>),
    Array(Arc<List>),
    Set(Arc<Keys>),
    Map(Arc<Map>),
    /// A map whose values are still the text of a record.
    Row(Row),
    Stream(Arc<Weighed<Stream>>),
    Closure(Arc<Closure>),
    /// Something callable, then its first arguments.
    Partial(Arc<List>),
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
            Self::Int(n) => Self::Int(*n),
            Self::Short(text) => Self::Short(*text),
            Self::Code(code) => Self::Code(*code),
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
        matches!(self, Self::False | Self::True).then(|| self.is_true())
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
        !matches!(self, Self::Nil | Self::False)
    }

    pub fn is_nil(&self) -> bool {
        matches!(self, Self::Nil)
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
        matches!(self, Self::Map(_) | Self::Row(_)) || self.held().is_some_and(|held| held.is_map)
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

    /// Its kind, as a message names it.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Nil => "nil",
            Self::False | Self::True => "boolean",
            Self::Int(_) | Self::Big(_) => "integer",
            Self::Ratio(_) => "fraction",
            Self::Double(_) => "double",
            Self::Short(_) | Self::Long(_) => "string",
            Self::Keyword(_) => "keyword",
            Self::Set(_) => "set",
            _ if self.is_map() => "map",
            _ if self.is_array() => "array",
            _ => "function",
        }
    }

    /// A short display form, unless it is large or holds other values.
    fn glimpse(&self) -> Option<String> {
        const LONGEST: usize = 60;
        let mut text = Vec::new();
        if let Some(string) = self.as_str() {
            let shown = &string[..string.floor_char_boundary(LONGEST)];
            let cut = if shown.len() < string.len() {
                "…"
            } else {
                ""
            };
            write_quoted(format!("{shown}{cut}").as_bytes(), &mut text);
        } else if number::words(self) > 2 || !self.write_scalar(&mut text) {
            return None;
        }
        String::from_utf8(text).ok()
    }

    /// For a message: `7`, `"NA"`, `an array`.
    pub fn brief(&self) -> String {
        self.glimpse().unwrap_or_else(|| {
            let vowel = self.kind().starts_with(['a', 'i']);
            format!("{} {}", if vowel { "an" } else { "a" }, self.kind())
        })
    }

    /// For a message: `the integer 7`, `nil`, `an array`.
    pub fn described(&self) -> String {
        match self.glimpse() {
            Some(text) if !self.is_nil() => format!("the {} {text}", self.kind()),
            _ => self.brief(),
        }
    }

    /// Appends the display form, if it holds no other values and is no function.
    pub fn write_scalar(&self, out: &mut Vec<u8>) -> bool {
        match self {
            Self::Nil => out.extend_from_slice(b"nil"),
            Self::True => out.extend_from_slice(b"true"),
            Self::False => out.extend_from_slice(b"false"),
            Self::Int(n) => out.extend_from_slice(itoa::Buffer::new().format(*n).as_bytes()),
            Self::Double(x) => decimal::write_double(x.get(), decimal::DISPLAYED, out),
            Self::Big(n) => out.extend_from_slice(n.to_string().as_bytes()),
            Self::Ratio(ratio) => out.extend_from_slice(ratio.to_string().as_bytes()),
            Self::Short(text) => write_quoted(text.as_bytes(), out),
            Self::Long(text) => write_quoted(text.as_bytes(), out),
            Self::Keyword(name) => {
                out.push(b':');
                out.extend_from_slice(name.as_bytes());
            }
            _ => return false,
        }
        true
    }

    /// Moves what it alone holds onto `pile`, so that dropping it does not recurse.
    fn surrender(&mut self, pile: &mut list::Items) {
        match self {
            Self::Array(list) | Self::Partial(list) => {
                if let Some(list) = Arc::get_mut(list) {
                    list.surrender(pile);
                }
            }
            Self::Closure(closure) => {
                if let Some(closure) = Arc::get_mut(closure) {
                    closure.captures.surrender(pile);
                }
            }
            Self::Set(keys) => Keys::surrender(keys, pile),
            Self::Map(map) => {
                if let Some(map) = Arc::get_mut(map) {
                    map.surrender(pile);
                }
            }
            Self::Stream(stream) => {
                if let Some(stream) = Arc::get_mut(stream) {
                    stream.value.surrender(pile);
                }
            }
            _ => {}
        }
    }
}
