//! Finds the order of some keys.
//!
//! Keys are written as bytes that order as they do, and sorted eight bytes at a time. Keys that have no such form go
//! through a merge sort of our own. The standard one cannot be stopped at a limit, and may panic on an order with a
//! cycle, which ours has: a double equals each of several huge integers that differ.

use std::cmp::Ordering;

use crate::error::Result;
use crate::parallel;
use crate::value::vector::Vector;
use crate::value::{MemoryCharge, Meter, Val, sort_order, write_sort_key, write_sort_key_at};

/// A longer run is shared among threads, and the limits are checked after each so many keys of shorter ones.
const LONG_RUN: usize = 1 << 16;

#[derive(Clone, Copy)]
pub(super) enum SortKeys<'k> {
    Values(&'k [Val]),
    Columns(&'k Vector),
}

/// An item's place in the input, and eight bytes of its key.
#[derive(Clone, Copy)]
struct Entry {
    word: u64,
    index: usize,
}

impl Entry {
    #[inline(always)]
    fn rank(&self) -> u128 {
        u128::from(self.word) << 64 | self.index as u128
    }
}

/// The positions of the keys in order. Equal keys keep theirs.
pub(super) fn order(
    meter: &mut Meter,
    keys: SortKeys,
    descending: bool,
    threads: usize,
) -> Result<Vec<u32>> {
    const MIN_FLAT: usize = 16;
    let len = match keys {
        SortKeys::Values(keys) => keys.len(),
        SortKeys::Columns(keys) => keys.len(),
    };
    let _entries = MemoryCharge::new(len * (size_of::<Entry>() + size_of::<usize>()));
    meter.reserve(if u32::try_from(len).is_ok() {
        0
    } else {
        usize::MAX
    })?;
    let mut entries = Vec::from_iter((0..len).map(|index| Entry { word: 0, index }));
    let flat = (len >= MIN_FLAT).then(|| FlatKeys::of(meter, keys, len, descending));
    if let Some(flat) = flat.flatten() {
        meter.charge_text(flat.bytes.len())?;
        flat.sort(meter, &mut entries, threads)?;
    } else {
        let later = if descending {
            Ordering::Less
        } else {
            Ordering::Greater
        };
        let list;
        let keys = match keys {
            SortKeys::Values(keys) => keys,
            SortKeys::Columns(keys) => {
                list = keys.to_list();
                &list
            }
        };
        merge_sort(meter, &mut entries, &mut Vec::new(), &|a, b| {
            sort_order(&keys[a.index], &keys[b.index]) == later
        })?;
    }
    Ok(entries.iter().map(|entry| entry.index as u32).collect())
}

/// Keys as bytes. No key's bytes start another's.
struct FlatKeys {
    bytes: Vec<u8>,
    starts: Vec<usize>,
    /// Reverses the order of a word, or does nothing.
    flip: u64,
    _charge: MemoryCharge,
}

/// Entries whose keys agree in so many bytes.
type Run<'e> = (&'e mut [Entry], usize);

impl FlatKeys {
    /// `None` if a key has no such form, or there is no room.
    fn of(meter: &Meter, keys: SortKeys, len: usize, descending: bool) -> Option<Self> {
        const MAX_LEVELS: usize = 4;
        let (mut bytes, mut starts) = (Vec::new(), Vec::with_capacity(len + 1));
        let mut charge = MemoryCharge::default();
        for index in 0..len {
            starts.push(bytes.len());
            match keys {
                SortKeys::Values(keys) => write_sort_key(&keys[index], MAX_LEVELS, &mut bytes),
                SortKeys::Columns(keys) => write_sort_key_at(keys, index, MAX_LEVELS, &mut bytes),
            }
            .then_some(())?;
            charge.set(bytes.capacity());
            meter.reserve(0).ok()?;
        }
        starts.push(bytes.len());
        Some(Self {
            bytes,
            starts,
            flip: if descending { u64::MAX } else { 0 },
            _charge: charge,
        })
    }

    #[inline(always)]
    fn key(&self, index: usize) -> &[u8] {
        &self.bytes[self.starts[index]..self.starts[index + 1]]
    }

    #[inline(always)]
    fn word(&self, index: usize, depth: usize) -> u64 {
        let rest = self.key(index).get(depth..).unwrap_or_default();
        let padded = || std::array::from_fn(|at| rest.get(at).copied().unwrap_or(0));
        self.flip ^ u64::from_be_bytes(rest.first_chunk().copied().unwrap_or_else(padded))
    }

