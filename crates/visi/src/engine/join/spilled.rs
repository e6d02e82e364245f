//! A join whose two sides are in partitions on disk.

use super::{Joiner, Matches, Sides, inner};
use crate::engine::spill::{RunWriter, merged};
use crate::engine::{Accumulator, Aggregate, Consumer};
use crate::error::Result;
use crate::value::{Stage, Step, Val};
use crate::vm::Machine;

impl Joiner {
    /// Joins each pair of partitions, and merges the results into the order of the left side.
    pub(super) fn join_partitions(
        mut self,
        machine: &mut Machine,
        stage: &Stage,
        is_whole: bool,
    ) -> Result<Val> {
        /// Puts the right side's unmatched rows after every row of the left.
        const AFTER_LEFT: i64 = 1 << 62;
        let (step, operand) = inner(stage)?;
        let rights = if step == Step::Probe {
            operand
        } else {
            Sides::of(operand)?.index
        };
        let (lefts, mut runs) = (
            self.waiting.take().unwrap_or_default().finish(machine)?,
            Vec::new(),
        );
        for (left, right) in lefts.iter().zip(rights.as_slice().unwrap_or_default()) {
            let (mut index, mut run) = (
                Accumulator::new(Aggregate::GroupPairs),
                RunWriter::default(),
            );
            machine.each_entry(right, |machine, _, key, row| {
                index.add_pair(machine, key, row)
            })?;
            let index = index.finish(machine)?;
            machine.each_entry(left, |machine, position, key, row| {
                match self.probe(machine, step, operand, &index, key, row)? {
                    Matches::None => Ok(()),
                    Matches::One(row) => run.push(machine, &[Val::Int(position), row]),
                    Matches::Many(rows) => rows
                        .into_items()
                        .try_for_each(|row| run.push(machine, &[Val::Int(position), row])),
                }
            })?;
            if step == Step::FullJoin && is_whole {
                let (sides, matched) = (Sides::of(operand)?, std::mem::take(&mut self.matched));
                machine.each_entry(right, |machine, position, key, row| {
                    if matched.find(&key).is_some() {
                        return Ok(());
                    }
                    let row = self.unmatched(machine, &sides, &row)?;
                    run.push(machine, &[Val::Int(AFTER_LEFT + position), row])
                })?;
            }
            runs.push(run.finish(machine, false)?);
        }
        merged(machine, &runs, false, false)
    }
}
