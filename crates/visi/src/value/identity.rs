//! Whether two values are the same in every way that a program can tell, decided without reading a collection.
//!
//! Collections are the same only if they are one object. Functions and streams are made anew each time that their
//! expression runs, so they are compared part by part.

use super::{Arc, Stream, Val};

const MAX_LEVELS: usize = 12;

/// A longer list of captures or arguments is compared by address.
const MAX_PARTS: usize = 8;

pub(crate) fn identical(a: &Val, b: &Val) -> bool {
    identical_within(a, b, &mut (4 * MAX_LEVELS))
}

/// `fuel` bounds the work, and a comparison that runs out of it fails.
fn identical_within(a: &Val, b: &Val, fuel: &mut usize) -> bool {
    if std::mem::discriminant(a) != std::mem::discriminant(b) || *fuel == 0 {
        return false;
    }
    if word(a) == word(b) {
        return true;
    }
    *fuel -= 1;
    let mut all = |a: &[Val], b: &[Val]| {
        a.len() == b.len()
            && a.len() <= MAX_PARTS
            && a.iter().zip(b).all(|(a, b)| identical_within(a, b, fuel))
    };
    match (a, b) {
        (Val::Long(a), Val::Long(b)) | (Val::Keyword(a), Val::Keyword(b)) => {
            a.len() <= 256 && a.value == b.value
        }
        (Val::Closure(a), Val::Closure(b)) => a.code == b.code && all(&a.captures, &b.captures),
        (Val::Partial(a), Val::Partial(b)) | (Val::Array(a), Val::Array(b)) => all(a, b),
        (Val::Stream(a), Val::Stream(b)) => match (&a.value, &b.value) {
            (
                Stream::Staged { input, stage },
                Stream::Staged {
                    input: other_input,
                    stage: other,
                },
            ) => {
                stage.step == other.step
                    && identical_within(&stage.operand, &other.operand, fuel)
                    && identical_within(input, other_input, fuel)
            }
            _ => false,
        },
        _ => false,
    }
}

/// Whether the two are small, and are built alike from equal parts, as two results of one expression are.
///
/// A value that is not alike even to itself is too large to be recognised in this way.
pub(crate) fn alike(a: &Val, b: &Val) -> bool {
    const MAX_VALUES: usize = 256;
    alike_within(a, b, &mut { MAX_VALUES })
}

fn alike_within(a: &Val, b: &Val, fuel: &mut usize) -> bool {
    if std::mem::discriminant(a) != std::mem::discriminant(b) || *fuel == 0 {
        return false;
    }
    *fuel -= 1;
    let mut all = |a: &[Val], b: &[Val]| {
        a.len() == b.len() && a.iter().zip(b).all(|(a, b)| alike_within(a, b, fuel))
    };
    match (a, b) {
        (Val::Long(a), Val::Long(b)) | (Val::Keyword(a), Val::Keyword(b)) => {
            a.len() <= 4096 && a.value == b.value
        }
        (Val::Cell(a), Val::Cell(b)) => {
            a.role == b.role && alike_within(&a.spelling, &b.spelling, fuel)
        }
        (Val::Closure(a), Val::Closure(b)) => a.code == b.code && all(&a.captures, &b.captures),
        (Val::Partial(a), Val::Partial(b)) | (Val::Array(a), Val::Array(b)) => all(a, b),
        (Val::Set(a), Val::Set(b)) => all(a, b),
        (Val::Map(a), Val::Map(b)) => all(a.keys(), b.keys()) && all(a.values(), b.values()),
        _ => a.is_plain() && word(a) == word(b),
    }
}

/// A number that is the same for identical values, and mostly differs for others.
pub(crate) fn fingerprint(value: &Val) -> u64 {
    let (mut value, mut print) = (value, 0_u64);
    for _ in 0..MAX_LEVELS {
        let Some(Stream::Staged { input, stage }) = value.as_stream() else {
            break;
        };
        (value, print) = (input, print.rotate_left(9) ^ shallow_print(&stage.operand));
    }
    print.rotate_left(9) ^ shallow_print(value)
}

fn shallow_print(value: &Val) -> u64 {
    match value {
        Val::Long(text) | Val::Keyword(text) => text
            .bytes()
            .take(32)
            .fold(0, |print: u64, byte| print.rotate_left(7) ^ u64::from(byte)),
        Val::Closure(closure) => closure
            .captures
            .iter()
            .take(MAX_PARTS)
            .filter(|held| held.is_plain())
            .fold(closure.code.into(), |print: u64, held| {
                print.rotate_left(7) ^ word(held)
            }),
        Val::Partial(items) | Val::Array(items) if items.len() <= MAX_PARTS => items.len() as u64,
        Val::Array(items) => word(value) ^ (items.len() as u64) << 40,
        _ => word(value),
    }
}

/// The payload of a value: its bits, or the address of what it holds.
fn word(value: &Val) -> u64 {
    match value {
        Val::Nil | Val::False | Val::True => 0,
        Val::Int(n) => *n as u64,
        Val::Double(x) => x.get().to_bits(),
        Val::Short(text) => text.bits(),
        Val::Numeral(numeral) => numeral.0 as u64,
        Val::Code(code) => *code,
        Val::Builtin(builtin) => *builtin as u64,
        Val::Long(shared) | Val::Keyword(shared) => Arc::as_ptr(shared) as u64,
        Val::Big(shared) => Arc::as_ptr(shared) as u64,
        Val::Ratio(shared) => Arc::as_ptr(shared) as u64,
        Val::Array(shared) | Val::Partial(shared) | Val::Descending(shared) => {
            Arc::as_ptr(shared) as u64
        }
        Val::Set(shared) => Arc::as_ptr(shared) as u64,
        Val::Map(shared) => Arc::as_ptr(shared) as u64,
        Val::Row(row) => row.bytes().as_ptr() as u64,
        Val::Stream(shared) => Arc::as_ptr(shared) as u64,
        Val::Closure(shared) => Arc::as_ptr(shared) as u64,
        Val::Cell(shared) => Arc::as_ptr(shared) as u64,
    }
}
