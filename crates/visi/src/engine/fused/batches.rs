//! Fused groups on a worker, which takes its rows in batches, and the merging of its groups on the driver.

use super::Groups;
use crate::engine::batch::Vectorizer;
use crate::engine::keys::{complete_keys, complete_sort_keys};
use crate::error::{FallbackReason, Result, data, formula};
use crate::plan::{Fusion, Reducer};
use crate::value::vector::{Data, Selection, Vector, gather};
use crate::value::{Step, Val, number};
use crate::vm::Machine;

/// Up to so many groups, a worker adds each batch to its own states at once.
const FEW_GROUPS: usize = 1 << 10;

/// With more, it holds batches back until they have so many rows for each group. Merging a state costs as much as
/// adding several rows, so those that are still held at the end go to the driver as they are.
const ROWS_WORTH_MERGING: usize = 24;

/// A batch of items for an output, with the group of each.
#[derive(Clone)]
pub(super) struct Deferred {
    output: usize,
    groups: Selection,
    items: Vector,
    /// For a top-k, the key of each item.
    keys: Option<Vector>,
}

impl Groups {
    /// Takes a batch of a worker's rows. Any error comes at once.
    pub fn add_all(
        &mut self,
        machine: &mut Machine,
        vectorizer: &mut Vectorizer,
        key: Option<&Val>,
        rows: Vector,
    ) -> Result<()> {
        let (fusion, site) = (self.fusion(machine), machine.site);
        let keys = match key {
            Some(key) => vectorizer.map(machine, key, &rows)?,
            None => Vector::constant(Val::Int(0), rows.len()),
        };
        let groups = Selection::from(self.keys.insert_all(&complete_keys(machine, &keys)?, 1));
        self.deferred_rows += rows.len();
        let mut nodes = vec![(rows, groups)];
        for ((parent, stage), repeat) in fusion.stages.iter().zip(&fusion.repeats) {
            let (items, groups) = &nodes[*parent as usize];
            machine.site = stage.site;
            nodes.push(match (repeat, stage.step) {
                (Some(earlier), _) => nodes[earlier + 1].clone(),
                _ if items.is_empty() => (items.clone(), groups.clone()),
                (None, Step::Filter | Step::Remove) => {
                    let kept = Selection::of(&vectorizer.keeps(machine, stage, items)?, true);
                    (items.select(&kept), gather(groups, &kept).into())
                }
                (None, _) => {
                    let mapped = vectorizer.stage(machine, stage, items)?;
                    (mapped.ok_or_else(data::garbled)?, groups.clone())
                }
            });
        }
        for (output, (node, reducer)) in fusion.outputs.iter().enumerate() {
            let (items, groups) = nodes[*node as usize].clone();
            if !items.is_empty() {
                let (items, keys) = prepared(machine, vectorizer, reducer, items)?;
                self.deferred.push(Deferred {
                    output,
                    groups,
                    items,
                    keys,
                });
            }
        }
        if self.len() <= FEW_GROUPS || self.deferred_rows >= ROWS_WORTH_MERGING * self.len() {
            // All the items of a group have to be copied to the driver anyway.
            let can_shrink =
                |batch: &mut Deferred| !matches!(fusion.outputs[batch.output].1, Reducer::Items);
            for batch in Vec::from_iter(self.deferred.extract_if(.., can_shrink)) {
                self.add_batch(machine, fusion, &batch.groups, &batch)?;
            }
            self.deferred_rows = 0;
        }
        machine.site = site;
        Ok(())
    }

    fn add_batch(
        &mut self,
        machine: &mut Machine,
        fusion: &Fusion,
        groups: &[u32],
        batch: &Deferred,
    ) -> Result<()> {
        let (states, reducer) = (
            &mut self.states[batch.output],
            &fusion.outputs[batch.output].1,
        );
        states.grow(reducer, self.keys.len());
        match &batch.keys {
            Some(keys) => states.add_all_sorted(&mut machine.meter, groups, keys, &batch.items),
            None => states.add_all(reducer, machine, groups, &batch.items),
        }
    }

