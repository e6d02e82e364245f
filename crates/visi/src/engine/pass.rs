//! One pass over a plan's items, on all cores.
//!
//! The driver starts alone, and calls in workers once the pass proves long. A worker takes a chunk through the stages
//! that need no other chunk, and makes a part of the result. The driver takes the parts in order. If a worker failed,
//! for whatever reason, the driver runs that chunk itself, exactly as one pass in order would. So no result and no
//! error depends on the number of workers, and neither does the cutting into chunks.

use std::collections::VecDeque;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Mutex, PoisonError};
use std::thread;
use std::time::Duration;

use sexpr_core::{Cancel, Exceeded, Limits, deeper};

use super::chunks::{Chunk, Chunks};
use super::origin::next_part;
use super::{Consumer, Goal, Origin, Part, Pipeline, Plan, Tally};
use crate::error::{Fault, Res};
use crate::run::{Machine, Shared};
use crate::value::{Stage, Stream, Val, Weight, meter};

/// The work in a chunk: enough to be worth sending to a thread, and little enough to share out evenly.
const STEPS_PER_CHUNK: u64 = 1 << 16;
const STEPS_TO_START: usize = 12;
const STACK_PER_PASS: usize = 3 << 10;
const LARGEST_CHUNK: usize = 1 << 14;
/// A worker gives up a chunk whose part outgrows this.
const LARGEST_PART: usize = 64 << 20;
/// After so many failed chunks in a row, the driver carries on alone.
const MOST_FAILURES: usize = 4;

pub(super) fn run(machine: &mut Machine, mut plan: Plan, consumer: &mut dyn Consumer) -> Res<()> {
    let site = machine.site;
    machine.budget.charge(STEPS_TO_START)?;
    // A formula may start another pass, and so on, each with several large frames.
    let _stack = Weight::new(STACK_PER_PASS);
    plan.prepare(machine)?;
    let may_split = !plan.stops_early()
        && machine
            .driver
            .as_ref()
            .is_some_and(|driver| !driver.has_workers);
    let mut pass = Pass {
        pipeline: Pipeline::new(&plan.stages),
        split: &plan.stages[..plan.splittable()],
        is_all_split: plan.splittable() == plan.stages.len(),
        consumer,
        failures: 0,
    };
    if may_split {
        let mut parts = vec![plan.origin.clone()];
        while let Some(part) = next_part(&mut machine.budget, &mut parts)? {
            pass.over(machine, part)?;
        }
    } else {
        let origin = Origin::open(machine, plan.origin.clone())?;
        pass.in_order(machine, origin)?;
    }
    machine.site = site;
    pass.pipeline.finish(machine)
}

struct Pass<'p> {
    pipeline: Pipeline,
    /// The stages that workers run.
    split: &'p [Stage],
    is_all_split: bool,
    consumer: &'p mut dyn Consumer,
    failures: usize,
}

/// A chunk, and what is to be made of it: a part of the consumer's goal, or else just its items.
#[derive(Clone)]
struct Job {
    chunk: Chunk,
    goal: Option<Goal>,
    limits: Limits,
    /// How many constants had been computed.
    constants: usize,
}

struct Outcome {
    part: Option<Part>,
    steps: u64,
    /// The memory that the part holds, which is not yet on any thread's counter.
    bytes: isize,
}

type Assignment = (Job, Sender<Outcome>);

