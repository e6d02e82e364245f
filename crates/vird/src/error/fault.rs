//! What can go wrong in a program that has passed the check. `c/runtime.c` uses the same codes.

use std::io;

use sexpr_core::{Class, quoted};

use super::{LANGUAGE, Problem};

pub(crate) enum Fault<'a> {
    Overflow,
    DivisionByZero,
    Shift { count: i64, bits: u32 },
    Cast,
    Index { index: i64, length: usize },
    Slice { from: i64, to: i64, length: usize },
    SplitCharacter,
    Empty,
    Digits(i64),
    Numeral(&'a str),
    NegativeCount(i64),
    Character(i64),
    EmptySeparator,
    NotAList,
    EmptySymbol,
    Brackets(&'a str),
    Failed(&'a str),
    Host { function: &'a str, message: &'a str },
    InputEnded,
    InputEncoding,
    InputNumeral(&'a str),
    Unreadable(io::Error),
    Unwritable(io::Error),
}

impl From<Fault<'_>> for Problem {
    #[cold]
    fn from(fault: Fault<'_>) -> Self {
        let value = |name, message: &str| Self::new(Class::Value, name, message);
        let input = |name, message: &str| Self::new(Class::Input, name, message);
        match fault {
            Fault::Overflow => value("overflow", "the result is out of range for Int")
                .help("Int is 64 bits, signed; arithmetic on a Blob wraps instead"),
            Fault::DivisionByZero => value("division_by_zero", "division by zero"),
            Fault::Shift { count, bits } => value(
                "shift",
                &format!(
                    "cannot shift by {count}: the count must be from 0 to {}",
                    bits - 1
                ),
            ),
            Fault::Cast => value("cast", "the number is out of range for Int"),
            Fault::Index { index, length } => value(
                "index",
                &format!("index {index} is out of range: the length is {length}"),
            ),
            Fault::Slice { from, to, length } => value(
                "slice",
                &format!("cannot slice from {from} to {to}: the length is {length}"),
            ),
            Fault::SplitCharacter => value("slice", "the slice would split a character")
                .help("the indexes of a String count bytes; `chars` gives its code points"),
            Fault::Empty => value("empty", "cannot pop from an empty Vec"),
            Fault::Digits(digits) => value(
                "digits",
                &format!("`fixed` takes 0 to 20 digits, not {digits}"),
            ),
            Fault::Numeral(text) => value(
                "numeral",
                &format!("{} is not a decimal numeral in range", quoted(text)),
            ),
            Fault::NegativeCount(count) => value("count", &format!("cannot make {count} copies")),
            Fault::Character(code) => value(
                "character",
                &format!("{code} is not a Unicode scalar value"),
            ),
            Fault::EmptySeparator => value("separator", "cannot split at an empty separator"),
            Fault::NotAList => value("not_a_list", "a symbol has no items or brackets")
                .help("test it with `isSymbol` first"),
            Fault::EmptySymbol => value("symbol", "a symbol cannot be empty"),
            Fault::Brackets(text) => value(
                "brackets",
                &format!("{} is not a pair of brackets", quoted(text)),
            )
            .help(r#"a list takes "()", "[]" or "{}""#),
            Fault::Failed(message) => value("failed", message),
            Fault::Host { function, message } => {
                value("host", &format!("{} failed: {message}", quoted(function)))
            }
            Fault::InputEnded => {
                input("ended", "the input has no line left").help("test `(atEnd)` before reading")
            }
            Fault::InputEncoding => input("encoding", "the input is not UTF-8")
                .help("convert it first, for instance with iconv"),
            Fault::InputNumeral(line) => input(
                "numeral",
                &format!("the input line {} is not an Int", quoted(line)),
            ),
            Fault::Unreadable(cause) => LANGUAGE.unreadable("the input", cause).into(),
            Fault::Unwritable(cause) => LANGUAGE.unwritable("the output", cause).into(),
        }
    }
}