    /// Takes in a worker's groups, which have no errors.
    pub fn merge(&mut self, machine: &mut Machine, later: Self) -> Result<()> {
        let fusion = self.fusion(machine);
        machine
            .meter
            .charge(later.len() * (1 + fusion.outputs.len() / 2))?;
        let numbers = self.keys.merge(later.keys, machine.shared.options.jobs());
        for (output, mut states) in later.states.into_iter().enumerate() {
            for (own, &group) in numbers.iter().enumerate().take(states.len()) {
                self.merge_state(machine, fusion, (group as usize, output), states.take(own))?;
            }
            self.states[output].grow(&fusion.outputs[output].1, self.keys.len());
        }
        for batch in later.deferred {
            let groups = gather(&numbers, &batch.groups);
            match self.add_batch(machine, fusion, &groups, &batch) {
                Err(fault) if fault.can_wait() => {
                    self.add_each(machine, fusion, &groups, &batch)?
                }
                other => other?,
            }
        }
        Ok(())
    }

    /// Adds a batch again to find the groups that fail. Only `min` and `max` can, which a repeated item does not change.
    #[cold]
    fn add_each(
        &mut self,
        machine: &mut Machine,
        fusion: &Fusion,
        groups: &[u32],
        batch: &Deferred,
    ) -> Result<()> {
        let (id, reducer) = (
            fusion.output_id(batch.output),
            &fusion.outputs[batch.output].1,
        );
        for (&group, item) in groups.iter().zip(batch.items.iter()) {
            if !self.has_failed(group as usize, id)
                && let Err(fault) =
                    self.states[batch.output].add(reducer, machine, group as usize, &item)
            {
                self.fail(group as usize, id, fault)?;
            }
        }
        Ok(())
    }
}

/// Does all for a batch of an output's items that needs no group, and so can be done by a worker: decodes them, and
/// fails if they are of the wrong kind. For a top-k it also gives their keys.
fn prepared(
    machine: &mut Machine,
    vectorizer: &mut Vectorizer,
    reducer: &Reducer,
    items: Vector,
) -> Result<(Vector, Option<Vector>)> {
    let items = match reducer {
        Reducer::Top { key, .. } => {
            let keys = vectorizer.map(machine, key, &items)?;
            return Ok((items, Some(complete_sort_keys(machine, &keys)?)));
        }
        Reducer::Count => Vector::constant(Val::Nil, items.len()),
        Reducer::First | Reducer::Last => items,
        Reducer::CountDistinct => complete_keys(machine, &items)?.flat().clone(),
        Reducer::Items => items.flat().clone(),
        Reducer::Min | Reducer::Max | Reducer::FoldMin | Reducer::FoldMax => {
            let skips_nil = matches!(reducer, Reducer::Min | Reducer::Max);
            if let Data::Values(all) = items.flat().data() {
                let counted = || all.iter().filter(|item| !(skips_nil && item.is_nil()));
                let is_text = |item: &Val| {
                    item.check_meaning().is_ok() && item.meaning().name_bytes().is_some()
                };
                // If these fail together, the rows are needed to say where.
                if !counted().all(|item| item.meaning().is_number()) && !counted().all(is_text) {
                    return Err(FallbackReason::Driver.into());
                }
            }
            items.flat().clone()
        }
        Reducer::Sum | Reducer::Average | Reducer::Variance | Reducer::Stddev => {
            let (numbers, squares) = (
                items.numbers(),
                matches!(reducer, Reducer::Variance | Reducer::Stddev),
            );
            if squares || !matches!(numbers.data(), Data::Ints(_) | Data::Doubles(_)) {
                for item in numbers.iter().filter(|item| !item.is_nil()) {
                    match squares {
                        true => number::finite(number::double(reducer.name(), &item)?.powi(2))
                            .map(drop)?,
                        false if item.numeric().is_number() => item.discard(),
                        false => return Err(formula::not_a_number(reducer.name(), &item)),
                    }
                }
            }
            numbers.clone()
        }
    };
    Ok((items, None))
}
