//! A plan: where items come from, the stages that they go through, and what is made of them.

use crate::engine::Format;
use crate::error::{Result, formula};
use crate::plan::Reducer;
use crate::value::{Stage, Stream, Val};
use crate::vm::Machine;

#[derive(Clone)]
pub(crate) struct Plan {
    /// Anything with items, but no staged stream.
    pub origin: Val,
    pub stages: Vec<Stage>,
}

/// What is made of a plan's items.
#[derive(Clone)]
pub(crate) enum Aggregate {
    Items,
    /// The same, left in columns if they come in columns.
    Table,
    /// From pairs, a column of their keys and one of their values, to be indexed. A table's rows are decoded.
    JoinSide {
        is_of_tables: bool,
    },
    /// Rows in columns, and each one's key by this function.
    Window(Val),
    /// A worker's part of the stage `distinct` with this operand.
    Distinct(Val),
    Reduce(Reducer),
    Frequencies,
    /// By this function's result.
    Group(Val),
    /// From pairs, a map from each key to its values.
    GroupPairs,
    /// Groups that keep only the outputs of one of the planner's fusions. With no key, all the items are one group.
    Fused {
        key: Option<Val>,
        fusion: u32,
    },
    /// Only the first `limit` items are wanted.
    Sort {
        key: Val,
        descending: bool,
        limit: usize,
    },
    Fold(Val),
    FoldByKey(Val),
    Text(Format),
}

impl Aggregate {
    pub fn descends(&self) -> bool {
        matches!(
            self,
            Self::Sort {
                descending: true,
                ..
            }
        )
    }
}

impl Plan {
    pub fn of(machine: &mut Machine, mut items: &Val) -> Result<Self> {
        let mut stages = Vec::new();
        while let Some(Stream::Staged { input, stage }) = items.as_stream() {
            stages.push(stage.clone());
            items = input;
        }
        if !items.has_items() {
            return Err(formula::no_items(items));
        }
        machine.meter.charge(1 + stages.len())?;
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
    pub fn prepare(&mut self, machine: &mut Machine) -> Result<()> {
        if matches!(self.origin.as_stream(), Some(Stream::Feed)) {
            machine.replace_feed(self)?;
        }
        self.stages
            .iter_mut()
            .try_for_each(|stage| stage.prepare(machine))
    }
}
