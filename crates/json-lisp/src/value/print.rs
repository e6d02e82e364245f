//! Values as compact JSON text.

use std::fmt::{self, Write};

use foldhash::HashMap;
use sexpr_core::{Error, Limits, Span};

use super::{Items, Kind, Ref, Value, View};
use crate::error;
use crate::meter::Meter;

/// Where each string, list and object of a program stands in its text, by address.
pub(crate) type Places = HashMap<usize, Span>;

/// The index that a key spells: plain digits, no leading zero, at most 2^32 - 2.
pub(crate) fn index_key(key: &str) -> Option<usize> {
    let plain = matches!(key.as_bytes(), [b'0'] | [b'1'..=b'9', ..]) && key.len() <= 10;
    let index: u32 = plain.then(|| key.parse().ok())??;
    (index < u32::MAX).then_some(index as usize)
}

pub(super) fn exact_integer(number: f64) -> Option<i64> {
    const MOST_EXACT: f64 = (1_u64 << 53) as f64;
    let integer = number as i64;
    (integer as f64 == number && number.abs() <= MOST_EXACT).then_some(integer)
}

/// Appends a number as JavaScript writes it.
pub(crate) fn push_number(out: &mut String, number: f64, meter: &mut Meter) -> Result<(), Error> {
    let start = out.len();
    match exact_integer(number) {
        Some(integer) => out.push_str(itoa::Buffer::new().format(integer)),
        None => out.push_str(ryu_js::Buffer::new().format(number)),
    }
    meter.charge(1 + (out.len() - start) / 2)
}

impl Value<'_> {
    /// Appends the value as `json-lisp run` prints it: JSON with no spaces, at any depth.
    ///
    /// # Errors
    /// A callable anywhere in it is a `type` error; too many steps or bytes is a `limit` error. `out` is then as it was.
    pub fn write_json(&self, out: &mut String, limits: &Limits) -> Result<(), Error> {
        Printer::new(out, limits).print_or_undo(self)
    }

    /// Like [`write_json`](Self::write_json), but shows `undefined`, `NaN`, `Infinity`, `<function>` and `<form>` for
    /// what they are.
    pub fn write_literal(&self, out: &mut String, limits: &Limits) -> Result<(), Error> {
        Printer::new(out, limits).literal().print_or_undo(self)
    }
}

/// As [`Value::write_literal`], cut short with `…` after about 64 KiB.
impl fmt::Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut out = String::new();
        if Printer::new(&mut out, &Limits::DEFAULT.with_max_memory(64 << 10))
            .literal()
            .print(self)
            .is_err()
        {
            out.push('…');
        }
        f.write_str(&out)
    }
}

pub(crate) struct Printer<'o> {
    out: &'o mut String,
    start: usize,
    meter: Meter,
    literal: bool,
    program: Option<(&'o mut Places, &'o Limits)>,
}

/// A list or object that is being printed.
struct Open<'v, 'a> {
    value: Ref<'v, 'a>,
    start: usize,
    printed: usize,
    contents: Contents<'v, 'a>,
}

