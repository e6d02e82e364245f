//! An origin, cut into chunks that can be worked on apart.

use super::Origin;
use crate::error::Result;
use crate::io::{Block, Blocks, ReadPlan, Records, Shape};
use crate::value::vector::Vector;
use crate::value::{Arc, Range, Val, number};
use crate::vm::Machine;

/// Fewer items go through stages quicker one by one.
const MIN_BATCH: usize = 64;

#[derive(Clone)]
pub(super) enum Chunk {
    Span {
        whole: Val,
        start: usize,
        end: usize,
    },
    Range(Range),
    Text(Arc<ReadPlan>, Arc<Block>),
}

impl Chunk {
    pub fn of_batch(items: Vector) -> Self {
        Self::Span {
            start: 0,
            end: items.len(),
            whole: Val::table(items, false),
        }
    }

    /// Whether its items lie in columns, or are so many that what is done to each must be little.
    pub fn suits_batches(&self) -> bool {
        const MANY: usize = 512;
        match self {
            Self::Span { whole, start, end } => whole.as_table().is_some() || end - start >= MANY,
            Self::Range(_) => false,
            Self::Text(reading, _) => {
                matches!(reading.shape, Shape::Delimited(_) | Shape::Parquet { .. })
            }
        }
    }

    /// Whether making rows of it would be extra work.
    pub fn is_in_columns(&self) -> bool {
        match self {
            Self::Span { whole, start, end } => {
                whole.as_table().is_some() && end - start >= MIN_BATCH
            }
            _ => self.is_row_group(),
        }
    }

    pub fn is_row_group(&self) -> bool {
        matches!(self, Self::Text(_, block) if block.row_group.is_some())
    }

    pub fn origin(&self) -> Origin {
        match self.clone() {
            Self::Span { whole, start, end } => Origin::Span {
                whole,
                next: start,
                end,
            },
            Self::Range(range) => Origin::Range(range),
            Self::Text(reading, block) => {
                Origin::Records(Box::new(Records::of_block(reading, block)))
            }
        }
    }

    /// Whether the next chunk may be long in coming.
    pub fn precedes_a_wait(&self) -> bool {
        matches!(self, Self::Text(_, block) if block.precedes_a_wait)
    }
}

pub(super) enum Chunks {
    Span {
        whole: Val,
        next: usize,
        end: usize,
    },
    Range(Range),
    Text(Arc<ReadPlan>, Box<Blocks>),
    /// A run in the temporary file, and its next frame.
    Spilled(usize, usize),
}

impl Chunks {
    /// Gives the origin of the items if they cannot be cut.
    pub fn of(machine: &mut Machine, items: Val) -> Result<Result<Self, Origin>> {
        if let Some(held) = items
            .held()
            .filter(|_| !machine.shared.options.uses_spark())
        {
            return Ok(Ok(Self::Spilled(held.id, 0)));
        }
        Ok(Ok(match Origin::open(machine, items)? {
            Origin::Span { whole, next, end } => Self::Span { whole, next, end },
            Origin::Range(range) => Self::Range(range),
            Origin::Records(records) if let Some(source) = records.source() => {
                let (reading, blocks) = machine.read_source(source)?;
                Self::Text(reading, Box::new(blocks))
            }
            other => return Ok(Err(other)),
        }))
    }

    /// A chunk of about `size` items, or for text, `size` lines of a usual length. A frame is a chunk as it is.
    pub fn next(&mut self, machine: &mut Machine, size: usize) -> Result<Option<Chunk>> {
        const BYTES_PER_LINE: usize = 64;
        Ok(match self {
            Self::Span { whole, next, end } => (next < end).then(|| {
                let start = std::mem::replace(next, (*next + size).min(*end));
                Chunk::Span {
                    whole: whole.clone(),
                    start,
                    end: *next,
                }
            }),
            Self::Range(range) if range.length == 0 => None,
            Self::Range(range) => Some(Chunk::Range(range.split_off_first(machine, size as u64)?)),
            Self::Spilled(run, next) => {
                *next += 1;
                let frame = machine.read_frame(*run, *next - 1)?;
                frame.and_then(|mut frame| frame.pop()).map(Chunk::of_batch)
            }
            Self::Text(reading, blocks) => {
                let block = machine.next_block(reading, blocks, size * BYTES_PER_LINE)?;
                block.map(|block| Chunk::Text(reading.clone(), Arc::new(block)))
            }
        })
    }
}

impl Range {
    /// Takes up to `count` items off the front.
    pub fn split_off_first(&mut self, machine: &mut Machine, count: u64) -> Result<Self> {
        let length = count.min(self.length).min(i64::MAX as u64);
        let distance = number::multiply(&mut machine.meter, &self.step, &Val::Int(length as i64))?;
        let following = number::add(&mut machine.meter, &self.start, &distance)?;
        self.length -= length;
        Ok(Self {
            start: std::mem::replace(&mut self.start, following),
            step: self.step.clone(),
            length,
        })
    }
}
