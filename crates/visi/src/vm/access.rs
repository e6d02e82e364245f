//! Looking things up, and taking them apart.

use std::borrow::Cow;

use super::Machine;
use super::memo::is_large;
use crate::builtin::Builtin;
use crate::error::{Result, formula};
use crate::value::{Arc, Keys, Map, RecordKind, Short, Table, Val};

/// Where names were last found among the keys of a record. The next record mostly has them in the same places.
#[derive(Default)]
pub(crate) struct Hints {
    positions: Vec<u16>,
    /// For rows of a table, the very keys and name, so that nothing but addresses need be compared.
    columns: Vec<Option<(Arc<Keys>, Val, usize)>>,
}

const HINT_BITS: u32 = 9;

/// The place of a name's hint. A long name has none, since it costs steps.
#[inline(always)]
fn hint_for(key: &Val) -> Option<usize> {
    const MAX_LEN: usize = 64;
    let word = match key {
        Val::Short(text) => text.bits(),
        Val::Long(text) | Val::Keyword(text) if text.len() < MAX_LEN => Arc::as_ptr(text) as u64,
        _ => return None,
    };
    Some(((word ^ word >> 29).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - HINT_BITS)) as usize)
}

impl Hints {
    #[inline(always)]
    fn find_in_row(&mut self, keys: &Arc<Keys>, key: &Val) -> Option<usize> {
        // One name is often read from rows of two shapes, before and after a `derive`.
        let place = (hint_for(key)? ^ (Arc::as_ptr(keys) as usize >> 6)) % (1 << HINT_BITS);
        let is_it = |name: &Val| match (name, key) {
            (Val::Short(a), Val::Short(b)) => a == b,
            (Val::Long(a) | Val::Keyword(a), Val::Long(b) | Val::Keyword(b)) => Arc::ptr_eq(a, b),
            _ => false,
        };
        match self.columns.get(place) {
            Some(Some((known, name, column))) if Arc::ptr_eq(known, keys) && is_it(name) => {
                Some(*column)
            }
            _ => self.learn_column(place, keys, key),
        }
    }

    /// A hint is replaced only by one for other keys, so two names that share a place do not keep evicting each other.
    #[inline(never)]
    fn learn_column(&mut self, place: usize, keys: &Arc<Keys>, key: &Val) -> Option<usize> {
        let column = keys.find(key)?;
        self.columns.resize(1 << HINT_BITS, None);
        if self.columns[place]
            .as_ref()
            .is_none_or(|(known, ..)| !Arc::ptr_eq(known, keys))
        {
            self.columns[place] = Some((keys.clone(), key.clone(), column));
        }
        Some(column)
    }

    /// The position of a key that is short enough to cost no step.
    #[inline(always)]
    fn find(&mut self, keys: &Keys, key: &Val) -> Option<usize> {
        if matches!(key, Val::Int(_) | Val::Numeral(_)) {
            return keys.find(key);
        }
        let place = hint_for(key)?;
        let hint = self
            .positions
            .get(place)
            .map_or(0, |&position| usize::from(position));
        if keys.get(hint).is_some_and(|other| same_name(other, key)) {
            return Some(hint);
        }
        self.positions.resize(1 << HINT_BITS, 0);
        keys.find(key)
            .inspect(|&position| self.positions[place] = position as u16)
    }
}

#[inline(always)]
fn same_name(a: &Val, b: &Val) -> bool {
    match (a, b) {
        (Val::Short(a), Val::Short(b)) => a == b,
        (Val::Short(a), Val::Keyword(b)) | (Val::Keyword(b), Val::Short(a)) => {
            Short::new(b.as_bytes()) == Some(*a)
        }
        (Val::Long(a) | Val::Keyword(a), Val::Long(b) | Val::Keyword(b)) => {
            same_text(a.as_bytes(), b.as_bytes())
        }
        _ => false,
    }
}

impl Val {
    /// `self[key]`, if that is there and takes no work to speak of.
    #[inline]
    pub(super) fn try_fast_lookup(&self, key: &Self, hints: &mut Hints) -> Option<Self> {
        match (self, key) {
            (Self::Row(row), _) => Some(row.field(hints.find_in_row(row.keys(), key)?)),
            (Self::Map(map), Self::Long(_) | Self::Keyword(_))
                if map.keys().kind == RecordKind::Table =>
            {
                Some(map.values()[hints.find_in_row(map.keys(), key)?].clone())
            }
            (Self::Map(map), _) => Some(map.values()[hints.find(map.keys(), key)?].clone()),
            (Self::Array(items), Self::Int(index)) => {
                items.get(usize::try_from(*index).ok()?).cloned()
            }
            _ => None,
        }
    }
}

