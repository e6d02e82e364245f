//! The type of a column, and the value of a cell's text under it.

use std::borrow::Cow;

use super::date::{DateOrder, Moment, Readings, is_iso};
use super::spelling::{Marks, amount, boolean, is_missing, is_zero_led, without_spaces};
use super::{Numeral, Role, Val};

/// How the cells of a file's columns are read.
#[derive(Clone)]
pub(crate) struct Schema {
    pub columns: Vec<Column>,
    /// For cells beyond those, which a file with no header may have.
    pub other: Column,
    /// The spellings of missing values that the program gives. An empty list turns the usual ones off.
    pub missing: Option<Vec<String>>,
}

#[derive(Clone)]
pub(crate) struct Column {
    pub kind: ColumnType,
    pub marks: Marks,
    /// Whether the decimal mark is that of the file as a whole.
    pub has_file_mark: bool,
    /// Whether the program gave the type, so that a cell which does not fit has no meaning.
    pub is_declared: bool,
    /// Whether the head has nothing to tell its type by.
    pub is_blank: bool,
    /// Whether the planner has found that the program never reads it.
    pub is_unused: bool,
    /// The file and the column, as a string for messages.
    pub place: Val,
}

#[derive(Clone, PartialEq, Eq)]
pub(crate) enum ColumnType {
    /// Every cell is a string.
    Text,
    /// Text, among which a plain number can still serve as one.
    Mixed,
    /// Text such as postcodes, some of which have leading zeros.
    Padded,
    /// The head has percentages or not, and has this currency or none.
    Number {
        has_percent: bool,
        currency: u8,
    },
    Boolean,
    /// Dates that are all ISO 8601 text in the head.
    IsoDate,
    Date(Option<DateOrder>),
    /// Dates by a strftime pattern.
    DatePattern(String),
}

/// The text of a cell as it stands in a record, less its quotes.
#[inline]
pub(crate) fn content(raw: &[u8]) -> Cow<'_, [u8]> {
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

impl Schema {
    #[inline(always)]
    pub fn column(&self, index: usize) -> &Column {
        self.columns.get(index).unwrap_or(&self.other)
    }

    /// The decimal mark, if every cell of `column` that spells a [`Numeral`] is one.
    pub fn numeral_mark(&self, column: &Column) -> Option<u8> {
        let is_numeric = matches!(column.kind, ColumnType::Number { .. });
        (is_numeric && column.has_file_mark && self.missing.is_none())
            .then_some(column.marks.decimal)
    }

    /// Whether a cell with this content is sure to be the string of that content.
    #[inline(always)]
    pub fn is_own_value(&self, column: &Column, text: &[u8]) -> bool {
        let is_text = match (&column.kind, text) {
            (_, [] | [b' ', ..]) => false,
            (ColumnType::Text, _) => true,
            (ColumnType::Mixed, [first @ b'A'..=u8::MAX, ..])
                if !matches!(first | 0x20, b't' | b'f') =>
            {
                true
            }
            (ColumnType::Mixed, _) => plain_value(without_spaces(text), column.marks).is_none(),
            (ColumnType::IsoDate, _) => is_iso(text),
            _ => false,
        };
        is_text && (self.missing.is_none() || !self.is_declared_missing(without_spaces(text)))
    }

    /// The value of a cell as it stands in a record, whose text is UTF-8.
    #[inline(always)]
    pub fn decode(&self, index: usize, raw: &[u8]) -> Val {
        let column = self.column(index);
        if self.missing.is_none() {
            match (&column.kind, raw) {
                (ColumnType::Number { .. }, _)
                    if column.has_file_mark
                        && let Some(numeral) = Numeral::parse(raw, column.marks.decimal) =>
                {
                    return Val::Numeral(numeral);
                }
                (ColumnType::Mixed, [first @ b'A'..=u8::MAX, ..])
                    if !matches!(first | 0x20, b't' | b'f') =>
                {
                    return Val::checked_string(raw);
                }
                (ColumnType::IsoDate, _) if is_iso(raw) => return Val::checked_string(raw),
                _ => {}
            }
        }
        self.decode_content(column, &content(raw))
    }

    /// Whether `bare` stands for no value in a column of numbers, dates or booleans.
    pub fn is_missing(&self, bare: &[u8]) -> bool {
        self.is_declared_missing(bare)
            || (is_missing(bare) && self.missing.as_ref().is_none_or(|given| !given.is_empty()))
    }

    pub fn is_declared_missing(&self, bare: &[u8]) -> bool {
        self.missing
            .iter()
            .flatten()
            .any(|given| given.as_bytes() == bare)
    }

