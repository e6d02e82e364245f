//! Keys as flat runs of words, which can be hashed and compared with no look at their types.
//!
//! A scalar is one word if it can be, and the words of an array or a row are those of its parts in turn. UTF-8 has no
//! byte above 0xF4, so the top byte of a word tells the rest from text.
//!
//! | top byte | the word |
//! |---|---|
//! | up to 0xF4 | eight bytes of a text that goes on |
//! | 0xFF | the last bytes of a text, padded with 0xFF |
//! | 0xFE | an integer of 56 bits |
//! | 0xFD | `nil`, a boolean, or a mark before the word of a larger integer or a double |
//!
//! Equal words mean equal keys only among some kinds of value: the cell `12` equals the text `"12"`, but the integer 12
//! does not. [`Kinds`] records what a table has seen, and says when words will no longer do.

use std::hash::{BuildHasher, Hasher};

use smallvec::SmallVec;

use crate::value::key::SEEDED;
use crate::value::vector::{Data, Vector};
use crate::value::{Arc, Keys, Role, Val, number};

const INTEGER: u64 = 0xFE << 56;
const NIL: u64 = 0xFD << 56;
const FALSE: u64 = NIL + 1;
const LARGE_INTEGER: u64 = NIL + 3;
const DOUBLE: u64 = NIL + 4;

/// The top byte of the fingerprint of a key of several words.
const HASHED: u64 = 0xFC << 56;

/// The kinds of scalar, as bits.
const NUMBER: u8 = 1;
const TEXT: u8 = 2;
/// A cell that is written as its meaning, and also equals its spelling.
const MEANT: u8 = 4;
/// A cell that is written as its spelling, and also equals a number or a boolean.
const CODE: u8 = 8;

#[derive(Clone, Default)]
enum Shape {
    /// There has been no key yet.
    #[default]
    Any,
    Scalar,
    Array,
    Row(Arc<Keys>),
}

/// The shape that some keys share, and the kinds of scalar in each of their parts.
#[derive(Clone, Default)]
pub(super) struct Kinds {
    shape: Shape,
    parts: SmallVec<[u8; 16]>,
}

impl Kinds {
    /// The kinds of both lots of keys, unless two keys among them could be equal and have different words.
    pub fn with(&self, other: &Self) -> Option<Self> {
        let parts: SmallVec<_> = match (&self.shape, &other.shape) {
            (_, Shape::Any) => return Some(self.clone()),
            (Shape::Any, _) => other.parts.clone(),
            (Shape::Row(a), Shape::Row(b)) if !Keys::same_order(a, b) => return None,
            (Shape::Scalar, Shape::Scalar)
            | (Shape::Array, Shape::Array)
            | (Shape::Row(_), Shape::Row(_))
                if self.parts.len() == other.parts.len() =>
            {
                let both = self.parts.iter().zip(&other.parts);
                both.map(|(a, b)| a | b).collect()
            }
            _ => return None,
        };
        let clashes = |&kinds: &u8| {
            (kinds & MEANT != 0 && kinds & (TEXT | CODE) != 0)
                || (kinds & CODE != 0 && kinds & NUMBER != 0)
        };
        (!parts.iter().any(clashes)).then(|| Self {
            shape: other.shape.clone(),
            parts,
        })
    }
}

/// Keys, one after another.
#[derive(Clone, Default)]
pub(super) struct FlatKeys {
    words: Vec<u64>,
    ends: Vec<usize>,
    /// For each key its one word, or else a hash of its words that is no word of a scalar.
    pub prints: Vec<u64>,
    pub kinds: Kinds,
}

