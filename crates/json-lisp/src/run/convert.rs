//! JavaScript's conversions to text and to numbers.

use std::borrow::Cow;

use sexpr_core::Error;

use crate::error;
use crate::meter::Meter;
use crate::value::{Ref, Value, View, push_number};

pub(super) fn text<'v>(value: &'v Value<'_>, meter: &mut Meter) -> Result<Cow<'v, str>, Error> {
    if let Some(text) = value.as_str() {
        return Ok(Cow::Borrowed(text));
    }
    let mut text = String::new();
    push_text(&mut text, value, meter)?;
    Ok(Cow::Owned(text))
}

pub(super) fn push_text(
    out: &mut String,
    value: &Value<'_>,
    meter: &mut Meter,
) -> Result<(), Error> {
    // The lists being joined, each with the index of its next item.
    let mut open = Vec::new();
    let mut next = Ref::Own(value);
    loop {
        let piece = match next.view() {
            View::Undefined | View::Null if !open.is_empty() => "",
            View::Undefined => "undefined",
            View::Null => "null",
            View::Bool(true) => "true",
            View::Bool(false) => "false",
            View::Text(text) => text,
            View::Object(_) => "[object Object]",
            View::Callable => return Err(error::callable_converted(&next.to_value())),
            View::Number(number) => {
                push_number(out, number, meter)?;
                ""
            }
            View::List(items) => {
                open.push((items, 0));
                ""
            }
        };
        meter.scan(piece.len())?;
        meter.check_size(out.len() + piece.len())?;
        out.push_str(piece);
        next = loop {
            let Some((items, index)) = open.last_mut() else {
                return Ok(());
            };
            if let Some(item) = items.get(*index) {
                out.push_str(if *index > 0 { "," } else { "" });
                *index += 1;
                break item;
            }
            open.pop();
        };
    }
}

/// Whether it is a string once it is made primitive. A callable counts, and then fails to convert.
pub(super) fn is_textual(value: &Value<'_>) -> bool {
    matches!(
        value.view(),
        View::Text(_) | View::List(_) | View::Object(_) | View::Callable
    )
}

pub(super) fn number(value: &Value<'_>, meter: &mut Meter) -> Result<f64, Error> {
    Ok(match value.view() {
        View::Number(number) => number,
        View::Undefined => f64::NAN,
        View::Null => 0.0,
        View::Bool(value) => value.into(),
        _ => {
            let text = text(value, meter)?;
            meter.charge(1 + text.len() / 4)?;
            parse_number(&text)
        }
    })
}

fn parse_number(text: &str) -> f64 {
    let text = text.trim_matches(|c: char| c == '\u{feff}' || (c.is_whitespace() && c != '\u{85}'));
    let number = match (
        text.as_bytes(),
        text.strip_prefix(['+', '-']).unwrap_or(text),
    ) {
        ([], _) => Some(0.0),
        ([b'0', b'x' | b'X', ..], _) => parse_binary_base(&text[2..], 4),
        ([b'0', b'o' | b'O', ..], _) => parse_binary_base(&text[2..], 3),
        ([b'0', b'b' | b'B', ..], _) => parse_binary_base(&text[2..], 1),
        // Rust reads the same decimals, and also words such as `inf` and `nan`.
        (_, unsigned) if unsigned == "Infinity" || !unsigned.starts_with(char::is_alphabetic) => {
            text.parse().ok()
        }
        _ => None,
    };
    number.unwrap_or(f64::NAN)
}

/// Digits of `bits` bits each, rounded once to the nearest double.
fn parse_binary_base(digits: &str, bits: u32) -> Option<f64> {
    let (mut leading, mut dropped_bits) = (0_u128, 0_i32);
    for digit in digits.chars() {
        let digit = u128::from(digit.to_digit(1 << bits)?);
        if leading.leading_zeros() >= bits {
            leading = leading << bits | digit;
        } else {
            // All that rounding needs of the rest is whether it is zero.
            leading |= u128::from(digit != 0);
            dropped_bits = dropped_bits.saturating_add(bits as i32);
        }
    }
    (!digits.is_empty()).then(|| leading as f64 * 2_f64.powi(dropped_bits))
}
