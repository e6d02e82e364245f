//! JSON text as JavaScript reads and writes it. One reader serves data files, `json` strings and `json` patterns.

mod document;
mod read;
mod shape;
mod write;

pub(crate) use document::{ContainerId, Document, Stored};
pub(crate) use read::{Atom, Build, Fault, HOLE, Str, read};
pub(crate) use shape::{Layout, Layouts, SCANNED_KEYS, Shape, array_index, same_text};
pub(crate) use write::{push_escaped, push_number, push_string};

/// How many leading bytes stand for themselves in a JSON string: all but `"`, `\` and control characters.
#[inline]
fn plain_prefix(bytes: &[u8]) -> usize {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    // The lowest byte of `word` that is under `bound` gets its top bit set, and no byte below it does.
    let under = |word: u64, bound: u64| word.wrapping_sub(ONES * bound) & !word & (ONES << 7);
    let equal = |word: u64, byte: u8| under(word ^ (ONES * u64::from(byte)), 1);
    let (words, tail) = bytes.as_chunks::<8>();
    for (position, word) in words.iter().enumerate() {
        let word = u64::from_le_bytes(*word);
        let special = under(word, 0x20) | equal(word, b'"') | equal(word, b'\\');
        if special != 0 {
            return position * 8 + special.trailing_zeros() as usize / 8;
        }
    }
    let is_plain = |byte: &&u8| !matches!(byte, ..0x20 | b'"' | b'\\');
    words.len() * 8 + tail.iter().take_while(is_plain).count()
}
