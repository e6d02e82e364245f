//! JSON to values, on `jiter`'s tokens.

use jiter::{Jiter, JiterError, JiterErrorType, JsonErrorType, Peek};
use sexpr_core::{Exceeded, deeper};

use super::Numeral;
use super::spelling::leading_digits;
use crate::error::{RunError, data};
use crate::value::meter::defer_steps;
use crate::value::{Arc, Cells, Keys, Layout, List, Map, Meter, Row, Val, decimal};

/// What went wrong, and how far into the text.
pub(crate) struct JsonError(pub Box<(RunError, usize)>);

type Parsed<T> = Result<T, JsonError>;

pub(crate) struct Json<'j> {
    text: &'j [u8],
    tokens: Jiter<'j>,
    /// Where in `text` the text of `tokens` starts.
    base: usize,
    level: usize,
    max_levels: usize,
    /// `None` for text that was checked and paid for before.
    meter: Option<&'j mut Meter>,
}

/// What reading one row after another can use again.
#[derive(Default)]
pub(crate) struct RowMemory {
    layout: Option<Arc<Layout>>,
    /// The text that led up to each value of the last row, from the end of the value before.
    leads: Vec<Vec<u8>>,
    starts: Vec<u32>,
    /// The keys of a layout that is new since this was last taken.
    pub new_keys: Option<Arc<Keys>>,
}

/// The value that `text` starts with, which has been checked.
#[inline]
pub(crate) fn decode_json_prefix(text: &[u8]) -> Val {
    if let [b'"', rest @ ..] = text
        && let Some(end) = rest.iter().position(|byte| matches!(byte, b'"' | b'\\'))
        && rest[end] == b'"'
    {
        return Val::checked_prefix(rest, end);
    }
    if let (digits @ [_, ..], [] | [b',' | b'}', ..]) = leading_digits(text) {
        return decimal::parse_integer(digits);
    }
    defer_steps(text.len() / 16);
    Json::new(text, 0, usize::MAX, None)
        .value()
        .unwrap_or_default()
}

impl<'j> Json<'j> {
    /// `text` is UTF-8, and is inside `level` arrays.
    pub fn new(
        text: &'j [u8],
        level: usize,
        max_levels: usize,
        meter: Option<&'j mut Meter>,
    ) -> Self {
        Self {
            text,
            tokens: Jiter::new(text),
            base: 0,
            level,
            max_levels,
            meter,
        }
    }

    /// How far it has read.
    pub fn position(&self) -> usize {
        self.base + self.tokens.current_index()
    }

    fn go_to(&mut self, position: usize) {
        (self.tokens, self.base) = (Jiter::new(&self.text[position..]), position);
    }

    #[cold]
    fn fault(&self, fault: impl Into<RunError>) -> JsonError {
        JsonError(Box::new((fault.into(), self.position())))
    }

