//! Plans as sequences of jobs.

use serde_json::json;

use super::dataset::Dataset;
use super::jobs::{Jobs, Supply};
use super::report::Failure;
use super::task::{Combining, Entries, Input};
use crate::engine::{Accumulator, Aggregate, Consumer, Origin, Pipeline, Plan};
use crate::error::{FallbackReason, Result, RunError};
use crate::value::{Held, Stage, Step, Stream, Val};

/// A shorter range is not worth a job.
const MIN_RANGE_LEN: u64 = 100_000;

/// How many stages, from the first, can run on executors.
pub(super) fn spreadable(plan: &Plan) -> usize {
    plan.stages
        .iter()
        .take_while(|stage| {
            let needs_one_place = matches!(stage.step, Step::Zip | Step::FullJoin)
                || (stage.step == Step::Distinct && !stage.operand.is_nil());
            !needs_one_place && !stage.step.stops_early()
        })
        .count()
}

impl Jobs<'_, '_> {
    pub fn drain(&mut self, plan: &Plan, consumer: &mut dyn Consumer) -> Result<()> {
        let (spread, rest) = plan.stages.split_at(spreadable(plan));
        let mut supply = self.supply(&plan.origin, spread)?;
        let aggregate = consumer.aggregate().filter(|aggregate| {
            rest.is_empty()
                && !matches!(
                    aggregate,
                    Aggregate::Text(_) | Aggregate::Items | Aggregate::Window(_)
                )
        });
        if let Some(parts) = aggregate
            .map(|aggregate| self.regrouped(&mut supply, &aggregate))
            .transpose()?
            .flatten()
        {
            return self.fetch(&parts, |machine, part| consumer.absorb(machine, part));
        }
        let items = self.parts(&mut supply, &Aggregate::Items)?;
        if !rest.is_empty() || consumer.needs_order() {
            let site = rest.first().map_or(self.machine.site, |stage| stage.site);
            let line = self
                .machine
                .shared
                .program
                .source
                .position(site.start())
                .line;
            self.note(&format!("a step on line {line} must take its items in order, so they stream through the driver"))?;
        }
        self.run_into(&supply, &items, rest, consumer)
    }

    /// Gives `items`, which came of `supply`, to a consumer on the driver.
    fn run_into(
        &mut self,
        supply: &Supply,
        items: &Dataset,
        stages: &[Stage],
        consumer: &mut dyn Consumer,
    ) -> Result<()> {
        let mut stages = stages.to_vec();
        stages
            .iter_mut()
            .try_for_each(|stage| stage.prepare(self.machine))?;
        let (mut pipeline, mut taken) = (Pipeline::new(&stages), 0);
        let outcome = self.fetch(items, |machine, part| {
            let mut origin = Origin::list(part.values);
            let outcome = pipeline.run_into(machine, &mut origin, 0, consumer);
            taken += origin.taken() as u64;
            outcome.map_err(|fault| {
                if supply.source.is_some() {
                    fault
                } else {
                    origin.blame(machine, fault)
                }
            })
        });
        match (outcome, &items.failure) {
            (Err(fault), _) => {
                Err(self.retrace(supply, items, Failure::new(fault, taken.saturating_sub(1))))
            }
            (Ok(()), Some(failure)) => Err(failure.clone().into_fault()),
            (Ok(()), None) => pipeline.finish(self.machine, consumer),
        }
    }

    /// Parts of `aggregate`, unless an operand turns out to forbid regrouping.
    fn regrouped(&mut self, supply: &mut Supply, aggregate: &Aggregate) -> Result<Option<Dataset>> {
        match self.parts(supply, aggregate) {
            Err(fault) if fault.need() == Some(FallbackReason::Order) => Ok(None),
            parts => parts?.checked().map(Some),
        }
    }

    pub fn collect(&mut self, plan: &Plan, aggregate: &Aggregate) -> Result<Val> {
        let mut supply = self.supply(&plan.origin, &plan.stages)?;
        let mut accumulator = Accumulator::new(aggregate.clone());
        let parts = accumulator
            .aggregate()
            .map(|aggregate| self.regrouped(&mut supply, &aggregate))
            .transpose()?
            .flatten();
        let Some(parts) = parts else {
            return self.fold_by_key_in_order(supply, accumulator);
        };
        if self.is_small(&parts)? {
            self.fetch(&parts, |machine, part| accumulator.absorb(machine, part))?;
            return accumulator.finish(self.machine);
        }
        let whole = match aggregate {
            Aggregate::Items => parts,
            Aggregate::Sort { descending, .. } => self.sorted(parts, *descending)?,
            _ => {
                let combined = self.combined(
                    &[parts],
                    Entries::Parts,
                    Combining::Aggregate(aggregate.clone()),
                )?;
                self.sorted(combined.checked()?, false)?
            }
        };
        self.hold(
            whole,
            !matches!(aggregate, Aggregate::Items | Aggregate::Sort { .. }),
        )
    }

    /// Each key's values are folded in order, but different keys side by side.
    fn fold_by_key_in_order(
        &mut self,
        mut supply: Supply,
        mut accumulator: Accumulator,
    ) -> Result<Val> {
        let pairs = self.parts(&mut supply, &Aggregate::Items)?;
        if self.is_small(&pairs)? {
            self.run_into(&supply, &pairs, &[], &mut accumulator)?;
            return accumulator.finish(self.machine);
        }
        let combined = self.combined(
            std::slice::from_ref(&pairs),
            Entries::Pairs,
            Combining::Aggregate(accumulator.aim().clone()),
        )?;
        if let Some(failure) = combined.failure {
            return Err(self.retrace(&supply, &pairs, failure));
        }
        let whole = self.sorted(combined, false)?;
        self.hold(whole, true)
    }

