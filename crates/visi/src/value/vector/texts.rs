//! A column of strings, as spans of one buffer.

use super::gather;
use crate::value::{Arc, Val};

/// The buffer may be shared with the file's text or a dictionary, and may hold more than the spans cover.
#[derive(Clone, Default)]
pub(crate) struct Texts {
    bytes: Arc<Vec<u8>>,
    /// The start and the length of each string, which is UTF-8.
    spans: Vec<[u32; 2]>,
}

impl Texts {
    /// A longer string is kept as a value, which rows can share, and is never copied into a column.
    pub const MAX_COPIED_LEN: usize = 256;

    pub fn new(bytes: Arc<Vec<u8>>, spans: Vec<[u32; 2]>) -> Self {
        Self { bytes, spans }
    }

    pub fn len(&self) -> usize {
        self.spans.len()
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> &[u8] {
        let (rest, len) = self.onwards(index);
        &rest[..len]
    }

    /// The buffer from the start of a string on, and the string's length. Reading a whole word there needs no loop.
    #[inline(always)]
    pub fn onwards(&self, index: usize) -> (&[u8], usize) {
        let [start, len] = self.spans[index];
        (&self.bytes[start as usize..], len as usize)
    }

    #[inline]
    pub fn value(&self, index: usize) -> Val {
        let (rest, len) = self.onwards(index);
        Val::checked_prefix(rest, len)
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|index| self.get(index))
    }

    pub fn total_len(&self) -> usize {
        self.spans.iter().map(|&[_, len]| len as usize).sum()
    }

    pub(super) fn gather(&self, positions: &[u32]) -> Self {
        /// A buffer of this size is not in the cache.
        const LARGE: usize = 2 << 20;
        let spans = gather(&self.spans, positions);
        if self.bytes.len() > LARGE {
            // The waits for memory overlap in a loop that does nothing else.
            let first =
                |&[start, _]: &[u32; 2]| self.bytes.get(start as usize).copied().unwrap_or(0);
            std::hint::black_box(spans.iter().map(first).fold(0, u8::wrapping_add));
        }
        Self::new(self.bytes.clone(), spans)
    }

    /// Its memory, less a buffer that something else accounts for.
    pub(super) fn own_bytes(&self) -> usize {
        let buffer = self.bytes.is_unique().then(|| self.bytes.capacity());
        size_of::<[u32; 2]>() * self.spans.capacity() + buffer.unwrap_or(0)
    }

    /// Whether `bytes` more leave every offset within 32 bits.
    pub(super) fn has_room(&self, bytes: usize) -> bool {
        self.bytes.len() + bytes < u32::MAX as usize
    }

    pub(super) fn push(&mut self, text: &[u8]) {
        let bytes = Arc::make_mut(&mut self.bytes);
        self.spans.push([bytes.len() as u32, text.len() as u32]);
        bytes.extend_from_slice(text);
    }

    /// Copies in the strings of `more`, and says whether they were short and few enough.
    pub(super) fn append(&mut self, more: &Self) -> bool {
        let is_short = |&[_, len]: &[u32; 2]| len as usize <= Self::MAX_COPIED_LEN;
        let total = more.total_len();
        if !more.spans.iter().all(is_short) || !self.has_room(total) {
            return false;
        }
        let bytes = Arc::make_mut(&mut self.bytes);
        bytes.reserve(total + 16);
        self.spans.extend((0..more.len()).map(|index| {
            let (start, (rest, len)) = (bytes.len(), more.onwards(index));
            push_prefix(bytes, rest, len);
            [start as u32, len as u32]
        }));
        true
    }
}

/// Appends the first `len` bytes of `text`. A short piece with more text after it takes a copy of fixed size, not a call.
#[inline(always)]
pub(crate) fn push_prefix(out: &mut Vec<u8>, text: &[u8], len: usize) {
    match text.first_chunk::<16>() {
        Some(chunk) if len <= 16 => {
            let end = out.len() + len;
            out.extend_from_slice(chunk);
            out.truncate(end);
        }
        _ => out.extend_from_slice(&text[..len]),
    }
}
