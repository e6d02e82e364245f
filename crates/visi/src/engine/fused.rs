//! Groups that keep aggregates in place of rows.
//!
//! The planner has found every stage and aggregate that the program applies to a group's rows. Each row goes through
//! those as it is read. The program then runs unchanged, with a [`Group`] in place of each array of rows, and finds its
//! results there. An error is kept until the program asks for what failed, so errors come in their usual order.

use std::panic::AssertUnwindSafe;

use foldhash::HashMap;

use super::Running;
use super::batch::Vectorizer;
use super::blame::blame_item;
use super::keys::{complete_keys, complete_sort_keys};
use super::states::States;
use crate::error::{Result, RunError, data, formula};
use crate::plan::{Facts, Fusion, Reducer};
use crate::value::index::KeyIndex;
use crate::value::vector::{Data, Form, Selection, Vector, gather};
use crate::value::{Arc, Group, List, Map, Stage, Step, Stream, Table, Val, number};
use crate::vm::Machine;

#[derive(Clone)]
pub(crate) struct Groups {
    fusion: u32,
    keys: KeyIndex,
    /// For each of the fusion's outputs, the state of each group.
    states: Vec<States>,
    /// For a group with errors, a pair for each: what failed, and why. Outputs are numbered on from the nodes.
    failures: HashMap<usize, List>,
    /// The current row at each node; `None` where a filter left it out.
    items: Vec<Option<Val>>,
    deferred: Vec<Deferred>,
    deferred_rows: usize,
}

/// Up to so many groups, a worker adds each batch to its own states at once.
const FEW_GROUPS: usize = 1 << 10;

/// With more, it holds batches back until they have so many rows for each group. Merging a state costs as much as
/// adding several rows, so those that are still held at the end go to the driver as they are.
const ROWS_WORTH_MERGING: usize = 24;

/// A batch of items for an output, with the group of each.
#[derive(Clone)]
struct Deferred {
    output: usize,
    groups: Selection,
    items: Vector,
    /// For a top-k, the key of each item.
    keys: Option<Vector>,
}

/// The error among `failures` for a node or an output.
fn failure(failures: &[Val], id: usize) -> Option<RunError> {
    failures.iter().find_map(|pair| match pair.as_slice()? {
        [Val::Int(failed), error]
            if *failed == id as i64
                && let Some(Stream::Failed(error)) = error.as_stream() =>
        {
            Some(RunError::from(error.0.clone()).located())
        }
        _ => None,
    })
}

impl Fusion {
    fn output_id(&self, output: usize) -> usize {
        self.stages.len() + 1 + output
    }
}

