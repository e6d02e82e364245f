//! Values in messages, and the display form of those that hold no other.

use sexpr_core::Error;
use sexpr_json::push_string_bytes;

use super::{Val, decimal, number};
use crate::error::Subject;

impl Subject for Val {
    fn kind(&self) -> &'static str {
        match self {
            Self::Nil => "nil",
            Self::False | Self::True => "boolean",
            Self::Int(_) | Self::Big(_) => "integer",
            Self::Ratio(_) => "fraction",
            Self::Double(_) => "double",
            Self::Short(_) | Self::Long(_) => "string",
            Self::Keyword(_) => "keyword",
            Self::Set(_) => "set",
            Self::Numeral(_) | Self::Cell(_) => self.meaning().kind(),
            Self::Map(_) | Self::Row(_) => "map",
            Self::Stream(_) if self.is_map() => "map",
            Self::Array(_) | Self::Stream(_) | Self::Descending(_) => "array",
            Self::Code(_) | Self::Builtin(_) | Self::Closure(_) | Self::Partial(_) => "function",
        }
    }

    fn brief(&self) -> String {
        self.glimpse().unwrap_or_else(|| {
            let vowel = self.kind().starts_with(['a', 'i']);
            format!("{} {}", if vowel { "an" } else { "a" }, self.kind())
        })
    }

    fn described(&self) -> String {
        match (self.glimpse(), self) {
            (_, Self::Cell(cell)) if self.is_nil() => {
                format!("nil, spelt {}", cell.spelling.brief())
            }
            (Some(text), _) if !self.is_nil() => format!("the {} {text}", self.kind()),
            _ => self.brief(),
        }
    }

    fn text(&self) -> Option<&str> {
        self.name()
    }

    fn misfit(&self) -> Option<Error> {
        match self {
            Self::Cell(cell) => cell.misfit(),
            _ => None,
        }
    }
}

impl Val {
    /// A short display form, unless it is large or holds other values.
    fn glimpse(&self) -> Option<String> {
        const MAX_LEN: usize = 60;
        let (value, mut text) = (self.meaning(), Vec::new());
        if let Some(string) = value.as_str() {
            let shown = &string[..string.floor_char_boundary(MAX_LEN)];
            let cut = if shown.len() < string.len() {
                "…"
            } else {
                ""
            };
            push_string_bytes(&mut text, format!("{shown}{cut}").as_bytes());
        } else if number::words(&value) > 2 || !value.write_scalar(&mut text) {
            return None;
        }
        String::from_utf8(text).ok()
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
            Self::Short(text) => push_string_bytes(out, text.as_bytes()),
            Self::Long(text) => push_string_bytes(out, text.as_bytes()),
            Self::Keyword(name) => {
                out.push(b':');
                out.extend_from_slice(name.as_bytes());
            }
            Self::Numeral(_) | Self::Cell(_) => return self.meaning().write_scalar(out),
            Self::Code(_)
            | Self::Builtin(_)
            | Self::Closure(_)
            | Self::Partial(_)
            | Self::Array(_)
            | Self::Set(_)
            | Self::Map(_)
            | Self::Row(_)
            | Self::Stream(_)
            | Self::Descending(_) => return false,
        }
        true
    }
}
