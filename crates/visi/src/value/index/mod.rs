//! Numbers distinct keys in the order of their first appearance, a vector at a time.
//!
//! Grouping, `distinct` and joins all rest on this. Keys are looked up by their [flat form](flat) for as long as that
//! decides equality, and otherwise as values.

mod flat;
mod join;
mod table;

pub(crate) use join::JoinIndex;
pub(crate) use table::ABSENT;

use self::flat::FlatKeys;
use self::table::FlatTable;
use super::prefetch::LOOKUP_BATCH;
use super::vector::{Selection, Vector};
use super::{Keys, List, MemoryCharge, Val};

#[derive(Clone, Default)]
pub(crate) struct KeyIndex {
    lookup: Lookup,
    by_code: ByCode,
}

#[derive(Clone)]
enum Lookup {
    /// Keys that have come one at a time. The first vector makes them flat.
    Single(Keys),
    /// The table, and each key as it was first spelt.
    Flat(Box<FlatTable>, Vector),
    /// Keys that have no flat form, or whose kinds clash.
    General(Keys),
}

impl Default for Lookup {
    fn default() -> Self {
        Self::Single(Keys::default())
    }
}

/// For keys whose parts all come from dictionaries, the number for each combination of codes that has been seen.
#[derive(Clone, Default)]
struct ByCode {
    dictionaries: Vec<Vector>,
    is_of_arrays: bool,
    numbers: Vec<u32>,
    charge: MemoryCharge,
}

impl KeyIndex {
    pub fn len(&self) -> usize {
        match &self.lookup {
            Lookup::Single(keys) | Lookup::General(keys) => keys.len(),
            Lookup::Flat(_, keys) => keys.len(),
        }
    }

    /// The number of a complete key, which is added if it is new.
    #[inline(always)]
    pub fn insert(&mut self, key: Val) -> usize {
        match &mut self.lookup {
            Lookup::Single(keys) | Lookup::General(keys) => keys.position_of(key),
            Lookup::Flat(..) => self.insert_one_flat(key),
        }
    }

    #[inline(never)]
    fn insert_one_flat(&mut self, key: Val) -> usize {
        self.try_find(&key).flatten().unwrap_or_else(|| {
            self.insert_all(&Vector::values(std::iter::once(key).collect()), 1)[0] as usize
        })
    }

    /// The number of each of some complete keys. Those that are new are added.
    pub fn insert_all(&mut self, keys: &Vector, threads: usize) -> Vec<u32> {
        /// Marks a code whose key is about to be looked up.
        const PENDING: u32 = ABSENT - 1;
        if let Some(key) = keys.as_constant().filter(|_| keys.len() > 1) {
            return vec![self.insert(key.clone()) as u32; keys.len()];
        }
        let Some(codes) = self.by_code.codes(keys) else {
            return self.insert_flat(keys, FlatKeys::of(keys).as_ref(), threads);
        };
        let mut unseen = Vec::new();
        for (index, &code) in codes.iter().enumerate() {
            if self.by_code.numbers[code as usize] == ABSENT {
                self.by_code.numbers[code as usize] = PENDING;
                unseen.push(index as u32);
            }
        }
        if !unseen.is_empty() {
            let unseen = Selection::from(unseen);
            let keys = keys.select(&unseen);
            let numbers = self.insert_flat(&keys, FlatKeys::of(&keys).as_ref(), 1);
            for (&index, number) in unseen.iter().zip(numbers) {
                self.by_code.numbers[codes[index as usize] as usize] = number;
            }
        }
        super::vector::gather(&self.by_code.numbers, &codes)
    }

    /// The same for any number of keys, whose flat forms are made a part at a time.
    pub fn insert_many(&mut self, keys: &Vector, threads: usize) -> Vec<u32> {
        const KEYS_AT_A_TIME: usize = 1 << 16;
        let mut numbers = Vec::with_capacity(keys.len());
        for start in (0..keys.len()).step_by(KEYS_AT_A_TIME) {
            let some = keys.slice(start..keys.len().min(start + KEYS_AT_A_TIME));
            numbers.extend(self.insert_all(&some, threads));
        }
        numbers
    }

    /// Adds the keys of another index, and gives the number of each here.
    pub fn merge(&mut self, later: Self, threads: usize) -> Vec<u32> {
        match later.lookup {
            Lookup::Flat(table, keys) => self.insert_flat(&keys, Some(&table.keys), threads),
            _ if self.is_flat() => self.insert_all(&later.into_vector(), threads),
            Lookup::Single(keys) | Lookup::General(keys) => self.insert_each(keys.into_list()),
        }
    }

    /// Prepares look-ups of `keys` one at a time.
    pub fn prefetch(&self, keys: &[Val]) {
        if let Lookup::Single(known) | Lookup::General(known) = &self.lookup {
            known.prefetch(keys);
        }
    }

    fn insert_each(&mut self, mut keys: List) -> Vec<u32> {
        let mut numbers = Vec::with_capacity(keys.len());
        for keys in keys.chunks_mut(LOOKUP_BATCH) {
            self.prefetch(keys);
            numbers.extend(keys.iter_mut().map(|key| self.insert(key.take()) as u32));
        }
        numbers
    }

