//! The order of sort keys, which hold no cell, map, set, stream or function.

use std::cmp::Ordering;

use sexpr_core::deeper;

use super::date::instant_key;
use super::meter::{BYTES_PER_STEP, defer_steps};
use super::vector::{Data, Form, Vector};
use super::{Val, number};

/// The order that `<` sees. Two times with offsets order as instants.
#[inline]
pub(crate) fn text_order(a: &[u8], b: &[u8]) -> Ordering {
    match instant_key(a).and_then(|a| Some((a, instant_key(b)?))) {
        Some((a, b)) => a.cmp(&b),
        None => a.cmp(b),
    }
}

#[inline]
pub(crate) fn sort_order(a: &Val, b: &Val) -> Ordering {
    match (a, b) {
        (Val::Int(a), Val::Int(b)) => a.cmp(b),
        (Val::Double(a), Val::Double(b)) => {
            a.get().partial_cmp(&b.get()).unwrap_or(Ordering::Equal)
        }
        _ => other_order(a, b),
    }
}

fn other_order(a: &Val, b: &Val) -> Ordering {
    if let (Some(a), Some(b)) = (a.name_bytes(), b.name_bytes()) {
        defer_steps(a.len().min(b.len()) / (4 * BYTES_PER_STEP));
        let (x, y) = (instant_key(a), instant_key(b));
        return x
            .as_ref()
            .map_or(a, String::as_bytes)
            .cmp(y.as_ref().map_or(b, String::as_bytes));
    }
    let (a, b) = match (a, b) {
        (Val::Array(a), Val::Array(b)) | (Val::Descending(b), Val::Descending(a)) => (a, b),
        _ => return number::compare(a, b).unwrap_or_else(|| rank(a).cmp(&rank(b))),
    };
    let mut orders = a.iter().zip(b.iter()).map(|(a, b)| {
        defer_steps(1);
        match a {
            Val::Array(_) => deeper(|| sort_order(a, b)),
            _ => sort_order(a, b),
        }
    });
    orders
        .find(|order| order.is_ne())
        .unwrap_or_else(|| a.len().cmp(&b.len()))
}

const TEXT_RANK: u8 = 5;
const ARRAY_RANK: u8 = 6;

fn rank(key: &Val) -> u8 {
    match key {
        Val::Nil => 1,
        Val::False => 2,
        Val::True => 3,
        Val::Int(_) | Val::Double(_) | Val::Big(_) | Val::Ratio(_) => 4,
        Val::Short(_) | Val::Long(_) | Val::Keyword(_) => TEXT_RANK,
        Val::Array(_) | Val::Descending(_) => ARRAY_RANK,
        Val::Numeral(_)
        | Val::Cell(_)
        | Val::Set(_)
        | Val::Map(_)
        | Val::Row(_)
        | Val::Stream(_)
        | Val::Code(_)
        | Val::Builtin(_)
        | Val::Closure(_)
        | Val::Partial(_) => 7,
    }
}

/// The longest text that a sort key is written for.
const MAX_LEN: usize = 256;

/// Appends bytes that order as [`sort_order`] orders `key`, and says whether it could. No key's bytes start another's.
///
/// It cannot for a number that a double does not hold exactly, for long or deep keys, or for text with a zero byte.
pub(crate) fn write_sort_key(key: &Val, levels: usize, out: &mut Vec<u8>) -> bool {
    out.push(rank(key));
    let mut double = |x: f64| {
        let bits = (x + 0.0).to_bits();
        out.extend_from_slice(&if x < 0.0 { !bits } else { bits | 1 << 63 }.to_be_bytes());
        true
    };
    match key {
        Val::Nil | Val::False | Val::True => true,
        Val::Int(n) => n.unsigned_abs() < number::EXACT_DOUBLES && double(*n as f64),
        Val::Double(x) => double(x.get()),
        Val::Array(items) | Val::Descending(items) if levels > 0 && items.len() <= MAX_LEN / 8 => {
            let start = out.len();
            let is_written = items
                .iter()
                .all(|item| write_sort_key(item, levels - 1, out));
            out.push(0);
            if matches!(key, Val::Descending(_)) {
                out[start..].iter_mut().for_each(|byte| *byte = !*byte);
            }
            is_written
        }
        _ => key.name_bytes().is_some_and(|text| write_text(text, out)),
    }
}

/// The same for the key at `index`, with no value made of it.
pub(crate) fn write_sort_key_at(
    keys: &Vector,
    index: usize,
    levels: usize,
    out: &mut Vec<u8>,
) -> bool {
    match keys.data() {
        Data::Texts(texts) => {
            out.push(TEXT_RANK);
            write_text(texts.get(index), out)
        }
        Data::Parts(Form::Array, parts) if levels > 0 && parts.len() <= MAX_LEN / 8 => {
            out.push(ARRAY_RANK);
            let is_written = parts
                .iter()
                .all(|part| write_sort_key_at(part, index, levels - 1, out));
            out.push(0);
            is_written
        }
        Data::Values(all) => write_sort_key(&all[index], levels, out),
        _ => write_sort_key(&keys.get(index), levels, out),
    }
}

#[inline]
fn write_text(text: &[u8], out: &mut Vec<u8>) -> bool {
    if text.len() > MAX_LEN || text.contains(&0) {
        return false;
    }
    out.extend_from_slice(instant_key(text).as_ref().map_or(text, String::as_bytes));
    out.push(0);
    true
}