    #[inline(never)]
    pub fn decode_content(&self, column: &Column, text: &[u8]) -> Val {
        let bare = without_spaces(text);
        if bare.is_empty() {
            return Val::Nil;
        }
        let string = || Val::checked_string(text);
        let cell = |value, role| Val::cell(string(), value, role);
        if self.is_declared_missing(bare) {
            return cell(Val::Nil, Role::Meant);
        }
        let misfit = |role| cell(column.place.clone(), role);
        let date = |moment: Moment| cell(moment.to_string().into(), Role::Meant);
        match &column.kind {
            ColumnType::Text => string(),
            ColumnType::Mixed => match plain_value(bare, column.marks) {
                Some(value) => cell(value, Role::Code),
                None => string(),
            },
            ColumnType::Padded => match Numeral::parse_padded(bare, column.marks.decimal) {
                Some(numeral) => cell(numeral.value(), Role::Padded),
                None => string(),
            },
            ColumnType::IsoDate | ColumnType::Date(_) if is_iso(bare) => Val::checked_string(bare),
            _ if self.is_missing(bare) => cell(Val::Nil, Role::Meant),
            &ColumnType::Number {
                has_percent,
                currency,
            } => {
                if column.has_file_mark
                    && let Some(numeral) = Numeral::parse(bare, column.marks.decimal)
                {
                    return Val::Numeral(numeral);
                }
                let fits = |percent: bool, sign: u8| {
                    column.is_declared
                        || ((has_percent || !percent)
                            && (currency == 0 || sign == 0 || sign == currency))
                };
                match amount(bare, column.marks)
                    .filter(|amount| fits(amount.is_percent, amount.currency))
                {
                    // A long id is spelt as it prints, so it needs no cell.
                    Some(amount)
                        if amount.is_plain
                            && amount.value.is_integer()
                            && !amount.value.is_zero() =>
                    {
                        amount.value
                    }
                    Some(amount) if column.marks.decimal == b',' => {
                        cell(amount.value, Role::MeantWithComma)
                    }
                    Some(amount) => cell(
                        amount.value,
                        if amount.is_plain {
                            Role::Plain
                        } else {
                            Role::Meant
                        },
                    ),
                    None => match Numeral::parse_padded(bare, column.marks.decimal) {
                        Some(numeral) if column.is_declared => cell(numeral.value(), Role::Meant),
                        Some(numeral) if is_zero_led(bare) => cell(numeral.value(), Role::Padded),
                        _ if column.is_declared => misfit(Role::NotNumber),
                        _ => boolean(bare).map_or_else(string, Val::from),
                    },
                }
            }
            ColumnType::Boolean => match (bare, boolean(bare)) {
                (b"true" | b"false", Some(truth)) => Val::from(truth),
                (_, Some(truth)) => cell(truth.into(), Role::Plain),
                _ if !column.is_declared => plain_value(bare, column.marks).unwrap_or_else(string),
                _ => match &bare.to_ascii_lowercase()[..] {
                    b"yes" | b"y" | b"t" | b"1" => cell(Val::True, Role::Meant),
                    b"no" | b"n" | b"f" | b"0" => cell(Val::False, Role::Meant),
                    _ => misfit(Role::NotBoolean),
                },
            },
            ColumnType::IsoDate | ColumnType::Date(_) => {
                let order = if let ColumnType::Date(order) = column.kind {
                    order
                } else {
                    None
                };
                let readings = Readings::of(bare);
                match readings.under(order) {
                    Some(moment) => date(moment),
                    None if readings.is_date() && order.is_none() => misfit(Role::Ambiguous),
                    None if column.kind == ColumnType::IsoDate && !column.is_declared => string(),
                    None => misfit(Role::NotDate),
                }
            }
            ColumnType::DatePattern(pattern) => {
                Moment::by_pattern(pattern, bare).map_or_else(|_| misfit(Role::NotDate), date)
            }
        }
    }
}

/// The number or boolean that `bare` spells in the plain way.
fn plain_value(bare: &[u8], marks: Marks) -> Option<Val> {
    match bare.first()? {
        b'-' | b'0'..=b'9' if let Some(numeral) = Numeral::parse(bare, marks.decimal) => {
            Some(numeral.value())
        }
        b'-' | b'0'..=b'9' if bare.iter().all(|byte| b"0123456789.,eE+-".contains(byte)) => {
            amount(bare, marks)
                .filter(|amount| amount.is_plain)
                .map(|amount| amount.value)
        }
        _ => boolean(bare).map(Val::from),
    }
}
