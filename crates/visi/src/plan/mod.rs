//! Plans from meaning: what the whole program does with each group, sort and source, found before any data is read.
//!
//! `interpret` runs the program's instructions on symbols in place of data, through helper functions and constants, so
//! the spelling does not matter. Take `g = sales |> group :store` and `g |> map # total(it[1])`, where `total` maps a
//! column and sums it. The symbol for a group's rows reaches `map`, and its result reaches `sum` and nothing else. So
//! the engine can keep one sum for each group, and no rows. A symbol that reaches anything which the planner does not
//! follow *escapes*, and what it stands for is then computed in full.

mod builtins;
mod draft;
mod explain;
mod interpret;
mod symbol;

use foldhash::{HashMap, HashSet};
use sexpr_core::Span;

use crate::builtin::Builtin;
use crate::compile::code::Compiled;
use crate::value::{Stage, Val, alike};

/// What the planner found. A site is the place in the program that calls a builtin.
#[derive(Default)]
pub(crate) struct Facts {
    pub fusions: Vec<Fusion>,
    /// For a site that groups, the fusion that gives all that the program asks of each group.
    pub groups: HashMap<Span, u32>,
    /// A constant that may be a stream, with the fusion of the aggregates that the program takes of it.
    pub scans: Vec<(u32, u32)>,
    /// For a site that sorts, how many of the first items are ever used.
    pub limits: HashMap<Span, usize>,
    /// For a source, the only columns that are ever read.
    pub columns: HashMap<u32, HashSet<String>>,
}

/// Aggregates of the same rows, computed in one pass. The stages before them form a tree, whose node 0 is the rows.
#[derive(Clone)]
pub(crate) struct Fusion {
    /// Node `n + 1` is this stage on an earlier node.
    pub stages: Vec<(u32, Stage)>,
    /// For each stage, an earlier one that does the same at another site.
    pub repeats: Vec<Option<usize>>,
    /// Each aggregate, with the node whose items it takes.
    pub outputs: Vec<(u32, Reducer)>,
}

/// An aggregate that takes items one at a time, and whose partial results can be merged.
#[derive(Clone)]
pub(crate) enum Reducer {
    Count,
    Sum,
    Average,
    Min,
    Max,
    /// `reduce min` and `reduce max`, which do not skip `nil`.
    FoldMin,
    FoldMax,
    Variance,
    Stddev,
    CountDistinct,
    /// An array of the first item, or of the last, if there is one.
    First,
    Last,
    /// All the items, for a use that the planner does not follow.
    Items,
    /// The first few items of the sort at `site`.
    Top {
        site: Span,
        key: Val,
        descending: bool,
        limit: usize,
    },
}

impl Reducer {
    /// Those that have no operands.
    pub const SIMPLE: [Self; 13] = [
        Self::Count,
        Self::Sum,
        Self::Average,
        Self::Min,
        Self::Max,
        Self::FoldMin,
        Self::FoldMax,
        Self::Variance,
        Self::Stddev,
        Self::CountDistinct,
        Self::First,
        Self::Last,
        Self::Items,
    ];

    /// The aggregate that a builtin computes of its one argument.
    pub fn of(builtin: Builtin) -> Option<Self> {
        Some(match builtin {
            Builtin::Count | Builtin::CountMethod => Self::Count,
            Builtin::Sum => Self::Sum,
            Builtin::Avg => Self::Average,
            Builtin::Min => Self::Min,
            Builtin::Max => Self::Max,
            Builtin::Variance => Self::Variance,
            Builtin::Stddev => Self::Stddev,
            Builtin::CountDistinct => Self::CountDistinct,
            _ => return None,
        })
    }

    /// The aggregate that a fold by `function` computes, with no first value.
    pub fn of_fold(function: &Val) -> Option<Self> {
        match function {
            Val::Builtin(Builtin::Min) => Some(Self::FoldMin),
            Val::Builtin(Builtin::Max) => Some(Self::FoldMax),
            _ => None,
        }
    }

    pub fn is(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Top { site, .. }, Self::Top { site: other, .. }) => site == other,
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Count => "count",
            Self::Sum => "sum",
            Self::Average => "avg",
            Self::Min | Self::FoldMin => "min",
            Self::Max | Self::FoldMax => "max",
            Self::Variance => "variance",
            Self::Stddev => "stddev",
            Self::CountDistinct => "count-distinct",
            Self::First => "first",
            Self::Last => "last",
            Self::Items => "the values of a column",
            Self::Top { .. } => "a top-k",
        }
    }
}

impl Fusion {
    /// The node that `stage` leads to from `parent`.
    pub fn child(&self, parent: u32, stage: &Stage) -> Option<u32> {
        find_child(&self.stages, parent, stage)
    }

    /// The place among the outputs of `reducer` on `node`.
    #[inline]
    pub fn output(&self, node: u32, reducer: &Reducer) -> Option<usize> {
        self.outputs
            .iter()
            .position(|(at, other)| *at == node && other.is(reducer))
    }
}

/// The planner and the engine must agree on which stages are the same, so both look nodes up here.
fn find_child(stages: &[(u32, Stage)], parent: u32, stage: &Stage) -> Option<u32> {
    let index = stages.iter().position(|(from, other)| {
        *from == parent
            && other.step == stage.step
            && other.site == stage.site
            && alike(&other.operand, &stage.operand)
    })?;
    Some(index as u32 + 1)
}

impl Facts {
    /// `given` has the constants whose definitions are replaced. A program that is too large to follow has no facts.
    pub fn of(program: &Compiled, given: &[(u32, Val)]) -> Self {
        if program.outputs.iter().any(|output| output.is_watched) {
            return Self::default();
        }
        interpret::Planner::new(program, given)
            .run()
            .unwrap_or_default()
    }
}
