//! The threads that make parts of a result out of chunks.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use sexpr_core::{Cancel, Class, Limits};

use super::chunks::Chunk;
use super::{Accumulator, Aggregate, Partial, Pipeline, batch};
use crate::error::Result;
use crate::value::{Stage, Step, meter};
use crate::vm::{Machine, Shared};

/// A chunk, and what is to be made of it: a part of the consumer's aggregate, or else just its items.
#[derive(Clone)]
pub(super) struct Job {
    pub chunk: Chunk,
    pub aggregate: Option<Aggregate>,
    pub limits: Limits,
    /// The driver's generation when it was made.
    pub generation: usize,
}

pub(super) struct Outcome {
    pub part: Option<Partial>,
    pub steps: u64,
    /// The memory that the part holds, which is not yet on any thread's counter.
    pub bytes: isize,
}

pub(super) type Assignment = (Job, Sender<Outcome>);

/// Sends jobs to the worker threads. Dropping it closes the channel, which makes them exit.
pub(super) struct WorkerPool<'c> {
    pub assign: Sender<Assignment>,
    pub abandon: &'c Cancel,
    /// 0 if there are no workers.
    pub max_in_flight: usize,
}

impl WorkerPool<'_> {
    pub fn assign(&self, job: &Job) -> Option<Receiver<Outcome>> {
        if self.max_in_flight == 0 {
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

pub(super) fn wait(machine: &Machine, outcome: &Receiver<Outcome>) -> Result<Option<Outcome>> {
    loop {
        machine.shared.options.check_cancelled()?;
        match outcome.recv_timeout(Duration::from_millis(20)) {
            Err(RecvTimeoutError::Timeout) => {}
            outcome => return Ok(outcome.ok()),
        }
    }
}

pub(super) fn serve(shared: &Shared, stages: &[Stage], assignments: &Mutex<Receiver<Assignment>>) {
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

/// Does a job on this thread. It has no part if anything went wrong, and the driver then does the chunk in order.
pub(super) fn attempt(shared: &Shared, stages: &[Stage], job: &Job) -> Outcome {
    let before = meter::live();
    let make_part = |in_batches: bool| -> Result<(Partial, u64)> {
        let (mut machine, mut origin) = (Machine::worker(shared, &job.limits), job.chunk.origin());
        let mut accumulator =
            Accumulator::for_part(job.aggregate.clone().unwrap_or(Aggregate::Items));
        if in_batches {
            batch::run(&mut machine, stages, &mut origin, &mut accumulator)?;
        } else {
            Pipeline::new(stages).run_into(&mut machine, &mut origin, 0, &mut accumulator)?;
        }
        let part = accumulator.into_part(&mut machine)?;
        Ok((part, job.limits.max_steps - machine.meter.steps_left()))
    };
    let in_batches = shared.options.optimizes && gains_by_batches(stages, job);
    let made = match make_part(in_batches) {
        // A batch holds the values of many rows at once, so single rows may still fit. The driver does better with a
        // row group, which it can cut up.
        Err(fault)
            if in_batches && fault.error().class() == Class::Limit && !job.chunk.is_row_group() =>
        {
            make_part(false)
        }
        made => made,
    };
    let (part, steps) = made.ok().unzip();
    let bytes = meter::live().wrapping_sub(before);
    meter::adjust(-bytes);
    Outcome {
        part,
        steps: steps.unwrap_or(0),
        bytes,
    }
}

/// Whether the items suit batches, or else go to a hash table that is quicker to ask about many keys at once.
fn gains_by_batches(stages: &[Stage], job: &Job) -> bool {
    let probes = |stage: &Stage| stage.step == Step::Probe || stage.step.joins_tables();
    let hashes = matches!(
        job.aggregate,
        Some(Aggregate::Fused { key: Some(_), .. } | Aggregate::Distinct(_))
    );
    stages.len() <= batch::MAX_STAGES
        && (job.chunk.suits_batches() || hashes || stages.iter().any(probes))
}
