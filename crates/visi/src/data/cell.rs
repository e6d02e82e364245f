//! What the text of a cell means.

use std::borrow::Cow;

use crate::value::{Val, decimal};

/// The text of a cell as it stands in the file, less its quotes.
#[inline]
pub(super) fn content(raw: &[u8]) -> Cow<'_, [u8]> {
    match raw {
        [b'"', inner @ .., b'"'] if memchr::memchr2(b'"', b'\r', inner).is_some() => {
            Cow::Owned(unquoted(inner))
        }
        [b'"', inner @ .., b'"'] => Cow::Borrowed(inner),
        _ => Cow::Borrowed(raw),
    }
}

fn unquoted(mut inner: &[u8]) -> Vec<u8> {
    let mut text = Vec::with_capacity(inner.len());
    loop {
        let (byte, rest) = match inner {
            [] => return text,
            [b'"', b'"', rest @ ..] => (b'"', rest),
            [b'\r', b'\n', rest @ ..] | [b'\r', rest @ ..] => (b'\n', rest),
            [byte, rest @ ..] => (*byte, rest),
        };
        text.push(byte);
        inner = rest;
    }
}

#[inline]
pub(super) fn without_spaces(mut text: &[u8]) -> &[u8] {
    while let [b' ', rest @ ..] | [rest @ .., b' '] = text {
        text = rest;
    }
    text
}

pub(super) fn is_empty(raw: &[u8]) -> bool {
    without_spaces(&content(raw)).is_empty()
}

/// The value of a cell, whose text is UTF-8.
pub(crate) fn decode_cell(raw: &[u8], decimal_mark: u8, is_text: bool) -> Val {
    let text = content(raw);
    let bare = without_spaces(&text);
    match bare.first() {
        None => return Val::Nil,
        Some(_) if is_text => {}
        Some(b'-' | b'0'..=b'9') if let Some(number) = number(bare, decimal_mark) => return number,
        Some(b't' | b'T') if bare.eq_ignore_ascii_case(b"true") => return Val::Bool(true),
        Some(b'f' | b'F') if bare.eq_ignore_ascii_case(b"false") => return Val::Bool(false),
        Some(_) => {}
    }
    Val::checked_string(&text)
}

#[inline]
fn leading_digits(text: &[u8]) -> (&[u8], &[u8]) {
    text.split_at(text.iter().take_while(|byte| byte.is_ascii_digit()).count())
}

/// The digits of `-?(0|[1-9][0-9]*)`, and what follows them.
#[inline]
fn whole_part(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let (digits, rest) = leading_digits(text.strip_prefix(b"-").unwrap_or(text));
    matches!(digits, [_] | [b'1'..=b'9', ..]).then_some((digits, rest))
}

/// How many digits follow the mark, if `text` is a whole part, `mark` and digits.
pub(super) fn decimals(text: &[u8], mark: u8) -> Option<usize> {
    let (digits, rest) = leading_digits(whole_part(text)?.1.strip_prefix(&[mark])?);
    (!digits.is_empty() && rest.is_empty()).then_some(digits.len())
}

#[inline]
pub(super) fn number(text: &[u8], mark: u8) -> Option<Val> {
    let (whole, rest) = whole_part(text)?;
    let (part, exponent) = match rest {
        [] => return Some(decimal::parse_integer(text)),
        [first, after @ ..] if *first == mark => {
            Some(leading_digits(after)).filter(|(part, _)| !part.is_empty())?
        }
        _ => (&[][..], rest),
    };
    let power = match exponent {
        [] if let Some(size) = short_decimal(whole, part) => {
            return Some(Val::Double(if text[0] == b'-' { -size } else { size }));
        }
        [] => b"0",
        [b'e' | b'E', b'+' | b'-', power @ ..] => power,
        [b'e' | b'E', power @ ..] if !part.is_empty() => power,
        _ => return None,
    };
    if power.is_empty() || !power.iter().all(u8::is_ascii_digit) {
        return None;
    }
    let size: f64 = str::from_utf8(text)
        .ok()?
        .replace(char::from(mark), ".")
        .parse()
        .ok()?;
    size.is_finite().then_some(Val::Double(size))
}

/// Up to 15 digits and their power of ten are both exact as doubles, so one division rounds correctly.
#[inline]
fn short_decimal(whole: &[u8], part: &[u8]) -> Option<f64> {
    (whole.len() + part.len() <= 15).then(|| {
        let digits = whole
            .iter()
            .chain(part)
            .fold(0, |n, digit| n * 10 + i64::from(digit & 15));
        digits as f64 / 10_i64.pow(part.len() as u32) as f64
    })
}
