//! A worker takes its partition's items through stages, to parts of a goal.

use std::io::{self, Read};

use super::decoder::garbled;
use super::partition::{FRAME_BYTES, Frames, Writer, decode_part};
use super::report::Failure;
use super::task::Input;
use crate::data::{Block, Blocks, Reading, Records};
use crate::engine::{Consumer, Goal, Origin, Pipeline, Tally};
use crate::error::Res;
use crate::run::Machine;
use crate::value::{Arc, Stage, Stream, Val};

/// A partition's items on their way through stages.
pub(super) struct Pouring {
    partition: usize,
    start: u64,
    pub lines: u64,
    pub has_replacement: bool,
}

impl Pouring {
    pub fn new(partition: usize, start: u64) -> Self {
        Self {
            partition,
            start,
            lines: 0,
            has_replacement: false,
        }
    }

    pub fn pour(
        &mut self,
        machine: &mut Machine,
        input: &Input,
        mut frames: Frames,
        stages: &[Stage],
        consumer: &mut impl Consumer,
    ) -> Res<()> {
        let mut pipeline = Pipeline::new(stages).after(self.start);
        let mut pour = |machine: &mut Machine, mut origin: Origin| {
            let poured = pipeline.pour(machine, &mut origin, 0, consumer);
            poured.map_err(|fault| origin.blame(machine, fault))
        };
        match input {
            Input::Lines {
                reading,
                is_checked,
            } => {
                // A mark keeps the start of a split from being taken for the start of a file.
                let text = io::Cursor::new("\u{feff}").chain(frames);
                self.text(machine, reading, crate::Input::new(text), *is_checked, pour)
            }
            Input::File(reading) => {
                self.text(machine, reading, crate::Input::new(frames), true, pour)
            }
            Input::Range { range, partitions } => self
                .share(machine, range, *partitions)
                .and_then(|share| pour(machine, share)),
            Input::Frames => std::iter::from_fn(|| frames.next().transpose())
                .try_for_each(|bytes| pour(machine, Origin::list(decode_part(&bytes?)?.values))),
        }
    }

    fn text(
        &mut self,
        machine: &mut Machine,
        reading: &Arc<Reading>,
        input: crate::Input,
        is_checked: bool,
        mut pour: impl FnMut(&mut Machine, Origin) -> Res<()>,
    ) -> Res<()> {
        let has_replacement =
            |block: &Block| memchr::memmem::find(&block.bytes, "\u{fffd}".as_bytes()).is_some();
        let mut blocks = Blocks::new(input, reading.file.clone(), machine.shared.options)?
            .starting_at(self.start + 1);
        blocks.start(&reading.shape)?;
        while let Some(block) = blocks.next(FRAME_BYTES)? {
            if !is_checked && has_replacement(&block) {
                self.has_replacement = true;
                break;
            }
            pour(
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

    fn share(&self, machine: &mut Machine, range: &Val, partitions: u64) -> Res<Origin> {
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
    fn add(&mut self, _: &mut Machine, _: Val) -> Res<()> {
        self.position = self
            .position
            .checked_sub(1)
            .ok_or_else(|| self.clone().into_fault())?;
        Ok(())
    }
}

/// Works towards a goal, and writes what it has whenever that grows large.
pub(super) struct Parts<'p, 'w> {
    goal: &'p Goal,
    tally: Tally,
    /// The memory in use at which to write.
    full_at: isize,
    out: &'p mut Writer<'w>,
}

impl<'p, 'w> Parts<'p, 'w> {
    pub fn new(machine: &Machine, goal: &'p Goal, out: &'p mut Writer<'w>) -> Self {
        Self {
            goal,
            tally: Tally::for_part(goal.clone()),
            full_at: Self::full_at(machine, goal),
            out,
        }
    }

    /// Only combining gains from a larger part.
    fn full_at(machine: &Machine, goal: &Goal) -> isize {
        let room = if matches!(goal, Goal::Items | Goal::Sort { .. }) {
            4 * FRAME_BYTES
        } else {
            128 * FRAME_BYTES
        };
        machine.budget.balance() + room.min(machine.shared.options.limits.max_memory / 4) as isize
    }

    #[inline]
    fn write_if_full(&mut self, machine: &mut Machine) -> Res<()> {
        if machine.budget.balance() > self.full_at {
            self.write(machine)
        } else {
            Ok(())
        }
    }

    pub fn write(&mut self, machine: &mut Machine) -> Res<()> {
        let tally = std::mem::replace(&mut self.tally, Tally::for_part(self.goal.clone()));
        let part = tally.into_part(machine)?;
        self.out.part(
            machine,
            part,
            !matches!(self.goal, Goal::Sum | Goal::Average),
        )?;
        self.full_at = Self::full_at(machine, self.goal);
        Ok(())
    }
}

impl Consumer for Parts<'_, '_> {
    #[inline]
    fn add(&mut self, machine: &mut Machine, item: Val) -> Res<()> {
        self.tally.add(machine, item)?;
        self.write_if_full(machine)
    }

    #[inline]
    fn add_pair(&mut self, machine: &mut Machine, key: Val, value: Val) -> Res<()> {
        self.tally.add_pair(machine, key, value)?;
        self.write_if_full(machine)
    }
}
