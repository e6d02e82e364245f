//! Code to values.
//!
//! A [`Fiber`] is a stack of registers and frames, so depth and waiting need no native stack. An evaluation is one
//! fiber until a host makes it wait; only then is there a [`Scheduler`], which starts others beside it.

mod access;
mod blocking;
mod calls;
mod census;
mod convert;
mod evaluator;
mod execute;
mod fiber;
mod fork;
mod forms;
mod functions;
mod globals;
mod sandbox;
mod schedule;

use std::sync::Arc;

use sexpr_core::{Error, Limits};

pub use evaluator::Evaluator;
pub(crate) use sandbox::Sandbox;

use crate::meter::Meter;
use crate::value::{Closure, Repr, Value};
use fiber::{Fiber, Stop};
use forms::ExpansionCache;
use schedule::Scheduler;

/// What the fibers of one evaluation share.
struct Run<'a> {
    meter: Meter,
    /// The least [`Depth`](fiber::Depth) that is too deep.
    too_deep: u32,
    max_depth: usize,
    has_hosts: bool,
    expansions: ExpansionCache<'a>,
}

impl Run<'_> {
    #[inline]
    fn new(limits: &Limits) -> Self {
        let too_deep = limits
            .max_depth
            .saturating_mul(2)
            .saturating_add(1)
            .min(u32::MAX as usize / 2) as u32;
        Self {
            meter: Meter::new(limits),
            too_deep,
            max_depth: limits.max_depth,
            has_hosts: true,
            expansions: ExpansionCache::default(),
        }
    }
}

/// An evaluation that has gone as far as it can without waiting.
pub(crate) enum Evaluation<'a> {
    Finished(Value<'a>),
    Waiting(Box<Scheduler<'a>>),
}

impl<'a> Evaluation<'a> {
    pub(crate) fn start(entry: Arc<Closure<'a>>, limits: &Limits) -> Result<Self, Error> {
        let mut run = Run::new(limits);
        let mut fiber = Fiber::calling(
            Value(Repr::Closure(entry)),
            Vec::new(),
            fiber::Depth::NONE,
            &mut run,
        )?;
        Ok(match fiber.run_alone(&mut run)? {
            Stop::Done(value) => Self::Finished(value),
            stop => Self::Waiting(Box::new(Scheduler::new(run, fiber, stop)?)),
        })
    }

    pub(crate) async fn finish(self) -> Result<Value<'a>, Error> {
        match self {
            Self::Finished(value) => Ok(value),
            Self::Waiting(mut scheduler) => {
                std::future::poll_fn(|context| scheduler.poll(context)).await
            }
        }
    }

    pub(crate) fn finish_blocking(self, limits: &Limits) -> Result<Value<'a>, Error> {
        match self {
            Self::Finished(value) => Ok(value),
            Self::Waiting(mut scheduler) => {
                blocking::block_on(|context| scheduler.poll(context), limits.cancel.is_some())
            }
        }
    }
}
