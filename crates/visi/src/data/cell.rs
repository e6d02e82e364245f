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
#[inline]
pub(crate) fn decode_cell(raw: &[u8], decimal_mark: u8, is_text: bool) -> Val {
    match raw.first() {
        Some(b'"') => decode_content(&content(raw), decimal_mark, is_text),
        _ => decode_content(raw, decimal_mark, is_text),
    }
}

fn decode_content(text: &[u8], decimal_mark: u8, is_text: bool) -> Val {
    let bare = without_spaces(text);
    match bare.first() {
        None => return Val::Nil,
        Some(_) if is_text => {}
        Some(b'-' | b'0'..=b'9') if let Some(number) = number(bare, decimal_mark) => return number,
        Some(b't' | b'T') if bare.eq_ignore_ascii_case(b"true") => return Val::True,
        Some(b'f' | b'F') if bare.eq_ignore_ascii_case(b"false") => return Val::False,
        Some(_) => {}
    }
    Val::checked_string(text)
}

#[inline]
pub(super) fn leading_digits(text: &[u8]) -> (&[u8], &[u8]) {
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

#[inline(always)]
pub(super) fn number(text: &[u8], mark: u8) -> Option<Val> {
    plain_number(text, mark).or_else(|| any_number(text, mark))
}

/// The usual number, in one pass. Up to 15 digits and their power of ten are both exact as doubles, so one division
/// rounds correctly.
#[inline(always)]
fn plain_number(text: &[u8], mark: u8) -> Option<Val> {
    const POWERS: [f64; 15] = [
        1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14,
    ];
    let size = text.strip_prefix(b"-").unwrap_or(text);
    if size.len() > POWERS.len() || matches!(size, [] | [b'0', b'0'..=b'9', ..]) {
        return None;
    }
    let (mut digits, mut places) = (0, 0);
    for (index, &byte) in size.iter().enumerate() {
        match byte {
            b'0'..=b'9' => digits = digits * 10 + i64::from(byte - b'0'),
            _ if byte == mark && places == 0 && index > 0 && index + 1 < size.len() => {
                places = size.len() - index - 1
            }
            _ => return None,
        }
    }
    let sign = if size.len() < text.len() { -1 } else { 1 };
    Some(match places {
        0 => Val::Int(sign * digits),
        _ => Val::double(sign as f64 * (digits as f64 / POWERS[places])),
    })
}

fn any_number(text: &[u8], mark: u8) -> Option<Val> {
    let (_, rest) = whole_part(text)?;
    let (part, exponent) = match rest {
        [] => return Some(decimal::parse_integer(text)),
        [first, after @ ..] if *first == mark => {
            Some(leading_digits(after)).filter(|(part, _)| !part.is_empty())?
        }
        _ => (&[][..], rest),
    };
    let power = match exponent {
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
    size.is_finite().then_some(Val::double(size))
}
