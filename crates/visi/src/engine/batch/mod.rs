//! Takes a chunk through stages a vector at a time.
//!
//! Each stage and each instruction of a formula is applied to a whole batch, so its cost is shared among the rows and
//! the loop that does the work sees one type. Whatever has no such loop is done for each row by the register machine.
//! An error here may not be the first that one pass would meet, so it is never reported: the chunk is run again by rows.

mod builtins;
mod fallback;
mod formula;
mod join;
mod operators;
mod reshape;

pub(super) use formula::Vectorizer;

use super::{Accumulator, Consumer, Origin, Pipeline};
use crate::builtin::Builtin;
use crate::error::Result;
use crate::value::vector::{Data, Vector};
use crate::value::{List, Stage, Step, Val};
use crate::vm::Machine;

/// The rows in a batch that is cut from a table or gathered from single items.
pub(crate) const BATCH_ROWS: usize = 2048;

/// Stages recur on the stack, so a longer plan runs by rows.
pub(super) const MAX_STAGES: usize = 64;

/// Gives `accumulator` all that comes of `origin`'s items. The stages are stateless.
pub(super) fn run(
    machine: &mut Machine,
    stages: &[Stage],
    origin: &mut Origin,
    accumulator: &mut Accumulator,
) -> Result<()> {
    let mut run = Run {
        vectorizer: Vectorizer::default(),
        accumulator,
    };
    while let Some(items) = origin.next_batch(machine)? {
        run.push(machine, stages, items)?;
    }
    Ok(())
}

struct Run<'a> {
    vectorizer: Vectorizer,
    accumulator: &'a mut Accumulator,
}

impl Run<'_> {
    fn push(&mut self, machine: &mut Machine, stages: &[Stage], items: Vector) -> Result<()> {
        machine.meter.charge(items.len() / 2)?;
        machine.meter.check_limits()?;
        items.check_size(&machine.meter)?;
        if items.is_empty() {
            return Ok(());
        }
        let Some((stage, rest)) = stages.split_first() else {
            return (self.accumulator).add_all(machine, &mut self.vectorizer, items);
        };
        machine.site = stage.site;
        machine.nested(|machine| {
            if stage.step == Step::Mapcat {
                let arrays = self.vectorizer.map(machine, &stage.operand, &items)?;
                return self.push_items_of(machine, rest, &arrays);
            }
            if let Some(mut matches) = join::Matches::find(machine, stage, &items)? {
                while let Some(joined) = matches.next_batch() {
                    self.push(machine, rest, joined)?;
                }
                return Ok(());
            }
            match self.vectorizer.stage(machine, stage, &items)? {
                Some(items) => self.push(machine, rest, items),
                None => self.by_rows(machine, stage, rest, items),
            }
        })
    }

    fn push_items_of(
        &mut self,
        machine: &mut Machine,
        rest: &[Stage],
        arrays: &Vector,
    ) -> Result<()> {
        if let Data::Lists(items, _) = arrays.data() {
            return self.push(machine, rest, items.clone());
        }
        let flatten = Stage {
            step: Step::Mapcat,
            operand: Val::Builtin(Builtin::Identity),
            site: machine.site,
        };
        self.by_rows(machine, &flatten, rest, arrays.clone())
    }

    /// Takes `items` through one stage a row at a time, and what comes of them through the `rest` in batches again.
    fn by_rows(
        &mut self,
        machine: &mut Machine,
        stage: &Stage,
        rest: &[Stage],
        items: Vector,
    ) -> Result<()> {
        let mut batcher = Batcher {
            run: self,
            stages: rest,
            items: List::new(),
        };
        let mut pipeline = Pipeline::new(std::slice::from_ref(stage));
        pipeline.run_into(machine, &mut Origin::vector(items), 0, &mut batcher)?;
        batcher.pause(machine)
    }
}

/// Gathers single items into batches for some stages.
struct Batcher<'r, 'a> {
    run: &'r mut Run<'a>,
    stages: &'r [Stage],
    items: List,
}

impl Consumer for Batcher<'_, '_> {
    fn add(&mut self, machine: &mut Machine, item: Val) -> Result<()> {
        self.items.push(item);
        if self.items.len() < BATCH_ROWS {
            Ok(())
        } else {
            self.pause(machine)
        }
    }

    fn pause(&mut self, machine: &mut Machine) -> Result<()> {
        let items = std::mem::take(&mut self.items);
        self.run.push(machine, self.stages, items.into())
    }
}
