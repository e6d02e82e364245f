//! Equality and hashing of keys: values that hold no stream or function.
//!
//! A cell equals both its spelling and its meaning. So that one hash serves for both, text that spells a plain number
//! hashes as that number. Other cells hash as their meaning, and a table looks further for their spelling.

use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::LazyLock;

use foldhash::fast::RandomState;
use num_bigint::BigInt;
use num_traits::FromPrimitive;
use sexpr_core::deeper;

use super::meter::defer_steps;
use super::vector::Vector;
use super::{Numeral, Short, Val, number};

#[inline(always)]
pub(crate) fn same_key(a: &Val, b: &Val) -> bool {
    match (a, b) {
        (Val::Short(a), Val::Short(b)) => a == b,
        (Val::Int(a), Val::Int(b)) => a == b,
        (Val::Numeral(a), Val::Numeral(b)) if a == b => true,
        (Val::Long(a), Val::Long(b)) => a.as_bytes() == b.as_bytes(),
        _ => same_other_key(a, b),
    }
}

fn same_other_key(a: &Val, b: &Val) -> bool {
    if let (Val::Array(a), Val::Array(b)) = (a, b) {
        defer_steps(1);
        return a.len() == b.len() && a.iter().zip(b.iter()).all(|(a, b)| same_member(a, b));
    }
    if let (Val::Numeral(a), Val::Numeral(b)) = (a, b)
        && let (Some(a), Some(b)) = (a.as_int(), b.as_int())
    {
        return a == b;
    }
    if let (Some(a), Some(b)) = (a.name_bytes(), b.name_bytes()) {
        return a == b;
    }
    if a.is_cell() {
        return same_as_cell(a, b);
    }
    if b.is_cell() {
        return same_as_cell(b, a);
    }
    defer_steps(1);
    match a {
        Val::Nil | Val::False | Val::True => std::mem::discriminant(a) == std::mem::discriminant(b),
        Val::Int(_) | Val::Double(_) | Val::Big(_) | Val::Ratio(_) => number::equal(a, b),

        Val::Set(a) => {
            matches!(b, Val::Set(b) if a.len() == b.len() && deeper(|| a.iter().all(|item| b.find(item).is_some())))
        }
        Val::Map(_) | Val::Row(_) => same_entries(a, b),
        // Two texts, two arrays and any cell were compared above, and the rest are never keys.
        Val::Array(_)
        | Val::Short(_)
        | Val::Long(_)
        | Val::Keyword(_)
        | Val::Numeral(_)
        | Val::Cell(_)
        | Val::Code(_)
        | Val::Builtin(_)
        | Val::Closure(_)
        | Val::Partial(_)
        | Val::Stream(_)
        | Val::Descending(_) => false,
    }
}

#[inline(always)]
fn same_member(a: &Val, b: &Val) -> bool {
    if a.has_items() {
        deeper(|| same_key(a, b))
    } else {
        same_key(a, b)
    }
}

fn same_entries(a: &Val, b: &Val) -> bool {
    if matches!((a, b), (Val::Row(a), Val::Row(b)) if a.has_same_text(b)) {
        return true;
    }
    let (Some(a), Some(b)) = (a.as_map(), b.as_map()) else {
        return false;
    };
    a.len() == b.len()
        && deeper(|| {
            a.iter()
                .all(|(key, a)| b.get(key).is_some_and(|b| same_key(a, b)))
        })
}

