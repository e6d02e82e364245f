//! The threads that read and hash blocks.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use sexpr_core::Error;

use crate::source::fetch;
use crate::{Block, BlockSource, Cid};

/// How long a walk waits before it looks whether it is cancelled.
const PATIENCE: Duration = Duration::from_millis(50);

/// A result is `None` if the host's source panicked. The walk then reads the block itself, so that the panic is on
/// the host's own thread.
type Results = Vec<(Cid, Option<Result<Block, Error>>)>;

pub(super) struct Readers {
    shared: Arc<Shared>,
    batches: Sender<Vec<Cid>>,
    results: Receiver<Results>,
    most_threads: usize,
    threads: usize,
    unanswered: usize,
}

struct Shared {
    source: Arc<dyn BlockSource>,
    max_block_size: usize,
    batches: Mutex<Receiver<Vec<Cid>>>,
    results: Sender<Results>,
    is_abandoned: AtomicBool,
}

impl Readers {
    /// A thread starts only when there is work for it.
    pub fn new(source: Arc<dyn BlockSource>, most_threads: usize, max_block_size: usize) -> Self {
        let (batches, queue) = mpsc::channel();
        let (replies, results) = mpsc::channel();
        let shared = Shared {
            source,
            max_block_size,
            batches: Mutex::new(queue),
            results: replies,
            is_abandoned: false.into(),
        };
        Self {
            shared: Arc::new(shared),
            batches,
            results,
            most_threads,
            threads: 0,
            unanswered: 0,
        }
    }

    /// The size of a block, or for one that is not close at hand, the size that it may have.
    pub fn size(&self, cid: &Cid) -> u64 {
        const LEAST_FOR_DISTANT: usize = 64 << 10;
        let distant = || {
            if cid.is_identity() {
                0
            } else {
                self.shared.max_block_size.max(LEAST_FOR_DISTANT) as u64
            }
        };
        self.shared.source.local_size(cid).unwrap_or_else(distant)
    }

    pub fn read_here(&self, cid: &Cid) -> Result<Block, Error> {
        self.shared.read(cid)
    }

    /// Gives the batch back if no thread can be started.
    pub fn send(&mut self, batch: Vec<Cid>) -> Result<(), Vec<Cid>> {
        if self.threads < self.most_threads && self.threads <= self.unanswered {
            let shared = self.shared.clone();
            self.threads +=
                usize::from(thread::Builder::new().spawn(move || shared.serve()).is_ok());
        }
        if self.threads == 0 {
            return Err(batch);
        }
        self.unanswered += 1;
        self.batches.send(batch).map_err(|unsent| unsent.0)
    }

    /// The results of one batch, or none if that takes a while.
    pub fn receive(&mut self) -> Results {
        self.results
            .recv_timeout(PATIENCE)
            .inspect(|_| self.unanswered -= 1)
            .unwrap_or_default()
    }
}

impl Drop for Readers {
    fn drop(&mut self) {
        self.shared.is_abandoned.store(true, Ordering::Relaxed);
    }
}

impl Shared {
    fn read(&self, cid: &Cid) -> Result<Block, Error> {
        fetch(&*self.source, cid, self.max_block_size)
    }

    fn serve(&self) {
        let with_result = |cid: Cid| {
            let result = catch_unwind(AssertUnwindSafe(|| self.read(&cid))).ok();
            (cid, result)
        };
        while let Some(batch) = self.next_batch() {
            // The walk may have ended meanwhile.
            let _ = self
                .results
                .send(batch.into_iter().map(with_result).collect());
        }
    }

    fn next_batch(&self) -> Option<Vec<Cid>> {
        let batch = self.batches.lock().ok()?.recv().ok()?;
        (!self.is_abandoned.load(Ordering::Relaxed)).then_some(batch)
    }
}