enum Contents<'v, 'a> {
    Items(Items<'v, 'a>),
    Members(Vec<(&'v str, Ref<'v, 'a>)>),
}

impl<'o> Printer<'o> {
    fn new(out: &'o mut String, limits: &Limits) -> Self {
        Self {
            start: out.len(),
            out,
            meter: Meter::new(limits),
            literal: false,
            program: None,
        }
    }

    fn literal(self) -> Self {
        Self {
            literal: true,
            ..self
        }
    }

    /// The text that errors point into when a program is given as a value.
    pub(crate) fn program_text(
        ast: &Value<'_>,
        limits: &Limits,
    ) -> Result<(String, Places), Error> {
        let (mut out, mut places) = (String::new(), Places::default());
        let unmetered = Limits::DEFAULT
            .with_max_steps(u64::MAX)
            .with_max_memory(usize::MAX);
        Printer {
            program: Some((&mut places, limits)),
            ..Printer::new(&mut out, &unmetered).literal()
        }
        .print(ast)?;
        Ok((out, places))
    }

    fn print_or_undo(mut self, value: &Value<'_>) -> Result<(), Error> {
        self.print(value)
            .inspect_err(|_| self.out.truncate(self.start))
    }

    fn print(&mut self, value: &Value<'_>) -> Result<(), Error> {
        let mut open = Vec::new();
        self.begin(Ref::Own(value), &mut open)?;
        while let Some(innermost) = open.last_mut() {
            let (next, closer) = match &innermost.contents {
                Contents::Items(items) => {
                    (items.get(innermost.printed).map(|item| (None, item)), ']')
                }
                Contents::Members(members) => (
                    members
                        .get(innermost.printed)
                        .map(|&(key, value)| (Some(key), value)),
                    '}',
                ),
            };
            let Some((key, next)) = next else {
                self.out.push(closer);
                self.finish(innermost.value, innermost.start)?;
                open.pop();
                continue;
            };
            if innermost.printed > 0 {
                self.out.push(',');
            }
            innermost.printed += 1;
            if let Some(key) = key {
                self.string(key)?;
                self.out.push(':');
            }
            self.begin(next, &mut open)?;
        }
        Ok(())
    }

    /// Prints an atom, or opens a list or object.
    fn begin<'v, 'a>(
        &mut self,
        value: Ref<'v, 'a>,
        open: &mut Vec<Open<'v, 'a>>,
    ) -> Result<(), Error> {
        self.meter.charge(1)?;
        let start = self.out.len();
        let (opener, contents) = match value.view() {
            View::List(items) => ('[', Contents::Items(items)),
            View::Object(members) => ('{', Contents::Members(members.in_order())),
            _ => return self.atom(value).and_then(|()| self.finish(value, start)),
        };
        self.out.push(opener);
        open.push(Open {
            value,
            start,
            printed: 0,
            contents,
        });
        self.program.as_ref().map_or(Ok(()), |(_, limits)| {
            limits.check_nesting(open.len()).map_err(error::limit)
        })
    }

    fn atom(&mut self, value: Ref<'_, '_>) -> Result<(), Error> {
        match value.view() {
            View::Text(text) => self.string(text)?,
            View::Number(number) if self.literal || number.is_finite() => {
                push_number(self.out, number, &mut self.meter)?
            }
            View::Bool(value) => self.out.push_str(if value { "true" } else { "false" }),
            View::Callable if !self.literal => return Err(error::callable_in_result()),
            View::Callable if value.to_value().kind() == Kind::Form => self.out.push_str("<form>"),
            View::Callable => self.out.push_str("<function>"),
            View::Undefined if self.literal => self.out.push_str("undefined"),
            _ => self.out.push_str("null"),
        }
        Ok(())
    }

    fn finish(&mut self, value: Ref<'_, '_>, start: usize) -> Result<(), Error> {
        if let Some((places, limits)) = &mut self.program {
            limits.check_source(self.out.len()).map_err(error::limit)?;
            if let Some(address) = value.to_value().address() {
                places
                    .entry(address)
                    .or_insert(Span::new(start, self.out.len()));
            }
        }
        self.meter.check_size(self.out.len() - self.start)
    }

    fn string(&mut self, text: &str) -> Result<(), Error> {
        self.meter.scan(text.len())?;
        self.out.push('"');
        let mut rest = text;
        loop {
            let plain = rest
                .bytes()
                .position(|byte| matches!(byte, ..0x20 | b'"' | b'\\'))
                .unwrap_or(rest.len());
            self.meter.check_size(self.out.len() - self.start + plain)?;
            self.out.push_str(&rest[..plain]);
            let Some(&byte) = rest.as_bytes().get(plain) else {
                break;
            };
            self.meter.charge(1)?;
            match b"\"\\\x08\x0c\n\r\t"
                .iter()
                .position(|&short| short == byte)
            {
                Some(which) => self.out.extend(['\\', char::from(b"\"\\bfnrt"[which])]),
                None => write!(self.out, "\\u{byte:04x}").unwrap_or_default(),
            }
            rest = &rest[plain + 1..];
        }
        self.out.push('"');
        Ok(())
    }
}
