//! Streams: descriptions of arrays, whose items an engine makes as they are needed.

use std::panic::AssertUnwindSafe;
use std::sync::OnceLock;

use sexpr_core::{Error, Span};

use super::index::JoinIndex;
use super::list::Items;
use super::{Arc, Charged, Keys, List, Table, Val};

pub(crate) enum Stream {
    Range(Range),
    /// The records of a source, by its number in the run.
    Source(usize),
    Feed,
    Concat(List),
    Staged {
        input: Val,
        stage: Stage,
    },
    /// A result that is computed already, and is kept on the cluster or in a temporary file.
    Held(Held),
    Table(Table),
    /// The prepared right side of a join, which no program sees.
    JoinIndex(Box<JoinIndex>),
    /// An array from some place on, which shares the array's memory.
    Tail {
        array: Val,
        start: usize,
    },
    /// A stream, and once it has been read through, its items. They are `nil` if they could not be kept.
    Cached {
        input: Val,
        items: OnceLock<Val>,
    },
    /// A table with these columns and no rows.
    NoRows(Arc<Keys>),
    /// Stands for the rows of a group, of which only aggregates were kept.
    Group(Group),
    /// Stands for an aggregate that failed. The error is raised if the program asks for the aggregate.
    Failed(AssertUnwindSafe<Error>),
}

/// The rows of a group after some stages, as far as the planner found that the program needs them.
#[derive(Clone)]
pub(crate) struct Group {
    /// The plan's number, and the node in it that the stages so far lead to.
    pub fusion: u32,
    pub node: u32,
    /// An array of the plan's aggregates, and then a pair for each stage that failed: its node and its error.
    pub results: Val,
}

#[derive(Clone)]
pub(crate) struct Range {
    pub start: Val,
    pub step: Val,
    /// No run gets to the end of a longer one.
    pub length: u64,
}

#[derive(Clone, Copy)]
pub(crate) struct Held {
    pub id: usize,
    /// Whether the items are the pairs of a map.
    pub is_map: bool,
}

/// One step from items to items.
#[derive(Clone)]
pub(crate) struct Stage {
    pub step: Step,
    pub operand: Val,
    /// Where the program asks for it.
    pub site: Span,
}

/// What a stage does with its operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Map,
    MapToPair,
    Mapcat,
    Filter,
    Remove,
    /// The operand is an array of arrays.
    Product,
    /// The operand is the other pairs.
    Join,
    /// A join whose operand has been made into a map from each key to its values.
    Probe,
    Drop,
    /// The operand is the share to keep, as a double.
    Sample,
    Distinct,
    /// The operand is an array of things with items.
    Zip,
    Take,
    TakeWhile,
    /// Each item's value for the operand.
    Column,
    /// For these, the operand is an array of column names.
    Select,
    Omit,
    DropMissing,
    Unpivot,
    /// The operand is a map from old names to new.
    Rename,
    /// The operand is a map from names to functions or constants.
    Derive,
    /// The operand is a map of the columns that a record gains if it lacks them.
    Fill,
    /// Makes a row of a key and its group. The operand is the key's names and the function.
    Summarize,
    /// Makes a pair of a row's key and the row. The operand is the key's names.
    JoinKey,
    /// For these, the operand is what `engine::join` makes of the other side.
    InnerJoin,
    LeftJoin,
    FullJoin,
    SemiJoin,
    AntiJoin,
    /// A join whose other side is in temporary files. The operand is the join's step and its own operand.
    SpilledJoin,
}

impl Step {
    /// In the order of their numbers.
    pub const ALL: [Self; 30] = [
        Self::Map,
        Self::MapToPair,
        Self::Mapcat,
        Self::Filter,
        Self::Remove,
        Self::Product,
        Self::Join,
        Self::Probe,
        Self::Drop,
        Self::Sample,
        Self::Distinct,
        Self::Zip,
        Self::Take,
        Self::TakeWhile,
        Self::Column,
        Self::Select,
        Self::Omit,
        Self::DropMissing,
        Self::Unpivot,
        Self::Rename,
        Self::Derive,
        Self::Fill,
        Self::Summarize,
        Self::JoinKey,
        Self::InnerJoin,
        Self::LeftJoin,
        Self::FullJoin,
        Self::SemiJoin,
        Self::AntiJoin,
        Self::SpilledJoin,
    ];
    /// Whether what it does with an item depends on that item alone.
    pub fn is_stateless(self) -> bool {
        !self.stops_early()
            && !matches!(
                self,
                Self::Drop
                    | Self::Sample
                    | Self::Distinct
                    | Self::Zip
                    | Self::FullJoin
                    | Self::SpilledJoin
            )
    }

    pub fn joins_tables(self) -> bool {
        matches!(
            self,
            Self::InnerJoin | Self::LeftJoin | Self::FullJoin | Self::SemiJoin | Self::AntiJoin
        )
    }

    pub fn stops_early(self) -> bool {
        matches!(self, Self::Take | Self::TakeWhile)
    }
}

impl Stream {
    pub(super) fn take_children(&mut self, worklist: &mut Items) {
        match self {
            Self::Concat(parts) => parts.take_children(worklist),
            Self::Staged { input, stage } => worklist.extend([input.take(), stage.operand.take()]),
            Self::Tail { array: inner, .. } | Self::Group(Group { results: inner, .. }) => {
                worklist.push(inner.take())
            }
            Self::Cached { input, items } => {
                worklist.extend([input.take(), items.take().unwrap_or_default()])
            }
            Self::Range(_)
            | Self::Source(_)
            | Self::Feed
            | Self::Held(_)
            | Self::Table(_)
            | Self::JoinIndex(_)
            | Self::NoRows(_)
            | Self::Failed(_) => {}
        }
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        match self {
            Self::Staged { input, stage } => drop(List::pair(input.take(), stage.operand.take())),
            Self::Cached { input, items } => {
                drop(List::pair(input.take(), items.take().unwrap_or_default()))
            }
            _ => {}
        }
    }
}

impl Val {
    pub fn stream(stream: Stream) -> Self {
        Self::Stream(Arc::new(Charged::new(stream, 0)))
    }

    pub fn as_stream(&self) -> Option<&Stream> {
        match self {
            Self::Stream(stream) => Some(stream),
            _ => None,
        }
    }

    /// The items of an array that is in memory.
    #[inline]
    pub fn as_slice(&self) -> Option<&[Self]> {
        match self {
            Self::Array(items) => Some(items),
            Self::Stream(stream)
                if let Stream::Tail {
                    array: Self::Array(items),
                    start,
                } = &stream.value =>
            {
                items.get(*start..)
            }
            _ => None,
        }
    }

    pub fn held(&self) -> Option<Held> {
        match self.as_stream()? {
            Stream::Held(held) => Some(*held),
            _ => None,
        }
    }

    /// Whether it is a map that is held elsewhere or kept in columns, and so has to be fetched to be looked into.
    pub fn is_stored_map(&self) -> bool {
        matches!(
            self.as_stream(),
            Some(
                Stream::Held(Held { is_map: true, .. }) | Stream::Table(Table { is_map: true, .. })
            )
        )
    }

    pub fn as_join_index(&self) -> Option<&JoinIndex> {
        match self.as_stream()? {
            Stream::JoinIndex(index) => Some(index),
            _ => None,
        }
    }

    /// Whether a stage on it gives a stream, rather than being computed at once.
    pub fn is_lazy(&self) -> bool {
        self.as_stream().is_some_and(|stream| {
            !matches!(
                stream,
                Stream::Held(_) | Stream::Table(_) | Stream::Tail { .. } | Stream::Group(_)
            )
        })
    }
}