fn same_as_cell(cell: &Val, other: &Val) -> bool {
    if let Some(text) = other.name_bytes() {
        return cell.spelling().name_bytes() == Some(text)
            || cell.meaning().name_bytes() == Some(text);
    }
    match (cell, other) {
        (Val::Cell(a), Val::Cell(b)) if a.is_code() && b.is_code() => {
            same_key(&a.spelling, &b.spelling)
        }
        (Val::Cell(code), other) | (other, Val::Cell(code)) if code.is_code() => {
            same_key(&code.meant, &other.meaning()) || same_key(&code.spelling, &other.spelling())
        }
        _ => same_key(&cell.meaning(), &other.meaning()),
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

pub(super) static SEEDED: LazyLock<RandomState> = LazyLock::new(RandomState::default);

/// The hash that tables use. Every integer has its own, so a table looks further for the double that a huge one equals.
#[inline]
pub(crate) fn table_hash(key: &Val) -> u64 {
    hash(key, &*SEEDED)
}

/// The same for each of some keys. Arrays in parts are not put together for it.
pub(crate) fn table_hashes(keys: &Vector) -> Vec<u64> {
    let Some(parts) = keys.places() else {
        return keys.iter().map(|key| table_hash(&key)).collect();
    };
    let parts = Vec::from_iter(parts.iter().map(table_hashes));
    let hash = |index: usize| hash_array(parts.iter().map(|part| part[index]), &*SEEDED);
    (0..keys.len()).map(hash).collect()
}

fn hash_array(items: impl ExactSizeIterator<Item = u64>, state: &impl BuildHasher) -> u64 {
    let mut hasher = state.build_hasher();
    items.len().hash(&mut hasher);
    items.for_each(|item| hasher.write_u64(item));
    hasher.finish()
}

/// A hash that is the same for equal keys, in every process.
#[cfg(feature = "spark")]
pub(crate) fn stable_hash(key: &Val) -> u64 {
    hash(key, &foldhash::fast::FixedState::default())
}

#[inline(always)]
fn hash(key: &Val, state: &impl BuildHasher) -> u64 {
    match key {
        Val::Int(n) => state.hash_one(n),
        Val::Numeral(numeral) if let Some(n) = numeral.as_int() => state.hash_one(n),
        Val::Short(text) if !text.may_be_number() => state.hash_one(text),
        Val::Long(text) if !text.starts_with(|c| matches!(c, '-'..='9')) => {
            state.hash_one(text.as_bytes())
        }
        _ => hash_other(key, state),
    }
}

fn hash_other(key: &Val, state: &impl BuildHasher) -> u64 {
    let inner = |key: &Val| match key {
        Val::Array(_) | Val::Set(_) | Val::Map(_) | Val::Row(_) => deeper(|| hash(key, state)),
        _ => hash(key, state),
    };
    let entry = |key: &Val, value: &Val| state.hash_one((inner(key), inner(value)));
    match key {
        Val::Nil => 0,
        Val::False | Val::True => state.hash_one(key.is_true()),
        Val::Int(n) => state.hash_one(n),
        Val::Big(n) => state.hash_one(&n.value),
        Val::Double(_) | Val::Ratio(_) => {
            hash_double(number::nearest(key).unwrap_or_default(), state)
        }
        Val::Numeral(numeral) => hash(&numeral.value(), state),
        Val::Cell(cell) => hash(cell.meaning(), state),
        Val::Short(_) | Val::Long(_) | Val::Keyword(_) => {
            let text = key.name_bytes().unwrap_or_default();
            match (Numeral::parse_padded(text, b'.'), Short::new(text)) {
                (Some(numeral), _) => hash(&numeral.value(), state),
                (_, Some(short)) => state.hash_one(short),
                _ => state.hash_one(text),
            }
        }
        Val::Array(items) => hash_array(items.iter().map(inner), state),
        Val::Set(items) => state.hash_one(items.iter().map(inner).fold(1, u64::wrapping_add)),
        Val::Map(map) => state.hash_one(
            map.iter()
                .map(|(key, value)| entry(key, value))
                .fold(2, u64::wrapping_add),
        ),
        Val::Row(row) => state.hash_one(
            row.keys()
                .iter()
                .enumerate()
                .map(|(column, key)| entry(key, &row.field(column)))
                .fold(2, u64::wrapping_add),
        ),
        // These are never keys.
        Val::Code(_)
        | Val::Builtin(_)
        | Val::Closure(_)
        | Val::Partial(_)
        | Val::Stream(_)
        | Val::Descending(_) => 0,
    }
}

/// A whole double hashes as the integer that it is.
fn hash_double(x: f64, state: &impl BuildHasher) -> u64 {
    if x.abs() >= i64::MAX as f64 {
        return BigInt::from_f64(x).map_or(0, |n| hash(&n.into(), state));
    }
    let whole = x as i64;
    if whole as f64 == x {
        state.hash_one(whole)
    } else {
        state.hash_one(x.to_bits())
    }
}