impl FlatKeys {
    /// `None` unless the keys are scalars, or arrays or rows of scalars that all have one shape.
    pub fn of(keys: &Vector) -> Option<Self> {
        if keys.is_empty() {
            return Some(Self::default());
        }
        let in_parts = keys.in_parts();
        let (shape, parts) = match in_parts.as_deref() {
            Some(keys) if let Some(parts) = keys.places() => (Shape::Array, parts),
            Some(keys) if let Some((names, _, parts)) = keys.columns() => {
                (Shape::Row(names.clone()), parts)
            }
            _ => (Shape::Scalar, std::slice::from_ref(keys)),
        };
        let mut columns = parts.iter().map(Column::of).collect::<Option<Vec<_>>>()?;
        let parts = columns.iter().map(|column| column.kinds).collect();
        let (words, ends) = match &mut columns[..] {
            [only] => (
                std::mem::take(&mut only.words),
                std::mem::take(&mut only.ends),
            ),
            _ => side_by_side(&columns, keys.len()),
        };
        let mut start = 0;
        let print = |&end: &usize| fingerprint(&words[std::mem::replace(&mut start, end)..end]);
        Some(Self {
            prints: ends.iter().map(print).collect(),
            kinds: Kinds { shape, parts },
            words,
            ends,
        })
    }

    /// The words and the kinds of one key.
    pub fn of_value(key: &Val) -> Option<(Vec<u64>, Kinds)> {
        let (shape, parts) = match key {
            Val::Array(items) => (Shape::Array, &items[..]),
            Val::Map(map) => (Shape::Row(map.keys().clone()), map.values()),
            Val::Row(row) => return Self::of_value(&Val::map(row.to_map())),
            _ => (Shape::Scalar, std::slice::from_ref(key)),
        };
        let mut words = Vec::new();
        let parts = parts.iter().map(|part| push_scalar(&mut words, part));
        let parts = parts.collect::<Option<_>>()?;
        Some((words, Kinds { shape, parts }))
    }

    pub fn len(&self) -> usize {
        self.prints.len()
    }

    pub fn bytes(&self) -> usize {
        8 * (self.words.capacity() + self.ends.capacity() + self.prints.capacity())
    }

    #[inline(always)]
    pub fn words(&self, index: usize) -> &[u64] {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.words[start..self.ends[index]]
    }

    /// Adds a key of `other`. One that is its own fingerprint is never compared by its words, so they are left out.
    #[inline]
    pub fn push(&mut self, other: &Self, index: usize) {
        if is_hashed(other.prints[index]) {
            self.words.extend_from_slice(other.words(index));
        }
        self.ends.push(self.words.len());
        self.prints.push(other.prints[index]);
    }
}

#[inline(always)]
pub(super) fn fingerprint(words: &[u64]) -> u64 {
    if let [word] = *words {
        return word;
    }
    let mut hasher = SEEDED.build_hasher();
    words.iter().for_each(|&word| hasher.write_u64(word));
    HASHED | hasher.finish() >> 8
}

/// Whether two keys with this fingerprint may still differ.
#[inline(always)]
pub(super) fn is_hashed(print: u64) -> bool {
    print >> 56 == HASHED >> 56
}

/// The words of one part of each key.
struct Column {
    words: Vec<u64>,
    ends: Vec<usize>,
    kinds: u8,
}

impl Column {
    fn of(part: &Vector) -> Option<Self> {
        fn each(
            len: usize,
            mut push: impl FnMut(&mut Vec<u64>, usize) -> Option<u8>,
        ) -> Option<Column> {
            let (mut words, mut ends, mut kinds) = (Vec::with_capacity(2 * len), vec![0; len], 0);
            for (index, end) in ends.iter_mut().enumerate() {
                kinds |= push(&mut words, index)?;
                *end = words.len();
            }
            Some(Column { words, ends, kinds })
        }
        if matches!(part.data(), Data::Parts(..) | Data::Lists(..)) {
            return None;
        }
        let (len, flat) = (part.len(), part.flat());
        match flat.data() {
            Data::Ints(all) => each(len, |words, at| Some(push_integer(words, all[at]))),
            Data::Texts(all) => each(len, |words, at| {
                let (text, len) = all.onwards(at);
                Some(push_text(words, text, len))
            }),
            Data::Numerals(all) => {
                each(len, |words, at| push_scalar(words, &Val::Numeral(all[at])))
            }
            Data::Values(all) => each(len, |words, at| push_scalar(words, &all[at])),
            _ => each(len, |words, at| push_scalar(words, &flat.get(at))),
        }
    }
}

