//! The quick way to read data: all of it is checked, but only the parts that a program can reach are built.
//!
//! It explains nothing. Text that it turns down goes to the parser, which finds the fault.

use std::borrow::Cow;

use sexpr_core::Limits;

use super::token::unquote;
use crate::value::{Key, Origin, Probe, Value};

/// The parts of a value that a program may look at.
#[derive(Debug)]
pub(crate) enum Reach {
    All,
    Parts {
        named: Vec<(Key, Reach)>,
        /// What is reached of every item or member, under a key that is computed.
        any: Option<Box<Reach>>,
    },
}

impl Reach {
    pub(crate) const NOTHING: Self = Self::Parts {
        named: Vec::new(),
        any: None,
    };

    /// Adds all that lies at the end of `path`, where `None` is a computed key.
    pub(crate) fn include<'k>(&mut self, path: impl IntoIterator<Item = Option<&'k str>>) {
        // Past these sizes, reading everything is no slower than searching the tree.
        const MOST_NAMED: usize = 64;
        const LONGEST_PATH: usize = 16;
        let mut reach = self;
        for key in path.into_iter().take(LONGEST_PATH) {
            if matches!(reach, Self::Parts { named, .. } if named.len() >= MOST_NAMED) {
                break;
            }
            let Self::Parts { named, any } = reach else {
                return;
            };
            reach = match key {
                None => any.get_or_insert(Box::new(Self::NOTHING)),
                Some(key) => {
                    let place = named
                        .iter()
                        .position(|(name, _)| name.as_str() == key)
                        .unwrap_or(named.len());
                    if place == named.len() {
                        named.push((key.into(), Self::NOTHING));
                    }
                    &mut named[place].1
                }
            };
        }
        *reach = Self::All;
    }

    /// What is reached of a member, with its key if that is at hand.
    #[inline]
    fn member(&self, key: Probe<'_>) -> Option<(Option<&Key>, &Self)> {
        let Self::Parts { named, any } = self else {
            return Some((None, self));
        };
        match (named.iter().find(|(name, _)| key.is(name)), any) {
            (Some((name, reach)), None) => Some((Some(name), reach)),
            (Some((name, _)), Some(_)) => Some((Some(name), &Self::All)),
            (None, any) => Some((None, any.as_deref()?)),
        }
    }

    fn items(&self) -> Option<&Self> {
        match self {
            Self::Parts { named, any }
                if named.iter().all(|(name, _)| name.as_str() == "length") =>
            {
                any.as_deref()
            }
            _ => Some(&Self::All),
        }
    }
}

pub(crate) struct Skimmer {
    max_nesting: usize,
    /// The items and members of the lists and objects that are open.
    items: Vec<Value<'static>>,
    members: Vec<(Key, Value<'static>)>,
}

impl Skimmer {
    pub(crate) fn new(limits: &Limits) -> Self {
        // It recurs, so it leaves unusually deep text to the parser too.
        Self {
            max_nesting: limits.max_nesting.min(128),
            items: Vec::new(),
            members: Vec::new(),
        }
    }

    pub(crate) fn read(&mut self, text: &str, reach: &Reach) -> Option<Value<'static>> {
        self.items.clear();
        self.members.clear();
        let mut cursor = Cursor { text, at: 0 };
        let value = self.value(&mut cursor, Some(reach), self.max_nesting)?;
        cursor.peek().is_none().then_some(value)
    }

    /// A value that is not reached is checked, and is undefined.
    #[inline(always)]
    fn value(
        &mut self,
        cursor: &mut Cursor<'_>,
        reach: Option<&Reach>,
        room: usize,
    ) -> Option<Value<'static>> {
        Some(match cursor.peek()? {
            b'"' => {
                let token = cursor.string()?;
                reach
                    .map(|_| Value::new_text(token.text(), Origin::Read))
                    .unwrap_or_default()
            }
            b'[' => self.list(cursor, reach, room.checked_sub(1)?)?,
            b'{' => self.object(cursor, reach, room.checked_sub(1)?)?,
            b't' => cursor.word("true").then(|| true.into())?,
            b'f' => cursor.word("false").then(|| false.into())?,
            b'n' => cursor.word("null").then_some(Value::NULL)?,
            _ => {
                let token = cursor.number()?;
                if reach.is_some() {
                    number(token)?.into()
                } else {
                    Value::UNDEFINED
                }
            }
        })
    }

    #[inline(never)]
    fn list(
        &mut self,
        cursor: &mut Cursor<'_>,
        reach: Option<&Reach>,
        room: usize,
    ) -> Option<Value<'static>> {
        let (first, inner) = (self.items.len(), reach.and_then(Reach::items));
        cursor.sequence(b']', |cursor| {
            let item = self.value(cursor, inner, room)?;
            if reach.is_some() {
                self.items.push(item);
            }
            Some(())
        })?;
        Some(
            reach
                .map(|_| Value::new_list(self.items.drain(first..).collect(), Origin::Read))
                .unwrap_or_default(),
        )
    }

    #[inline(never)]
    fn object(
        &mut self,
        cursor: &mut Cursor<'_>,
        reach: Option<&Reach>,
        room: usize,
    ) -> Option<Value<'static>> {
        let first = self.members.len();
        cursor.sequence(b'}', |cursor| {
            (cursor.peek()? == b'"').then_some(())?;
            let token = cursor.string()?;
            cursor.mark(b':').then_some(())?;
            let key = reach.map(|_| token.text()).unwrap_or_default();
            let member = reach.and_then(|reach| reach.member(Probe::new(&key)));
            let value = self.value(cursor, member.map(|(_, inner)| inner), room)?;
            if let Some((shared, _)) = member {
                self.members
                    .push((shared.cloned().unwrap_or_else(|| Key::from(&*key)), value));
            }
            Some(())
        })?;
        Some(
            reach
                .map(|_| Value::new_object(self.members.drain(first..).collect(), Origin::Read))
                .unwrap_or_default(),
        )
    }
}