    fn is_small(&self, dataset: &Dataset) -> Result<bool> {
        Ok(dataset.bytes() <= self.engine.settings()?.collect_bytes)
    }

    /// A dataset as a value, which stays on the cluster unless it is small.
    fn hold(&mut self, dataset: Dataset, is_map: bool) -> Result<Val> {
        let is_small = self.is_small(&dataset)?;
        let id = self.engine.held.borrow().len();
        self.engine.held.borrow_mut().push(dataset.checked()?);
        let value = Val::stream(Stream::Held(Held { id, is_map }));
        if is_small {
            self.machine.fetched(&value)
        } else {
            Ok(value)
        }
    }

    /// The items of `origin` after `stages`, of which the last few may be left for the next job to run.
    fn supply(&mut self, origin: &Val, stages: &[Stage]) -> Result<Supply> {
        let mut supply = self.origin(origin)?;
        for stage in stages {
            match stage.step {
                // These count items, so they wait until it is known how many each partition has.
                Step::Drop | Step::Sample => {
                    supply = Supply::of_dataset(self.parts(&mut supply, &Aggregate::Items)?);
                    supply.stages.push(stage.clone());
                }
                Step::Distinct => {
                    supply.stages.push(stage.clone());
                    let items = self.parts(&mut supply, &Aggregate::Items)?;
                    let firsts = self.combined(&[items], Entries::Items, Combining::Distinct)?;
                    supply = Supply::of_dataset(self.sorted(firsts, false)?);
                }
                Step::Join => supply = self.joined(supply, stage)?,
                _ => {
                    let mut stage = stage.clone();
                    stage.prepare(self.machine)?;
                    supply.stages.push(stage);
                }
            }
        }
        Ok(supply)
    }

    fn origin(&mut self, origin: &Val) -> Result<Supply> {
        const ITEMS_PER_PARTITION: u64 = 1 << 22;
        const MAX_PARTITIONS: u64 = 4096;
        match origin.as_stream() {
            Some(Stream::Source(source)) => self.source(*source),
            Some(Stream::Held(held)) => Ok(Supply::of_dataset(
                self.engine.held.borrow()[held.id].clone(),
            )),
            Some(Stream::Range(range)) if range.length >= MIN_RANGE_LEN => {
                let partitions = (range.length / ITEMS_PER_PARTITION)
                    .min(MAX_PARTITIONS)
                    .max(self.engine.settings()?.parallelism);
                let input = Input::Range {
                    range: origin.clone(),
                    partitions,
                };
                Ok(Supply::new(
                    json!({"kind": "nothing", "partitions": partitions}),
                    input,
                ))
            }
            Some(Stream::Concat(parts)) => match self.files(parts)? {
                Some(files) => Ok(files),
                None => self.concatenated(parts).map(Supply::of_dataset),
            },
            Some(Stream::Feed) => self.decline("the feed is read on the driver"),
            _ => Err(FallbackReason::Driver.into()),
        }
    }

    fn dataset(&mut self, items: &Val) -> Result<Dataset> {
        let plan = Plan::of(self.machine, items)?;
        self.items(&plan)
    }

    pub fn items(&mut self, plan: &Plan) -> Result<Dataset> {
        if spreadable(plan) < plan.stages.len() {
            return Err(FallbackReason::Driver.into());
        }
        let mut supply = sexpr_core::deeper(|| self.supply(&plan.origin, &plan.stages))?;
        self.parts(&mut supply, &Aggregate::Items)
    }

    fn concatenated(&mut self, parts: &[Val]) -> Result<Dataset> {
        let mut all = Dataset::default();
        for part in parts {
            let Dataset {
                partitions,
                failure,
                jobs,
            } = self.dataset(part)?;
            all.partitions.extend(partitions);
            all.jobs.extend(jobs);
            all.failure = failure;
            if all.failure.is_some() {
                break;
            }
        }
        Ok(all)
    }

    /// Small `others` go to every worker. Large ones are shuffled, along with the pairs.
    fn joined(&mut self, mut supply: Supply, stage: &Stage) -> Result<Supply> {
        let at_site = |fault: RunError| fault.at(stage.site);
        let mut stage = stage.clone();
        match self.dataset(&stage.operand) {
            Ok(others) if !self.is_small(&others)? => {
                let others = others.checked().map_err(at_site)?;
                let join = Combining::Join(others.items());
                let sides = [others, self.parts(&mut supply, &Aggregate::Items)?];
                let mut joined = self
                    .combined(&sides, Entries::Pairs, join)
                    .map_err(at_site)?;
                joined.failure = joined
                    .failure
                    .map(|failure| Failure::new(at_site(failure.into_fault()), 0));
                return self.sorted(joined, false).map(Supply::of_dataset);
            }
            Ok(others) => stage.operand = self.hold(others, false).map_err(at_site)?,
            Err(fault) if fault.need().is_some() => {}
            Err(fault) => return Err(fault),
        }
        stage.prepare(self.machine)?;
        supply.stages.push(stage);
        Ok(supply)
    }
}
