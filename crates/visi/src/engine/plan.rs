//! A plan: where items come from, the stages that they go through, and what is made of them.

use super::Tally;
use crate::error::{Res, formula};
use crate::output::Format;
use crate::run::Machine;
use crate::value::{Stage, Step, Stream, Val};

#[derive(Clone)]
pub(crate) struct Plan {
    /// Anything with items, but no staged stream.
    pub origin: Val,
    pub stages: Vec<Stage>,
}

/// What is made of a plan's items.
#[derive(Clone)]
pub(crate) enum Goal {
    Items,
    Count,
    Sum,
    Average,
    Frequencies,
    /// By this function's result.
    Group(Val),
    /// From pairs, a map from each key to its values.
    GroupPairs,
    Sort {
        key: Val,
        descending: bool,
    },
    Fold(Val),
    FoldByKey(Val),
    Text(Format),
}

impl Plan {
    pub fn of(machine: &mut Machine, mut items: &Val) -> Res<Self> {
        let mut stages = Vec::new();
        while let Some(Stream::Staged { input, stage }) = items.as_stream() {
            stages.push(stage.clone());
            items = input;
        }
        if !items.has_items() {
            return Err(formula::no_items(items));
        }
        machine.budget.charge(1 + stages.len())?;
        stages.reverse();
        Ok(Self {
            origin: items.clone(),
            stages,
        })
    }

    pub fn stops_early(&self) -> bool {
        self.stages.iter().any(|stage| stage.step.stops_early())
    }

    /// How many stages, from the first, can be run on each chunk of the origin separately.
    pub fn splittable(&self) -> usize {
        self.stages
            .iter()
            .take_while(|stage| stage.step.is_stateless())
            .count()
    }

    /// Does what has to be done once before the first item: finds the feed, and indexes the other side of each join.
    pub fn prepare(&mut self, machine: &mut Machine) -> Res<()> {
        if matches!(self.origin.as_stream(), Some(Stream::Feed)) {
            machine.replace_feed(self)?;
        }
        self.stages
            .iter_mut()
            .try_for_each(|stage| stage.prepare(machine))
    }
}

impl Stage {
    pub fn prepare(&mut self, machine: &mut Machine) -> Res<()> {
        if self.step == Step::Join {
            let index = machine.nested(|machine| {
                let mut index = Tally::new(Goal::GroupPairs);
                machine.drain(&self.operand, &mut index)?;
                index.finish(machine)
            });
            (self.step, self.operand) = (Step::Probe, index.map_err(|fault| fault.at(self.site))?);
        }
        Ok(())
    }
}
