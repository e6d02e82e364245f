//! Sets and maps, in insertion order. Maps with the same keys can share them.

use std::borrow::Cow;
use std::ops::Deref;
use std::sync::OnceLock;

use hashbrown::HashTable;

use super::key::{Huge, huge, table_hash};
use super::list::Items;
use super::meter::defer_steps;
use super::{Arc, List, MemoryCharge, Short, Val, identical, same_key};

/// Distinct keys, in order.
#[derive(Default)]
pub(crate) struct Keys {
    list: List,
    /// A few keys are searched in turn.
    index: Option<Box<Index>>,
    pub kind: RecordKind,
    /// These keys and one more. Records that each gain the same key share the result.
    extended: OnceLock<Arc<Keys>>,
}

/// What a map with some keys is a record of.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum RecordKind {
    #[default]
    Plain,
    /// A row of a table: asking for a column that it lacks is an error.
    Table,
    /// A JSON record after a table command. Its neighbours may have keys that it lacks.
    Json,
    /// A description of a chart.
    Chart,
}

#[derive(Clone, Default)]
struct Index {
    slots: HashTable<Slot>,
    /// The keys that are cells, by the hash of their other form where that differs.
    spellings: HashTable<Slot>,
    has_huge_integer: bool,
    has_huge_double: bool,
    charge: MemoryCharge,
}

/// A key's position, with half of its hash so that growing the table reads no key.
#[derive(Clone, Copy)]
struct Slot {
    position: u32,
    hash: u32,
}

impl Slot {
    #[inline(always)]
    fn spread(hash: u32) -> u64 {
        u64::from(hash) << 32 | u64::from(hash)
    }

    fn insert(table: &mut HashTable<Self>, position: usize, hash: u64) {
        let slot = Self {
            position: position as u32,
            hash: hash as u32,
        };
        table.insert_unique(Self::spread(slot.hash), slot, |slot| {
            Self::spread(slot.hash)
        });
    }

    #[inline(always)]
    fn find(table: &HashTable<Self>, list: &[Val], key: &Val, hash: u64) -> Option<usize> {
        let hash = hash as u32;
        table
            .find(Self::spread(hash), |slot| {
                slot.hash == hash && same_key(&list[slot.position as usize], key)
            })
            .map(|slot| slot.position as usize)
    }
}

impl Clone for Keys {
    fn clone(&self) -> Self {
        defer_steps(self.len() / 2);
        self.copied()
    }
}

impl FromIterator<Val> for Keys {
    fn from_iter<I: IntoIterator<Item = Val>>(items: I) -> Self {
        let mut keys = Self::default();
        items.into_iter().for_each(|key| _ = keys.insert(key));
        keys
    }
}

impl Keys {
    const MAX_UNINDEXED: usize = 8;
    fn copied(&self) -> Self {
        let kind = if self.kind == RecordKind::Chart {
            RecordKind::Plain
        } else {
            self.kind
        };
        Self {
            list: self.to_vec().into(),
            index: self.index.clone(),
            kind,
            extended: OnceLock::new(),
        }
    }

    /// These keys, to be shared by records of a kind.
    pub fn of_kind(mut self, kind: RecordKind) -> Arc<Self> {
        self.kind = kind;
        Arc::new(self)
    }

    #[inline(always)]
    pub fn find(&self, key: &Val) -> Option<usize> {
        match (&self.index, key) {
            (None, Val::Short(text)) => self
                .list
                .iter()
                .position(|other| is_short(other, *text, key)),
            (None, _) => self.find_in_turn(key),
            (Some(_), _) => self.find_hashed(key, table_hash(key)),
        }
    }

    fn find_in_turn(&self, key: &Val) -> Option<usize> {
        self.list.iter().position(|other| same_key(other, key))
    }

    /// `hash` is the key's [`table_hash`].
    #[inline(always)]
    pub fn find_hashed(&self, key: &Val, hash: u64) -> Option<usize> {
        let Some(index) = &self.index else {
            return self.find_in_turn(key);
        };
        Slot::find(&index.slots, &self.list, key, hash)
            .or_else(|| self.find_other_form(index, key, hash))
    }

