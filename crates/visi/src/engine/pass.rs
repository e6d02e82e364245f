//! One pass over a plan's items, on all cores.
//!
//! The driver starts alone, and calls in workers once the pass proves long. A worker takes a chunk through the stages
//! that need no other chunk, and makes a part of the result. The driver takes the parts in order. If a worker failed,
//! for whatever reason, the driver runs that chunk itself, exactly as one pass in order would. So no result and no
//! error depends on the number of workers, and neither does the cutting into chunks.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::sync::mpsc::{self, Receiver};
use std::thread;

use sexpr_core::{Cancel, Exceeded, deeper};

use super::chunks::{Chunk, Chunks};
use super::distinct::Firsts;
use super::origin::next_part;
use super::workers::{Assignment, Job, Outcome, WorkerPool, attempt, serve, wait};
use super::{Aggregate, Consumer, Origin, Partial, Pipeline, Plan};
use crate::error::{Result, RunError, data};
use crate::value::{MemoryCharge, Stage, Stream, Val, meter};
use crate::vm::Machine;

/// The work in a chunk: enough to be worth sending to a thread, and little enough to share out evenly.
const STEPS_PER_CHUNK: u64 = 1 << 16;
const STEPS_TO_START: usize = 12;
const STACK_PER_PASS: usize = 3 << 10;
const MAX_CHUNK: usize = 1 << 14;

/// A worker gives up a chunk whose part outgrows this.
const MAX_PART: usize = 64 << 20;

/// After so many failed chunks in a row, the driver carries on alone.
const MAX_FAILURES: usize = 4;
const MAX_FRESH_STARTS: usize = 6;

pub(super) fn run(
    machine: &mut Machine,
    mut plan: Plan,
    consumer: &mut dyn Consumer,
) -> Result<()> {
    let site = machine.site;
    machine.meter.charge(STEPS_TO_START)?;
    // A formula may start another pass, and so on, each with several large frames.
    let _stack = MemoryCharge::new(STACK_PER_PASS);
    plan.prepare(machine)?;
    let may_split = !plan.stops_early()
        && machine
            .driver
            .as_ref()
            .is_some_and(|driver| !driver.has_workers);
    let mut pass = Pass {
        pipeline: Pipeline::new(&plan.stages),
        split: &plan.stages[..plan.splittable()],
        rest: &plan.stages[plan.splittable()..],
        consumer,
        failures: 0,
        failed_batches: 0,
    };
    let outcome = if may_split {
        pass.over_parts(machine, plan.origin.clone())
    } else {
        Origin::open(machine, plan.origin.clone()).and_then(|origin| pass.in_order(machine, origin))
    };
    outcome.or_else(|fault| pass.pipeline.postpone(fault))?;
    machine.site = site;
    pass.pipeline.finish(machine, pass.consumer)
}

struct Pass<'p> {
    pipeline: Pipeline,
    /// The stages that workers run.
    split: &'p [Stage],
    rest: &'p [Stage],
    consumer: &'p mut dyn Consumer,
    /// How many chunks in a row have failed, and the same for the batches of chunks in columns.
    failures: usize,
    failed_batches: usize,
}

