//! Looking things up, and taking them apart.

use std::borrow::Cow;

use super::Machine;
use crate::error::{Res, formula};
use crate::value::{Arc, Map, Val};

impl Val {
    /// `self[key]`, if that is there and takes no work to speak of.
    #[inline]
    pub(super) fn quick_lookup(&self, key: &Self) -> Option<Self> {
        let is_small = || {
            matches!(key, Self::Short(_)) || key.name_bytes().is_some_and(|name| name.len() < 64)
        };
        match (self, key) {
            (Self::Row(row), _) if is_small() => row.get(key),
            (Self::Map(map), _) if is_small() => map.get(key).cloned(),
            (Self::Array(items), Self::Int(index)) => {
                items.get(usize::try_from(*index).ok()?).cloned()
            }
            _ => None,
        }
    }
}

impl Machine<'_> {
    /// `subject[key]`
    pub fn index(&mut self, subject: &Val, key: &Val) -> Res<Val> {
        match (self.get(subject, key)?, subject) {
            (None, Val::Row(row)) if row.is_strict() => Err(formula::no_column(key, row.keys())),
            (found, _) => Ok(found.unwrap_or_default()),
        }
    }

    /// `subject[key]`, if there is such a key.
    pub fn get(&mut self, subject: &Val, key: &Val) -> Res<Option<Val>> {
        let found = match subject {
            Val::Nil => None,
            Val::Map(map) => map.get(&*self.key_of(key)?).cloned(),
            Val::Row(row) => row.get(&*self.key_of(key)?),
            Val::Set(set) => set.find(&*self.key_of(key)?).map(|at| set[at].clone()),
            _ if subject.is_map() => {
                let map = self.fetched(subject)?;
                return self.get(&map, key);
            }
            _ if key.is_integer() && (subject.is_array() || subject.is_string()) => match *key {
                Val::Int(index @ 0..) => self.nth(subject, index as u64)?,
                _ => None,
            },
            _ => return Err(formula::no_lookup(subject, key)),
        };
        self.budget.settle()?;
        Ok(found)
    }

    /// An item, or a character of a string.
    pub fn nth(&mut self, subject: &Val, index: u64) -> Res<Option<Val>> {
        let position = usize::try_from(index).unwrap_or(usize::MAX);
        if let Some(text) = subject.as_str() {
            self.budget.charge_text(position.min(text.len()))?;
            let found = text.chars().nth(position);
            return Ok(found.map(|c| Val::string(c.encode_utf8(&mut [0; 4]))));
        }
        if let Val::Array(items) = subject {
            return Ok(items.get(position).cloned());
        }
        self.nested(|machine| {
            let mut cursor = machine.cursor(subject)?;
            for _ in 0..index {
                if cursor.next(machine)?.is_none() {
                    return Ok(None);
                }
            }
            cursor.next(machine)
        })
    }

    /// The entries of a map, or of `nil`.
    pub fn map_of<'v>(&mut self, what: &str, value: &'v Val) -> Res<Cow<'v, Map>> {
        match value.as_map() {
            Some(map) => Ok(map),
            None if value.is_nil() => Ok(Cow::Owned(Map::default())),
            None if value.is_map() => {
                let fetched = self.fetched(value)?;
                Ok(Cow::Owned(self.map_of(what, &fetched)?.into_owned()))
            }
            None => Err(formula::wrong_kind(what, "a map", value)),
        }
    }

    /// The same, to change. It is copied only if something else holds it.
    pub fn owned_map(&mut self, what: &str, value: Val) -> Res<Map> {
        match value {
            Val::Map(map) => Ok(Arc::unwrap_or_clone(map)),
            other => Ok(self.map_of(what, &other)?.into_owned()),
        }
    }

    /// The two items of an array of two.
    #[inline]
    pub fn pair(&mut self, mut value: Val) -> Res<(Val, Val)> {
        if let Val::Array(items) = &mut value {
            if let Some([key, value]) = Arc::get_mut(items).map(|items| &mut items[..]) {
                return Ok((key.take(), value.take()));
            }
            if let [key, value] = &items[..] {
                return Ok((key.clone(), value.clone()));
            }
        }
        self.streamed_pair(&value)
    }

    #[cold]
    fn streamed_pair(&mut self, value: &Val) -> Res<(Val, Val)> {
        if !value.is_array() {
            return Err(formula::not_a_pair(value));
        }
        self.nested(|machine| {
            let mut cursor = machine.cursor(value)?;
            match (
                cursor.next(machine)?,
                cursor.next(machine)?,
                cursor.next(machine)?,
            ) {
                (Some(key), Some(value), None) => Ok((key, value)),
                _ => Err(formula::not_a_pair(value)),
            }
        })
    }
}