impl Groups {
    pub fn new(fusion: u32) -> Self {
        Self {
            fusion,
            keys: KeyIndex::default(),
            states: Vec::new(),
            failures: HashMap::default(),
            items: Vec::new(),
            deferred: Vec::new(),
            deferred_rows: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.keys.len()
    }

    /// The fusion, with a column of states made for each of its outputs.
    #[inline]
    fn fusion<'r>(&mut self, machine: &Machine<'r>) -> &'r Fusion {
        let fusion = &machine.shared.facts.fusions[self.fusion as usize];
        if self.states.len() < fusion.outputs.len() {
            self.states.extend(
                fusion
                    .outputs
                    .iter()
                    .map(|(_, reducer)| States::new(reducer)),
            );
        }
        fusion
    }

    fn has_failed(&self, group: usize, id: usize) -> bool {
        !self.failures.is_empty()
            && self
                .failures
                .get(&group)
                .is_some_and(|failures| failure(failures, id).is_some())
    }

    #[cold]
    fn fail(&mut self, group: usize, id: usize, fault: RunError) -> Result<()> {
        if !fault.can_wait() {
            return Err(fault);
        }
        let error = Val::stream(Stream::Failed(AssertUnwindSafe(fault.into_error())));
        self.failures
            .entry(group)
            .or_default()
            .push(Val::pair(Val::count(id), error));
        Ok(())
    }

    /// Takes a row. With no `key`, all rows are one group. If it `fails_at_once`, no error is kept for later.
    #[inline]
    pub fn add(
        &mut self,
        machine: &mut Machine,
        key: Option<&Val>,
        row: Val,
        fails_at_once: bool,
    ) -> Result<()> {
        let key = match key {
            Some(key) => {
                let key = machine.call_on(key, &row)?;
                machine.key(key)?
            }
            None => Val::Int(0),
        };
        let fusion = self.fusion(machine);
        let (width, site, known) = (fusion.outputs.len(), machine.site, self.len());
        let group = self.keys.insert(key);
        if group == known {
            for (states, (_, reducer)) in self.states.iter_mut().zip(&fusion.outputs) {
                states.grow(reducer, group + 1);
            }
        }
        machine
            .meter
            .charge(1 + (fusion.stages.len() + width) / 2)?;
        let mut has_failures = !self.failures.is_empty();
        let blamed = |fault, machine: &Machine| {
            blame_item(&row, fault, machine.shared.program.source.text())
        };
        for (index, (parent, stage)) in fusion.stages.iter().enumerate() {
            if let Some(earlier) = fusion.repeats[index].filter(|_| !has_failures) {
                self.items.push(self.items[earlier].clone());
                continue;
            }
            let input = if *parent == 0 {
                Some(&row)
            } else {
                self.items[*parent as usize - 1].as_ref()
            };
            let result = match input {
                Some(item) if !(has_failures && self.has_failed(group, index + 1)) => {
                    match through(machine, stage, item) {
                        Ok(result) => result,
                        Err(fault) if fails_at_once => return Err(fault),
                        Err(fault) => {
                            has_failures = true;
                            self.fail(group, index + 1, blamed(fault.at(stage.site), machine))
                                .map(|()| None)?
                        }
                    }
                }
                _ => None,
            };
            self.items.push(result);
        }
        for (output, (node, reducer)) in fusion.outputs.iter().enumerate() {
            let id = fusion.output_id(output);
            let input = if *node == 0 {
                Some(&row)
            } else {
                self.items[*node as usize - 1].as_ref()
            };
            if let Some(item) = input
                && !(has_failures && self.has_failed(group, id))
                && let Err(fault) = self.states[output].add(reducer, machine, group, item)
            {
                if fails_at_once {
                    return Err(fault);
                }
                self.fail(group, id, blamed(fault, machine))?;
            }
        }
        while let Some(item) = self.items.pop() {
            item.unwrap_or_default().discard();
        }
        machine.site = site;
        Ok(())
    }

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
            for batch in std::mem::take(&mut self.deferred) {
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

    /// Takes in an output's state over later rows of a group, which is one that it has or else the next.
    #[inline]
    fn merge_state(
        &mut self,
        machine: &mut Machine,
        fusion: &Fusion,
        (group, output): (usize, usize),
        state: Running,
    ) -> Result<()> {
        let (id, reducer) = (fusion.output_id(output), &fusion.outputs[output].1);
        if !self.has_failed(group, id)
            && let Err(fault) = self.states[output].merge(reducer, machine, group, state)
        {
            self.fail(group, id, fault)?;
        }
        Ok(())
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

    /// Takes in a group that [`into_values`](Self::into_values) gave.
    pub fn merge_values(&mut self, machine: &mut Machine, key: Val, values: &Val) -> Result<()> {
        let fusion = self.fusion(machine);
        let (states, failures) = values
            .as_slice()
            .and_then(|values| values.split_at_checked(fusion.outputs.len()))
            .ok_or_else(data::garbled)?;
        let group = self.keys.insert(key);
        for (output, ((_, reducer), state)) in fusion.outputs.iter().zip(states).enumerate() {
            self.merge_state(
                machine,
                fusion,
                (group, output),
                Running::from_value(reducer, state)?,
            )?;
        }
        if !failures.is_empty() {
            self.failures
                .entry(group)
                .or_default()
                .extend(failures.iter().cloned());
        }
        Ok(())
    }

    /// Gives `visit` each key with its states and errors as an array, to be spilled.
    pub fn into_values(
        mut self,
        machine: &mut Machine,
        mut visit: impl FnMut(&mut Machine, Val, Val) -> Result<()>,
    ) -> Result<()> {
        for (group, key) in self.keys.into_vector().iter().enumerate() {
            let mut values = (self.states.iter_mut())
                .map(|states| states.take(group).into_value(&mut machine.meter))
                .collect::<Result<List>>()?;
            values.append(self.failures.remove(&group).unwrap_or_default());
            visit(machine, key, Val::array(values))?;
        }
        Ok(())
    }

    /// A map from each key to what stands for its rows. Many groups with flat keys and no errors stay in columns.
    pub fn finish(mut self, machine: &mut Machine) -> Result<Val> {
        let (fusion, len) = (self.fusion(machine), self.len());
        let mut results = Vec::new();
        for (output, states) in std::mem::take(&mut self.states).into_iter().enumerate() {
            let fail = |group, fault| self.fail(group, fusion.output_id(output), fault);
            results.push(states.finish(&fusion.outputs[output].1, &mut machine.meter, fail)?);
        }
        let (fusion, node) = (self.fusion, 0);
        if len >= Table::MIN_LEN && self.keys.is_flat() && self.failures.is_empty() {
            let groups = Vector::of_parts(Form::Group { fusion, node }, results, len);
            return Ok(Val::table(
                Vector::pairs(self.keys.into_vector(), groups),
                true,
            ));
        }
        let mut groups = List::with_capacity(len);
        for group in 0..len {
            let mut own = List::from_iter(results.iter().map(|all| all.get(group)));
            own.append(self.failures.remove(&group).unwrap_or_default());
            let results = Val::array(own);
            groups.push(Val::stream(Stream::Group(Group {
                fusion,
                node,
                results,
            })));
            machine.meter.check_limits()?;
        }
        Ok(Val::map(Map::new(Arc::new(self.keys.into_keys()), groups)))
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
        Reducer::Items | Reducer::Min | Reducer::Max | Reducer::FoldMin | Reducer::FoldMax => {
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

/// What a stage makes of an item, or `None` if it leaves it out.
#[inline(always)]
fn through(machine: &mut Machine, stage: &Stage, item: &Val) -> Result<Option<Val>> {
    machine.site = stage.site;
    if stage.step == Step::Column {
        return machine.field(item, &stage.operand).map(Some);
    }
    let result = machine.call_on(&stage.operand, item)?;
    Ok(match stage.step {
        Step::Filter => result.is_true().then(|| item.clone()),
        Step::Remove => (!result.is_true()).then(|| item.clone()),
        _ => Some(result),
    })
}

impl Group {
    fn parts<'g>(&'g self, facts: &'g Facts) -> (&'g Fusion, &'g [Val], &'g [Val]) {
        let fusion = &facts.fusions[self.fusion as usize];
        let (results, failures) = self
            .results
            .as_slice()
            .and_then(|all| all.split_at_checked(fusion.outputs.len()))
            .unwrap_or_default();
        (fusion, results, failures)
    }

    /// The rows after one more stage: an array if the planner had them kept.
    pub(super) fn after(&self, facts: &Facts, stage: &Stage) -> Result<Val> {
        let (fusion, results, failures) = self.parts(facts);
        let node = fusion.child(self.node, stage).ok_or_else(data::garbled)?;
        if let Some(fault) = failure(failures, node as usize) {
            return Err(fault);
        }
        Ok(match fusion.output(node, &Reducer::Items) {
            Some(output) => results[output].clone(),
            None => Val::stream(Stream::Group(Self {
                node,
                ..self.clone()
            })),
        })
    }

    pub(super) fn result(&self, facts: &Facts, reducer: &Reducer) -> Result<Val> {
        let (fusion, results, failures) = self.parts(facts);
        let output = fusion
            .output(self.node, reducer)
            .ok_or_else(data::garbled)?;
        failure(failures, fusion.output_id(output)).map_or_else(|| Ok(results[output].clone()), Err)
    }
}
