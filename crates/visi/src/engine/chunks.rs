//! An origin, cut into chunks that can be worked on apart.

use super::Origin;
use crate::error::Result;
use crate::io::{Block, Blocks, ReadPlan, Records, Shape};
use crate::value::vector::Vector;
use crate::value::{Arc, Range, Val, number};
use crate::vm::Machine;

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
    Span { whole: Val, next: usize, end: usize },
    Range(Range),
    Text(Arc<ReadPlan>, Box<Blocks>),
}

impl Chunks {
    /// Gives the origin back if it cannot be cut.
    pub fn of(machine: &mut Machine, origin: Origin) -> Result<Result<Self, Origin>> {
        Ok(Ok(match origin {
            Origin::Span { whole, next, end } => Self::Span { whole, next, end },
            Origin::Range(range) => Self::Range(range),
            Origin::Records(records) if let Some(source) = records.source() => {
                let (reading, blocks) = machine.read_source(source)?;
                Self::Text(reading, Box::new(blocks))
            }
            other => return Ok(Err(other)),
        }))
    }

    /// A chunk of about `size` items, or for text, `size` lines of a usual length.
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
