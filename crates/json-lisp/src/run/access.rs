//! `.`, and names that are looked up while running.

use sexpr_core::{Error, Span};

use super::convert;
use super::fiber::Fiber;
use crate::compile::{Access, Base, Locals, Step};
use crate::error;
use crate::meter::{Meter, footprint, scanning_cost};
use crate::preamble::Rebound;
use crate::value::{Lent, Probe, Ref, Repr, Text, Value, View, index_key};

#[derive(Clone, Copy)]
pub(super) enum Key<'k, 'a> {
    Text(Probe<'k>),
    Value(&'k Value<'a>),
}

impl<'a> Fiber<'a> {
    #[inline(never)]
    pub(super) fn access(&self, access: &Access, meter: &mut Meter) -> Result<Value<'a>, Error> {
        let base = match &access.base {
            Base::Register(register) => Lent::Found(Ref::Own(self.get(*register))),
            Base::Global {
                name,
                is_preamble,
                span,
                locals,
            } => {
                let mut effort = 0;
                let found = self
                    .running()
                    .env()
                    .find(name.probe(), *is_preamble, &mut effort);
                meter.charge(effort * scanning_cost(name.as_str().len()))?;
                found.ok_or_else(|| self.unbound(name.as_str(), *span, *locals, meter))?
            }
        };
        let keys = access.path.iter().map(|step| match step {
            Step::Key(key) => Key::Text(key.probe()),
            Step::Register(register) => Key::Value(self.get(*register)),
        });
        follow(base, keys, meter)
    }

    #[cold]
    fn unbound(&self, name: &str, span: Span, locals: Locals, meter: &mut Meter) -> Error {
        let mut explain = || {
            let env = self.env(locals, Rebound::NONE, meter)?;
            meter.charge(8 * env.names().count())?;
            Ok(error::unbound(name, env.names()))
        };
        explain().unwrap_or_else(|limit| limit).at(span)
    }
}

/// Takes one step for each key, and stops early at null or undefined.
#[inline(always)]
pub(super) fn follow<'k, 'a: 'k>(
    from: Lent<'_, 'a>,
    mut keys: impl Iterator<Item = Key<'k, 'a>>,
    meter: &mut Meter,
) -> Result<Value<'a>, Error> {
    let mut at = from;
    let mut made = loop {
        match at {
            Lent::Made(made) => break made,
            Lent::Found(found) => match keys.next() {
                Some(key) => at = step(found, key, meter)?,
                None => return Ok(found.to_value()),
            },
        }
    };
    for key in keys {
        made = step_from_made(&made, key, meter)?;
    }
    Ok(made)
}

#[inline(never)]
fn step_from_made<'a>(
    from: &Value<'a>,
    key: Key<'_, 'a>,
    meter: &mut Meter,
) -> Result<Value<'a>, Error> {
    step(Ref::Own(from), key, meter).map(Lent::into_value)
}

#[inline(always)]
fn step<'v, 'a>(
    from: Ref<'v, 'a>,
    key: Key<'_, 'a>,
    meter: &mut Meter,
) -> Result<Lent<'v, 'a>, Error> {
    let found = match (from.view(), key) {
        (View::Null | View::Undefined, _) => Some(from),
        (View::Object(members), Key::Text(key)) => members.get(key),
        (View::List(items), Key::Text(key)) if key.text == "length" => {
            return Ok(Lent::Made((items.len() as f64).into()));
        }
        (View::List(items), Key::Value(&Value(Repr::Number(index)))) => {
            let whole = index.get() as u32;
            items
                .get(whole as usize)
                .filter(|_| f64::from(whole) == index.get())
        }
        _ => return step_by_text(from, key, meter),
    };
    Ok(found.map_or(Lent::Made(Value::UNDEFINED), Lent::Found))
}

#[inline(never)]
fn step_by_text<'v, 'a>(
    from: Ref<'v, 'a>,
    key: Key<'_, 'a>,
    meter: &mut Meter,
) -> Result<Lent<'v, 'a>, Error> {
    let key = match key {
        Key::Text(key) => key.text.into(),
        Key::Value(value) => convert::text(value, meter)?,
    };
    meter.scan(key.len())?;
    let found = match from.view() {
        View::Object(members) => members.get(Probe::new(&key)),
        View::List(_) if key == "length" => return step(from, Key::Text(Probe::new(&key)), meter),
        View::List(items) => index_key(&key).and_then(|index| items.get(index)),
        View::Text(text) => return string_step(from, text, &key, meter).map(Lent::Made),
        _ => None,
    };
    Ok(found.map_or(Lent::Made(Value::UNDEFINED), Lent::Found))
}

/// A string's length, or one of its UTF-16 units.
fn string_step<'a>(
    from: Ref<'_, 'a>,
    text: &str,
    key: &str,
    meter: &mut Meter,
) -> Result<Value<'a>, Error> {
    let index = index_key(key);
    if index.is_none() && key != "length" {
        return Ok(Value::UNDEFINED);
    }
    let counted: Vec<u16>;
    let units = if let Ref::Own(Value(Repr::Text(own))) = from {
        if !own.is_measured() {
            meter.scan(text.len())?;
            meter.allocated(text.len());
        }
        own.units()
    } else {
        // A host's string has nowhere to keep its units.
        meter.scan(text.len())?;
        counted = if text.is_ascii() {
            Vec::new()
        } else {
            text.encode_utf16().collect()
        };
        meter.charge(counted.len() / 4)?;
        (!counted.is_empty()).then_some(&*counted)
    };
    let Some(index) = index else {
        return Ok((units.map_or(text.len(), <[_]>::len) as f64).into());
    };
    let unit = units.map_or_else(
        || text.as_bytes().get(index).map(|&byte| byte.into()),
        |units| units.get(index).copied(),
    );
    let Some(unit) = unit else {
        return Ok(Value::UNDEFINED);
    };
    meter.allocated(footprint::<Text>(4));
    Ok(char::from_u32(unit.into())
        .unwrap_or(char::REPLACEMENT_CHARACTER)
        .to_string()
        .into())
}
