//! Strings and keywords.

use compact_str::CompactString;

use super::{Arc, Charged, Val};

/// A string of up to eight bytes, held in the value itself. It is padded with 0xFF, which is in no UTF-8.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Short(u64);

impl Short {
    /// Reads `text` as overlapping words, which is several times quicker than a copy of unknown length.
    #[inline(always)]
    pub fn new(text: &[u8]) -> Option<Self> {
        let length = text.len();
        let bits = if length > 8 {
            return None;
        } else if let (Some(head), Some(tail)) = (text.first_chunk(), text.last_chunk()) {
            u64::from(u32::from_le_bytes(*head))
                | u64::from(u32::from_le_bytes(*tail)) << (8 * (length - 4))
        } else if length > 0 {
            let placed = |index: usize| u64::from(text[index]) << (8 * index);
            placed(0) | placed(length / 2) | placed(length - 1)
        } else {
            0
        };
        Some(Self::padded(bits, length))
    }

    /// The first `length` bytes of a little-endian word.
    #[inline(always)]
    fn padded(bits: u64, length: usize) -> Self {
        Self((bits | u64::MAX.unbounded_shl(8 * length as u32)).to_le())
    }

    pub fn bits(self) -> u64 {
        self.0
    }

    /// Whether it is not empty and has only ASCII letters, digits and what lies beyond ASCII.
    #[inline(always)]
    pub fn is_word(self) -> bool {
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() | (byte >= 0x80);
        self.0 != u64::MAX
            && self
                .0
                .to_ne_bytes()
                .into_iter()
                .fold(true, |all, byte| all & is_plain(byte))
    }

    /// Appends it by a copy of fixed size, which needs no call.
    #[inline(always)]
    pub fn write(self, out: &mut Vec<u8>) {
        let end = out.len() + self.as_bytes().len();
        out.extend_from_slice(&self.0.to_ne_bytes());
        out.truncate(end);
    }

    /// Whether it starts with a digit or a sign.
    #[inline(always)]
    pub(super) fn may_be_number(self) -> bool {
        matches!(u64::from_le(self.0) as u8, b'-'..=b'9')
    }

    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        let padding = u64::from_le(self.0).leading_ones() as usize / 8;
        &bytemuck::bytes_of(&self.0)[..8 - padding]
    }
}

impl Val {
    #[inline]
    pub fn string(text: &str) -> Self {
        match Short::new(text.as_bytes()) {
            Some(short) => Self::Short(short),
            None => Self::Long(charged(CompactString::new(text))),
        }
    }

    /// A string from bytes that are known to be UTF-8.
    #[inline]
    pub fn checked_string(text: &[u8]) -> Self {
        match Short::new(text) {
            Some(short) => Self::Short(short),
            None => Self::Long(charged(CompactString::new(
                str::from_utf8(text).unwrap_or_default(),
            ))),
        }
    }

    /// The first `length` bytes of `text`, which are UTF-8. With more text after them, no branch depends on the length.
    #[inline(always)]
    pub fn checked_prefix(text: &[u8], length: usize) -> Self {
        match text.first_chunk() {
            Some(word) if length <= 8 => {
                Self::Short(Short::padded(u64::from_le_bytes(*word), length))
            }
            _ => Self::checked_string(&text[..length]),
        }
    }

    pub fn keyword(name: &str) -> Self {
        Self::Keyword(charged(CompactString::new(name)))
    }

    /// The content of a string, or the spelling of a cell that is not a plain number.
    #[inline]
    pub fn as_str(&self) -> Option<&str> {
        match self {
            Self::Short(text) => str::from_utf8(text.as_bytes()).ok(),
            Self::Long(text) => Some(text),
            Self::Cell(cell) => cell.spelling.as_str(),
            _ => None,
        }
    }

    /// The content of a string, or the name of a keyword.
    pub fn name(&self) -> Option<&str> {
        match self {
            Self::Keyword(name) => Some(name),
            _ => self.as_str(),
        }
    }

    /// The bytes of a string or of a keyword's name. A cell has none.
    #[inline]
    pub fn name_bytes(&self) -> Option<&[u8]> {
        match self {
            Self::Short(text) => Some(text.as_bytes()),
            Self::Long(text) | Self::Keyword(text) => Some(text.as_bytes()),
            _ => None,
        }
    }

    /// Appends to a long string that nothing else holds, and says whether it could.
    pub fn extend_in_place(&mut self, more: &str) -> bool {
        let Self::Long(text) = self else {
            return false;
        };
        Arc::get_mut(text).is_some_and(|text| {
            text.value.push_str(more);
            text.charge
                .set(size_of::<Charged<CompactString>>() + text.value.capacity());
            true
        })
    }
}

impl From<String> for Val {
    fn from(text: String) -> Self {
        match Short::new(text.as_bytes()) {
            Some(short) => Self::Short(short),
            None => Self::Long(charged(text.into())),
        }
    }
}

/// Up to 24 bytes lie in the shared part itself, so that they take one allocation and one visit to memory.
#[inline]
fn charged(text: CompactString) -> Arc<Charged<CompactString>> {
    let bytes = if text.is_heap_allocated() {
        text.capacity()
    } else {
        0
    };
    Arc::new(Charged::new(text, bytes))
}
