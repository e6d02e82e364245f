//! JSON with distinct keys, read into a flat list in which each value knows its place in the text.
//!
//! Blocks and selectors need what `serde_json::Value` does not give: a repeated key is a fault, numbers of any size
//! are not, nesting is bounded by the user's limit, and errors point at the value.

use std::borrow::Cow;
use std::iter::successors;

use foldhash::HashSet;
use nom::branch::alt;
use nom::bytes::complete::{is_not, tag};
use nom::character::complete::{anychar, char, digit0, digit1, one_of};
use nom::combinator::{opt, recognize};
use nom::multi::many0_count;
use nom::{IResult, Parser};
use sexpr_core::{Error, Span, deeper};

use super::Malformed;
use crate::Cid;
use crate::limits::Meter;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Map,
    List,
    String,
    OtherScalar,
}

/// A value or a key. What it holds comes right after it, up to the entry numbered `end`.
struct Entry {
    kind: Kind,
    span: Span,
    end: usize,
}

pub(crate) struct Document<'a> {
    text: &'a str,
    entries: Vec<Entry>,
}

impl<'a> Document<'a> {
    /// `malformed` makes the error for a fault in the text.
    pub fn parse(
        text: &'a str,
        meter: &mut Meter,
        malformed: &dyn Fn(Malformed, Span) -> Error,
    ) -> Result<Self, Error> {
        let document = Self {
            text,
            entries: Vec::new(),
        };
        let mut reader = Reader {
            document,
            rest: text,
            meter,
            malformed,
        };
        if u32::try_from(text.len()).is_err() {
            return Err(reader.fault("it is larger than 4 GiB"));
        }
        reader.value(1)?;
        reader.skip_space();
        if !reader.rest.is_empty() {
            return Err(reader.fault("text follows the value"));
        }
        Ok(reader.document)
    }

    pub fn top(&self) -> Json<'_> {
        Json {
            document: self,
            index: 0,
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Json<'a> {
    document: &'a Document<'a>,
    index: usize,
}

impl<'a> Json<'a> {
    pub fn kind(self) -> Kind {
        self.entry().kind
    }

    pub fn span(self) -> Span {
        self.entry().span
    }

    /// The value as it is spelt.
    pub fn text(self) -> &'a str {
        &self.document.text[self.span().range()]
    }

    pub fn string(self) -> Option<Cow<'a, str>> {
        (self.kind() == Kind::String).then(|| unquote(self.text()))?
    }

    /// The elements of a list, or the keys and values of a map in turn.
    pub fn children(self) -> impl Iterator<Item = Self> {
        let at = move |index| (index < self.entry().end).then_some(Self { index, ..self });
        successors(at(self.index + 1), move |child| at(child.entry().end))
    }

    /// Empty unless this is a map.
    pub fn members(self) -> impl Iterator<Item = (Cow<'a, str>, Self)> {
        let mut children = self
            .children()
            .take_while(move |_| self.kind() == Kind::Map);
        std::iter::from_fn(move || Some((children.next()?.string()?, children.next()?)))
    }

    pub fn sole_member(self) -> Option<(Cow<'a, str>, Self)> {
        let mut members = self.members();
        members.next().filter(|_| members.next().is_none())
    }

    /// The CID, if this has the shape of a link.
    pub fn link(self) -> Option<Result<Cid, Malformed>> {
        let (_, target) = self.sole_member().filter(|(key, _)| key == "/")?;
        Some(Cid::from_multibase(&target.string()?))
    }

    fn entry(self) -> &'a Entry {
        &self.document.entries[self.index]
    }
}

struct Reader<'a, 'm> {
    document: Document<'a>,
    rest: &'a str,
    meter: &'m mut Meter,
    malformed: &'m dyn Fn(Malformed, Span) -> Error,
}