impl Machine<'_> {
    /// `subject[key]`
    pub fn index(&mut self, subject: &Val, key: &Val) -> Result<Val> {
        if subject.is_array() && key.name_bytes().is_some() {
            return self.column(subject, key);
        }
        match (
            self.get(subject, key)?,
            subject.record_kind(),
            subject.columns(),
        ) {
            (Some(value), ..) => Ok(value),
            (None, RecordKind::Table, Some(columns)) => Err(formula::no_column(key, columns)),
            (None, RecordKind::Json, _) => {
                self.remark_on_key(key, false);
                Ok(Val::Nil)
            }
            (None, ..) => Ok(Val::Nil),
        }
    }

    /// The same as [`index`](Self::index), and quick for a column that is there.
    #[inline(always)]
    pub fn field(&mut self, subject: &Val, key: &Val) -> Result<Val> {
        match subject.try_fast_lookup(key, &mut self.hints) {
            Some(value) => Ok(value),
            None => self.index(subject, key),
        }
    }

    /// `rows.name`
    fn column(&mut self, rows: &Val, name: &Val) -> Result<Val> {
        let runtime = self.shared.runtime;
        let column = |machine: &mut Self, given: &mut [Val]| {
            machine.nested(|machine| runtime.column(machine, given[0].take(), given[1].take()))
        };
        let given = &mut [rows.clone(), name.clone()];
        if is_large(rows) && !rows.is_lazy() && self.shared.options.optimizes {
            self.memoized(u64::MAX, given, column)
        } else {
            column(self, given)
        }
    }

    /// `subject[key]`, if there is such a key.
    pub fn get(&mut self, subject: &Val, key: &Val) -> Result<Option<Val>> {
        let found = match subject {
            Val::Nil => None,
            Val::Map(map) => map.get(&*self.key_of(key)?).cloned(),
            Val::Row(row) => row.get(&*self.key_of(key)?),
            Val::Set(set) => set.find(&*self.key_of(key)?).map(|at| set[at].clone()),
            _ if subject.is_map() => {
                let map = self.shared.runtime.fetched(self, subject)?;
                return self.get(&map, key);
            }
            _ if subject.is_nil() => None,
            _ if key.numeric().is_integer()
                && (subject.is_array() || subject.is_string() || subject.is_cell()) =>
            {
                match *key.numeric() {
                    Val::Int(index @ 0..) => self.nth(&subject.spelling(), index as u64)?,
                    _ => None,
                }
            }
            _ => {
                return Err(formula::no_lookup(subject, key, |name| {
                    Builtin::named(name).is_some()
                }));
            }
        };
        self.meter.check_limits()?;
        Ok(found)
    }

    /// An item, or a character of a string.
    pub fn nth(&mut self, subject: &Val, index: u64) -> Result<Option<Val>> {
        let position = usize::try_from(index).unwrap_or(usize::MAX);
        if let Some(text) = subject.as_str() {
            self.meter.charge_text(position.min(text.len()))?;
            let found = text.chars().nth(position);
            return Ok(found.map(|c| Val::string(c.encode_utf8(&mut [0; 4]))));
        }
        if let Some(items) = subject.as_slice() {
            return Ok(items.get(position).cloned());
        }
        if let Some(Table { items, .. }) = subject.as_table() {
            return Ok((position < items.len()).then(|| items.get(position)));
        }
        self.nested(|machine| machine.shared.runtime.nth(machine, subject, index))
    }

    /// The entries of a map, or of `nil`.
    pub fn map_of<'v>(&mut self, what: &str, value: &'v Val) -> Result<Cow<'v, Map>> {
        match value.as_map() {
            Some(map) => Ok(map),
            None if value.is_nil() => Ok(Cow::Owned(Map::default())),
            None if value.is_map() => {
                let fetched = self.shared.runtime.fetched(self, value)?;
                match value.as_table().and_then(|table| table.whole.get()) {
                    Some(whole) => self.map_of(what, whole),
                    None => Ok(Cow::Owned(self.map_of(what, &fetched)?.into_owned())),
                }
            }
            None => Err(formula::wrong_kind(what, "a map", value)),
        }
    }

    /// The same, to change. It is copied only if something else holds it.
    pub fn owned_map(&mut self, what: &str, value: Val) -> Result<Map> {
        match value {
            Val::Map(map) => Ok(Arc::unwrap_or_clone(map)),
            other => Ok(self.map_of(what, &other)?.into_owned()),
        }
    }

    /// The two items of an array of two.
    #[inline]
    pub fn pair(&mut self, mut value: Val) -> Result<(Val, Val)> {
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
    fn streamed_pair(&mut self, value: &Val) -> Result<(Val, Val)> {
        if !value.is_array() {
            return Err(formula::not_a_pair(value));
        }
        self.nested(|machine| {
            let mut cursor = machine.shared.runtime.items(machine, value)?;
            match (
                cursor.next_item(machine)?,
                cursor.next_item(machine)?,
                cursor.next_item(machine)?,
            ) {
                (Some(key), Some(value), None) => Ok((key, value)),
                _ => Err(formula::not_a_pair(value)),
            }
        })
    }
}

/// Compares a name of up to 16 bytes as two words, which is quicker than a call.
#[inline(always)]
fn same_text(a: &[u8], b: &[u8]) -> bool {
    match (a.first_chunk::<8>(), a.last_chunk::<8>()) {
        (head @ Some(_), tail) if a.len() <= 16 => {
            a.len() == b.len() && head == b.first_chunk() && tail == b.last_chunk()
        }
        _ => a == b,
    }
}
