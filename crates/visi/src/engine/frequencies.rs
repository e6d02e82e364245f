//! How often each item comes.

use super::keys::complete_keys;
use crate::error::Result;
use crate::value::index::KeyIndex;
use crate::value::vector::Vector;
use crate::value::{Arc, List, Map, Val};
use crate::vm::Machine;

#[derive(Clone, Default)]
pub(crate) struct Frequencies {
    pub keys: KeyIndex,
    /// An integer for each key.
    pub counts: List,
}

impl Frequencies {
    /// `key` is complete.
    #[inline(always)]
    pub fn add(&mut self, key: Val, times: i64) {
        let number = self.keys.insert(key);
        self.count(number, times);
    }

    /// `number` is that of a key which has a count, or else the next.
    #[inline(always)]
    fn count(&mut self, number: usize, times: i64) {
        match self.counts.get_mut(number) {
            Some(Val::Int(count)) => *count += times,
            _ => self.counts.push(Val::Int(times)),
        }
    }

    pub fn add_all(&mut self, machine: &mut Machine, items: &Vector) -> Result<()> {
        for number in self.keys.insert_all(&complete_keys(machine, items)?, 1) {
            self.count(number as usize, 1);
        }
        Ok(())
    }

    pub fn merge(&mut self, machine: &mut Machine, later: Self) -> Result<()> {
        let numbers = self.keys.merge(later.keys, machine.shared.options.jobs());
        for (number, times) in numbers.into_iter().zip(later.counts.iter()) {
            if let Val::Int(times) = *times {
                self.count(number as usize, times);
            }
        }
        machine.meter.charge(later.counts.len())
    }

    pub fn into_map(self) -> Map {
        Map::new(Arc::new(self.keys.into_keys()), self.counts)
    }
}
