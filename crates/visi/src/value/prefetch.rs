//! Brings values into the processor's cache side by side.
//!
//! A look-up in a large table waits for memory several times in a row: for the slot, the key, and what they point to.
//! Reading each of those for a whole batch of keys, in a loop that does nothing else, lets the waits overlap.

use std::hint::black_box;

use smallvec::SmallVec;

use super::{Keys, Map, Val, table_hash};

/// How many look-ups are prepared at a time.
pub(crate) const LOOKUP_BATCH: usize = 32;

/// A table with fewer keys stays in the cache by itself.
const MIN_PREFETCHED_KEYS: usize = 2048;
pub(crate) type Positions = SmallVec<[usize; LOOKUP_BATCH]>;

/// Reads each of `values`, then what each holds, and so on for a few levels.
fn prefetch_all<'v>(values: impl Iterator<Item = &'v Val>) {
    const LEVELS: usize = 3;
    let mut values: SmallVec<[&Val; LOOKUP_BATCH]> = values.collect();
    for _ in 0..LEVELS {
        black_box(values.iter().filter(|value| value.is_plain()).count());
        black_box(values.iter().fold(0, |sum: usize, value| {
            sum.wrapping_add(match value {
                Val::Long(text) => text.len(),
                Val::Array(items) => items.len(),
                Val::Map(map) => map.len(),
                Val::Row(row) => row.bytes().len(),
                _ => 0,
            })
        }));
        values = values
            .iter()
            .filter_map(|value| match value {
                Val::Array(items) => items.first(),
                Val::Map(map) => map.values().first(),
                _ => None,
            })
            .collect();
    }
}

impl Keys {
    /// Prepares look-ups of `keys`, and gives the positions where they are likely to be found.
    pub fn prefetch(&self, keys: &[Val]) -> Positions {
        if self.len() < MIN_PREFETCHED_KEYS {
            return Positions::new();
        }
        let hashes: SmallVec<[u64; LOOKUP_BATCH]> = keys.iter().map(table_hash).collect();
        let positions: Positions = hashes
            .iter()
            .filter_map(|&hash| self.likely_position(hash))
            .collect();
        prefetch_all(positions.iter().map(|&position| &self[position]));
        positions
    }
}

impl Map {
    /// Prepares look-ups of `keys`.
    pub fn prefetch(&self, keys: &[Val]) {
        let positions = self.keys().prefetch(keys);
        prefetch_all(positions.iter().map(|&position| &self.values()[position]));
    }
}
