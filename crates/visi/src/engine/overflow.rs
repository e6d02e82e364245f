//! What an accumulator does when memory runs short: it moves what it has to a temporary file, and starts afresh.

use super::accumulator::{Keyed, State};
use super::sort::order_of;
use super::spill::{Partitions, RunWriter, merged};
use super::{Accumulator, Aggregate};
use crate::error::{FallbackReason, Result, data};
use crate::value::index::first_places;
use crate::value::vector::{Data, Vector, gather};
use crate::value::{Arc, Val};
use crate::vm::Machine;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum OnPressure {
    /// It goes on, up to the limit.
    Stay,
    Spill,
    /// It fails with [`FallbackReason::Disk`].
    GiveUp,
    /// The same, but only if there is a temporary file to do the work in.
    GiveUpForDisk,
}

#[derive(Clone)]
pub(super) struct Overflow {
    response: OnPressure,
    /// The memory in use when the accumulator was last empty.
    baseline: isize,
    spilled: Option<Box<Spilled>>,
}

#[derive(Clone)]
enum Spilled {
    Items(RunWriter),
    Sorted(Vec<Val>),
    ByKey(Partitions),
}

impl Overflow {
    pub fn new(machine: &Machine, response: OnPressure) -> Self {
        Self {
            response,
            baseline: machine.meter.balance(),
            spilled: None,
        }
    }
}

impl Machine<'_> {
    /// Whether memory is short, and what has been made since `baseline` is enough of it to be worth moving.
    #[inline]
    pub(super) fn has_outgrown(&self, baseline: isize) -> bool {
        self.meter.is_under_pressure()
            && self.meter.balance() - baseline
                > (self.shared.options.limits.max_memory / 10) as isize
    }
}

impl Accumulator {
    #[inline(always)]
    pub(super) fn check_pressure(&mut self, machine: &mut Machine) -> Result<()> {
        match &self.overflow {
            Some(overflow) if machine.has_outgrown(overflow.baseline) => {
                self.respond(machine, overflow.response)
            }
            _ => Ok(()),
        }
    }

    #[cold]
    fn respond(&mut self, machine: &mut Machine, response: OnPressure) -> Result<()> {
        match response {
            OnPressure::GiveUp => Err(FallbackReason::Disk.into()),
            OnPressure::GiveUpForDisk if machine.can_spill() => Err(FallbackReason::Disk.into()),
            OnPressure::Spill if machine.can_spill() => self.spill(machine),
            _ => {
                self.overflow = None;
                Ok(())
            }
        }
    }

    fn spill(&mut self, machine: &mut Machine) -> Result<()> {
        let Some(overflow) = &mut self.overflow else {
            return Ok(());
        };
        let state = std::mem::replace(&mut self.state, State::new(&self.aggregate));
        let spilled = overflow.spilled.get_or_insert_with(|| {
            Box::new(match self.aggregate {
                Aggregate::Items | Aggregate::Table => Spilled::Items(RunWriter::default()),
                Aggregate::Sort { .. } => Spilled::Sorted(Vec::new()),
                _ => Spilled::ByKey(Partitions::default()),
            })
        });
        match (state, &mut **spilled) {
            (State::Items(items), Spilled::Items(run)) => items
                .into_items()
                .try_for_each(|item| run.push(machine, &[item]))?,
            (State::Sort(sorter), Spilled::Sorted(runs)) => {
                let ((keys, items), mut run) =
                    (sorter.sorted(&mut machine.meter, 1)?, RunWriter::default());
                keys.into_items()
                    .zip(items.into_items())
                    .try_for_each(|(key, item)| run.push(machine, &[key, item]))?;
                runs.push(run.finish(machine, false)?);
            }
            (State::Columns(columns), Spilled::Items(run)) => {
                run.append(machine, &[columns.items])?
            }
            (State::Columns(Keyed { keys, items }), Spilled::Sorted(runs)) => {
                let (order, mut run) = (
                    order_of(machine, &keys, self.aggregate.descends())?,
                    RunWriter::default(),
                );
                run.append(machine, &[keys.select(&order), items.select(&order)])?;
                runs.push(run.finish(machine, false)?);
            }
            (State::ByKey(map), Spilled::ByKey(partitions)) => {
                let (keys, values) = map.into_lists();
                keys.into_items()
                    .zip(values.into_items())
                    .try_for_each(|(key, value)| partitions.push(machine, key, value))?;
            }
            (State::Frequencies(all), Spilled::ByKey(partitions)) => {
                partitions.append(machine, all.keys.into_vector(), all.counts.into())?
            }
            (State::Fused(groups), Spilled::ByKey(partitions)) => {
                groups.spill(machine, partitions)?
            }
            _ => return Err(data::garbled().into()),
        }
        overflow.baseline = machine.meter.balance();
        Ok(())
    }

    /// The result as a held stream, if anything was spilled.
    pub(super) fn finish_spilled(&mut self, machine: &mut Machine) -> Result<Option<Val>> {
        if self
            .overflow
            .as_ref()
            .is_none_or(|overflow| overflow.spilled.is_none())
        {
            return Ok(None);
        }
        self.spill(machine)?;
        self.overflow
            .take()
            .and_then(|overflow| overflow.spilled)
            .map(|spilled| match *spilled {
                Spilled::Items(run) => run.finish(machine, false),
                Spilled::Sorted(runs) => merged(machine, &runs, self.aggregate.descends(), false),
                Spilled::ByKey(partitions) => {
                    let runs = partitions
                        .finish(machine)?
                        .iter()
                        .map(|partition| self.combined(machine, partition))
                        .collect::<Result<Vec<_>>>()?;
                    merged(machine, &runs, false, true)
                }
            })
            .transpose()
    }

    /// A run of the finished pairs of one partition, each after the position at which its key first came.
    fn combined(&self, machine: &mut Machine, partition: &Val) -> Result<Val> {
        let (mut accumulator, mut firsts) = (Self::new(self.aggregate.clone()), Vec::new());
        machine.each_frame(partition, |machine, [positions, keys, values]| {
            let Data::Ints(positions) = positions.data() else {
                return Err(data::garbled().into());
            };
            if let State::Fused(groups) = &mut accumulator.state {
                let groups = groups.merge_values(machine, &keys, &values)?;
                let new = first_places(&groups, firsts.len());
                firsts.extend(gather(positions, &new));
                return Ok(());
            }
            let entries = keys
                .into_list()
                .into_items()
                .zip(values.into_list().into_items());
            for (&position, (key, value)) in positions.iter().zip(entries) {
                accumulator.merge(machine, key, value)?;
                let keys = match &accumulator.state {
                    State::ByKey(map) => map.len(),
                    State::Frequencies(all) => all.counts.len(),
                    _ => 0,
                };
                firsts.resize(keys, position);
            }
            Ok(())
        })?;
        let pairs = match accumulator.finish(machine)? {
            Val::Map(map) => {
                let (keys, values) = Arc::unwrap_or_clone(map).into_lists();
                Vector::pairs(keys.into(), values.into())
            }
            other => other.as_table().ok_or_else(data::garbled)?.items.clone(),
        };
        let mut run = RunWriter::default();
        run.append(machine, &[firsts.into(), pairs])?;
        run.finish(machine, false)
    }
}
