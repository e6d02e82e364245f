//! Running the fibers of an evaluation that has met an async host, all inside its one future.

use std::collections::BTreeSet;
use std::mem::take;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};

use foldhash::{HashMap, HashSet};
use sexpr_core::{Class, Error};

use super::calls::note_host_result;
use super::evaluator::{Evaluator, Message, Reply, lock};
use super::fiber::{Fiber, HostCall, Stop};
use super::forms::compile_now;
use super::{Run, census};
use crate::value::{Closure, Host, HostFuture, Repr, Value};
use crate::{Env, error};

pub(super) type TaskId = u64;

/// The steps that starting a task or calling an async host costs.
const TASK_STEPS: usize = 16;

pub(crate) struct Scheduler<'a> {
    run: Run<'a>,
    tasks: HashMap<TaskId, Task<'a>>,
    next_id: TaskId,
    /// Taken from the end, which keeps evaluation depth first and left to right as far as waiting allows.
    jobs: Vec<Job>,
    inbox: Arc<Mutex<Vec<Message<'a>>>>,
    alarm: Arc<Mutex<Alarm>>,
    result: Option<Value<'a>>,
}

struct Task<'a> {
    fiber: Fiber<'a>,
    purpose: Purpose<'a>,
    children: HashSet<TaskId>,
    waiting: Option<Waiting<'a>>,
    will_fork: bool,
}

enum Purpose<'a> {
    Program,
    Argument {
        parent: TaskId,
        join: usize,
        to: u32,
    },
    Request {
        parent: TaskId,
        reply: Arc<Mutex<Reply<'a>>>,
    },
}

struct Waiting<'a> {
    future: HostFuture<'a>,
    waker: Waker,
    to: u32,
}

#[derive(Clone, Copy)]
enum Job {
    Resume(TaskId),
    /// Start the later arguments, if the task is still waiting. A host form that only waits for its own requests is
    /// done before this comes up, and so keeps the plain order of evaluation.
    Fork(TaskId),
}

/// The tasks whose hosts have news, and whom to tell.
#[derive(Default)]
struct Alarm {
    woken: BTreeSet<TaskId>,
    executor: Option<Waker>,
}

struct TaskWaker(TaskId, Arc<Mutex<Alarm>>);

impl Wake for TaskWaker {
    fn wake(self: Arc<Self>) {
        let executor = {
            let mut alarm = lock(&self.1);
            alarm.woken.insert(self.0);
            alarm.executor.take()
        };
        executor.into_iter().for_each(Waker::wake);
    }
}

impl<'a> Scheduler<'a> {
    /// Takes over from a fiber that ran alone until `stop`.
    pub(super) fn new(run: Run<'a>, fiber: Fiber<'a>, stop: Stop<'a>) -> Result<Self, Error> {
        let mut scheduler = Self {
            run,
            tasks: HashMap::default(),
            next_id: 0,
            jobs: Vec::new(),
            inbox: Arc::default(),
            alarm: Arc::default(),
            result: None,
        };
        let id = scheduler.spawn(fiber, Purpose::Program);
        scheduler.stopped(id, stop)?;
        Ok(scheduler)
    }