impl Pass<'_> {
    fn in_order(&mut self, machine: &mut Machine, mut origin: Origin) -> Res<()> {
        self.pipeline
            .pour(machine, &mut origin, 0, self.consumer)
            .map_err(|fault| origin.blame(machine, fault))
    }

    fn over(&mut self, machine: &mut Machine, items: Val) -> Res<()> {
        let is_text = matches!(items.as_stream(), Some(Stream::Source(_)));
        let origin = Origin::open(machine, items)?;
        let mut chunks = match Chunks::of(machine, origin)? {
            Ok(chunks) => chunks,
            Err(origin) => return self.in_order(machine, origin),
        };
        let (mut size, mut given) = (1, 0);
        let steps_before = machine.budget.steps_left();
        let spent = |machine: &Machine| steps_before - machine.budget.steps_left();
        while spent(machine) < STEPS_PER_CHUNK {
            let Some(chunk) = chunks.next(machine, size)? else {
                return Ok(());
            };
            self.in_order(machine, chunk.origin())?;
            (given, size) = (given + size as u64, (size * 2).min(LARGEST_CHUNK));
        }
        let size = if is_text {
            LARGEST_CHUNK
        } else {
            ((given * STEPS_PER_CHUNK / spent(machine)) as usize).clamp(1, LARGEST_CHUNK)
        };
        if is_text || !self.split.is_empty() || self.goal().is_some() {
            machine.driver()?.has_workers = true;
            let result = self.with_workers(machine, &mut chunks, size);
            machine.driver()?.has_workers = false;
            result?;
        }
        while let Some(chunk) = chunks.next(machine, size)? {
            self.in_order(machine, chunk.origin())?;
        }
        Ok(())
    }

    fn goal(&self) -> Option<Goal> {
        self.consumer.goal().filter(|_| self.is_all_split)
    }

    fn job(&self, machine: &mut Machine, chunk: Chunk) -> Res<Job> {
        let limits = machine.limits_left();
        let most_bytes = LARGEST_PART.min(limits.max_memory / 8);
        Ok(Job {
            chunk,
            goal: self.goal(),
            limits: limits.with_max_memory(most_bytes),
            constants: machine.driver()?.constants.settled,
        })
    }

    fn with_workers(&mut self, machine: &mut Machine, chunks: &mut Chunks, size: usize) -> Res<()> {
        let (shared, split) = (machine.shared, self.split);
        // Each job in hand may hold a part, so the memory limit bounds them too.
        let most_in_hand = (shared.options.limits.max_memory / LARGEST_PART).max(8);
        let wanted = shared.options.jobs().min(most_in_hand / 2);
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
            let mut in_hand = VecDeque::new();
            let crew = Crew {
                assign,
                abandon: &abandon,
                most_in_hand: 2 * workers,
            };
            let result = self.share_out(machine, chunks, size, crew, &mut in_hand);
            abandon.cancel();
            for outcome in in_hand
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
        crew: Crew,
        in_hand: &mut VecDeque<(Job, Option<Receiver<Outcome>>)>,
    ) -> Res<()> {
        self.failures = 0;
        loop {
            let next = if self.failures < MOST_FAILURES {
                chunks.next(machine, size)
            } else {
                Ok(None)
            };
            let mut may_keep = 0;
            if let Ok(Some(chunk)) = &next {
                let job = self.job(machine, chunk.clone())?;
                let outcome = crew.assign(&job);
                in_hand.push_back((job, outcome));
                may_keep = if chunk.precedes_a_wait() {
                    0
                } else {
                    crew.most_in_hand
                };
            }
            while in_hand.len() > may_keep
                && let Some((job, outcome)) = in_hand.pop_front()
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
    fn take(&mut self, machine: &mut Machine, job: Job, outcome: Option<Outcome>) -> Res<()> {
        let now = self.job(machine, job.chunk)?;
        let is_current = job.goal.is_some() == now.goal.is_some() && job.constants == now.constants;
        let outcome = outcome.inspect(|outcome| meter::adjust(outcome.bytes));
        if self.failures >= MOST_FAILURES {
            return self.in_order(machine, now.chunk.origin());
        }
        let outcome = outcome.filter(|_| is_current).unwrap_or_else(|| {
            let outcome = attempt(machine.shared, self.split, &now);
            meter::adjust(outcome.bytes);
            outcome
        });
        let Some(part) = outcome
            .part
            .filter(|_| outcome.steps <= machine.budget.steps_left())
        else {
            self.failures += 1;
            return self.in_order(machine, now.chunk.origin());
        };
        self.failures = 0;
        machine.budget.charge(outcome.steps as usize)?;
        if now.goal.is_some() {
            return self.consumer.absorb(machine, part);
        }
        let mut items = Origin::list(part.values);
        let poured = self
            .pipeline
            .pour(machine, &mut items, self.split.len(), self.consumer);
        poured.map_err(|fault| self.retrace(machine, &now.chunk, &items, fault))
    }

    /// Finds the record behind the last of a worker's `items` that was taken, by running its chunk again that far.
    #[cold]
    fn retrace(&self, machine: &mut Machine, chunk: &Chunk, items: &Origin, fault: Fault) -> Fault {
        struct Countdown(usize);
        impl Consumer for Countdown {
            fn add(&mut self, _: &mut Machine, _: Val) -> Res<()> {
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
            Pipeline::new(self.split).pour(machine, &mut origin, 0, &mut Countdown(items.taken()));
        origin.blame(machine, fault)
    }
}

/// The way to the workers. Dropping it sends them home.
struct Crew<'c> {
    assign: Sender<Assignment>,
    abandon: &'c Cancel,
    /// 0 if there are no workers.
    most_in_hand: usize,
}

impl Crew<'_> {
    fn assign(&self, job: &Job) -> Option<Receiver<Outcome>> {
        if self.most_in_hand == 0 {
            return None;
        }
        let (report, outcome) = mpsc::channel();
        let limits = job.limits.clone().with_cancel(self.abandon);
        self.assign
            .send((
                Job {
                    limits,
                    ..job.clone()
                },
                report,
            ))
            .ok()?;
        Some(outcome)
    }
}

fn wait(machine: &Machine, outcome: &Receiver<Outcome>) -> Res<Option<Outcome>> {
    loop {
        machine.shared.options.check_cancelled()?;
        match outcome.recv_timeout(Duration::from_millis(20)) {
            Err(RecvTimeoutError::Timeout) => {}
            outcome => return Ok(outcome.ok()),
        }
    }
}

fn serve(shared: &Shared, stages: &[Stage], assignments: &Mutex<Receiver<Assignment>>) {
    let next = || {
        assignments
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .recv()
    };
    while let Ok((job, report)) = next() {
        let outcome = attempt(shared, stages, &job);
        // The driver still has its own copy, so that it is the one to count the memory freed.
        drop(job);
        let _ = report.send(outcome);
    }
}

fn attempt(shared: &Shared, stages: &[Stage], job: &Job) -> Outcome {
    let before = meter::live();
    let mut machine = Machine::worker(shared, &job.limits);
    let mut tally = Tally::for_part(job.goal.clone().unwrap_or(Goal::Items));
    let poured = Pipeline::new(stages).pour(&mut machine, &mut job.chunk.origin(), 0, &mut tally);
    let part = poured.and_then(|()| tally.into_part(&mut machine)).ok();
    let steps = job.limits.max_steps - machine.budget.steps_left();
    drop(machine);
    let bytes = meter::live().wrapping_sub(before);
    meter::adjust(-bytes);
    Outcome { part, steps, bytes }
}
