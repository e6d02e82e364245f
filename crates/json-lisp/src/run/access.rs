//! `.`: following a path into a value.

use serde_json::Value as Json;
use sexpr_core::Error;

use super::convert;
use super::fiber::{Fiber, store};
use super::globals::Globals;
use crate::compile::{Access, Base, Step};
use crate::meter::{Meter, footprint};
use crate::value::{Probe, Ref, Repr, Text, Value, View, index_key, json_member};

#[derive(Clone, Copy)]
pub(super) enum Key<'k, 'a> {
    Text(Probe<'k>),
    Value(&'k Value<'a>),
}

/// Does an access that needs no search and converts nothing, as nearly all do. Gives whether it was one.
#[inline(never)]
pub(super) fn plainly<'a>(
    access: &Access,
    to: u32,
    registers: &mut [Value<'a>],
    globals: &mut Globals<'_, 'a>,
) -> bool {
    let base = match &access.base {
        Base::Register(register) => Some(Ref::Own(&registers[*register as usize])),
        Base::Global(global) => globals.at_hand(global),
    };
    let value = match base {
        Some(Ref::Own(value)) => in_own(value, &access.path, registers),
        Some(Ref::Json(json)) => in_json(json, &access.path, registers),
        None => None,
    };
    value
        .map(|value| store(&mut registers[to as usize], value))
        .is_some()
}

#[inline(always)]
fn in_own<'a>(mut at: &Value<'a>, mut path: &[Step], registers: &[Value<'a>]) -> Option<Value<'a>> {
    while let [step, rest @ ..] = path {
        let found = match (step, &at.0) {
            (Step::Key(key), Repr::Object(object)) => object.get(key.probe()),
            (Step::Register(key), Repr::List(list)) => {
                list.items.get(as_index(&registers[*key as usize])?)
            }
            (_, Repr::List(list)) => return length(list.items.len(), path),
            (_, Repr::Json(json)) => return in_json(json, path, registers),
            _ => return None,
        };
        let Some(found) = found else {
            return Some(Value::UNDEFINED);
        };
        (at, path) = (found, rest);
    }
    Some(at.clone())
}

#[inline(always)]
fn in_json<'a>(mut at: &'a Json, mut path: &[Step], registers: &[Value<'a>]) -> Option<Value<'a>> {
    while let [step, rest @ ..] = path {
        let found = match (step, at) {
            (Step::Key(key), Json::Object(object)) => json_member(object, key.probe()),
            (Step::Register(key), Json::Array(items)) => {
                items.get(as_index(&registers[*key as usize])?)
            }
            (_, Json::Array(items)) => return length(items.len(), path),
            _ => return None,
        };
        let Some(found) = found else {
            return Some(Value::UNDEFINED);
        };
        (at, path) = (found, rest);
    }
    Some(at.into())
}

/// The length of a list, if that is all that `path` asks for.
#[inline(always)]
fn length(items: usize, path: &[Step]) -> Option<Value<'static>> {
    matches!(path, [Step::Key(key)] if key.as_str() == "length").then(|| (items as f64).into())
}

impl<'a> Fiber<'a> {
    /// Does any access.
    #[inline(never)]
    pub(super) fn access(
        &self,
        access: &Access,
        globals: &mut Globals<'_, 'a>,
        meter: &mut Meter,
    ) -> Result<Value<'a>, Error> {
        let base = match &access.base {
            Base::Register(register) => self.get(*register).clone(),
            Base::Global(global) => self.global(global, globals, meter)?.into_value(),
        };
        let keys = access.path.iter().map(|step| match step {
            Step::Key(key) => Key::Text(key.probe()),
            Step::Register(register) => Key::Value(self.get(*register)),
        });
        follow(base, keys, meter)
    }
}

#[inline(always)]
fn as_index(key: &Value<'_>) -> Option<usize> {
    let number = key.as_f64()?;
    let whole = number as u32;
    (f64::from(whole) == number).then_some(whole as usize)
}

/// Takes one step for each key, and stops early at null or undefined.
pub(super) fn follow<'k, 'a: 'k>(
    from: Value<'a>,
    mut keys: impl Iterator<Item = Key<'k, 'a>>,
    meter: &mut Meter,
) -> Result<Value<'a>, Error> {
    keys.try_fold(from, |from, key| step(&from, key, meter))
}

fn step<'a>(from: &Value<'a>, key: Key<'_, 'a>, meter: &mut Meter) -> Result<Value<'a>, Error> {
    let found = match (from.view(), key) {
        (View::Null | View::Undefined, _) => return Ok(from.clone()),
        (View::Object(members), Key::Text(key)) => members.get(key),
        (View::List(items), Key::Value(key @ Value(Repr::Number(_)))) => {
            as_index(key).and_then(|index| items.get(index))
        }
        (view, _) => {
            let key = match key {
                Key::Text(key) => key.text.into(),
                Key::Value(value) => convert::text(value, meter)?,
            };
            meter.scan(key.len())?;
            match view {
                View::Object(members) => members.get(Probe::new(&key)),
                View::List(items) if key == "length" => return Ok((items.len() as f64).into()),
                View::List(items) => index_key(&key).and_then(|index| items.get(index)),
                View::Text(text) => return string_step(from, text, &key, meter),
                _ => None,
            }
        }
    };
    Ok(found.map(Ref::to_value).unwrap_or_default())
}

/// A string's length, or one of its UTF-16 units.
fn string_step<'a>(
    from: &Value<'a>,
    text: &str,
    key: &str,
    meter: &mut Meter,
) -> Result<Value<'a>, Error> {
    let index = index_key(key);
    if index.is_none() && key != "length" {
        return Ok(Value::UNDEFINED);
    }
    let counted: Vec<u16>;
    let units = if let Repr::Text(own) = &from.0 {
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