    pub(super) fn poll(&mut self, context: &mut Context<'_>) -> Poll<Result<Value<'a>, Error>> {
        // Wakes are taken only here, so a host that yields really does hand control back to the executor.
        let woken = take(&mut *lock(&self.alarm)).woken;
        self.jobs.extend(woken.into_iter().rev().map(Job::Resume));
        self.run.meter.check_cancelled()?;
        while let Some(job) = self.jobs.pop() {
            let (id, outcome) = match job {
                Job::Resume(id) => (id, self.resume(id)),
                Job::Fork(id) => (id, self.fork(id)),
            };
            outcome.or_else(|error| self.fail(id, error))?;
            self.read_inbox()?;
            if let Some(value) = self.result.take() {
                return Poll::Ready(Ok(value));
            }
        }
        let mut alarm = lock(&self.alarm);
        if alarm.woken.is_empty() {
            alarm.executor = Some(context.waker().clone());
        } else {
            drop(alarm);
            context.waker().wake_by_ref();
        }
        Poll::Pending
    }

    fn spawn(&mut self, fiber: Fiber<'a>, purpose: Purpose<'a>) -> TaskId {
        let id = self.next_id;
        self.next_id += 1;
        if let Some(parent) = purpose
            .parent()
            .and_then(|parent| self.tasks.get_mut(&parent))
        {
            parent.children.insert(id);
        }
        self.run.meter.allocated(2 * size_of::<Task<'_>>());
        self.tasks.insert(
            id,
            Task {
                fiber,
                purpose,
                children: HashSet::default(),
                waiting: None,
                will_fork: false,
            },
        );
        self.jobs.push(Job::Resume(id));
        id
    }

    fn resume(&mut self, id: TaskId) -> Result<(), Error> {
        let Some(task) = self.tasks.get_mut(&id) else {
            return Ok(());
        };
        if let Some(Waiting { future, waker, to }) = &mut task.waiting {
            lock(&self.alarm).woken.remove(&id);
            let Poll::Ready(result) = future.as_mut().poll(&mut Context::from_waker(waker)) else {
                if !std::mem::replace(&mut task.will_fork, true) {
                    self.jobs.push(Job::Fork(id));
                }
                return Ok(());
            };
            let value = note_host_result(result.map_err(error::from_host)?, &mut self.run)?;
            task.fiber.set(*to, value);
            task.waiting = None;
        }
        let stop = task.fiber.run(&mut self.run)?;
        if matches!(stop, Stop::Census | Stop::Host(_)) {
            self.jobs.push(Job::Resume(id));
        }
        self.stopped(id, stop)
    }

    fn stopped(&mut self, id: TaskId, stop: Stop<'a>) -> Result<(), Error> {
        match stop {
            Stop::Done(value) => self.finish(id, Ok(value)),
            Stop::Host(call) => {
                self.run.meter.charge(TASK_STEPS)?;
                let HostCall {
                    host,
                    arguments,
                    env,
                    to,
                } = *call;
                let future = match &*host {
                    Host::Function(function) => Box::pin(std::future::ready(function(&arguments))),
                    Host::AsyncFunction(function) => function(arguments),
                    Host::Form(form) => form(
                        arguments,
                        Evaluator {
                            caller: id,
                            inbox: self.inbox.clone(),
                        },
                        env,
                    ),
                };
                let waker = Waker::from(Arc::new(TaskWaker(id, self.alarm.clone())));
                self.tasks
                    .entry(id)
                    .and_modify(|task| task.waiting = Some(Waiting { future, waker, to }));
                Ok(())
            }
            Stop::Census => census::take(
                self.tasks.values_mut().map(|task| &mut task.fiber),
                &mut self.run,
            ),
            Stop::Joining | Stop::Moved => Ok(()),
        }
    }

    fn fork(&mut self, id: TaskId) -> Result<(), Error> {
        let Some(task) = self.tasks.get_mut(&id) else {
            return Ok(());
        };
        task.will_fork = false;
        if task.waiting.is_none() {
            return Ok(());
        }
        let (meter, mut bytes) = (&mut self.run.meter, 0);
        let siblings = task.fiber.fork(|registers| {
            bytes += registers * size_of::<Value<'_>>();
            meter
                .check_size(bytes)
                .and_then(|()| meter.charge(TASK_STEPS + registers / 4))
        })?;
        meter.allocated(bytes);
        for sibling in siblings {
            self.spawn(
                sibling.fiber,
                Purpose::Argument {
                    parent: id,
                    join: sibling.join,
                    to: sibling.to,
                },
            );
        }
        Ok(())
    }

    fn read_inbox(&mut self) -> Result<(), Error> {
        let messages = take(&mut *lock(&self.inbox));
        for message in messages.into_iter().rev() {
            match message {
                Message::Abandon(id) => drop(self.remove(id)),
                // A request that was dropped before it could start has no other owner.
                Message::Evaluate { reply, .. } if Arc::strong_count(&reply) == 1 => {}
                Message::Evaluate {
                    caller,
                    code,
                    env,
                    reply,
                } => {
                    self.start_request(caller, &code, env, reply)
                        .or_else(|error| self.fail(caller, error))?;
                }
            }
        }
        Ok(())
    }

    fn start_request(
        &mut self,
        parent: TaskId,
        code: &Value<'a>,
        env: Env<'a>,
        reply: Arc<Mutex<Reply<'a>>>,
    ) -> Result<(), Error> {
        let Some(Task { fiber: caller, .. }) = self.tasks.get(&parent) else {
            return Ok(());
        };
        let unit = compile_now(
            code,
            &caller.running().unit.written,
            caller.span(),
            env.rebound,
            &mut self.run.meter,
        )?;
        let entry = Value(Repr::Closure(Closure::entry(unit, env)));
        let fiber = Fiber::calling(entry, Vec::new(), caller.frame.depth, &mut self.run)?;
        let id = self.spawn(
            fiber,
            Purpose::Request {
                parent,
                reply: reply.clone(),
            },
        );
        lock(&reply).task = Some(id);
        Ok(())
    }

    /// An error ends the arguments around it, up to the nearest request or the whole program.
    fn fail(&mut self, mut id: TaskId, error: Error) -> Result<(), Error> {
        let Some(task) = self.tasks.get(&id) else {
            return Err(error);
        };
        let error = task.fiber.locate(error);
        if error.class() == Class::Limit {
            return Err(error);
        }
        while let Some(&Purpose::Argument { parent, .. }) =
            self.tasks.get(&id).map(|task| &task.purpose)
        {
            id = parent;
        }
        self.finish(id, Err(error))
    }

    fn finish(&mut self, id: TaskId, result: Result<Value<'a>, Error>) -> Result<(), Error> {
        match self.remove(id) {
            Some(Purpose::Argument { parent, join, to }) => {
                let value = result?;
                if self
                    .tasks
                    .get_mut(&parent)
                    .is_some_and(|task| task.fiber.joins[join].deliver(to, value))
                {
                    self.jobs.push(Job::Resume(parent));
                }
            }
            Some(Purpose::Request { parent, reply }) => {
                let waker = std::mem::replace(
                    &mut *lock(&reply),
                    Reply {
                        result: Some(result),
                        ..Reply::default()
                    },
                )
                .waker;
                waker.into_iter().for_each(Waker::wake);
                self.jobs.push(Job::Resume(parent));
            }
            Some(Purpose::Program) | None => self.result = Some(result?),
        }
        Ok(())
    }

    /// Drops a task and all that it started.
    fn remove(&mut self, id: TaskId) -> Option<Purpose<'a>> {
        let task = self.tasks.remove(&id)?;
        if let Some(parent) = task
            .purpose
            .parent()
            .and_then(|parent| self.tasks.get_mut(&parent))
        {
            parent.children.remove(&id);
        }
        let mut descendants: Vec<_> = task.children.into_iter().collect();
        while let Some(descendant) = descendants.pop() {
            descendants.extend(
                self.tasks
                    .remove(&descendant)
                    .into_iter()
                    .flat_map(|task| task.children),
            );
        }
        while self
            .jobs
            .pop_if(|&mut (Job::Resume(id) | Job::Fork(id))| !self.tasks.contains_key(&id))
            .is_some()
        {}
        Some(task.purpose)
    }
}

impl Purpose<'_> {
    fn parent(&self) -> Option<TaskId> {
        match *self {
            Self::Program => None,
            Self::Argument { parent, .. } | Self::Request { parent, .. } => Some(parent),
        }
    }
}
