//! A hash table from flat keys to their numbers, in partitions that threads can fill side by side.

use std::hash::BuildHasher;
use std::hint::black_box;

use super::flat::{FlatKeys, fingerprint, is_hashed};
use crate::parallel;
use crate::value::MemoryCharge;
use crate::value::key::SEEDED;

/// The number of a key that is not there.
pub(crate) const ABSENT: u32 = u32::MAX;

const PARTITION_BITS: u32 = 4;
const PARTITIONS: usize = 1 << PARTITION_BITS;

/// With fewer keys than this, a table stays in the cache and is not worth more threads.
const MIN_LARGE: usize = 1 << 14;

/// How many slots are read ahead at a time, so that their waits for memory overlap.
const READ_AHEAD: usize = 64;

#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Slot {
    print: u64,
    number: u32,
}

const FREE: Slot = Slot {
    print: 0,
    number: ABSENT,
};

/// Open addressing with linear probing. At most five eighths of the slots are taken.
#[derive(Clone)]
struct Partition {
    slots: Vec<Slot>,
    len: usize,
}

#[derive(Clone)]
pub(super) struct FlatTable {
    /// In the order of their numbers.
    pub keys: FlatKeys,
    partitions: Vec<Partition>,
    charge: MemoryCharge,
}

#[inline(always)]
fn hash(print: u64) -> u64 {
    SEEDED.hash_one(print)
}

#[inline(always)]
fn partition_of(hash: u64) -> usize {
    (hash >> (64 - PARTITION_BITS)) as usize
}

impl Partition {
    #[inline(always)]
    fn home(&self, hash: u64) -> usize {
        hash as usize & (self.slots.len() - 1)
    }

    /// The slot of a key, or the free one where it belongs. `is_key` tells keys with one fingerprint apart.
    #[inline(always)]
    fn probe(&self, hash: u64, print: u64, is_key: impl Fn(usize) -> bool) -> usize {
        let mut at = self.home(hash);
        loop {
            let slot = self.slots[at];
            if slot.number == ABSENT
                || ({ slot.print } == print && (!is_hashed(print) || is_key(slot.number as usize)))
            {
                return at;
            }
            at = (at + 1) & (self.slots.len() - 1);
        }
    }

    #[inline(always)]
    fn reserve(&mut self, more: usize) {
        let needed = 1 + (self.len + more) * 8 / 5;
        if needed > self.slots.len() {
            self.resize(needed.next_power_of_two());
        }
    }

    #[cold]
    fn resize(&mut self, slots: usize) {
        let old = std::mem::replace(&mut self.slots, vec![FREE; slots]);
        for slot in old.into_iter().filter(|slot| slot.number != ABSENT) {
            let mut at = self.home(hash(slot.print));
            while self.slots[at].number != ABSENT {
                at = (at + 1) & (slots - 1);
            }
            self.slots[at] = slot;
        }
    }
}

impl Default for FlatTable {
    fn default() -> Self {
        let empty = Partition {
            slots: vec![FREE; 4],
            len: 0,
        };
        Self {
            keys: FlatKeys::default(),
            partitions: vec![empty; PARTITIONS],
            charge: MemoryCharge::default(),
        }
    }
}

impl FlatTable {
    #[inline(always)]
    fn read_ahead(&self, prints: &[u64]) {
        if self.keys.len() >= MIN_LARGE {
            let home = |&print: &u64| {
                let partition = &self.partitions[partition_of(hash(print))];
                partition.slots[partition.home(hash(print))].number
            };
            black_box(prints.iter().map(home).fold(0, u32::wrapping_add));
        }
    }

