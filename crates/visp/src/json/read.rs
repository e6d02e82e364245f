//! RFC 8259, without recursion.

use sexpr_core::{Error, Limits};

use super::plain_prefix;
use crate::error;

/// Marks a hole in a pattern. JSON text can hold no raw control character, so it is never mistaken.
pub(crate) const HOLE: u8 = 0;

#[derive(Clone, Copy)]
pub(crate) enum Atom {
    Null,
    Bool(bool),
    Number(f64),
}

/// A decoded string.
pub(crate) struct Str<'s> {
    pub text: &'s str,
    /// Where the same bytes stand in the JSON text, if it has no escapes.
    pub verbatim_at: Option<usize>,
    /// The offsets in `text` at which holes stand.
    pub holes: &'s [usize],
}

/// Receives a text's values in order, each container after its members.
pub(crate) trait Build {
    const HAS_HOLES: bool = false;

    fn atom(&mut self, atom: Atom) -> Result<(), Error>;
    fn string(&mut self, string: Str) -> Result<(), Error>;
    fn key(&mut self, key: Str) -> Result<(), Error>;
    fn array(&mut self, len: usize) -> Result<(), Error>;
    fn object(&mut self, len: usize) -> Result<(), Error>;
    fn hole(&mut self) {}
}

pub(crate) enum Fault {
    Malformed(&'static str),
    Limit(Error),
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Limit(error)
    }
}

/// Reads one value. A fault comes with its offset.
pub(crate) fn read<B: Build>(
    text: &str,
    limits: &Limits,
    builder: &mut B,
) -> Result<(), (Fault, usize)> {
    let mut reader = Reader {
        text,
        at: 0,
        decoded: String::new(),
        holes: Vec::new(),
    };
    reader
        .document(limits, builder)
        .map_err(|fault| (fault, reader.at))
}

struct Reader<'t> {
    text: &'t str,
    at: usize,
    decoded: String,
    holes: Vec<usize>,
}

struct Open {
    closer: u8,
    len: usize,
}

