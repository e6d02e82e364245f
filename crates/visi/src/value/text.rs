//! Strings and keywords.

use super::{Arc, Val, Weighed};

/// A string of up to 14 bytes, held in the value itself: UTF-8, padded with zeros, and then its length.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Short([u8; 15]);

impl Short {
    const LONGEST: usize = 14;

    /// Reads `text` as overlapping words, which is several times quicker than a copy of unknown length.
    #[inline(always)]
    pub(super) fn new(text: &[u8]) -> Option<Self> {
        let length = text.len();
        let bits = if length > Self::LONGEST {
            return None;
        } else if let (Some(head), Some(tail)) = (text.first_chunk(), text.last_chunk()) {
            let beyond_head = u64::from_le_bytes(*tail) >> 8 >> (8 * (15 - length));
            u128::from(u64::from_le_bytes(*head)) | u128::from(beyond_head) << 64
        } else if let (Some(head), Some(tail)) = (text.first_chunk(), text.last_chunk()) {
            let [head, tail] = [head, tail].map(|word| u64::from(u32::from_le_bytes(*word)));
            u128::from(head | tail << (8 * (length - 4)))
        } else if length > 0 {
            let placed = |index: usize| u32::from(text[index]) << (8 * index);
            u128::from(placed(0) | placed(length / 2) | placed(length - 1))
        } else {
            0
        };
        let [bytes @ .., _] = (bits | (length as u128) << (8 * Self::LONGEST)).to_le_bytes();
        Some(Self(bytes))
    }

    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &self.0[..usize::from(self.0[Self::LONGEST]).min(Self::LONGEST)]
    }

    /// All of it as two words, for hashing.
    #[inline(always)]
    pub(super) fn bits(&self) -> u128 {
        let word =
            |bytes: Option<&[u8; 8]>| u128::from(bytes.copied().map_or(0, u64::from_le_bytes));
        word(self.0.first_chunk()) | word(self.0.last_chunk()) << 64
    }
}

impl Val {
    #[inline]
    pub fn string(text: &str) -> Self {
        match Short::new(text.as_bytes()) {
            Some(short) => Self::Short(short),
            None => Self::Long(weighed(text.to_owned())),
        }
    }

    /// A string from bytes that are known to be UTF-8.
    #[inline]
    pub fn checked_string(text: &[u8]) -> Self {
        match Short::new(text) {
            Some(short) => Self::Short(short),
            None => Self::string(str::from_utf8(text).unwrap_or_default()),
        }
    }

    pub fn keyword(name: &str) -> Self {
        Self::Keyword(weighed(name.to_owned()))
    }

    /// The content of a string.
    #[inline]
    pub fn as_str(&self) -> Option<&str> {
        match self {
            Self::Short(text) => str::from_utf8(text.as_bytes()).ok(),
            Self::Long(text) => Some(text),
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

    /// Like [`name`](Self::name), with no check of UTF-8.
    #[inline]
    pub fn name_bytes(&self) -> Option<&[u8]> {
        match self {
            Self::Short(text) => Some(text.as_bytes()),
            Self::Long(text) | Self::Keyword(text) => Some(text.as_bytes()),
            _ => None,
        }
    }

    #[inline]
    pub fn is_named(&self, name: &str) -> bool {
        match self {
            Self::Short(text) => Short::new(name.as_bytes()).is_some_and(|name| name == *text),
            _ => self.name_bytes() == Some(name.as_bytes()),
        }
    }

    /// Appends to a long string that nothing else holds, and says whether it could.
    pub fn extend_in_place(&mut self, more: &str) -> bool {
        let Self::Long(text) = self else {
            return false;
        };
        Arc::get_mut(text).is_some_and(|text| {
            text.value.push_str(more);
            text.weight
                .set(size_of::<Weighed<String>>() + text.value.capacity());
            true
        })
    }
}

impl From<String> for Val {
    fn from(text: String) -> Self {
        match Short::new(text.as_bytes()) {
            Some(short) => Self::Short(short),
            None => Self::Long(weighed(text)),
        }
    }
}

fn weighed(text: String) -> Arc<Weighed<String>> {
    let bytes = text.capacity();
    Arc::new(Weighed::new(text, bytes))
}

/// Appends a string in quotes, as both the display form and JSON write it.
pub(crate) fn write_quoted(mut text: &[u8], out: &mut Vec<u8>) {
    out.push(b'"');
    while let Some(at) = text
        .iter()
        .position(|&b| b < 0x20 || b == b'"' || b == b'\\')
    {
        out.extend_from_slice(&text[..at]);
        match text[at] {
            b'\n' => out.extend_from_slice(b"\\n"),
            b'\t' => out.extend_from_slice(b"\\t"),
            b'\r' => out.extend_from_slice(b"\\r"),
            0x0c => out.extend_from_slice(b"\\f"),
            0x08 => out.extend_from_slice(b"\\b"),
            byte @ (b'"' | b'\\') => out.extend_from_slice(&[b'\\', byte]),
            byte => {
                let hex = |digit: u8| b"0123456789abcdef"[usize::from(digit)];
                out.extend_from_slice(&[b'\\', b'u', b'0', b'0', hex(byte >> 4), hex(byte & 15)]);
            }
        }
        text = &text[at + 1..];
    }
    out.extend_from_slice(text);
    out.push(b'"');
}
