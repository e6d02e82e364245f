//! Groups that keep aggregates in place of rows.
//!
//! The planner has found every stage and aggregate that the program applies to a group's rows. Each row goes through
//! those as it is read. The program then runs unchanged, with a [`Group`] in place of each array of rows, and finds its
//! results there. An error is kept until the program asks for what failed, so errors come in their usual order.

mod batches;
mod stand_in;
mod transfer;

use self::batches::Deferred;
#[cfg(feature = "spark")]
pub(crate) use self::stand_in::first_failure;

use std::panic::AssertUnwindSafe;

use foldhash::HashMap;

use super::Running;
use super::blame::blame_item;
use super::states::States;
use crate::error::{Result, RunError};
use crate::plan::Fusion;
use crate::value::index::KeyIndex;
use crate::value::vector::{Form, Vector};
use crate::value::{Arc, Group, List, Map, Stage, Step, Stream, Table, Val};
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
                // As over an array of the items: the row is named only if it is the item, or holds the value at fault.
                let program = machine.shared.program.source.text();
                let rows = Val::array(std::iter::once(row.clone()).collect());
                let fault = blame_item(&rows, blame_item(item, fault, program), program);
                self.fail(group, id, fault)?;
            }
        }
        while let Some(item) = self.items.pop() {
            item.unwrap_or_default().discard();
        }
        machine.site = site;
        Ok(())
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

    /// A map from each key to what stands for its rows. A large one stays in columns, unless it has errors.
    pub fn finish(mut self, machine: &mut Machine) -> Result<Val> {
        let (fusion, len) = (self.fusion(machine), self.len());
        let mut results = Vec::new();
        for (output, states) in std::mem::take(&mut self.states).into_iter().enumerate() {
            let fail = |group, fault| self.fail(group, fusion.output_id(output), fault);
            results.push(states.finish(&fusion.outputs[output].1, &mut machine.meter, fail)?);
        }
        let (fusion, node) = (self.fusion, 0);
        let keeps_many = results
            .iter()
            .any(|all| len > 0 && all.weight() >= Table::MIN_LEN);
        if (keeps_many || (len >= Table::MIN_LEN && self.keys.is_flat()))
            && self.failures.is_empty()
        {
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
