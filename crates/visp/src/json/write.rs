//! Numbers and strings, byte for byte as `JSON.stringify` writes them.

use super::plain_prefix;

#[inline]
pub(crate) fn push_number(out: &mut String, number: f64) {
    let whole = number as i32;
    if f64::from(whole) == number {
        out.push_str(itoa::Buffer::new().format(whole));
    } else {
        out.push_str(ryu_js::Buffer::new().format(number));
    }
}

#[inline]
pub(crate) fn push_string(out: &mut String, text: &str) {
    out.push('"');
    push_escaped(out, text);
    out.push('"');
}

/// The inside of a JSON string.
#[inline]
pub(crate) fn push_escaped(out: &mut String, mut text: &str) {
    loop {
        let (plain, rest) = text.split_at(plain_prefix(text.as_bytes()));
        out.push_str(plain);
        let Some(byte) = rest.bytes().next() else {
            return;
        };
        push_escape(out, byte);
        text = &rest[1..];
    }
}

fn push_escape(out: &mut String, byte: u8) {
    out.push('\\');
    match byte {
        b'"' | b'\\' => out.push(byte.into()),
        0x08 => out.push('b'),
        0x0c => out.push('f'),
        b'\n' => out.push('n'),
        b'\r' => out.push('r'),
        b'\t' => out.push('t'),
        _ => {
            out.push_str("u00");
            out.extend(
                [byte >> 4, byte & 15]
                    .into_iter()
                    .filter_map(|digit| char::from_digit(digit.into(), 16)),
            );
        }
    }
}