    /// How many bytes all the keys start with.
    fn common_prefix(&self) -> usize {
        let mut common = self.key(0);
        for index in 1..self.starts.len() - 1 {
            if !self.key(index).starts_with(common) {
                let same = common
                    .iter()
                    .zip(self.key(index))
                    .take_while(|(a, b)| a == b);
                common = &common[..same.count()];
            }
        }
        common.len()
    }

    /// Sorts by the first eight bytes that differ, and each run of equal ones by the next eight.
    fn sort(&self, meter: &mut Meter, entries: &mut [Entry], threads: usize) -> Result<()> {
        let cost = |len: usize| len * (1 + len.max(1).ilog2() as usize) / 4;
        let (mut long, mut short) = (vec![(entries, self.common_prefix())], Vec::new());
        while let Some((run, depth)) = long.pop() {
            meter.charge(cost(run.len()))?;
            self.sort_by_word(run, depth, threads);
            for run in self.open_runs(run, depth) {
                if run.0.len() > LONG_RUN {
                    &mut long
                } else {
                    &mut short
                }
                .push(run);
            }
        }
        while !short.is_empty() {
            let (mut some, mut keys) = (Vec::new(), 0);
            while keys < 4 * LONG_RUN
                && let Some(run) = short.pop()
            {
                meter.charge(cost(run.0.len()))?;
                keys += run.0.len();
                some.push(run);
            }
            let threads = threads.min(1 + keys / LONG_RUN);
            let share = some.len().div_ceil(4 * threads);
            parallel::for_each(
                &mut Vec::from_iter(some.chunks_mut(share)),
                threads,
                |runs| {
                    let mut pending =
                        Vec::from_iter(runs.iter_mut().map(|(run, depth)| (&mut **run, *depth)));
                    while let Some((run, depth)) = pending.pop() {
                        self.sort_by_word(run, depth, 1);
                        pending.extend(self.open_runs(run, depth));
                    }
                },
            );
        }
        Ok(())
    }

    /// A long run is split at its median, and so on, until each thread has a piece to sort.
    fn sort_by_word(&self, run: &mut [Entry], depth: usize, threads: usize) {
        for entry in &mut *run {
            entry.word = self.word(entry.index, depth);
        }
        if threads == 1 || run.len() <= LONG_RUN {
            return run.sort_unstable_by_key(Entry::rank);
        }
        let mut pieces = vec![run];
        while pieces.len() < threads && pieces[0].len() > LONG_RUN {
            parallel::for_each(&mut pieces, threads, |piece| {
                piece.select_nth_unstable_by_key(piece.len() / 2, Entry::rank);
            });
            pieces = Vec::from_iter(pieces.into_iter().flat_map(|piece| {
                let middle = piece.len() / 2;
                <[_; 2]>::from(piece.split_at_mut(middle))
            }));
        }
        parallel::for_each(&mut pieces, threads, |piece| {
            piece.sort_unstable_by_key(Entry::rank)
        });
    }

    /// The runs of equal words whose keys go on. If one key of such a run has ended, they are all equal.
    fn open_runs<'e>(
        &self,
        sorted: &'e mut [Entry],
        depth: usize,
    ) -> impl Iterator<Item = Run<'e>> {
        sorted
            .chunk_by_mut(|a, b| a.word == b.word)
            .filter(move |equal| equal.len() > 1 && self.key(equal[0].index).len() > depth + 8)
            .map(move |equal| (equal, depth + 8))
    }
}

fn merge_sort(
    meter: &mut Meter,
    entries: &mut [Entry],
    spare: &mut Vec<Entry>,
    must_swap: &impl Fn(&Entry, &Entry) -> bool,
) -> Result<()> {
    const MOVES_PER_CHECK: usize = 64;
    let middle = entries.len() / 2;
    if middle == 0 {
        return Ok(());
    }
    merge_sort(meter, &mut entries[..middle], spare, must_swap)?;
    merge_sort(meter, &mut entries[middle..], spare, must_swap)?;
    meter.charge(entries.len() / 4)?;
    if !must_swap(&entries[middle - 1], &entries[middle]) {
        return meter.charge_deferred();
    }
    spare.clear();
    spare.extend_from_slice(&entries[..middle]);
    let (mut left, mut right) = (0, middle);
    while left < middle {
        let takes_right = right < entries.len() && must_swap(&spare[left], &entries[right]);
        let place = left + right - middle;
        entries[place] = if takes_right {
            entries[right]
        } else {
            spare[left]
        };
        right += usize::from(takes_right);
        left += usize::from(!takes_right);
        if place.is_multiple_of(MOVES_PER_CHECK) {
            meter.charge_deferred()?;
        }
    }
    Ok(())
}
