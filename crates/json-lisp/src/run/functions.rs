//! The functions of the preamble.

use std::cmp::Ordering;

use sexpr_core::Error;

use super::access::{Key, follow};
use super::convert::{is_textual, number, push_text, text};
use crate::meter::{Meter, footprint};
use crate::preamble::Function;
use crate::value::{List, Text, Value};

pub(super) fn call<'a>(
    function: Function,
    arguments: &[Value<'a>],
    meter: &mut Meter,
) -> Result<Value<'a>, Error> {
    let ordered = |holds: fn(Ordering) -> bool, meter: &mut Meter| {
        each_pair(arguments, |a, b| Ok(order(a, b, meter)?.is_some_and(holds)))
    };
    match (function, arguments) {
        (Function::List, _) => {
            meter.charge(2)?;
            meter.allocated(footprint::<List<'_>>(size_of_val(arguments)));
            Ok(Value::list(arguments.iter().cloned()))
        }
        (Function::Add, _) => add(arguments, meter),
        (Function::Subtract, []) => Ok(0.into()),
        (Function::Multiply | Function::Divide, []) | (Function::Power, [] | [_]) => Ok(1.into()),
        (Function::Remainder | Function::Access, []) => Ok(Value::UNDEFINED),
        (Function::Subtract | Function::Divide | Function::Remainder, [only]) => Ok(only.clone()),
        (Function::Subtract, [first, rest @ ..]) => fold(first, rest, meter, |a, b| a - b),
        (Function::Multiply, [first, rest @ ..]) => fold(first, rest, meter, |a, b| a * b),
        (Function::Divide, [first, rest @ ..]) => fold(first, rest, meter, |a, b| a / b),
        (Function::Remainder, [first, rest @ ..]) => fold(first, rest, meter, remainder),
        (Function::Power, [first, rest @ ..]) => fold(first, rest, meter, power),
        (Function::Less, _) => ordered(Ordering::is_lt, meter),
        (Function::LessOrEqual, _) => ordered(Ordering::is_le, meter),
        (Function::Greater, _) => ordered(Ordering::is_gt, meter),
        (Function::GreaterOrEqual, _) => ordered(Ordering::is_ge, meter),
        (Function::Equal, _) => each_pair(arguments, |a, b| equal(a, b, meter)),
        (Function::Not, _) => Ok((!arguments.first().is_some_and(Value::is_truthy)).into()),
        (Function::Access, [first, keys @ ..]) => {
            follow(first.clone(), keys.iter().map(Key::Value), meter)
        }
    }
}

fn fold<'a>(
    first: &Value<'a>,
    rest: &[Value<'a>],
    meter: &mut Meter,
    step: impl Fn(f64, f64) -> f64,
) -> Result<Value<'a>, Error> {
    rest.iter()
        .try_fold(number(first, meter)?, |a, b| Ok(step(a, number(b, meter)?)))
        .map(Value::from)
}

/// Sums up to the first text, and joins from there on.
fn add<'a>(arguments: &[Value<'a>], meter: &mut Meter) -> Result<Value<'a>, Error> {
    let (numbers, texts) = arguments.split_at(
        arguments
            .iter()
            .position(is_textual)
            .unwrap_or(arguments.len()),
    );
    let sum = fold(&0.into(), numbers, meter, |a, b| a + b)?;
    if texts.is_empty() {
        return Ok(sum);
    }
    let known: usize = texts.iter().filter_map(Value::as_str).map(str::len).sum();
    meter.check_size(known)?;
    let mut joined = String::with_capacity(known + 1);
    for value in [&sum].into_iter().chain(texts) {
        push_text(&mut joined, value, meter)?;
    }
    meter.allocated(footprint::<Text>(joined.len()));
    Ok(joined.into())
}

#[inline]
pub(super) fn remainder(a: f64, b: f64) -> f64 {
    if f64::from(b as i32) == b {
        remainder_by_integer(a, b as i32)
    } else {
        a % b
    }
}

/// `a % b`, by integer division where that gives the same: it is many times quicker.
#[inline]
pub(super) fn remainder_by_integer(a: f64, b: i32) -> f64 {
    // Added to a smaller number, this leaves that number's nearest integer in the low bits.
    const TWO_TO_52: f64 = (1_u64 << 52) as f64;
    let shifted = a + TWO_TO_52;
    if a > 0.0 && a < TWO_TO_52 && shifted - TWO_TO_52 == a && b != 0 {
        let remainder = (shifted.to_bits() - TWO_TO_52.to_bits()) % u64::from(b.unsigned_abs());
        f64::from_bits(TWO_TO_52.to_bits() + remainder) - TWO_TO_52
    } else {
        std::hint::cold_path();
        a % f64::from(b)
    }
}

/// `a + b`, for a sum that starts from 0 and so is never -0.
#[inline]
pub(super) fn sum(a: f64, b: f64) -> f64 {
    let sum = a + b;
    if sum.to_bits() == (-0.0_f64).to_bits() {
        std::hint::cold_path();
        return 0.0;
    }
    sum
}

fn power(a: f64, b: f64) -> f64 {
    if b.is_nan() || (a.abs() == 1.0 && b.is_infinite()) {
        f64::NAN
    } else {
        a.powf(b)
    }
}

fn each_pair<'a>(
    arguments: &[Value<'a>],
    mut holds: impl FnMut(&Value<'a>, &Value<'a>) -> Result<bool, Error>,
) -> Result<Value<'a>, Error> {
    for pair in arguments.windows(2) {
        if !holds(&pair[0], &pair[1])? {
            return Ok(false.into());
        }
    }
    Ok(true.into())
}

#[inline]
pub(super) fn equal<'a>(a: &Value<'a>, b: &Value<'a>, meter: &mut Meter) -> Result<bool, Error> {
    let (Some(a), Some(b)) = (a.as_str(), b.as_str()) else {
        return Ok(a == b);
    };
    Ok(a.len() == b.len() && meter.scan(a.len()).map(|()| a == b)?)
}

fn order(a: &Value<'_>, b: &Value<'_>, meter: &mut Meter) -> Result<Option<Ordering>, Error> {
    if !is_textual(a) || !is_textual(b) {
        return Ok(number(a, meter)?.partial_cmp(&number(b, meter)?));
    }
    let (a, b) = (text(a, meter)?, text(b, meter)?);
    let common =
        a.floor_char_boundary(a.bytes().zip(b.bytes()).take_while(|(a, b)| a == b).count());
    meter.scan(common)?;
    Ok(Some(
        a[common..].encode_utf16().cmp(b[common..].encode_utf16()),
    ))
}