    #[inline(always)]
    fn token<'s, T>(
        &'s mut self,
        read: impl FnOnce(&'s mut Jiter<'j>) -> Result<T, JiterError>,
    ) -> Parsed<T> {
        let base = self.base;
        read(&mut self.tokens).map_err(|error| malformed(&error, base))
    }

    /// Checks that nothing but white space is left.
    pub fn finish(&mut self) -> Parsed<()> {
        self.token(Jiter::finish)
    }

    pub fn value(&mut self) -> Parsed<Val> {
        let peek = self.token(Jiter::peek)?;
        self.build(peek)
    }

    #[inline(always)]
    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        const UNCHECKED_LEVELS: usize = 16;
        self.level += 1;
        if self.level > self.max_levels {
            return Err(self.fault(Exceeded::Nesting(self.max_levels)));
        }
        let read = if self.level < UNCHECKED_LEVELS {
            read(self)
        } else {
            deeper(|| read(self))
        };
        self.level -= 1;
        read
    }

    fn build(&mut self, peek: Peek) -> Parsed<Val> {
        if let Some(Err(fault)) = self.meter.as_mut().map(|meter| meter.check_limits()) {
            return Err(self.fault(fault));
        }
        match peek {
            Peek::Null => self.token(Jiter::known_null).map(|()| Val::Nil),
            Peek::NaN if self.pass_nan() => Ok(Val::Nil),
            Peek::True | Peek::False => self.token(|tokens| tokens.known_bool(peek)).map(Val::from),
            Peek::String => self.token(Jiter::known_str).map(Val::string),
            Peek::Array => self.nested(|json| {
                let mut items = List::new();
                let mut next = json.token(Jiter::known_array)?;
                while let Some(peek) = next {
                    items.push(json.build(peek)?);
                    next = json.token(Jiter::array_step)?;
                }
                Ok(Val::array(items))
            }),
            Peek::Object => self.nested(|json| {
                let mut map = Map::default();
                let mut next = json.token(Jiter::known_object)?.map(Val::string);
                while let Some(key) = next {
                    map.insert(key, json.value()?);
                    next = json.token(Jiter::next_key)?.map(Val::string);
                }
                Ok(Val::map(map))
            }),
            _ => {
                let text = self.number(peek)?;
                self.number_value(text)
            }
        }
    }

    /// Passes `NaN`, which Python writes for a missing number, and says whether it was there.
    fn pass_nan(&mut self) -> bool {
        let is_there = self.text[self.position()..].starts_with(b"NaN");
        if is_there {
            self.go_to(self.position() + 3);
        }
        is_there
    }

    /// Passes the next value.
    pub fn skip(&mut self) -> Parsed<()> {
        let peek = self.token(Jiter::peek)?;
        self.check(peek)
    }

    /// Passes a value, finding just the faults that [`build`](Self::build) would.
    #[inline(always)]
    fn check(&mut self, peek: Peek) -> Parsed<()> {
        match peek {
            Peek::String => self.token(Jiter::known_str).map(drop),
            Peek::NaN if self.pass_nan() => Ok(()),
            Peek::Array | Peek::Object | Peek::Null | Peek::True | Peek::False => {
                self.check_other(peek)
            }
            _ => {
                const SURELY_FINITE: usize = 300;
                let text = self.number(peek)?;
                if text.len() > SURELY_FINITE || text.iter().any(|byte| byte | 0x20 == b'e') {
                    self.number_value(text)?;
                }
                Ok(())
            }
        }
    }

    fn check_other(&mut self, peek: Peek) -> Parsed<()> {
        match peek {
            Peek::Array => self.nested(|json| {
                let mut next = json.token(Jiter::known_array)?;
                while let Some(peek) = next {
                    json.check(peek)?;
                    next = json.token(Jiter::array_step)?;
                }
                Ok(())
            }),
            Peek::Object => self.nested(|json| {
                let mut has_key = json.token(Jiter::known_object)?.is_some();
                while has_key {
                    let peek = json.token(Jiter::peek)?;
                    json.check(peek)?;
                    has_key = json.token(Jiter::next_key)?.is_some();
                }
                Ok(())
            }),
            _ => self.token(|tokens| tokens.known_skip(peek)),
        }
    }

    #[inline(always)]
    fn number(&mut self, peek: Peek) -> Parsed<&'j [u8]> {
        let start = self.position();
        match self.tokens.known_number_bytes(peek) {
            Ok(_) => Ok(&self.text[start..self.position()]),
            Err(error) => self.very_long_integer(start, &error),
        }
    }

    /// `jiter` refuses some thousands of digits, but our integers have any size.
    #[cold]
    fn very_long_integer(&mut self, start: usize, error: &JiterError) -> Parsed<&'j [u8]> {
        if error.error_type != JiterErrorType::JsonError(JsonErrorType::NumberOutOfRange) {
            return Err(malformed(error, self.base));
        }
        let digits = self.text[start + 1..]
            .iter()
            .take_while(|byte| byte.is_ascii_digit());
        self.go_to(start + 1 + digits.count());
        Ok(&self.text[start..self.position()])
    }

    fn number_value(&mut self, text: &[u8]) -> Parsed<Val> {
        if !text.iter().any(|byte| matches!(byte, b'.' | b'e' | b'E')) {
            return match self
                .meter
                .as_mut()
                .map(|meter| meter.charge(decimal::parsing_cost(text.len())))
            {
                Some(Err(fault)) => Err(self.fault(fault)),
                _ => Ok(decimal::parse_integer(text)),
            };
        }
        let slowly = || {
            let double: f64 = str::from_utf8(text).ok()?.parse().ok()?;
            double.is_finite().then_some(Val::double(double))
        };
        Numeral::parse(text, b'.')
            .map(Numeral::value)
            .or_else(slowly)
            .ok_or_else(|| self.fault(data::bad_json("a number is too large for a double")))
    }

    /// The next value, which starts the text. An object of a usual size becomes a row.
    #[inline]
    pub fn record(&mut self, file: &Arc<String>, line: u64, memory: &mut RowMemory) -> Parsed<Val> {
        const MAX_ROW: usize = 64 << 10;
        let peek = self.token(Jiter::peek)?;
        let start = self.position();
        let is_row = peek == Peek::Object
            && self.nested(|json| {
                Ok(json.fields_as_before(memory)? || {
                    json.go_to(start);
                    json.fields(file, memory)?
                })
            })?;
        match (&memory.layout, self.position()) {
            (Some(layout), end @ ..MAX_ROW) if is_row => {
                memory.starts.push(end as u32 + 1);
                Ok(Val::Row(Row::new(
                    layout,
                    line,
                    &memory.starts,
                    &self.text[..end],
                )))
            }
            _ => {
                self.go_to(start);
                self.value()
            }
        }
    }

    /// Checks a value, and notes where it starts.
    #[inline(always)]
    fn field(&mut self, starts: &mut Vec<u32>) -> Parsed<()> {
        let peek = self.token(Jiter::peek)?;
        starts.push(self.position() as u32);
        self.check(peek)
    }

    /// Checks an object whose keys are written just as the last one's were, and says whether this is one.
    #[inline(always)]
    fn fields_as_before(&mut self, memory: &mut RowMemory) -> Parsed<bool> {
        memory.starts.clear();
        for lead in &memory.leads {
            if !self.text[self.position()..].starts_with(lead) {
                return Ok(false);
            }
            self.go_to(self.position() + lead.len());
            self.field(&mut memory.starts)?;
        }
        Ok(!memory.leads.is_empty() && self.token(Jiter::next_key)?.is_none())
    }

    /// Checks any object, and says whether it can be a row: it cannot if a key is repeated.
    fn fields(&mut self, file: &Arc<String>, memory: &mut RowMemory) -> Parsed<bool> {
        const MAX_FIELDS: usize = 4096;
        let (mut keys, mut leads, mut end) = (Keys::default(), Vec::new(), self.position());
        memory.starts.clear();
        let mut next = self.token(Jiter::known_object)?.map(Val::string);
        while let Some(key) = next {
            if keys.len() > MAX_FIELDS || !keys.insert(key) {
                return Ok(false);
            }
            leads.push(self.text[end..self.position()].to_vec());
            self.field(&mut memory.starts)?;
            end = self.position();
            next = self.token(Jiter::next_key)?.map(Val::string);
        }
        memory.leads = leads;
        let keys = Arc::new(keys);
        memory.new_keys = Some(keys.clone());
        memory.layout = Some(Layout::new(file.clone(), keys, Cells::Json));
        Ok(true)
    }
}

#[cold]
fn malformed(error: &JiterError, base: usize) -> JsonError {
    let mut fault = data::bad_json(&error.error_type);
    if error.error_type == JiterErrorType::JsonError(JsonErrorType::TrailingCharacters) {
        fault = fault.with_help(data::TRY_JSON_LINES);
    }
    JsonError(Box::new((fault.into(), base + error.index)))
}