    /// The position of some key that has this hash. No key is read.
    #[inline(always)]
    pub(super) fn likely_position(&self, hash: u64) -> Option<usize> {
        let hash = hash as u32;
        self.index
            .as_ref()?
            .slots
            .find(Slot::spread(hash), |slot| slot.hash == hash)
            .map(|slot| slot.position as usize)
    }

    /// Finds an equal key that has another hash: by a cell's other form, or across huge integers and doubles.
    fn find_other_form(&self, index: &Index, key: &Val, hash: u64) -> Option<usize> {
        match (key, huge(key)) {
            (Val::Cell(cell), _) => {
                Slot::find(&index.slots, &self.list, key, table_hash(cell.other_form()))
            }
            (_, Some(Huge::Integer)) if index.has_huge_double => self.find_in_turn(key),
            (_, Some(Huge::Double)) if index.has_huge_integer => self.find_in_turn(key),
            _ if index.spellings.is_empty() => None,
            _ => Slot::find(&index.spellings, &self.list, key, hash),
        }
    }

    /// Adds a key that is not there.
    pub fn push_new(&mut self, key: Val) {
        let hash = self.index.as_ref().map(|_| table_hash(&key));
        self.push_hashed(key, hash);
    }

    fn push_hashed(&mut self, key: Val, hash: Option<u64>) {
        self.extended.take();
        self.list.push(key);
        if self.list.len() <= Self::MAX_UNINDEXED {
            return;
        }
        let index = self.index.get_or_insert_default();
        for (position, key) in self.list.iter().enumerate().skip(index.slots.len()) {
            let hash = hash.filter(|_| position + 1 == self.list.len());
            Slot::insert(
                &mut index.slots,
                position,
                hash.unwrap_or_else(|| table_hash(key)),
            );
            if let Val::Cell(cell) = key
                && table_hash(cell.other_form()) != table_hash(key)
            {
                Slot::insert(
                    &mut index.spellings,
                    position,
                    table_hash(cell.other_form()),
                );
            }
            match huge(key) {
                Some(Huge::Integer) => index.has_huge_integer = true,
                Some(Huge::Double) => index.has_huge_double = true,
                None => {}
            }
        }
        index
            .charge
            .set(index.slots.allocation_size() + index.spellings.allocation_size());
    }

    /// The position of a key, which is added at the end if it is new.
    #[inline(always)]
    pub fn position_of(&mut self, key: Val) -> usize {
        let hash = self.index.as_ref().map(|_| table_hash(&key));
        let found = match hash {
            Some(hash) => self.find_hashed(&key, hash),
            None => self.find(&key),
        };
        match found {
            Some(position) => {
                key.discard();
                position
            }
            None => {
                self.push_hashed(key, hash);
                self.len() - 1
            }
        }
    }

    /// Adds a key, and says whether it is new.
    pub fn insert(&mut self, key: Val) -> bool {
        let length = self.len();
        self.position_of(key) == length
    }

    /// Whether the two have the same keys in the same order, spelt alike.
    #[inline]
    pub fn same_order(a: &Arc<Self>, b: &Arc<Self>) -> bool {
        Arc::ptr_eq(a, b)
            || (a.len() == b.len()
                && a.kind == b.kind
                && a.iter().zip(b.iter()).all(|(a, b)| identical(a, b)))
    }

    /// Adds a key that is not there to keys that other maps may share.
    fn push_shared(keys: &mut Arc<Self>, key: Val) {
        const MAX_SHARED: usize = 64;
        if !keys.is_unique()
            && keys.len() < MAX_SHARED
            && key
                .name_bytes()
                .is_some_and(|name| name.len() <= MAX_SHARED)
        {
            let extend = || {
                let mut extended = keys.copied();
                extended.push_new(key.clone());
                Arc::new(extended)
            };
            let known = keys.extended.get_or_init(extend);
            *keys = if known.last().is_some_and(|last| identical(last, &key)) {
                known.clone()
            } else {
                extend()
            };
        } else {
            Arc::make_mut(keys).push_new(key);
        }
    }

