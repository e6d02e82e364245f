//! A worker takes its partition's items through stages, to parts of an aggregate.

use std::io::{self, Read};

use super::partition::{FRAME_BYTES, Frames, Writer, decode_part};
use super::report::Failure;
use super::task::Input;
use crate::engine::decoder::garbled;
use crate::engine::{Accumulator, Aggregate, Consumer, Origin, Pipeline};
use crate::error::Result;
use crate::io::{Block, ReadPlan, Records, text_blocks};
use crate::value::{Arc, Stage, Stream, Val};
use crate::vm::Machine;

/// A partition's items on their way through stages.
pub(super) struct PartitionRun {
    partition: usize,
    start: u64,
    pub lines: u64,
    pub has_replacement: bool,
}

impl PartitionRun {
    pub fn new(partition: usize, start: u64) -> Self {
        Self {
            partition,
            start,
            lines: 0,
            has_replacement: false,
        }
    }

    pub fn run_into(
        &mut self,
        machine: &mut Machine,
        input: &Input,
        mut frames: Frames,
        stages: &[Stage],
        consumer: &mut impl Consumer,
    ) -> Result<()> {
        let file = if let Input::Files(files) = input {
            files.get(self.partition)
        } else {
            None
        };
        let stages: Vec<_> = file
            .into_iter()
            .flat_map(|(_, own)| own)
            .chain(stages)
            .cloned()
            .collect();
        let mut pipeline = Pipeline::new(&stages).after(self.start);
        let mut run_into = |machine: &mut Machine, mut origin: Origin| {
            let outcome = pipeline.run_into(machine, &mut origin, 0, consumer);
            outcome.map_err(|fault| origin.blame(machine, fault))
        };
        match input {
            Input::Lines {
                reading,
                is_checked,
            } => {
                // A mark keeps the start of a split from being taken for the start of a file.
                let text = io::Cursor::new("\u{feff}").chain(frames);
                self.text(
                    machine,
                    reading,
                    crate::Input::new(text),
                    *is_checked,
                    run_into,
                )
            }
            Input::Files(_) => {
                let (reading, _) = file.ok_or_else(garbled)?;
                self.text(machine, reading, crate::Input::new(frames), true, run_into)
            }
            Input::Range { range, partitions } => self
                .share(machine, range, *partitions)
                .and_then(|share| run_into(machine, share)),
            Input::Frames => {
                std::iter::from_fn(|| frames.next().transpose()).try_for_each(|bytes| {
                    run_into(machine, Origin::list(decode_part(&bytes?)?.values))
                })
            }
        }
    }

    fn text(
        &mut self,
        machine: &mut Machine,
        reading: &Arc<ReadPlan>,
        input: crate::Input,
        is_checked: bool,
        mut run_into: impl FnMut(&mut Machine, Origin) -> Result<()>,
    ) -> Result<()> {
        let has_replacement =
            |block: &Block| memchr::memmem::find(&block.bytes, "\u{fffd}".as_bytes()).is_some();
        let mut blocks = text_blocks(input, reading.file.clone(), machine.shared.options)?
            .starting_at(self.start + 1);
        blocks.start(&reading.shape)?;
        while let Some(block) = blocks.next(FRAME_BYTES)? {
            if !is_checked && has_replacement(&block) {
                self.has_replacement = true;
                break;
            }
            run_into(
                machine,
                Origin::Records(Box::new(Records::of_block(
                    reading.clone(),
                    Arc::new(block),
                ))),
            )?;
        }
        self.lines = blocks.line() - 1 - self.start;
        Ok(())
    }

    fn share(&self, machine: &mut Machine, range: &Val, partitions: u64) -> Result<Origin> {
        let Some(Stream::Range(range)) = range.as_stream() else {
            return Err(garbled());
        };
        let (mut rest, each) = (range.clone(), range.length.div_ceil(partitions.max(1)));
        for _ in 0..self.partition {
            rest.split_off_first(machine, each)?;
        }
        rest.split_off_first(machine, each).map(Origin::Range)
    }
}

/// Fails when it comes to its item.
impl Consumer for Failure {
    fn add(&mut self, _: &mut Machine, _: Val) -> Result<()> {
        self.position = self
            .position
            .checked_sub(1)
            .ok_or_else(|| self.clone().into_fault())?;
        Ok(())
    }
}

/// Works towards an aggregate, and writes what it has whenever that grows large.
pub(super) struct Parts<'p, 'w> {
    aggregate: &'p Aggregate,
    accumulator: Accumulator,
    /// The memory in use at which to write.
    full_at: isize,
    out: &'p mut Writer<'w>,
}

impl<'p, 'w> Parts<'p, 'w> {
    pub fn new(machine: &Machine, aggregate: &'p Aggregate, out: &'p mut Writer<'w>) -> Self {
        Self {
            aggregate,
            accumulator: Accumulator::for_part(aggregate.clone()),
            full_at: Self::full_at(machine, aggregate),
            out,
        }
    }

    /// Only combining gains from a larger part.
    fn full_at(machine: &Machine, aggregate: &Aggregate) -> isize {
        let room = if matches!(aggregate, Aggregate::Items | Aggregate::Sort { .. }) {
            4 * FRAME_BYTES
        } else {
            128 * FRAME_BYTES
        };
        machine.meter.balance() + room.min(machine.shared.options.limits.max_memory / 4) as isize
    }

    #[inline]
    fn write_if_full(&mut self, machine: &mut Machine) -> Result<()> {
        if machine.meter.balance() > self.full_at {
            self.write(machine)
        } else {
            Ok(())
        }
    }

    pub fn write(&mut self, machine: &mut Machine) -> Result<()> {
        let accumulator = std::mem::replace(
            &mut self.accumulator,
            Accumulator::for_part(self.aggregate.clone()),
        );
        let part = accumulator.into_lists(machine)?;
        self.out.part(
            machine,
            part,
            !matches!(self.aggregate, Aggregate::Reduce(_)),
        )?;
        self.full_at = Self::full_at(machine, self.aggregate);
        Ok(())
    }
}

impl Consumer for Parts<'_, '_> {
    #[inline]
    fn add(&mut self, machine: &mut Machine, item: Val) -> Result<()> {
        self.accumulator.add(machine, item)?;
        self.write_if_full(machine)
    }

    #[inline]
    fn add_pair(&mut self, machine: &mut Machine, key: Val, value: Val) -> Result<()> {
        self.accumulator.add_pair(machine, key, value)?;
        self.write_if_full(machine)
    }
}