    #[inline(always)]
    fn number<'w>(&self, print: u64, words: impl Fn() -> &'w [u64]) -> u32 {
        let partition = &self.partitions[partition_of(hash(print))];
        let is_key = |number| same_words(self.keys.words(number), words());
        partition.slots[partition.probe(hash(print), print, is_key)].number
    }

    pub fn find(&self, words: &[u64]) -> u32 {
        self.number(fingerprint(words), || words)
    }

    pub fn find_all(&self, keys: &FlatKeys) -> Vec<u32> {
        let mut numbers = Vec::with_capacity(keys.len());
        for prints in keys.prints.chunks(READ_AHEAD) {
            self.read_ahead(prints);
            let indexed = (numbers.len()..).zip(prints);
            numbers.extend(indexed.map(|(index, &print)| self.number(print, || keys.words(index))));
        }
        numbers
    }

    /// The number of each key. New keys are numbered on from the last, in the order in which they first come.
    pub fn insert_all(&mut self, keys: &FlatKeys, threads: usize) -> Vec<u32> {
        let numbers = if threads > 1 && keys.len() >= MIN_LARGE {
            self.insert_by_partition(keys, threads)
        } else {
            self.insert_in_order(keys)
        };
        let slots: usize = self.partitions.iter().map(|one| one.slots.len()).sum();
        self.charge
            .set(slots * size_of::<Slot>() + self.keys.bytes());
        numbers
    }

    fn insert_in_order(&mut self, keys: &FlatKeys) -> Vec<u32> {
        let mut numbers = Vec::with_capacity(keys.len());
        for prints in keys.prints.chunks(READ_AHEAD) {
            self.read_ahead(prints);
            numbers.extend((numbers.len()..).zip(prints).map(|(index, &print)| {
                let partition = &mut self.partitions[partition_of(hash(print))];
                let is_key = |number| same_words(self.keys.words(number), keys.words(index));
                let at = partition.probe(hash(print), print, is_key);
                if partition.slots[at].number != ABSENT {
                    return partition.slots[at].number;
                }
                let number = self.keys.len() as u32;
                (partition.slots[at], partition.len) = (Slot { print, number }, partition.len + 1);
                partition.reserve(0);
                self.keys.push(keys, index);
                number
            }));
        }
        numbers
    }

    /// Each partition takes its own keys. It cannot know a new key's number, so it gives the key a provisional one from
    /// its place in `keys`. One pass in order then settles the numbers, and the partitions correct their slots.
    fn insert_by_partition(&mut self, keys: &FlatKeys, threads: usize) -> Vec<u32> {
        struct Share<'p> {
            partition: &'p mut Partition,
            /// The place of each of its keys, and the number that it found.
            entries: Vec<[u32; 2]>,
            new_slots: Vec<usize>,
        }
        let (known, old) = (&self.keys, self.keys.len());
        let mut shares = Vec::from_iter(self.partitions.iter_mut().map(|partition| Share {
            partition,
            entries: Vec::with_capacity(keys.len() / PARTITIONS * 9 / 8),
            new_slots: Vec::new(),
        }));
        for (index, &print) in keys.prints.iter().enumerate() {
            let share = &mut shares[partition_of(hash(print))];
            share.entries.push([index as u32, ABSENT]);
        }
        let words = |number: usize| match number.checked_sub(old) {
            Some(index) => keys.words(index),
            None => known.words(number),
        };
        parallel::for_each(&mut shares, threads, |share| {
            let partition = &mut *share.partition;
            partition.reserve(share.entries.len());
            for entries in share.entries.chunks_mut(READ_AHEAD) {
                let home = |&[index, _]: &[u32; 2]| {
                    partition.slots[partition.home(hash(keys.prints[index as usize]))].number
                };
                black_box(entries.iter().map(home).fold(0, u32::wrapping_add));
                for [index, found] in entries {
                    let print = keys.prints[*index as usize];
                    let is_key = |number| same_words(words(number), keys.words(*index as usize));
                    let at = partition.probe(hash(print), print, is_key);
                    if partition.slots[at].number == ABSENT {
                        let number = old as u32 + *index;
                        partition.slots[at] = Slot { print, number };
                        share.new_slots.push(at);
                    }
                    *found = partition.slots[at].number;
                }
            }
            partition.len += share.new_slots.len();
        });
        let mut numbers = vec![ABSENT; keys.len()];
        for &[index, found] in shares.iter().flat_map(|share| &share.entries) {
            numbers[index as usize] = found;
        }
        for index in 0..numbers.len() {
            match (numbers[index] as usize).checked_sub(old) {
                Some(first) if first == index => {
                    numbers[index] = self.keys.len() as u32;
                    self.keys.push(keys, index);
                }
                Some(first) => numbers[index] = numbers[first],
                None => {}
            }
        }
        parallel::for_each(&mut shares, threads, |share| {
            for &at in &share.new_slots {
                let slot = &mut share.partition.slots[at];
                slot.number = numbers[slot.number as usize - old];
            }
        });
        numbers
    }
}

/// Keys are a few words long, so a loop is quicker than a call.
#[inline(always)]
fn same_words(a: &[u64], b: &[u64]) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a == b)
}
