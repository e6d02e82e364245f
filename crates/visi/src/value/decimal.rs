//! Numbers as decimal digits: reading, writing and rounding.

use std::ops::Range;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Pow, Signed, ToPrimitive};

use super::numeral::write_short_double;
use super::{Meter, Numeral, Val, number};
use crate::error::{Result, formula};

/// The powers of ten at which a double is written with no exponent.
pub(crate) const DISPLAYED: Range<i32> = -3..7;
pub(crate) const IN_JSON: Range<i32> = -7..21;

/// The shortest digits that read back as `x`, which is above zero, and the power of ten of the first.
fn shortest(x: f64) -> (String, i32) {
    let mut buffer = ryu_js::Buffer::new();
    let text = buffer.format_finite(x);
    let (mantissa, exponent) = text.split_once('e').unwrap_or((text, "0"));
    let (whole, part) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let all = [whole, part].concat();
    let significant = all.trim_start_matches('0');
    let before_point = whole.len() as i32 - (all.len() - significant.len()) as i32;
    let power = exponent.parse().unwrap_or(0) + before_point - 1;
    (significant.trim_end_matches('0').to_owned(), power)
}

#[inline(always)]
pub(crate) fn write_integer(n: i64, out: &mut Vec<u8>) {
    match Numeral::new(n, 0).filter(|_| n.unsigned_abs() < 100_000_000) {
        Some(short) => short.write(out),
        None => out.extend_from_slice(itoa::Buffer::new().format(n).as_bytes()),
    }
}

#[inline]
pub(crate) fn write_double(x: f64, plain: Range<i32>, out: &mut Vec<u8>) {
    if !write_short_double(x, out) {
        write_any_double(x, plain, out);
    }
}

fn write_any_double(x: f64, plain: Range<i32>, out: &mut Vec<u8>) {
    if x.is_sign_negative() {
        out.push(b'-');
    }
    let x = x.abs();
    if x == 0.0 || (1e-3..1e7).contains(&x) {
        let mut buffer = ryu_js::Buffer::new();
        let text = buffer.format_finite(x);
        out.extend_from_slice(text.as_bytes());
        if !text.contains('.') {
            out.extend_from_slice(b".0");
        }
        return;
    }
    let (digits, power) = shortest(x);
    let with_point = |whole: usize| {
        let padded = format!("{digits:0<width$}", width = whole + 1);
        format!("{}.{}", &padded[..whole], &padded[whole..])
    };
    let text = match usize::try_from(power) {
        _ if !plain.contains(&power) => format!("{}E{power}", with_point(1)),
        Ok(power) => with_point(power + 1),
        Err(_) => format!(
            "0.{}{digits}",
            "0".repeat(power.unsigned_abs() as usize - 1)
        ),
    };
    out.extend_from_slice(text.as_bytes());
}

/// The steps that [`parse_integer`] takes.
pub(crate) fn parsing_cost(digits: usize) -> usize {
    (digits / 19).saturating_pow(2) / 8
}

/// Reads an optional sign and one or more digits, which is all that `text` holds.
#[inline]
pub(crate) fn parse_integer(text: &[u8]) -> Val {
    const DIGITS_IN_A_WORD: usize = 18;
    let (negative, digits) = match text {
        [sign @ (b'-' | b'+'), digits @ ..] => (*sign == b'-', digits),
        digits => (false, digits),
    };
    if digits.len() <= DIGITS_IN_A_WORD {
        let size = digits
            .iter()
            .fold(0, |n, digit| n * 10 + i64::from(digit & 15));
        return Val::Int(if negative { -size } else { size });
    }
    let size = parse_digits(digits);
    Val::from(if negative { -size } else { size })
}

/// By halves, since digit by digit is quadratic.
fn parse_digits(digits: &[u8]) -> BigInt {
    if digits.len() <= 2000 {
        return BigInt::parse_bytes(digits, 10).unwrap_or_default();
    }
    let (high, low) = digits.split_at(digits.len() / 2);
    parse_digits(high) * ten_to(low.len()) + parse_digits(low)
}

fn ten_to(power: usize) -> BigInt {
    Pow::pow(BigInt::from(10), power)
}

/// `ratio` times ten to the `power`, not reduced.
fn shifted(ratio: &BigRational, power: i32) -> BigRational {
    let factor = ten_to(power.unsigned_abs() as usize);
    if power < 0 {
        BigRational::new_raw(ratio.numer().clone(), ratio.denom() * factor)
    } else {
        BigRational::new_raw(ratio.numer() * factor, ratio.denom().clone())
    }
}

/// `number` times ten to the `places`, rounded with halves away from zero. A double is the decimal that it displays.
pub(crate) fn rounded(what: &str, meter: &mut Meter, number: &Val, places: i32) -> Result<BigInt> {
    let number = &*number.numeric();
    let scaled = match number {
        _ if number.is_zero() => return Ok(BigInt::ZERO),
        Val::Double(x) => {
            let x = x.get();
            let (digits, power) = shortest(x.abs());
            let size = parse_digits(digits.as_bytes());
            let whole = BigRational::from_integer(if x < 0.0 { -size } else { size });
            shifted(&whole, places + power + 1 - digits.len() as i32)
        }
        _ => match number::exact(number) {
            Some(ratio) => shifted(&ratio, places),
            None => return Err(formula::not_a_number(what, number)),
        },
    };
    let words = (scaled.numer().bits() + scaled.denom().bits()) as usize / 64;
    meter.charge(16 + number::product_cost(words, words))?;
    let half = scaled.denom() * scaled.numer().signum();
    Ok((scaled.numer() * 2 + half) / (scaled.denom() * 2))
}

/// The nearest double to `digits` divided by ten to the `places`.
pub(crate) fn unscaled(digits: BigInt, places: i32) -> Result<Val> {
    let ratio = shifted(&BigRational::from_integer(digits), -places);
    number::finite(ratio.to_f64().unwrap_or(f64::NAN) + 0.0)
}
