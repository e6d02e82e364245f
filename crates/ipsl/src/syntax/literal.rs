//! The values of numbers and strings.

use nom::branch::alt;
use nom::bytes::complete::{is_not, tag_no_case, take_while_m_n};
use nom::character::complete::{anychar, char, digit1, one_of};
use nom::combinator::value;
use nom::sequence::{preceded, terminated};
use nom::{IResult, Input as _, Parser};
use sexpr_core::{Error, Span};

use super::{Input, span_of};
use crate::error::syntax;

pub(super) fn number(word: &str) -> Result<u64, &'static str> {
    let (body, base) = match word.strip_prefix('0') {
        Some("") => return Ok(0),
        Some(rest) => base(rest).map_err(|_| "a leading 0 must start a base")?,
        None => (word, 10),
    };
    if !(2..=36).contains(&base) {
        return Err("its base is not from 2 to 36");
    }
    let mut digits = body.chars().filter(|&c| c != '_').peekable();
    digits.peek().ok_or("it has no digits")?;
    digits.try_fold(0_u64, |number, c| {
        let digit = c
            .to_digit(base)
            .ok_or("it holds something that is no digit of its base")?;
        let shifted = number.checked_mul(base.into());
        shifted
            .and_then(|number| number.checked_add(digit.into()))
            .ok_or("it is more than 2^64-1")
    })
}

/// What follows a leading zero.
fn base(input: &str) -> IResult<&str, u32, ()> {
    let stated =
        terminated(digit1, one_of("bB")).map(|digits: &str| digits.parse().unwrap_or(u32::MAX));
    alt((
        value(16, tag_no_case("x")),
        value(8, tag_no_case("o")),
        stated,
    ))
    .parse(input)
}

enum Piece<'a> {
    Plain(&'a str),
    Byte(u8),
    CodePoint(char),
}

/// `quoted` has both its quotes.
pub(super) fn string(quoted: Input<'_>) -> Result<String, Error> {
    let mut rest = quoted.take(quoted.len() - 1).take_from(1);
    let mut bytes = Vec::with_capacity(rest.len());
    while !rest.is_empty() {
        let (after, piece) = piece(rest).map_err(|_| {
            let width: usize = rest.chars().take(2).map(char::len_utf8).sum();
            syntax::escape(Span::new(
                rest.location_offset(),
                rest.location_offset() + width,
            ))
        })?;
        match piece {
            Piece::Plain(text) => bytes.extend_from_slice(text.as_bytes()),
            Piece::Byte(byte) => bytes.push(byte),
            Piece::CodePoint(c) => bytes.extend_from_slice(c.encode_utf8(&mut [0; 4]).as_bytes()),
        }
        rest = after;
    }
    String::from_utf8(bytes).map_err(|_| syntax::not_utf8(span_of(quoted)))
}

fn piece(input: Input<'_>) -> IResult<Input<'_>, Piece<'_>, ()> {
    let byte = alt((preceded(char('x'), digits(2, 16)), digits(3, 8))).map_res(u8::try_from);
    let code_point = alt((
        preceded(char('u'), digits(4, 16)),
        preceded(char('U'), digits(8, 16)),
    ));
    let escape = alt((
        anychar.map_opt(named_escape).map(Piece::Byte),
        byte.map(Piece::Byte),
        code_point.map_opt(char::from_u32).map(Piece::CodePoint),
    ));
    let plain = is_not("\\").map(|text: Input<'_>| Piece::Plain(text.fragment()));
    alt((plain, preceded(char('\\'), escape))).parse(input)
}

fn digits<'a>(count: usize, base: u32) -> impl Parser<Input<'a>, Output = u32, Error = ()> {
    take_while_m_n(count, count, move |c: char| c.is_digit(base))
        .map_res(move |digits: Input<'a>| u32::from_str_radix(&digits, base))
}

fn named_escape(letter: char) -> Option<u8> {
    Some(match letter {
        'a' => 0x07,
        'b' => 0x08,
        't' => b'\t',
        'n' => b'\n',
        'v' => 0x0b,
        'f' => 0x0c,
        'r' => b'\r',
        '"' => b'"',
        '\\' => b'\\',
        _ => return None,
    })
}
