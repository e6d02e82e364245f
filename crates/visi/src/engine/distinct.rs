//! `distinct`: keeps the first item for each key.
//!
//! Once the keys that it has seen outgrow memory, it learns no more. Items with other keys wait in temporary files, and
//! the first of each follow in order when the input ends.

use super::batch::Vectorizer;
use super::keys::complete_keys;
use super::spill::{Partitions, RunWriter, merged};
use crate::error::Result;
use crate::value::index::{KeyIndex, first_places};
use crate::value::vector::{Data, Form, Selection, Vector, gather};
use crate::value::{Keys, Val};
use crate::vm::Machine;

pub(super) struct Distinct {
    seen: KeyIndex,
    baseline: isize,
    waiting: Option<Partitions>,
}

impl Distinct {
    pub fn new(machine: &Machine) -> Self {
        Self {
            seen: KeyIndex::default(),
            baseline: machine.meter.balance(),
            waiting: None,
        }
    }

    /// Whether `item` is to be passed on now. `names` are the columns of its key, or `nil` for the whole item.
    pub fn keeps(&mut self, machine: &mut Machine, names: &Val, item: &Val) -> Result<bool> {
        let key = match (names, item) {
            (Val::Array(names), _) => {
                let key = machine.key_of_row(item, names)?;
                machine.key(key)?
            }
            // A row serves as a key with no cell decoded into memory.
            (_, Val::Row(_)) => pay_for_row(machine, item).map(|()| item.clone())?,
            _ => machine.key(item.clone())?,
        };
        if let Some(waiting) = &mut self.waiting {
            if self.seen.find(&key).is_none() {
                let is_own_key = names.is_nil() && matches!(item, Val::Row(_));
                waiting.push(
                    machine,
                    key,
                    if is_own_key {
                        Val::Nil
                    } else {
                        Val::pair(Val::Nil, item.clone())
                    },
                )?;
            }
            return Ok(false);
        }
        let known = self.seen.len();
        let is_new = self.seen.insert(key) == known;
        self.check_pressure(machine);
        Ok(is_new)
    }

    /// Whether it can take [`Firsts`], as it can until items have to wait.
    pub fn is_learning(&self) -> bool {
        self.waiting.is_none()
    }

    /// Those of a chunk's first items that are new here too, and their places among the chunk's items.
    pub fn keep_new(
        &mut self,
        machine: &mut Machine,
        firsts: Firsts,
    ) -> Result<(Vector, Selection)> {
        machine.meter.charge(firsts.keys.len())?;
        let items = firsts.items.unwrap_or_else(|| firsts.keys.to_vector());
        let known = self.seen.len();
        let numbers = self.seen.merge(firsts.keys, machine.shared.options.jobs());
        let new = first_places(&numbers, known);
        self.check_pressure(machine);
        Ok((items.select(&new), gather(&firsts.places, &new).into()))
    }

    #[inline]
    fn check_pressure(&mut self, machine: &mut Machine) {
        if machine.has_outgrown(self.baseline) && machine.can_spill() {
            self.waiting = Some(Partitions::default());
        }
    }

    /// The first of the items that had to wait.
    pub fn rest(self, machine: &mut Machine) -> Result<Val> {
        drop(self.seen);
        let Some(waiting) = self.waiting else {
            return Ok(Val::Nil);
        };
        let mut runs = Vec::new();
        for partition in waiting.finish(machine)?.iter() {
            let (mut seen, mut run) = (Keys::default(), RunWriter::default());
            machine.each_entry(partition, |machine, position, key, value| {
                let item = value
                    .as_slice()
                    .and_then(<[Val]>::last)
                    .unwrap_or(&key)
                    .clone();
                if seen.insert(key) {
                    run.push(machine, &[Val::Int(position), item])
                } else {
                    Ok(())
                }
            })?;
            runs.push(run.finish(machine, false)?);
        }
        merged(machine, &runs, false, false)
    }
}

/// Pays for hashing and comparing a row of a file.
fn pay_for_row(machine: &mut Machine, item: &Val) -> Result<()> {
    match item {
        Val::Row(row) => machine
            .meter
            .charge(row.keys().len() + row.bytes().len() / 16),
        _ => Ok(()),
    }
}

/// What a worker makes of a chunk: the first item for each key.
#[derive(Clone, Default)]
pub(crate) struct Firsts {
    keys: KeyIndex,
    /// `None` if the items are their own keys.
    items: Option<Vector>,
    /// Their places among the chunk's items, and how many of those there have been.
    places: Vec<u32>,
    count: u32,
}

impl Firsts {
    pub fn add_all(
        &mut self,
        machine: &mut Machine,
        vectorizer: &mut Vectorizer,
        names: &Val,
        items: &Vector,
    ) -> Result<()> {
        let mut column = |name: &Val| {
            vectorizer.index(machine, items, &Vector::constant(name.clone(), items.len()))
        };
        let keys = match names.as_slice() {
            Some([name]) => column(name)?,
            Some(names) => {
                let columns = names.iter().map(column).collect::<Result<_>>()?;
                Vector::of_parts(Form::Array, columns, items.len())
            }
            None => items.clone(),
        };
        // A row of a file serves as a key as it is.
        let complete = match keys.data() {
            Data::Parts(Form::Row(..), columns) => machine
                .meter
                .charge(keys.len() * columns.len())
                .map(|()| keys)?,
            Data::Values(all) if all.iter().all(|key| matches!(key, Val::Row(_))) => all
                .iter()
                .try_for_each(|row| pay_for_row(machine, row))
                .map(|()| keys.clone())?,
            _ => complete_keys(machine, &keys)?,
        };
        let known = self.keys.len();
        let new = first_places(&self.keys.insert_all(&complete, 1), known);
        if self.items.is_some() || !complete.is(items) {
            let kept = self
                .items
                .get_or_insert_with(|| self.keys.to_vector().slice(0..known));
            kept.append(items.select(&new));
        }
        self.places
            .extend(new.iter().map(|place| self.count + place));
        self.count += items.len() as u32;
        Ok(())
    }
}