/// The words of whole keys, and where each ends.
fn side_by_side(columns: &[Column], len: usize) -> (Vec<u64>, Vec<usize>) {
    let mut ends = vec![0; len];
    for column in columns {
        for (end, own) in ends.iter_mut().zip(&column.ends) {
            *end += own;
        }
    }
    // Each key is filled from its end, last part first.
    let (mut words, mut places) = (vec![0; ends.last().copied().unwrap_or(0)], ends.clone());
    for column in columns.iter().rev() {
        let mut start = 0;
        for (place, &end) in places.iter_mut().zip(&column.ends) {
            for &word in column.words[std::mem::replace(&mut start, end)..end]
                .iter()
                .rev()
            {
                *place -= 1;
                words[*place] = word;
            }
        }
    }
    (words, ends)
}

/// Appends the words of a scalar, and gives its kind.
#[inline(always)]
fn push_scalar(words: &mut Vec<u64>, value: &Val) -> Option<u8> {
    match value {
        Val::Int(n) => Some(push_integer(words, *n)),
        Val::Numeral(numeral) if let Some(n) = numeral.as_int() => {
            push_integer(words, n);
            Some(MEANT)
        }
        _ => push_other(words, value),
    }
}

fn push_other(words: &mut Vec<u64>, value: &Val) -> Option<u8> {
    const MAX_TEXT_LEN: usize = 1024;
    Some(match value {
        Val::Nil => {
            words.push(NIL);
            0
        }
        Val::False | Val::True => {
            words.push(FALSE + u64::from(value.is_true()));
            NUMBER
        }
        // A double of this size equals several integers.
        Val::Double(x) if x.get().abs() >= number::EXACT_DOUBLES as f64 => return None,
        Val::Double(x) if x.get() as i64 as f64 == x.get() => push_integer(words, x.get() as i64),
        Val::Double(x) => {
            words.extend([DOUBLE, x.get().to_bits()]);
            NUMBER
        }
        Val::Numeral(numeral) => push_scalar(words, &numeral.value()).map(|_| MEANT)?,
        Val::Cell(cell) if cell.is_code() => push_scalar(words, &cell.spelling).map(|_| CODE)?,
        Val::Cell(cell)
            if matches!(cell.role, Role::Meant | Role::MeantWithComma | Role::Plain) =>
        {
            push_scalar(words, &cell.meant).map(|_| MEANT)?
        }
        _ => {
            let text = value
                .name_bytes()
                .filter(|text| text.len() <= MAX_TEXT_LEN)?;
            push_text(words, text, text.len())
        }
    })
}

#[inline(always)]
fn push_integer(words: &mut Vec<u64>, n: i64) -> u8 {
    if n << 8 >> 8 == n {
        words.push(INTEGER | (n as u64) << 8 >> 8);
    } else {
        words.extend([LARGE_INTEGER, n as u64]);
    }
    NUMBER
}

/// Appends the first `len` bytes of `text`.
#[inline(always)]
fn push_text(words: &mut Vec<u64>, text: &[u8], len: usize) -> u8 {
    let (whole, rest) = text.split_at(len / 8 * 8);
    words.extend(whole.as_chunks().0.iter().copied().map(u64::from_le_bytes));
    let last = match rest.first_chunk() {
        Some(word) => u64::from_le_bytes(*word),
        None => (rest.iter()).rfold(0, |word, &byte| word << 8 | u64::from(byte)),
    };
    words.push(last | u64::MAX << (8 * (len % 8)));
    TEXT
}
