//! Sets and maps, in insertion order. Maps with the same keys can share them.

use std::borrow::Cow;
use std::ops::Deref;

use hashbrown::HashTable;

use super::key::{Huge, huge, short_hash, table_hash};
use super::list::Items;
use super::meter::owe;
use super::{Arc, List, Short, Val, Weight, same_key};

/// Distinct keys, in order.
#[derive(Clone, Default)]
pub(crate) struct Keys {
    list: List,
    /// A few keys are searched in turn.
    index: Option<Box<Index>>,
}

#[derive(Clone, Default)]
struct Index {
    positions: HashTable<usize>,
    has_huge_integer: bool,
    has_huge_double: bool,
    weight: Weight,
}

impl Keys {
    const MOST_UNINDEXED: usize = 8;

    #[inline(always)]
    pub fn find(&self, key: &Val) -> Option<usize> {
        match key {
            Val::Short(text) => self.find_short(*text),
            _ => self.find_other(key),
        }
    }

    #[inline(always)]
    fn find_short(&self, text: Short) -> Option<usize> {
        let is_it = |other: &Val| match other {
            Val::Short(other) => *other == text,
            Val::Keyword(name) => Short::new(name.as_bytes()) == Some(text),
            _ => false,
        };
        let list: &[Val] = &self.list;
        match &self.index {
            Some(index) => index
                .positions
                .find(short_hash(text), |&position| is_it(&list[position]))
                .copied(),
            None => list.iter().position(is_it),
        }
    }

    fn find_other(&self, key: &Val) -> Option<usize> {
        if let Val::Keyword(name) = key
            && let Some(text) = Short::new(name.as_bytes())
        {
            return self.find_short(text);
        }
        let in_turn = || self.list.iter().position(|other| same_key(other, key));
        let Some(index) = &self.index else {
            return in_turn();
        };
        let is_key = |&position: &usize| same_key(&self.list[position], key);
        if let Some(&position) = index.positions.find(table_hash(key), is_key) {
            return Some(position);
        }
        let may_equal_another_kind = match huge(key)? {
            Huge::Integer => index.has_huge_double,
            Huge::Double => index.has_huge_integer,
        };
        may_equal_another_kind.then(in_turn)?
    }

    /// Adds a key that is not there.
    pub fn push_new(&mut self, key: Val) {
        self.list.push(key);
        self.index_the_rest();
    }

    /// Adds a key, and says whether it is new.
    pub fn insert(&mut self, key: Val) -> bool {
        let is_new = self.find(&key).is_none();
        if is_new {
            self.push_new(key);
        }
        is_new
    }

    fn index_the_rest(&mut self) {
        if self.list.len() <= Self::MOST_UNINDEXED {
            return;
        }
        let index = self.index.get_or_insert_default();
        let hash_at = |&position: &usize| table_hash(&self.list[position]);
        for position in index.positions.len()..self.list.len() {
            index
                .positions
                .insert_unique(hash_at(&position), position, hash_at);
            match huge(&self.list[position]) {
                Some(Huge::Integer) => index.has_huge_integer = true,
                Some(Huge::Double) => index.has_huge_double = true,
                None => {}
            }
        }
        index.weight.set(index.positions.allocation_size());
    }

    fn remove(&mut self, position: usize) {
        owe(self.len() / 4);
        self.list.remove(position);
        if let Some(index) = &mut self.index {
            index.positions.retain(|other| {
                let is_kept = *other != position;
                *other -= usize::from(*other > position);
                is_kept
            });
        }
        if self.len() <= Self::MOST_UNINDEXED {
            self.index = None;
        }
    }

    pub fn into_list(self) -> List {
        self.list
    }

    pub(super) fn surrender(keys: &mut Arc<Self>, pile: &mut Items) {
        if let Some(keys) = Arc::get_mut(keys) {
            keys.list.surrender(pile);
        }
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
        Arc::make_mut(&mut self.keys).push_new(key);
        self.values.push(value);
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

    pub(super) fn surrender(&mut self, pile: &mut Items) {
        Keys::surrender(&mut self.keys, pile);
        self.values.surrender(pile);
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