fn number(token: &str) -> Option<f64> {
    const EXACT_DIGITS: usize = 15;
    if token.len() <= EXACT_DIGITS && token.bytes().all(|byte| byte.is_ascii_digit()) {
        return Some(
            token
                .bytes()
                .fold(0_i64, |sum, digit| sum * 10 + i64::from(digit - b'0')) as f64,
        );
    }
    token.parse().ok()
}

/// How many bytes come before the first quote, backslash or control character, looking at eight at a time.
#[inline(always)]
fn plain_length(bytes: &[u8]) -> Option<usize> {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    // Sets the top bit of the first byte that is below `bound`, and of none before it.
    let below = |word: u64, bound: u64| word.wrapping_sub(ONES * bound) & !word & (ONES * 0x80);
    let (words, rest) = bytes.as_chunks();
    for (index, &word) in words.iter().enumerate() {
        let word = u64::from_le_bytes(word);
        let special = below(word, 0x20)
            | below(word ^ (ONES * u64::from(b'"')), 1)
            | below(word ^ (ONES * u64::from(b'\\')), 1);
        if special != 0 {
            return Some(8 * index + special.trailing_zeros() as usize / 8);
        }
    }
    Some(
        8 * words.len()
            + rest
                .iter()
                .position(|byte| matches!(byte, ..0x20 | b'"' | b'\\'))?,
    )
}

struct Quoted<'t> {
    spelt: &'t str,
    has_escape: bool,
}

impl<'t> Quoted<'t> {
    #[inline(always)]
    fn text(&self) -> Cow<'t, str> {
        if self.has_escape {
            unquote(self.spelt)
        } else {
            Cow::Borrowed(&self.spelt[1..self.spelt.len() - 1])
        }
    }
}

struct Cursor<'t> {
    text: &'t str,
    at: usize,
}

impl<'t> Cursor<'t> {
    #[inline]
    fn byte(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    #[inline]
    fn take(&mut self, wanted: impl Fn(u8) -> bool) -> bool {
        let found = self.byte().is_some_and(wanted);
        if found {
            self.at += 1;
        }
        found
    }

    /// The next byte that is not blank.
    #[inline]
    fn peek(&mut self) -> Option<u8> {
        loop {
            let byte = self.byte()?;
            if byte > b' ' || !matches!(byte, b' ' | b'\t' | b'\n' | b'\r') {
                return Some(byte);
            }
            self.at += 1;
        }
    }

    #[inline]
    fn mark(&mut self, mark: u8) -> bool {
        let found = self.peek() == Some(mark);
        self.at += usize::from(found);
        found
    }

    #[inline]
    fn word(&mut self, word: &str) -> bool {
        let found = self.text.as_bytes()[self.at..].starts_with(word.as_bytes());
        self.at += word.len();
        found
    }

    /// From an opening bracket: items with commas between them, then `closer`.
    #[inline]
    fn sequence(
        &mut self,
        closer: u8,
        mut item: impl FnMut(&mut Self) -> Option<()>,
    ) -> Option<()> {
        self.at += 1;
        if self.mark(closer) {
            return Some(());
        }
        loop {
            item(self)?;
            if !self.mark(b',') {
                return self.mark(closer).then_some(());
            }
        }
    }

    /// From an opening quote.
    #[inline(always)]
    fn string(&mut self) -> Option<Quoted<'t>> {
        let (start, mut has_escape) = (self.at, false);
        self.at += 1;
        loop {
            self.at += plain_length(self.text.as_bytes().get(self.at..)?)?;
            if self.take(|byte| byte == b'"') {
                return Some(Quoted {
                    spelt: self.text.get(start..self.at)?,
                    has_escape,
                });
            }
            has_escape = true;
            let escaped = self.take(|byte| byte == b'\\')
                && (self.take(|byte| b"\"\\/bfnrt".contains(&byte))
                    || self.take(|byte| byte == b'u')
                        && (0..4).all(|_| self.take(|byte| byte.is_ascii_hexdigit())));
            escaped.then_some(())?;
        }
    }

    #[inline]
    fn number(&mut self) -> Option<&'t str> {
        let start = self.at;
        self.take(|byte| byte == b'-');
        if !self.take(|byte| byte == b'0') {
            self.digits()?;
        }
        if self.take(|byte| byte == b'.') {
            self.digits()?;
        }
        if self.take(|byte| matches!(byte, b'e' | b'E')) {
            self.take(|byte| matches!(byte, b'+' | b'-'));
            self.digits()?;
        }
        self.text.get(start..self.at)
    }

    #[inline]
    fn digits(&mut self) -> Option<()> {
        let start = self.at;
        while self.take(|byte| byte.is_ascii_digit()) {}
        (self.at > start).then_some(())
    }
}