impl Pass<'_> {
    fn in_order(&mut self, machine: &mut Machine, mut origin: Origin) -> Result<()> {
        self.pipeline
            .run_into(machine, &mut origin, 0, self.consumer)
            .map_err(|fault| origin.blame(machine, fault))
    }

    /// The same for a chunk. If it is in columns already, only its batches that need to go by rows do.
    fn chunk_in_order(&mut self, machine: &mut Machine, chunk: &Chunk) -> Result<()> {
        if !chunk.is_in_columns() || !machine.shared.options.optimizes {
            return self.rows_in_order(machine, chunk);
        }
        let mut origin = chunk.origin();
        while let Some(batch) = origin.next_batch(machine)? {
            let job = self.job(machine, Chunk::of_batch(batch))?;
            if self.failed_batches < MAX_FAILURES && self.take_in(machine, &job, None)? {
                self.failed_batches = 0;
            } else {
                self.failed_batches += 1;
                self.rows_in_order(machine, &job.chunk)?;
            }
        }
        Ok(())
    }

    /// Within a chunk, no item has to be waited for.
    fn rows_in_order(&mut self, machine: &mut Machine, chunk: &Chunk) -> Result<()> {
        let was_within = std::mem::replace(&mut machine.driver()?.is_within_chunk, true);
        let result = self.in_order(machine, chunk.origin());
        machine.driver()?.is_within_chunk = was_within;
        result.and_then(|()| self.after_chunk(machine, chunk))
    }

    fn after_chunk(&mut self, machine: &mut Machine, chunk: &Chunk) -> Result<()> {
        if chunk.precedes_a_wait() {
            self.consumer.pause(machine)
        } else {
            Ok(())
        }
    }

    fn over_parts(&mut self, machine: &mut Machine, items: Val) -> Result<()> {
        let mut parts = vec![items];
        while let Some(part) = next_part(&mut machine.meter, &mut parts)? {
            self.over(machine, part)?;
        }
        Ok(())
    }

    fn over(&mut self, machine: &mut Machine, items: Val) -> Result<()> {
        let is_text = matches!(items.as_stream(), Some(Stream::Source(_)));
        let mut chunks = match Chunks::of(machine, items)? {
            Ok(chunks) => chunks,
            Err(origin) => return self.in_order(machine, origin),
        };
        let largest = (machine.shared.options.limits.max_memory >> 14).clamp(1 << 8, MAX_CHUNK);
        let (mut size, mut given, mut steps_before, mut fresh_starts) =
            (1, 0, machine.meter.steps_left(), 0);
        while steps_before - machine.meter.steps_left() < STEPS_PER_CHUNK {
            let Some(chunk) = chunks.next(machine, size)? else {
                return Ok(());
            };
            let costly_calls = machine.driver()?.costly_calls;
            self.chunk_in_order(machine, &chunk)?;
            // A costly call may be remembered from now on, so this chunk says nothing about the cost of the next.
            if machine.driver()?.costly_calls > costly_calls && fresh_starts < MAX_FRESH_STARTS {
                (given, steps_before, fresh_starts) =
                    (0, machine.meter.steps_left(), fresh_starts + 1);
                continue;
            }
            (given, size) = (given + size as u64, (size * 2).min(largest));
        }
        let size = if is_text {
            largest
        } else {
            ((given * STEPS_PER_CHUNK / (steps_before - machine.meter.steps_left())) as usize)
                .clamp(1, largest)
        };
        if is_text || !self.split.is_empty() || self.aggregate(machine).is_some() {
            machine.driver()?.has_workers = true;
            let result = self.with_workers(machine, &mut chunks, size);
            machine.driver()?.has_workers = false;
            result?;
        }
        while let Some(chunk) = chunks.next(machine, size)? {
            self.chunk_in_order(machine, &chunk)?;
        }
        Ok(())
    }

    /// What a worker can make of its items. With `None` it just gives them.
    fn aggregate(&mut self, machine: &Machine) -> Option<Aggregate> {
        if self.rest.is_empty() {
            return self.consumer.aggregate();
        }
        let (names, distinct) = self.pipeline.distinct(machine, self.split.len())?;
        (machine.shared.options.optimizes && distinct.is_learning())
            .then(|| Aggregate::Distinct(names.clone()))
    }

    fn job(&mut self, machine: &mut Machine, chunk: Chunk) -> Result<Job> {
        let limits = machine.limits_left();
        let max_bytes = MAX_PART.min(limits.max_memory / 8);
        Ok(Job {
            chunk,
            aggregate: self.aggregate(machine),
            limits: limits.with_max_memory(max_bytes),
            generation: machine.driver()?.generation,
        })
    }

    fn with_workers(
        &mut self,
        machine: &mut Machine,
        chunks: &mut Chunks,
        size: usize,
    ) -> Result<()> {
        let (shared, split) = (machine.shared, self.split);
        // Each job in hand may hold a part, so the memory limit bounds them too.
        let max_in_flight = (shared.options.limits.max_memory / MAX_PART).max(8);
        let wanted = shared.options.jobs().min(max_in_flight / 2);
        let (assign, assignments) = mpsc::channel::<Assignment>();
        let (assignments, abandon) = (Mutex::new(assignments), Cancel::new());
        thread::scope(|scope| {
            let start = |_| {
                let serve = || deeper(|| serve(shared, split, &assignments));
                thread::Builder::new().spawn_scoped(scope, serve).ok()
            };
            let workers = if wanted > 1 {
                (0..wanted).map_while(start).count()
            } else {
                0
            };
            let mut in_flight = VecDeque::new();
            let pool = WorkerPool {
                assign,
                abandon: &abandon,
                max_in_flight: 2 * workers,
            };
            let result = self.share_out(machine, chunks, size, pool, &mut in_flight);
            abandon.cancel();
            for outcome in in_flight
                .into_iter()
                .filter_map(|(_, outcome)| outcome?.recv().ok())
            {
                meter::adjust(outcome.bytes);
            }
            result
        })
    }

    fn share_out(
        &mut self,
        machine: &mut Machine,
        chunks: &mut Chunks,
        size: usize,
        pool: WorkerPool,
        in_flight: &mut VecDeque<(Job, Option<Receiver<Outcome>>)>,
    ) -> Result<()> {
        self.failures = 0;
        loop {
            let next = if self.failures < MAX_FAILURES {
                chunks.next(machine, size)
            } else {
                Ok(None)
            };
            let mut may_keep = 0;
            if let Ok(Some(chunk)) = &next {
                let job = self.job(machine, chunk.clone())?;
                let outcome = pool.assign(&job);
                in_flight.push_back((job, outcome));
                may_keep = if chunk.precedes_a_wait() {
                    0
                } else {
                    pool.max_in_flight
                };
            }
            while in_flight.len() > may_keep
                && let Some((job, outcome)) = in_flight.pop_front()
            {
                let outcome = outcome.map(|outcome| wait(machine, &outcome)).transpose()?;
                self.take(machine, job, outcome.flatten())?;
            }
            // A fault in reading comes after all that was read before it.
            if next?.is_none() {
                return Ok(());
            }
        }
    }

    /// Takes in the outcome of a job whose turn has come, or does the job now.
    fn take(&mut self, machine: &mut Machine, job: Job, outcome: Option<Outcome>) -> Result<()> {
        let now = self.job(machine, job.chunk)?;
        let is_current =
            job.aggregate.is_some() == now.aggregate.is_some() && job.generation == now.generation;
        let outcome = outcome.inspect(|outcome| meter::adjust(outcome.bytes));
        if self.failures < MAX_FAILURES
            && self.take_in(machine, &now, outcome.filter(|_| is_current))?
        {
            self.failures = 0;
            return Ok(());
        }
        self.failures += 1;
        self.chunk_in_order(machine, &now.chunk)
    }

    /// Takes in a job's part, which is made now if there is no `outcome`. Says whether there was a part.
    fn take_in(
        &mut self,
        machine: &mut Machine,
        job: &Job,
        outcome: Option<Outcome>,
    ) -> Result<bool> {
        let Some(part) = part_of(machine, self.split, job, outcome)? else {
            return Ok(false);
        };
        if let Some(firsts) = part.firsts {
            self.take_firsts(machine, job, *firsts)?;
        } else if job.aggregate.is_some() {
            self.consumer.absorb(machine, part)?;
        } else {
            let (mut items, entry) = (Origin::list(part.values), self.split.len());
            let outcome = self
                .pipeline
                .run_into(machine, &mut items, entry, self.consumer);
            outcome.map_err(|fault| self.retrace(machine, &job.chunk, items.taken(), fault))?;
        }
        self.after_chunk(machine, &job.chunk).map(|()| true)
    }

    /// Takes a worker's part of a `distinct` through that stage, and the new items through the stages after it.
    fn take_firsts(&mut self, machine: &mut Machine, job: &Job, firsts: Firsts) -> Result<()> {
        let (_, distinct) =
            (self.pipeline.distinct(machine, self.split.len())).ok_or_else(data::garbled)?;
        let (new, places) = distinct.keep_new(machine, firsts)?;
        let (later, entry) = (&self.rest[1..], self.split.len() + 1);
        let onwards = Job {
            aggregate: self.consumer.aggregate(),
            ..self.job(machine, Chunk::of_batch(new))?
        };
        if onwards.aggregate.is_some()
            && later.iter().all(|stage| stage.step.is_stateless())
            && let Some(part) = part_of(machine, later, &onwards, None)?
        {
            return self.consumer.absorb(machine, part);
        }
        let mut items = onwards.chunk.origin();
        let outcome = self
            .pipeline
            .run_into(machine, &mut items, entry, self.consumer);
        outcome.map_err(|fault| {
            let place = places.get(items.taken().saturating_sub(1));
            self.retrace(
                machine,
                &job.chunk,
                place.map_or(0, |&place| place as usize + 1),
                fault,
            )
        })
    }

    /// Finds the record behind the last of the `taken` items that came of a chunk, by running it again that far.
    #[cold]
    fn retrace(
        &self,
        machine: &mut Machine,
        chunk: &Chunk,
        taken: usize,
        fault: RunError,
    ) -> RunError {
        struct Countdown(usize);
        impl Consumer for Countdown {
            fn add(&mut self, _: &mut Machine, _: Val) -> Result<()> {
                self.0 = self.0.saturating_sub(1);
                if self.0 == 0 {
                    Err(Exceeded::Cancelled.into())
                } else {
                    Ok(())
                }
            }
        }
        if fault.is_located() {
            return fault;
        }
        let mut origin = chunk.origin();
        let _stopped =
            Pipeline::new(self.split).run_into(machine, &mut origin, 0, &mut Countdown(taken));
        origin.blame(machine, fault)
    }
}

/// A job's part, paid for. It is made on this thread if no worker has given an `outcome`.
fn part_of(
    machine: &mut Machine,
    stages: &[Stage],
    job: &Job,
    outcome: Option<Outcome>,
) -> Result<Option<Partial>> {
    let outcome = outcome.unwrap_or_else(|| {
        let outcome = attempt(machine.shared, stages, job);
        meter::adjust(outcome.bytes);
        outcome
    });
    let part = outcome
        .part
        .filter(|_| outcome.steps <= machine.meter.steps_left());
    if part.is_some() {
        machine.meter.charge(outcome.steps as usize)?;
    }
    Ok(part)
}
