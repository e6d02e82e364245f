//! The right side of a hash join: its rows, by key.

use std::ops::Range;
use std::sync::OnceLock;

use super::{ABSENT, KeyIndex, counting_sort, find_each};
use crate::value::vector::{Selection, Vector};
use crate::value::{Keys, Val};

pub(crate) struct JoinIndex {
    keys: KeyIndex,
    /// The keys as values, made only if a left key comes that their flat form cannot decide.
    general: OnceLock<Keys>,
    /// Where each key's rows start, and then the number of rows. `None` if each key has one row.
    starts: Option<Selection>,
    /// In the order of their keys, and then of the input.
    pub rows: Vector,
}

impl JoinIndex {
    /// The keys are complete, and there is one for each row.
    pub fn new(keys: &Vector, rows: Vector, threads: usize) -> Self {
        let mut index = KeyIndex::default();
        let numbers = index.insert_many(keys, threads);
        let (starts, rows) = if index.len() == rows.len() {
            (None, rows)
        } else {
            let (starts, order) = counting_sort(&numbers, index.len());
            (Some(starts.into()), rows.select(&order.into()))
        };
        Self {
            keys: index,
            general: OnceLock::new(),
            starts,
            rows,
        }
    }

    /// Lets every key be found from now on.
    pub fn generalize(&self) {
        self.general.get_or_init(|| self.keys.to_keys());
    }

    /// A key's number, or [`ABSENT`]. `None` until [`generalize`](Self::generalize), if the key needs that.
    pub fn find(&self, key: &Val) -> Option<u32> {
        let found = (self.keys.try_find(key)).or_else(|| Some(self.general.get()?.find(key)))?;
        Some(found.map_or(ABSENT, |number| number as u32))
    }

    pub fn find_all(&self, keys: &Vector) -> Option<Vec<u32>> {
        (self.keys.try_find_all(keys)).or_else(|| Some(find_each(self.general.get()?, keys)))
    }

    /// The positions of the rows that have the key with this number.
    #[inline]
    pub fn rows_of(&self, number: u32) -> Range<u32> {
        match &self.starts {
            _ if number == ABSENT => 0..0,
            Some(starts) => starts[number as usize]..starts[number as usize + 1],
            None => number..number + 1,
        }
    }
}