impl Reader<'_> {
    #[inline]
    fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    #[inline]
    fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.at += usize::from(found);
        found
    }

    #[inline]
    fn skip_space(&mut self) {
        while let Some(b' ' | b'\t' | b'\n' | b'\r') = self.peek() {
            self.at += 1;
        }
    }

    #[inline]
    fn eat_token(&mut self, byte: u8) -> bool {
        self.eat(byte) || {
            self.skip_space();
            self.eat(byte)
        }
    }

    fn document<B: Build>(&mut self, limits: &Limits, builder: &mut B) -> Result<(), Fault> {
        let mut open: Vec<Open> = Vec::new();
        loop {
            if open
                .last()
                .is_some_and(|container| container.closer == b'}')
            {
                self.key(builder)?;
            }
            self.skip_space();
            if let Some(opener @ (b'[' | b'{')) = self.peek() {
                limits.check_nesting(open.len() + 1).map_err(error::limit)?;
                self.at += 1;
                let closer = if opener == b'[' { b']' } else { b'}' };
                let container = Open { closer, len: 0 };
                if !self.eat_token(closer) {
                    open.push(container);
                    continue;
                }
                container.close(builder)?;
            } else {
                self.scalar(builder)?;
            }
            if self.end_value(&mut open, builder)? {
                self.skip_space();
                return match self.peek() {
                    None => Ok(()),
                    Some(_) => Err(Fault::Malformed("expected the end of the text")),
                };
            }
        }
    }

    /// Closes the containers that end after a value, and says whether that was all of them.
    #[inline]
    fn end_value(&mut self, open: &mut Vec<Open>, builder: &mut impl Build) -> Result<bool, Fault> {
        while let Some(container) = open.last_mut() {
            container.len += 1;
            if self.eat_token(b',') {
                return Ok(false);
            }
            if !self.eat(container.closer) {
                return Err(Fault::Malformed(match container.closer {
                    b']' => "expected `,` or `]`",
                    _ => "expected `,` or `}`",
                }));
            }
            container.close(builder)?;
            open.pop();
        }
        Ok(true)
    }

    #[inline]
    fn key<B: Build>(&mut self, builder: &mut B) -> Result<(), Fault> {
        if !self.eat_token(b'"') {
            return Err(Fault::Malformed("expected a key in double quotes"));
        }
        builder.key(self.string(B::HAS_HOLES)?)?;
        if self.eat_token(b':') {
            Ok(())
        } else {
            Err(Fault::Malformed("expected `:`"))
        }
    }

    #[inline]
    fn scalar<B: Build>(&mut self, builder: &mut B) -> Result<(), Fault> {
        let atom = match self.peek() {
            Some(b'"') => {
                self.at += 1;
                return Ok(builder.string(self.string(B::HAS_HOLES)?)?);
            }
            Some(HOLE) if B::HAS_HOLES => {
                self.at += 1;
                builder.hole();
                return Ok(());
            }
            Some(b'-' | b'0'..=b'9') => Atom::Number(self.number()?),
            _ if self.eat_word("null") => Atom::Null,
            _ if self.eat_word("true") => Atom::Bool(true),
            _ if self.eat_word("false") => Atom::Bool(false),
            _ => return Err(Fault::Malformed("expected a value")),
        };
        Ok(builder.atom(atom)?)
    }

    #[inline]
    fn eat_word(&mut self, word: &str) -> bool {
        let found = self.text.as_bytes()[self.at..].starts_with(word.as_bytes());
        self.at += if found { word.len() } else { 0 };
        found
    }

    /// One or more digits, and their value if it fits.
    #[inline]
    fn digits(&mut self) -> Result<u64, Fault> {
        let (start, mut value) = (self.at, 0_u64);
        while let Some(digit @ b'0'..=b'9') = self.peek() {
            value = value.wrapping_mul(10).wrapping_add((digit - b'0').into());
            self.at += 1;
        }
        if self.at > start {
            Ok(value)
        } else {
            Err(Fault::Malformed("expected a digit"))
        }
    }

    fn number(&mut self) -> Result<f64, Fault> {
        const EXACT_DIGITS: usize = 15;
        let start = self.at;
        let sign = if self.eat(b'-') { -1.0 } else { 1.0 };
        let whole = if self.eat(b'0') { 0 } else { self.digits()? };
        let whole_end = self.at;
        if self.eat(b'.') {
            self.digits()?;
        }
        if self.eat(b'e') || self.eat(b'E') {
            let _ = self.eat(b'+') || self.eat(b'-');
            self.digits()?;
        }
        if self.at == whole_end && self.at - start <= EXACT_DIGITS {
            return Ok(sign * whole as f64);
        }
        let number = self.text[start..self.at]
            .parse()
            .ok()
            .filter(|number: &f64| number.is_finite());
        number.ok_or_else(|| {
            self.at = start;
            Fault::Malformed("a number is too large for a double")
        })
    }

    /// The rest of a string, after its opening quote.
    #[inline(always)]
    fn string(&mut self, has_holes: bool) -> Result<Str<'_>, Fault> {
        let start = self.at;
        self.at += plain_prefix(&self.text.as_bytes()[start..]);
        if self.eat(b'"') {
            return Ok(Str {
                text: &self.text[start..self.at - 1],
                verbatim_at: Some(start),
                holes: &[],
            });
        }
        self.at = start;
        self.decode(has_holes)?;
        Ok(Str {
            text: &self.decoded,
            verbatim_at: None,
            holes: &self.holes,
        })
    }

    fn decode(&mut self, has_holes: bool) -> Result<(), Fault> {
        self.decoded.clear();
        self.holes.clear();
        loop {
            let rest = &self.text[self.at..];
            let plain = plain_prefix(rest.as_bytes());
            self.decoded.push_str(&rest[..plain]);
            self.at += plain;
            if self.eat(b'"') {
                return Ok(());
            } else if self.eat(b'\\') {
                let escaped = self.escape()?;
                self.decoded.push(escaped);
            } else if has_holes && self.eat(HOLE) {
                self.holes.push(self.decoded.len());
            } else {
                return Err(Fault::Malformed(match self.peek() {
                    None => "a string is not closed",
                    Some(_) => "a line break or control character in a string must be escaped",
                }));
            }
        }
    }

    fn escape(&mut self) -> Result<char, Fault> {
        let escaped = match self.peek() {
            Some(byte @ (b'"' | b'\\' | b'/')) => byte.into(),
            Some(b'b') => '\u{8}',
            Some(b'f') => '\u{c}',
            Some(b'n') => '\n',
            Some(b'r') => '\r',
            Some(b't') => '\t',
            Some(b'u') => {
                self.at += 1;
                return self.unicode_escape();
            }
            _ => return Err(Fault::Malformed("unknown escape")),
        };
        self.at += 1;
        Ok(escaped)
    }

    fn unicode_escape(&mut self) -> Result<char, Fault> {
        let mut code = self.hex_unit()?;
        let after_first = self.at;
        if (0xd800..0xdc00).contains(&code) && self.eat_word("\\u") {
            match self.hex_unit()? {
                low @ 0xdc00..0xe000 => code = 0x10000 + ((code - 0xd800) << 10) + (low - 0xdc00),
                _ => self.at = after_first,
            }
        }
        Ok(char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER))
    }

    fn hex_unit(&mut self) -> Result<u32, Fault> {
        (0..4).try_fold(0, |unit, _| {
            let digit = self.peek().and_then(|byte| char::from(byte).to_digit(16));
            let digit = digit.ok_or(Fault::Malformed("expected four hex digits after `\\u`"))?;
            self.at += 1;
            Ok(unit * 16 + digit)
        })
    }
}

impl Open {
    #[inline]
    fn close(&self, builder: &mut impl Build) -> Result<(), Error> {
        if self.closer == b']' {
            builder.array(self.len)
        } else {
            builder.object(self.len)
        }
    }
}
