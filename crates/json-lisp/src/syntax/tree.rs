//! JSON text to values.

use sexpr_core::{Class, Error, Limits, Source, Span};

use super::parse::{Event, parse};
use super::token::{Token, unquote};
use super::{Reach, Skimmer};
use crate::error;
use crate::value::{Key, Origin, Places, Value};

pub(crate) fn read_program(
    source: &Source,
    limits: &Limits,
) -> Result<(Value<'static>, Places), Error> {
    limits
        .check_source(source.text().len())
        .map_err(error::limit)?;
    let mut places = Places::default();
    let ast = read(source, Class::Syntax, limits, |value, span| {
        places.extend(value.address().zip(Some(span)))
    })?;
    Ok((ast, places))
}

impl Value<'static> {
    /// Reads JSON data.
    ///
    /// # Errors
    /// Malformed text is an `input` error, and text nested too deep a `limit` error.
    pub fn parse(source: &Source, limits: &Limits) -> Result<Self, Error> {
        match Skimmer::new(limits).read(source.text(), &Reach::All) {
            Some(value) => Ok(value),
            // Spans reach 4 GiB, and the parser that explains a fault works by them.
            None if u32::try_from(source.text().len()).is_err() => {
                let message = format!(
                    "{} is not JSON, or is nested too deep for its size",
                    source.name()
                );
                Err(error::bad_json(Class::Input, message, Span::default()))
            }
            None => read(source, Class::Input, limits, |_, _| {}),
        }
    }
}

fn read(
    source: &Source,
    class: Class,
    limits: &Limits,
    mut note: impl FnMut(&Value<'_>, Span),
) -> Result<Value<'static>, Error> {
    let text = source.text();
    let (mut values, mut keys, mut open) = (Vec::new(), Vec::new(), Vec::new());
    parse(text, class, limits, |event, span| {
        let spelt = &text[span.range()];
        let value = match event {
            Event::Open => return open.push((values.len(), keys.len())),
            Event::Key => return keys.push(Key::from(&*unquote(spelt))),
            Event::Atom(Token::String) => Value::new_text(unquote(spelt), Origin::Read),
            Event::Atom(Token::Number) => spelt.parse().unwrap_or(f64::NAN).into(),
            Event::Atom(Token::Bool(value)) => value.into(),
            Event::Atom(_) => Value::NULL,
            Event::Close => {
                let (first_value, first_key) = open.pop().unwrap_or_default();
                let items = values.drain(first_value..);
                if spelt.starts_with('[') {
                    Value::new_list(items.collect(), Origin::Read)
                } else {
                    Value::new_object(keys.drain(first_key..).zip(items).collect(), Origin::Read)
                }
            }
        };
        note(&value, span);
        values.push(value);
    })
    .map_err(|error| error.in_source(source))?;
    Ok(values.pop().unwrap_or_default())
}
