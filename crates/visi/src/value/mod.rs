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
pub(crate) use list::List;
pub(crate) use map::{Keys, Map};
pub(crate) use meter::{Budget, Weighed, Weight};
pub(crate) use row::{Cells, Layout, Row};
#[cfg(feature = "spark")]
pub(crate) use stream::Held;
pub(crate) use stream::{Range, Stage, Step, Stream};
pub(crate) use sum::Sum;
pub(crate) use text::{Short, write_quoted};

use crate::library;

/// A value, in 16 bytes. The variants that own no memory come first.
#[derive(Clone, Default)]
pub(crate) enum Val {
    #[default]
    Nil,
    Bool(bool),
    Int(i64),
    /// Always finite.
    Double(f64),
    Short(Short),
    /// A function of the program that captures nothing.
    Code(u32),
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

pub(crate) struct Closure {
    pub code: u32,
    pub captures: List,
}

const _: () = assert!(size_of::<Val>() == 16);

impl Val {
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
                | Self::Bool(_)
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
        !matches!(self, Self::Nil | Self::Bool(false))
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
            Self::Bool(_) => "boolean",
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
            Self::Bool(true) => out.extend_from_slice(b"true"),
            Self::Bool(false) => out.extend_from_slice(b"false"),
            Self::Int(n) => out.extend_from_slice(itoa::Buffer::new().format(*n).as_bytes()),
            Self::Double(x) => decimal::write_double(*x, decimal::DISPLAYED, out),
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
