//! JSON's tokens.

use std::borrow::Cow;

use nom::branch::alt;
use nom::bytes::complete::{tag, take_while, take_while_m_n, take_while1};
use nom::character::complete::{char, digit0, digit1, one_of};
use nom::combinator::{eof, opt, recognize, value};
use nom::multi::many0_count;
use nom::sequence::preceded;
use nom::{IResult, Input as _, Parser};
use nom_locate::LocatedSpan;
use sexpr_core::Span;

type Input<'t> = LocatedSpan<&'t str>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Token {
    /// One of `[]{},:`.
    Mark(char),
    Null,
    Bool(bool),
    Number,
    String,
    /// A string that stops being one at the end of the token.
    BrokenString,
    /// A word or a character that JSON does not have.
    Unknown,
    End,
}

pub(super) struct Lexer<'t>(Input<'t>);

impl<'t> Lexer<'t> {
    pub(super) fn new(text: &'t str) -> Self {
        Self(Input::new(text))
    }

    pub(super) fn next(&mut self) -> (Token, Span) {
        let start = blank(self.0).map_or(self.0, |(rest, _)| rest);
        let (rest, token) = token(start).unwrap_or_else(|_| (unknown(start), Token::Unknown));
        self.0 = rest;
        (
            token,
            Span::new(start.location_offset(), rest.location_offset()),
        )
    }
}

fn blank(input: Input<'_>) -> IResult<Input<'_>, Input<'_>> {
    take_while(|c| matches!(c, ' ' | '\t' | '\n' | '\r')).parse(input)
}

fn token(input: Input<'_>) -> IResult<Input<'_>, Token> {
    alt((
        one_of("[]{},:").map(Token::Mark),
        string,
        word,
        value(Token::End, eof),
    ))
    .parse(input)
}

fn string(input: Input<'_>) -> IResult<Input<'_>, Token> {
    let plain = take_while1(|c| !matches!(c, ..' ' | '"' | '\\'));
    let unit = preceded(
        char('u'),
        take_while_m_n(4, 4, |c: char| c.is_ascii_hexdigit()),
    );
    let escape = preceded(char('\\'), alt((recognize(one_of("\"\\/bfnrt")), unit)));
    (char('"'), many0_count(alt((plain, escape))), opt(char('"')))
        .map(|(_, _, closed)| {
            if closed.is_some() {
                Token::String
            } else {
                Token::BrokenString
            }
        })
        .parse(input)
}

fn is_word_part(c: char) -> bool {
    c.is_alphanumeric() || matches!(c, '+' | '-' | '.' | '_')
}

/// A literal, which must be a whole word: `01` and `nullable` are each one unknown token.
fn word(input: Input<'_>) -> IResult<Input<'_>, Token> {
    let whole = alt((
        recognize(char('0')),
        recognize((one_of("123456789"), digit0)),
    ));
    let number = (
        opt(char('-')),
        whole,
        opt((char('.'), digit1)),
        opt((one_of("eE"), opt(one_of("+-")), digit1)),
    );
    let literal = alt((
        value(Token::Number, number),
        value(Token::Null, tag("null")),
        value(Token::Bool(true), tag("true")),
        value(Token::Bool(false), tag("false")),
    ));
    (literal, take_while(is_word_part))
        .map(|(token, more): (_, Input<'_>)| {
            if more.is_empty() {
                token
            } else {
                Token::Unknown
            }
        })
        .parse(input)
}

/// What follows a word, or else one character.
fn unknown(input: Input<'_>) -> Input<'_> {
    let word = input.find(|c| !is_word_part(c)).unwrap_or(input.len());
    input.take_from(if word > 0 {
        word
    } else {
        input.ceil_char_boundary(1)
    })
}

/// The text of a well-formed string token. Half a surrogate pair is U+FFFD.
pub(super) fn unquote(token: &str) -> Cow<'_, str> {
    let mut rest = &token[1..token.len() - 1];
    if !rest.contains('\\') {
        return Cow::Borrowed(rest);
    }
    let mut text = String::with_capacity(rest.len());
    while let Some(backslash) = rest.find('\\') {
        text.push_str(&rest[..backslash]);
        rest = &rest[backslash..];
        let units = std::iter::from_fn(|| {
            let escape = rest.strip_prefix('\\')?;
            let (unit, length) = match escape.as_bytes().first()? {
                b'u' => (u16::from_str_radix(&escape[1..5], 16).unwrap_or(0xfffd), 5),
                b'b' => (0x08, 1),
                b'f' => (0x0c, 1),
                b'n' => (0x0a, 1),
                b'r' => (0x0d, 1),
                b't' => (0x09, 1),
                &itself => (itself.into(), 1),
            };
            rest = &escape[length..];
            Some(unit)
        });
        text.extend(char::decode_utf16(units).map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)));
    }
    Cow::Owned(text + rest)
}
