//! Streams: descriptions of arrays, whose items an engine makes as they are needed.

use sexpr_core::Span;

use super::list::Items;
use super::{Arc, List, Val, Weighed};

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
    /// A result that is computed already, and is kept on the cluster.
    #[cfg_attr(not(feature = "spark"), expect(dead_code))]
    Held(Held),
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
}

impl Step {
    /// Whether what it does with an item depends on that item alone.
    pub fn is_stateless(self) -> bool {
        !self.stops_early()
            && !matches!(self, Self::Drop | Self::Sample | Self::Distinct | Self::Zip)
    }

    pub fn stops_early(self) -> bool {
        matches!(self, Self::Take | Self::TakeWhile)
    }
}

impl Stream {
    pub(super) fn surrender(&mut self, pile: &mut Items) {
        match self {
            Self::Concat(parts) => parts.surrender(pile),
            Self::Staged { input, stage } => pile.extend([input.take(), stage.operand.take()]),
            _ => {}
        }
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        if let Self::Staged { input, stage } = self {
            drop(List::pair(input.take(), stage.operand.take()));
        }
    }
}

impl Val {
    pub fn stream(stream: Stream) -> Self {
        Self::Stream(Arc::new(Weighed::new(stream, 0)))
    }

    pub fn as_stream(&self) -> Option<&Stream> {
        match self {
            Self::Stream(stream) => Some(stream),
            _ => None,
        }
    }

    pub fn held(&self) -> Option<Held> {
        match self.as_stream()? {
            Stream::Held(held) => Some(*held),
            _ => None,
        }
    }

    /// Whether a stage on it gives a stream, rather than being computed at once.
    pub fn is_lazy(&self) -> bool {
        self.as_stream().is_some() && self.held().is_none()
    }
}
