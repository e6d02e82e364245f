//! One task on an executor: frames in, frames out, and a report at the end.

use std::io::{self, Read, Write};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, PoisonError};
use std::thread;
use std::time::Duration;

use sexpr_core::{Cancel, Error};

use super::partition::{Frames, Writer, broken};
use super::partition_run::{PartitionRun, Parts};
use super::report::Ending;
use super::task::{Input, Task, Work, decode_setting};
use super::{frame, shuffle, write};
use crate::compile::Analysis;
use crate::engine::decoder::{Decoder, garbled};
use crate::error::{Result, RunError};
use crate::io::{Shape, has_record_per_line};
use crate::library::Library;
use crate::vm::{Machine, Shared};

pub(super) fn work(
    mut input: impl Read + Send + 'static,
    output: impl Write + Send,
) -> Result<(), Error> {
    let task = match frame::read(&mut input).map_err(broken)? {
        (frame::TASK, task) => task,
        _ => return Err(garbled().into_error()),
    };
    let (output, cancel) = (Mutex::new(output), Cancel::new());
    let send = |tag, bytes: &[u8]| {
        frame::write(
            &mut *output.lock().unwrap_or_else(PoisonError::into_inner),
            tag,
            bytes,
        )
    };
    let (alive, ended) = mpsc::channel::<()>();
    thread::scope(|scope| {
        // A write fails once Spark has given up on the task, however busy the formula is.
        let (send, cancel) = (&send, &cancel);
        scope.spawn(move || {
            while ended.recv_timeout(Duration::from_secs(1)) == Err(RecvTimeoutError::Timeout) {
                send(frame::HEARTBEAT, &[]).unwrap_or_else(|_| cancel.cancel());
            }
        });
        let result = run(&task, Frames::new(input), send, cancel);
        drop(alive);
        result.map_err(RunError::into_error)
    })
}

fn run(
    task: &[u8],
    frames: Frames,
    send: &dyn Fn(i32, &[u8]) -> io::Result<()>,
    cancel: &Cancel,
) -> Result<()> {
    let (partition, task) = task.split_first_chunk().ok_or_else(garbled)?;
    let mut decoder = Decoder::new(task);
    let (source, mut options) = decode_setting(&mut decoder)?;
    options.limits = options.limits.with_cancel(cancel);
    let unlimited = options
        .limits
        .clone()
        .with_max_steps(u64::MAX)
        .with_max_memory(usize::MAX);
    let program = Analysis::new(&source, &unlimited)?.program;
    let mut shared = Shared::new(&program, &options, &Library);
    shared.facts.fusions = decoder.many(Decoder::fusion)?;
    let mut machine = Machine::worker(&shared, &options.limits);
    let task = Task::decode(&machine, &mut decoder)?;

    let mut worker = Worker {
        partition: u32::from_le_bytes(*partition) as usize,
        start: 0,
        out: Writer::new(send),
    };
    if task.starts.is_empty() || worker.partition < task.starts.len() {
        worker.start = task.starts.get(worker.partition).copied().unwrap_or(0);
        if let Err(fault) = worker.perform(&mut machine, &task, frames) {
            worker.out.fail(fault, 0);
        }
    }
    let mut report = worker.out.report;
    report.steps = options.limits.max_steps - machine.meter.steps_left();
    let report = report.encode(&mut Machine::worker(&shared, &unlimited))?;
    Ok(send(frame::REPORT, &report).map_err(broken)?)
}

struct Worker<'w> {
    partition: usize,
    /// How many lines or items come before the partition.
    start: u64,
    out: Writer<'w>,
}

impl Worker<'_> {
    fn perform(&mut self, machine: &mut Machine, task: &Task, frames: Frames) -> Result<()> {
        let mut partition_run = PartitionRun::new(self.partition, self.start);
        match &task.work {
            Work::Survey => self.survey(&task.input, frames),
            Work::Pipe { stages, aggregate } => {
                let mut parts = Parts::new(machine, aggregate, &mut self.out);
                let outcome =
                    partition_run.run_into(machine, &task.input, frames, stages, &mut parts);
                // What comes before an error may hold an earlier one for a later job to find.
                let written = parts.write(machine);
                self.out.report.lines = partition_run.lines;
                if partition_run.has_replacement {
                    self.out.report.ending = Ending::Replacement;
                }
                outcome.and(written)
            }
            Work::Retrace {
                stages,
                partition,
                failure,
            } if *partition == self.partition => {
                partition_run.run_into(machine, &task.input, frames, stages, &mut failure.clone())
            }
            Work::Retrace { .. } => Ok(()),
            Work::Scatter { entries, by, base } => shuffle::scatter(
                machine,
                frames,
                *entries,
                by,
                base + self.start,
                &mut self.out,
            ),
            Work::Columns => write::columns(machine, frames, &mut self.out),
            Work::Text { format, header } => {
                write::text(machine, frames, format, header, &mut self.out)
            }
            Work::Combine(combining) => shuffle::combine(machine, frames, combining, &mut self.out),
            Work::Sort { descending } => shuffle::sort(machine, frames, *descending, &mut self.out),
        }
    }

    fn survey(&mut self, input: &Input, mut frames: Frames) -> Result<()> {
        let Input::Lines { reading, .. } = input else {
            return Err(garbled());
        };
        while let Some(text) = frames.next()? {
            self.out.report.lines += memchr::memchr_iter(b'\n', &text).count() as u64;
            if let Shape::Delimited(dialect) = &reading.shape
                && !has_record_per_line(&text, &dialect.syntax)
            {
                self.out.report.ending = Ending::LongRecord;
                break;
            }
        }
        Ok(())
    }
}
