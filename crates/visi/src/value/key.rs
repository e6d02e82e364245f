//! Equality, hashing and order of keys: values that hold no stream, row or function.

use std::cmp::Ordering;
use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::LazyLock;

use foldhash::fast::RandomState;
use sexpr_core::deeper;

use super::meter::{BYTES_PER_STEP, owe};
use super::{Short, Val, number};

#[inline]
pub(crate) fn same_key(a: &Val, b: &Val) -> bool {
    match (a, b) {
        (Val::Short(a), Val::Short(b)) => a == b,
        (Val::Int(a), Val::Int(b)) => a == b,
        _ => same_other_key(a, b),
    }
}

fn same_other_key(a: &Val, b: &Val) -> bool {
    if let (Some(a), Some(b)) = (a.name_bytes(), b.name_bytes()) {
        return a == b;
    }
    owe(1);
    match (a, b) {
        (Val::Nil, Val::Nil) | (Val::False, Val::False) | (Val::True, Val::True) => true,
        (Val::Array(a), Val::Array(b)) => {
            a.len() == b.len() && deeper(|| a.iter().zip(b.iter()).all(|(a, b)| same_key(a, b)))
        }
        (Val::Set(a), Val::Set(b)) => {
            a.len() == b.len() && deeper(|| a.iter().all(|item| b.find(item).is_some()))
        }
        (Val::Map(a), Val::Map(b)) => {
            let shared = |(key, a)| b.get(key).is_some_and(|b| same_key(a, b));
            a.len() == b.len() && deeper(|| a.iter().all(shared))
        }
        _ => number::equal(a, b),
    }
}

/// A number so large that neighbouring integers are the same double.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Huge {
    Integer,
    Double,
}

#[inline]
pub(super) fn huge(key: &Val) -> Option<Huge> {
    match key {
        Val::Int(n) if n.unsigned_abs() >= number::EXACT_DOUBLES => Some(Huge::Integer),
        Val::Big(_) => Some(Huge::Integer),
        Val::Double(x) if x.get().abs() >= number::EXACT_DOUBLES as f64 => Some(Huge::Double),
        _ => None,
    }
}

static SEEDED: LazyLock<RandomState> = LazyLock::new(RandomState::default);

#[inline(always)]
pub(super) fn short_hash(text: Short) -> u64 {
    SEEDED.hash_one(text)
}

/// The hash that tables use. Huge integers keep their own, lest a run of long ids collide, so a table has to look
/// further for the double that one equals.
#[inline]
pub(super) fn table_hash(key: &Val) -> u64 {
    match key {
        Val::Short(text) => short_hash(*text),
        Val::Int(n) if huge(key).is_some() => SEEDED.hash_one(n),
        Val::Big(n) => SEEDED.hash_one(&n.value),
        _ => hash(key, &*SEEDED),
    }
}

/// A hash that is the same for equal keys, in every process.
#[cfg(feature = "spark")]
pub(crate) fn stable_hash(key: &Val) -> u64 {
    hash(key, &foldhash::fast::FixedState::default())
}

fn hash(key: &Val, state: &impl BuildHasher) -> u64 {
    if let Some(name) = key.name_bytes() {
        return match Short::new(name) {
            Some(text) => state.hash_one(text),
            None => state.hash_one(name),
        };
    }
    let inner = |key| deeper(|| hash(key, state));
    match key {
        Val::False | Val::True => state.hash_one(key.is_true()),
        Val::Array(items) => {
            let mut hasher = state.build_hasher();
            items.len().hash(&mut hasher);
            items.iter().for_each(|item| hasher.write_u64(inner(item)));
            hasher.finish()
        }
        Val::Set(items) => state.hash_one(items.iter().map(inner).fold(1, u64::wrapping_add)),
        Val::Map(map) => {
            let entry = |(key, value)| state.hash_one((inner(key), inner(value)));
            state.hash_one(map.iter().map(entry).fold(2, u64::wrapping_add))
        }
        // Adding zero makes -0.0 into 0.0.
        _ => number::nearest(key).map_or(0, |x| state.hash_one((x + 0.0).to_bits())),
    }
}

/// Compares keys that hold no map or set either.
pub(crate) fn sort_order(a: &Val, b: &Val) -> Ordering {
    if let (Some(a), Some(b)) = (a.name_bytes(), b.name_bytes()) {
        owe(a.len().min(b.len()) / (4 * BYTES_PER_STEP));
        return a.cmp(b);
    }
    let (Val::Array(a), Val::Array(b)) = (a, b) else {
        return number::compare(a, b).unwrap_or_else(|| a.sort_rank().cmp(&b.sort_rank()));
    };
    let mut orders = a.iter().zip(b.iter()).map(|(a, b)| {
        owe(1);
        match a {
            Val::Array(_) => deeper(|| sort_order(a, b)),
            _ => sort_order(a, b),
        }
    });
    orders
        .find(|order| order.is_ne())
        .unwrap_or_else(|| a.len().cmp(&b.len()))
}

impl Val {
    fn sort_rank(&self) -> u64 {
        match self {
            Self::Nil => 0,
            Self::False => 1,
            Self::True => 2,
            Self::Short(_) | Self::Long(_) | Self::Keyword(_) => 4,
            Self::Array(_) => 5,
            _ => 3,
        }
    }

    /// A number that orders two keys as [`sort_order`] does, wherever it differs between them.
    pub fn sort_prefix(&self) -> u64 {
        let within_rank = match self {
            Self::Array(items) => match items.first() {
                None => 0,
                Some(inner @ Self::Array(_)) => inner.sort_rank() << 61,
                Some(first) => first.sort_prefix(),
            },
            _ => match (self.name_bytes(), number::nearest(self)) {
                (Some(name), _) => (0..8).fold(0, |bits, index| {
                    bits << 8 | u64::from(name.get(index).copied().unwrap_or(0))
                }),
                (_, Some(x)) if x < 0.0 => !x.to_bits(),
                (_, Some(x)) => x.to_bits() | 1 << 63,
                _ => 0,
            },
        };
        self.sort_rank() << 61 | within_rank >> 3
    }
}
