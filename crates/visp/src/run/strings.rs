//! The methods of strings.

use sexpr_core::Error;

use super::methods::{argument, at_index, found_at, slice_range, wrong_receiver};
use crate::Kind;
use crate::compile::Plain;
use crate::meter::Meter;
use crate::value::{self, Data, Item, Members, Text, TextBuilder, is_js_space, utf16_len};

pub(super) fn apply<'a>(
    method: Plain,
    text: &Text<'a>,
    arguments: &[Item<'a>],
    meter: &mut Meter,
) -> Result<Data<'a>, Error> {
    let first = argument(arguments, 0);
    // These look at no more of the receiver than they pay for by themselves.
    if !matches!(method, Plain::StartsWith | Plain::EndsWith | Plain::Concat) {
        meter.charge_bytes(text.len())?;
    }
    Ok(match method {
        Plain::Slice => text
            .units(slice_range(arguments, utf16_len(text), meter)?, meter)?
            .into(),
        Plain::At => match at_index(arguments, utf16_len(text), meter)? {
            Some(index) => text.units(index..index + 1, meter)?.into(),
            None => Data::Undefined,
        },
        Plain::Includes => Data::Bool(text.contains(&*needle(first, meter)?)),
        Plain::IndexOf => found_at(
            text.find(&*needle(first, meter)?)
                .map(|at| utf16_len(&text[..at])),
        ),
        Plain::StartsWith => Data::Bool(text.starts_with(&*needle(first, meter)?)),
        Plain::EndsWith => Data::Bool(text.ends_with(&*needle(first, meter)?)),
        Plain::Concat => {
            let mut joined = TextBuilder::default();
            joined.push(text, meter)?;
            for argument in arguments {
                value::push_text(&mut joined, &argument.data, meter)?;
            }
            joined.finish().into()
        }
        Plain::Split => split(text, first, meter)?.into(),
        Plain::ToUpperCase => recased(text, str::to_uppercase, meter)?.into(),
        Plain::ToLowerCase => recased(text, str::to_lowercase, meter)?.into(),
        Plain::Trim => {
            let rest = text.trim_start_matches(is_js_space);
            let start = text.len() - rest.len();
            text.part(
                start..start + rest.trim_end_matches(is_js_space).len(),
                meter,
            )?
            .into()
        }
        _ => return Err(wrong_receiver(method, Kind::String)),
    })
}

fn needle<'a>(data: &Data<'a>, meter: &mut Meter) -> Result<Text<'a>, Error> {
    let needle = value::to_text(data, meter)?;
    meter.charge_bytes(needle.len())?;
    Ok(needle)
}

fn recased<'a>(
    text: &str,
    recase: fn(&str) -> String,
    meter: &mut Meter,
) -> Result<Text<'a>, Error> {
    meter.charge(text.len())?;
    meter.make_room(text.len())?;
    Ok(TextBuilder::holding(recase(text), meter)?.finish())
}

fn split<'a>(
    text: &Text<'a>,
    separator: &Data<'a>,
    meter: &mut Meter,
) -> Result<Members<'a>, Error> {
    let mut parts = Members::with_capacity(0, meter)?;
    let mut push = |part: Text<'a>, meter: &mut Meter| {
        meter.charge(1)?;
        parts.push(Data::from(part).into(), meter)
    };
    if let Data::Undefined = separator {
        push(text.clone(), meter)?;
        return Ok(parts);
    }
    let separator = needle(separator, meter)?;
    if separator.is_empty() {
        for (at, c) in text.char_indices() {
            if c.len_utf16() == 1 {
                push(text.part(at..at + c.len_utf8(), meter)?, meter)?;
            } else {
                (0..2).try_for_each(|_| push(Text::Lent("\u{fffd}"), meter))?;
            }
        }
        return Ok(parts);
    }
    let mut start = 0;
    for (end, _) in text.match_indices(&*separator) {
        push(text.part(start..end, meter)?, meter)?;
        start = end + separator.len();
    }
    push(text.part(start..text.len(), meter)?, meter)?;
    Ok(parts)
}