    fn insert_flat(&mut self, keys: &Vector, flat: Option<&FlatKeys>, threads: usize) -> Vec<u32> {
        if let Lookup::Single(earlier) = &mut self.lookup {
            let earlier = Vector::values(std::mem::take(earlier).into_list());
            self.lookup = Lookup::Flat(Box::default(), Vector::default());
            self.insert_flat(&earlier, FlatKeys::of(&earlier).as_ref(), 1);
        }
        if let (Lookup::Flat(table, firsts), Some(flat)) = (&mut self.lookup, flat)
            && let Some(kinds) = table.keys.kinds.with(&flat.kinds)
        {
            table.keys.kinds = kinds;
            let numbers = table.insert_all(flat, threads);
            match table.keys.len() - firsts.len() {
                0 => {}
                new if new == keys.len() => firsts.append(keys.clone()),
                _ => firsts.append(keys.select(&first_places(&numbers, firsts.len()))),
            }
            return numbers;
        }
        if matches!(self.lookup, Lookup::Flat(..)) {
            self.lookup = Lookup::General(self.to_keys());
        }
        keys.iter().map(|key| self.insert(key) as u32).collect()
    }

    /// The number of a key if it is there. The outer `None` means that only [`to_keys`](Self::to_keys) can tell.
    pub fn try_find(&self, key: &Val) -> Option<Option<usize>> {
        match &self.lookup {
            Lookup::Single(keys) | Lookup::General(keys) => Some(keys.find(key)),
            Lookup::Flat(table, _) => {
                let (words, kinds) = FlatKeys::of_value(key)?;
                table.keys.kinds.with(&kinds)?;
                let number = table.find(&words);
                Some((number != ABSENT).then_some(number as usize))
            }
        }
    }

    /// The same for many keys, with [`ABSENT`] for those that are not there.
    fn try_find_all(&self, keys: &Vector) -> Option<Vec<u32>> {
        match &self.lookup {
            Lookup::Single(known) | Lookup::General(known) => Some(find_each(known, keys)),
            Lookup::Flat(table, _) => {
                let flat = FlatKeys::of(keys)?;
                table.keys.kinds.with(&flat.kinds)?;
                Some(table.find_all(&flat))
            }
        }
    }

    /// The same as [`try_find`](Self::try_find), giving up the flat form if that is what it takes.
    pub fn find(&mut self, key: &Val) -> Option<usize> {
        self.try_find(key).unwrap_or_else(|| {
            self.lookup = Lookup::General(self.to_keys());
            self.try_find(key).flatten()
        })
    }

    fn to_keys(&self) -> Keys {
        match &self.lookup {
            Lookup::Single(keys) | Lookup::General(keys) => keys.clone(),
            Lookup::Flat(_, firsts) => {
                let mut keys = Keys::default();
                firsts.iter().for_each(|key| keys.push_new(key));
                keys
            }
        }
    }

    pub fn is_flat(&self) -> bool {
        matches!(self.lookup, Lookup::Flat(..))
    }

    pub fn into_keys(self) -> Keys {
        match self.lookup {
            Lookup::Single(keys) | Lookup::General(keys) => keys,
            Lookup::Flat(..) => self.to_keys(),
        }
    }

    pub fn to_vector(&self) -> Vector {
        match &self.lookup {
            Lookup::Single(keys) | Lookup::General(keys) => Vector::values(keys.to_vec().into()),
            Lookup::Flat(_, keys) => keys.clone(),
        }
    }

    pub fn into_vector(self) -> Vector {
        match self.lookup {
            Lookup::Single(keys) | Lookup::General(keys) => Vector::values(keys.into_list()),
            Lookup::Flat(_, keys) => keys,
        }
    }
}

/// Where each key that was new first comes in `numbers`, given how many keys there were before.
pub(crate) fn first_places(numbers: &[u32], before: usize) -> Selection {
    let mut next = before as u32;
    let is_first = |&(_, &number): &(u32, &u32)| {
        let is_first = number == next;
        next += u32::from(is_first);
        is_first
    };
    let firsts = (0..).zip(numbers).filter(is_first);
    firsts.map(|(place, _)| place).collect()
}

/// Where the places with each of `count` numbers start in order of number, and those places.
pub(crate) fn counting_sort(numbers: &[u32], count: usize) -> (Vec<u32>, Vec<u32>) {
    let mut starts = vec![0; count + 1];
    for &number in numbers {
        starts[number as usize] += 1;
    }
    for number in 1..=count {
        starts[number] += starts[number - 1];
    }
    let mut order = vec![0; numbers.len()];
    for (place, &number) in numbers.iter().enumerate().rev() {
        starts[number as usize] -= 1;
        order[starts[number as usize] as usize] = place as u32;
    }
    (starts, order)
}

fn find_each(known: &Keys, keys: &Vector) -> Vec<u32> {
    let number = |key| known.find(&key).map_or(ABSENT, |number| number as u32);
    keys.iter().map(number).collect()
}

impl ByCode {
    /// One code for each key, if its parts are from dictionaries that have few combinations.
    fn codes(&mut self, keys: &Vector) -> Option<Vec<u32>> {
        const MAX_COMBINATIONS: usize = 1 << 17;
        let parts = keys.places().unwrap_or(std::slice::from_ref(keys));
        let (mut dictionaries, mut combinations) = (Vec::new(), 1);
        let mut combined = vec![0; keys.len()];
        for part in parts {
            let (dictionary, codes) = part.codes()?;
            combinations =
                Some(combinations * dictionary.len()).filter(|&count| count <= MAX_COMBINATIONS)?;
            for (combined, code) in combined.iter_mut().zip(&*codes) {
                *combined = *combined * dictionary.len() as u32 + code;
            }
            dictionaries.push(dictionary);
        }
        let is_known = self.is_of_arrays == keys.places().is_some()
            && self.dictionaries.len() == dictionaries.len()
            && self
                .dictionaries
                .iter()
                .zip(&dictionaries)
                .all(|(a, b)| a.is(b));
        if !is_known {
            self.is_of_arrays = keys.places().is_some();
            self.dictionaries = dictionaries.into_iter().cloned().collect();
            self.numbers = vec![ABSENT; combinations];
            self.charge.set(size_of_val(&self.numbers[..]));
        }
        Some(combined)
    }
}
