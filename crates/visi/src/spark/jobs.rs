//! Single jobs: sending one, making sense of its reports, and fetching what it wrote.

use serde_json::{Value as Json, json};

use super::dataset::Dataset;
use super::engine::Engine;
use super::partition::decode_part;
use super::report::{Ending, Failure, Report};
use super::task::{Input, Task, Work};
use crate::engine::{Accumulator, Aggregate, Origin, Partial, Pipeline};
use crate::error::{FallbackReason, Result, RunError};
use crate::io::Records;
use crate::value::{Arc, Stage, Val};
use crate::vm::{Machine, Shared};

/// What a job reads, and the stages that have yet to be run on it.
#[derive(Clone)]
pub(super) struct Supply {
    /// As the driver, and as a worker, is told of it.
    pub request: Json,
    pub input: Input,
    pub starts: Vec<u64>,
    pub stages: Vec<Stage>,
    pub source: Option<usize>,
    pub dataset: Option<Dataset>,
}

impl Supply {
    pub fn new(request: Json, input: Input) -> Self {
        Self {
            request,
            input,
            starts: Vec::new(),
            stages: Vec::new(),
            source: None,
            dataset: None,
        }
    }

    pub fn of_source(source: usize, request: Json, input: Input) -> Self {
        Self {
            source: Some(source),
            ..Self::new(request, input)
        }
    }

    pub fn of_dataset(dataset: Dataset) -> Self {
        Self {
            starts: running_totals(dataset.reports().map(|report| report.items)),
            dataset: Some(dataset.clone()),
            ..Self::new(json!({"kind": "kept", "ids": dataset.jobs}), Input::Frames)
        }
    }

    pub fn task(&self, work: Work) -> Task {
        Task {
            input: self.input.clone(),
            work,
            starts: self.starts.clone(),
        }
    }
}

/// For each count, the sum of those before it.
pub(super) fn running_totals(counts: impl Iterator<Item = u64>) -> Vec<u64> {
    counts
        .scan(0, |total, count| {
            Some(std::mem::replace(total, *total + count))
        })
        .collect()
}

/// The jobs of one pass. It gives up with [`FallbackReason::Driver`], and the local engine then does the pass.
pub(super) struct Jobs<'j, 'r> {
    pub engine: &'j Engine,
    pub machine: &'j mut Machine<'r>,
    /// Those that workers have been found to need.
    constants: Vec<(u32, Val)>,
}

impl<'j, 'r> Jobs<'j, 'r> {
    pub fn new(engine: &'j Engine, machine: &'j mut Machine<'r>) -> Self {
        Self {
            engine,
            machine,
            constants: Vec::new(),
        }
    }

    pub fn note(&mut self, note: &str) -> Result<()> {
        if self.engine.notes.borrow_mut().insert(note.to_owned()) {
            self.machine.driver()?.host.note(note);
        }
        Ok(())
    }

    pub fn decline<T>(&mut self, why: &str) -> Result<T> {
        self.note(why)?;
        Err(FallbackReason::Driver.into())
    }

    /// Runs one job, and gives its number and its partitions' reports.
    pub fn submit(&mut self, input: &Json, task: &Task) -> Result<(usize, Vec<Report>)> {
        let task = task.encode(self.machine, &self.constants)?;
        let id = self.engine.jobs.replace(self.engine.jobs.get() + 1);
        let reply = self
            .engine
            .link
            .request(&json!({"do": "run", "id": id, "input": input}), &task)?;
        Ok((
            id,
            reply
                .frames
                .iter()
                .map(|bytes| Report::decode(bytes))
                .collect::<Result<_>>()?,
        ))
    }

    /// Runs `work` until the workers have all that they need.
    pub fn run(&mut self, supply: &mut Supply, work: &Work) -> Result<Dataset> {
        loop {
            let (id, mut reports) = self.submit(&supply.request, &supply.task(work.clone()))?;
            let first = first_unfinished(&reports, work);
            let failure = match first.map(|index| (index, reports[index].ending.clone())) {
                Some((_, Ending::Needs(FallbackReason::Constant(global)))) => {
                    self.ship(global)?;
                    continue;
                }
                Some((_, Ending::Needs(FallbackReason::Driver))) => {
                    return self.decline(
                        "a formula reads a source itself, so its pipeline runs on the driver",
                    );
                }
                Some((_, Ending::Needs(need))) => return Err(need.into()),
                Some((_, Ending::Replacement))
                    if let (Some(source), Input::Lines { is_checked, .. }) =
                        (supply.source, &mut supply.input) =>
                {
                    self.check_text(source)?;
                    *is_checked = true;
                    continue;
                }
                // Its line was counted from the start of its split, but now the lines before that are known.
                Some((index @ 1.., Ending::Failed(_)))
                    if supply.source.is_some() && supply.starts.is_empty() =>
                {
                    supply.starts =
                        running_totals(reports[..=index].iter().map(|report| report.lines));
                    continue;
                }
                Some((index, Ending::Failed(failure))) => {
                    reports.truncate(index + 1);
                    Some(failure)
                }
                _ => supply
                    .dataset
                    .as_ref()
                    .and_then(|dataset| dataset.failure.clone()),
            };
            if supply.source.is_some() && supply.starts.is_empty() {
                supply.starts = running_totals(reports.iter().map(|report| report.lines));
            }
            reports
                .iter()
                .try_for_each(|report| self.machine.meter.charge(report.steps as usize))?;
            let partitions = reports
                .into_iter()
                .enumerate()
                .map(|(index, report)| (id, index, report));
            return Ok(Dataset {
                partitions: partitions.collect(),
                failure,
                jobs: vec![id],
            });
        }
    }