    fn remove(&mut self, position: usize) {
        defer_steps(self.len() / 4);
        self.extended.take();
        self.list.remove(position);
        if let Some(index) = &mut self.index {
            for table in [&mut index.slots, &mut index.spellings] {
                table.retain(|slot| {
                    let is_kept = slot.position as usize != position;
                    slot.position -= u32::from(slot.position as usize > position);
                    is_kept
                });
            }
        }
        if self.len() <= Self::MAX_UNINDEXED {
            self.index = None;
        }
    }

    pub fn into_list(self) -> List {
        self.list
    }

    pub(super) fn take_children(keys: &mut Arc<Self>, worklist: &mut Items) {
        if let Some(keys) = Arc::get_mut(keys) {
            keys.list.take_children(worklist);
        }
    }
}

#[inline(always)]
fn is_short(other: &Val, text: Short, key: &Val) -> bool {
    match other {
        Val::Short(other) => *other == text,
        Val::Keyword(name) => Short::new(name.as_bytes()) == Some(text),
        Val::Numeral(_) | Val::Cell(_) => same_key(other, key),
        _ => false,
    }
}

impl Deref for Keys {
    type Target = [Val];

    #[inline]
    fn deref(&self) -> &[Val] {
        &self.list
    }
}

#[derive(Clone, Default)]
pub(crate) struct Map {
    keys: Arc<Keys>,
    values: List,
}

impl Map {
    /// There is one value for each key.
    #[inline]
    pub fn new(keys: Arc<Keys>, values: List) -> Self {
        debug_assert_eq!(keys.len(), values.len());
        Self { keys, values }
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn keys(&self) -> &Arc<Keys> {
        &self.keys
    }

    pub fn values(&self) -> &[Val] {
        &self.values
    }

    pub fn iter(&self) -> impl Iterator<Item = (&Val, &Val)> {
        self.keys.iter().zip(self.values.iter())
    }

    #[inline]
    pub fn get(&self, key: &Val) -> Option<&Val> {
        self.values.get(self.keys.find(key)?)
    }

    #[inline(always)]
    pub fn get_mut(&mut self, key: &Val) -> Option<&mut Val> {
        self.values.get_mut(self.keys.find(key)?)
    }

    /// Adds a key that is not there.
    pub fn push_new(&mut self, key: Val, value: Val) {
        Keys::push_shared(&mut self.keys, key);
        self.values.push(value);
    }

    /// Sets the value at `place` among `keys`, which are the map's own or those and one more.
    #[inline]
    pub fn set_in_place(&mut self, keys: &Arc<Keys>, place: usize, value: Val) {
        if place < self.values.len() {
            return self.values[place].set(value);
        }
        self.keys = keys.clone();
        self.values.push(value);
    }

    /// The value of a key, which is added with `nil` if it is new, and whether it was.
    #[inline(always)]
    pub fn entry(&mut self, key: Val) -> (&mut Val, bool) {
        let position = Arc::make_mut(&mut self.keys).position_of(key);
        let is_new = position == self.values.len();
        if is_new {
            self.values.push(Val::Nil);
        }
        (&mut self.values[position], is_new)
    }

    /// A key that is there keeps its place and its spelling.
    pub fn insert(&mut self, key: Val, value: Val) {
        match self.get_mut(&key) {
            Some(old) => *old = value,
            None => self.push_new(key, value),
        }
    }

    pub fn remove(&mut self, key: &Val) {
        if let Some(position) = self.keys.find(key) {
            Arc::make_mut(&mut self.keys).remove(position);
            self.values.remove(position);
        }
    }

    pub fn into_lists(self) -> (List, List) {
        (Arc::unwrap_or_clone(self.keys).into_list(), self.values)
    }

    pub(super) fn take_children(&mut self, worklist: &mut Items) {
        Keys::take_children(&mut self.keys, worklist);
        self.values.take_children(worklist);
    }
}

impl Val {
    /// The entries of a map that is on this machine.
    pub fn as_map(&self) -> Option<Cow<'_, Map>> {
        match self {
            Self::Map(map) => Some(Cow::Borrowed(map)),
            Self::Row(row) => Some(Cow::Owned(row.to_map())),
            _ => None,
        }
    }
}
