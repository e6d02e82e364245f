//! A vector of values that weighs itself, and whose destructor never recurses.

use std::ops::{Deref, DerefMut};

use smallvec::SmallVec;

use super::Val;
use super::meter::{adjust, defer_steps};

/// A pair, the commonest array, needs no memory of its own.
pub(super) type Items = SmallVec<[Val; 2]>;

pub(crate) struct List(Items);

impl List {
    #[inline]
    pub fn new() -> Self {
        Self::charging(Items::new())
    }

    #[inline]
    pub fn with_capacity(capacity: usize) -> Self {
        Self::charging(Items::with_capacity(capacity))
    }

    #[inline]
    pub fn pair(first: Val, second: Val) -> Self {
        Self::charging(Items::from_buf([first, second]))
    }

    /// Moves the values out of `slots`.
    #[inline]
    pub fn taken(slots: &mut [Val]) -> Self {
        match slots {
            [first, second] => Self::pair(first.take(), second.take()),
            _ => Self::from(slots.iter_mut().map(Val::take).collect::<Vec<_>>()),
        }
    }

    #[inline]
    fn charging(items: Items) -> Self {
        let list = Self(items);
        adjust(list.charge());
        list
    }

    #[inline]
    fn charge(&self) -> isize {
        ((self.0.capacity() + 2) * size_of::<Val>()) as isize
    }

    #[inline(always)]
    pub fn push(&mut self, item: Val) {
        if self.0.len() == self.0.capacity() {
            self.reserve(1);
        }
        self.0.push(item);
    }

    pub fn reserve(&mut self, more: usize) {
        let before = self.charge();
        self.0.reserve(more);
        adjust(self.charge() - before);
    }

    pub fn append(&mut self, mut other: Self) {
        self.reserve(other.len());
        self.0.append(&mut other.0);
    }

    pub fn remove(&mut self, index: usize) -> Val {
        self.0.remove(index)
    }

    pub fn pop(&mut self) -> Option<Val> {
        self.0.pop()
    }

    pub fn extend(&mut self, items: impl IntoIterator<Item = Val>) {
        items.into_iter().for_each(|item| self.push(item));
    }

    /// Moves the items out, in order.
    pub fn into_items(mut self) -> impl Iterator<Item = Val> {
        (0..self.len()).map(move |index| self[index].take())
    }

    #[inline]
    pub(super) fn take_children(&mut self, worklist: &mut Items) {
        while let Some(item) = self.0.pop() {
            if item.is_plain() {
                item.discard();
            } else {
                worklist.push(item);
            }
        }
    }

    #[inline(never)]
    fn drop_iteratively(&mut self) {
        while let Some(mut item) = self.0.pop() {
            if self.len().is_multiple_of(BATCH) {
                prefetch(&self[self.len().saturating_sub(BATCH)..]);
            }
            item.take_children(&mut self.0);
        }
    }
}

/// How many values [`prefetch`] is given at a time.
pub(crate) const BATCH: usize = 16;

/// Brings rows into the cache side by side. Grouping scatters them, and counting a reference to each in turn would
/// wait for memory every time.
#[inline]
pub(crate) fn prefetch<'v>(values: impl IntoIterator<Item = &'v Val>) {
    let touch = |value: &Val| match value {
        Val::Row(row) => Some(row.touch()),
        _ => None,
    };
    std::hint::black_box(
        values
            .into_iter()
            .map_while(touch)
            .fold(0, u8::wrapping_add),
    );
}

impl Drop for List {
    #[inline]
    fn drop(&mut self) {
        adjust(-self.charge());
        while self.0.last().is_some_and(Val::is_plain) {
            std::mem::forget(self.0.pop());
        }
        if !self.0.is_empty() {
            self.drop_iteratively();
        }
    }
}

impl Default for List {
    fn default() -> Self {
        Self::new()
    }
}

impl Clone for List {
    fn clone(&self) -> Self {
        defer_steps(self.len() / 2);
        Self::from(self.to_vec())
    }
}

impl From<Vec<Val>> for List {
    #[inline]
    fn from(items: Vec<Val>) -> Self {
        Self::charging(Items::from_vec(items))
    }
}

impl FromIterator<Val> for List {
    #[inline]
    fn from_iter<I: IntoIterator<Item = Val>>(items: I) -> Self {
        let items = items.into_iter();
        // A vector fills itself more quickly, where it would be needed anyway.
        if items.size_hint().0 > 2 {
            return Self::from(items.collect::<Vec<_>>());
        }
        let mut list = Self::new();
        items.for_each(|item| list.push(item));
        list
    }
}

impl Deref for List {
    type Target = [Val];

    #[inline]
    fn deref(&self) -> &[Val] {
        &self.0
    }
}

impl DerefMut for List {
    #[inline]
    fn deref_mut(&mut self) -> &mut [Val] {
        &mut self.0
    }
}
