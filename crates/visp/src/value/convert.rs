//! JavaScript's `String(x)` and `Number(x)`.

use sexpr_core::{Error, deeper};

use super::{Array, Data, Text, TextBuilder, is_js_space};
use crate::meter::Meter;

pub(crate) fn to_text<'a>(data: &Data<'a>, meter: &mut Meter) -> Result<Text<'a>, Error> {
    if let Data::Text(text) = data {
        return Ok(text.clone());
    }
    let mut text = TextBuilder::default();
    push_text(&mut text, data, meter)?;
    Ok(text.finish())
}

pub(crate) fn push_text(
    out: &mut TextBuilder,
    data: &Data,
    meter: &mut Meter,
) -> Result<(), Error> {
    match *data {
        Data::Undefined => out.push("undefined", meter),
        Data::Null => out.push("null", meter),
        Data::Bool(value) => out.push(if value { "true" } else { "false" }, meter),
        Data::Number(number) if f64::from(number as i32) == number => {
            out.push(itoa::Buffer::new().format(number as i32), meter)
        }
        Data::Number(number) => out.push(ryu_js::Buffer::new().format(number), meter),
        Data::Text(ref text) => out.push(text, meter),
        Data::Array(ref array) => deeper(|| push_joined(out, array, ",", meter)),
        Data::Object(_) => out.push("[object Object]", meter),
    }
}

pub(crate) fn push_joined(
    out: &mut TextBuilder,
    array: &Array,
    separator: &str,
    meter: &mut Meter,
) -> Result<(), Error> {
    for index in 0..array.len() {
        out.push(if index == 0 { "" } else { separator }, meter)?;
        let element = array.data(index);
        if !element.is_nullish() {
            push_text(out, &element, meter)?;
        }
    }
    Ok(())
}

/// `Number(x)`, truncated. NaN is 0, and the infinities saturate.
pub(crate) fn to_integer(data: &Data, meter: &mut Meter) -> Result<i64, Error> {
    Ok(match data {
        Data::Undefined | Data::Null | Data::Object(_) => 0,
        Data::Bool(value) => i64::from(*value),
        Data::Number(number) => *number as i64,
        Data::Text(_) | Data::Array(_) => {
            let text = to_text(data, meter)?;
            meter.charge_bytes(text.len())?;
            parse_integer(text.trim_matches(is_js_space)).unwrap_or(0)
        }
    })
}

fn parse_integer(text: &str) -> Option<i64> {
    let radix = match text.as_bytes() {
        [b'0', b'x' | b'X', ..] => 16,
        [b'0', b'o' | b'O', ..] => 8,
        [b'0', b'b' | b'B', ..] => 2,
        _ => {
            // Rust also reads `inf` and `infinity`, in any case.
            let unsigned = text.trim_start_matches(['+', '-']);
            let is_js = unsigned == "Infinity" || !unsigned.starts_with(['i', 'I']);
            return text
                .parse::<f64>()
                .ok()
                .filter(|_| is_js)
                .map(|number| number as i64);
        }
    };
    text[2..].chars().try_fold(0_i64, |number, digit| {
        Some(
            number
                .saturating_mul(radix.into())
                .saturating_add(digit.to_digit(radix)?.into()),
        )
    })
}