    fn ship(&mut self, global: u32) -> Result<()> {
        let value = self.machine.constant(global)?;
        self.constants.push((global, value));
        Ok(())
    }

    /// Parts of `aggregate`, for the supply's items after its stages.
    pub fn parts(&mut self, supply: &mut Supply, aggregate: &Aggregate) -> Result<Dataset> {
        if let (Some(dataset), Aggregate::Items, []) =
            (&supply.dataset, aggregate, &supply.stages[..])
        {
            return Ok(dataset.clone());
        }
        while let Some(need) = self.rehearse(supply, aggregate)? {
            match need {
                FallbackReason::Constant(global) => self.ship(global)?,
                FallbackReason::Order => return Err(need.into()),
                FallbackReason::Driver | FallbackReason::Disk => break,
            }
        }
        self.run(
            supply,
            &Work::Pipe {
                stages: supply.stages.clone(),
                aggregate: aggregate.clone(),
            },
        )
    }

    /// What a worker would lack for the first few items. Finding that out here saves a job that would fail.
    fn rehearse(
        &mut self,
        supply: &Supply,
        aggregate: &Aggregate,
    ) -> Result<Option<FallbackReason>> {
        const STEPS: u64 = 1 << 18;
        let mut origin = match (supply.source, &supply.input) {
            (Some(source), _) => {
                let (reading, mut blocks) = self.machine.read_source(source)?;
                let block = blocks.next(0).ok().flatten().unwrap_or_default();
                Origin::Records(Box::new(Records::of_block(reading, Arc::new(block))))
            }
            (_, Input::Range { range, .. }) => Origin::open(self.machine, range.clone())?,
            _ => return Ok(None),
        };
        let mut shared = Shared::new(
            self.machine.shared.program,
            self.machine.shared.options,
            self.machine.shared.runtime,
        );
        shared
            .facts
            .fusions
            .clone_from(&self.machine.shared.facts.fusions);
        for (global, value) in &self.constants {
            shared.constants[*global as usize].get_or_init(|| value.clone());
        }
        let mut worker =
            Machine::worker(&shared, &self.machine.limits_left().with_max_steps(STEPS));
        let outcome = Pipeline::new(&supply.stages).run_into(
            &mut worker,
            &mut origin,
            0,
            &mut Accumulator::for_part(aggregate.clone()),
        );
        Ok(outcome.err().and_then(|fault| fault.need()))
    }

    /// Gives each part of `dataset` to `visit`, in order, with only one piece here at a time.
    pub fn fetch(
        &mut self,
        dataset: &Dataset,
        mut visit: impl FnMut(&mut Machine, Partial) -> Result<()>,
    ) -> Result<()> {
        for piece in dataset.pieces() {
            for frame in self.engine.frames(&piece)? {
                visit(self.machine, decode_part(&frame)?)?;
            }
        }
        Ok(())
    }

    /// Names the record behind the item at the failure's position in `items`, which `supply` gave.
    pub fn retrace(&mut self, supply: &Supply, items: &Dataset, mut failure: Failure) -> RunError {
        let starts = running_totals(items.reports().map(|report| report.items));
        let partition = starts
            .partition_point(|&start| start <= failure.position)
            .saturating_sub(1);
        if failure.is_located || supply.source.is_none() || starts.is_empty() {
            return failure.into_fault();
        }
        failure.position -= starts[partition];
        let work = Work::Retrace {
            stages: supply.stages.clone(),
            partition,
            failure: failure.clone(),
        };
        let retraced = self
            .run(&mut supply.clone(), &work)
            .ok()
            .and_then(|dataset| dataset.failure);
        retraced.unwrap_or(failure).into_fault()
    }
}

/// The partition that one pass would have trouble in first.
fn first_unfinished(reports: &[Report], work: &Work) -> Option<usize> {
    let unfinished = reports
        .iter()
        .enumerate()
        .filter(|(_, report)| !matches!(report.ending, Ending::Done));
    let position = |report: &Report| match (work, &report.ending) {
        (Work::Combine(_), Ending::Failed(failure)) => Some(failure.position),
        _ => None,
    };
    unfinished
        .min_by_key(|(_, report)| position(report))
        .map(|(index, _)| index)
}