impl Reader<'_, '_> {
    fn value(&mut self, level: usize) -> Result<Kind, Error> {
        self.skip_space();
        let (start, index) = (self.offset(), self.document.entries.len());
        self.meter.charge(1)?;
        self.meter.hold(size_of::<Entry>())?;
        self.document.entries.push(Entry {
            kind: Kind::OtherScalar,
            span: Span::default(),
            end: 0,
        });
        let kind = if self.eat('{') {
            self.contents(Kind::Map, level)?
        } else if self.eat('[') {
            self.contents(Kind::List, level)?
        } else {
            self.scalar()?
        };
        let (span, end) = (Span::new(start, self.offset()), self.document.entries.len());
        self.document.entries[index] = Entry { kind, span, end };
        if kind == Kind::Map {
            self.check_keys(Json {
                document: &self.document,
                index,
            })?;
        }
        Ok(kind)
    }

    fn scalar(&mut self) -> Result<Kind, Error> {
        let (rest, kind) = match quoted_text(self.rest) {
            Ok((rest, text)) if unquote(text).is_some() => (rest, Kind::String),
            Ok(_) => return Err(self.fault("a string holds a bad escape or a control character")),
            Err(_) => (
                bare_scalar(self.rest)
                    .map_err(|_| self.fault("a value is expected"))?
                    .0,
                Kind::OtherScalar,
            ),
        };
        self.rest = rest;
        Ok(kind)
    }

    fn contents(&mut self, kind: Kind, level: usize) -> Result<Kind, Error> {
        let opener = Span::new(self.offset() - 1, self.offset());
        self.meter
            .check_nesting(level)
            .map_err(|error| error.at(opener))?;
        let closer = if kind == Kind::Map { '}' } else { ']' };
        let mut closed = self.eat(closer);
        while !closed {
            if kind == Kind::Map {
                if !self.rest.starts_with('"') {
                    return Err(self.fault("a key is expected"));
                }
                self.value(level)?;
                if !self.eat(':') {
                    return Err(self.fault("`:` is expected"));
                }
            }
            deeper(|| self.value(level + 1))?;
            closed = self.eat(closer);
            if !closed && !self.eat(',') {
                return Err(self.fault("`,` or a closing bracket is expected"));
            }
            if !closed {
                self.skip_space();
            }
        }
        Ok(kind)
    }

    fn check_keys(&self, map: Json<'_>) -> Result<(), Error> {
        let mut seen = HashSet::default();
        match map
            .children()
            .step_by(2)
            .find(|key| !seen.insert(key.string()))
        {
            Some(key) => Err((self.malformed)("a key is repeated", key.span())),
            None => Ok(()),
        }
    }

    fn eat(&mut self, mark: char) -> bool {
        self.skip_space();
        self.rest
            .strip_prefix(mark)
            .map(|rest| self.rest = rest)
            .is_some()
    }

    fn skip_space(&mut self) {
        self.rest = self.rest.trim_start_matches([' ', '\t', '\n', '\r']);
    }

    fn offset(&self) -> usize {
        self.document.text.len() - self.rest.len()
    }

    fn fault(&self, why: Malformed) -> Error {
        let width = self.rest.chars().next().map_or(0, char::len_utf8);
        (self.malformed)(why, Span::new(self.offset(), self.offset() + width))
    }
}

fn quoted_text(input: &str) -> IResult<&str, &str, ()> {
    let piece = alt((is_not("\"\\"), recognize((char('\\'), anychar))));
    recognize((char('"'), many0_count(piece), char('"'))).parse(input)
}

fn bare_scalar(input: &str) -> IResult<&str, &str, ()> {
    let whole = alt((tag("0"), recognize((one_of("123456789"), digit0))));
    let exponent = (one_of("eE"), opt(one_of("+-")), digit1);
    let number = recognize((
        opt(char('-')),
        whole,
        opt((char('.'), digit1)),
        opt(exponent),
    ));
    alt((number, tag("true"), tag("false"), tag("null"))).parse(input)
}

fn unquote(quoted: &str) -> Option<Cow<'_, str>> {
    if quoted.bytes().any(|byte| byte == b'\\' || byte < b' ') {
        return serde_json::from_str::<String>(quoted).ok().map(Cow::Owned);
    }
    quoted.get(1..quoted.len() - 1).map(Cow::Borrowed)
}
