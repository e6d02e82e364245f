//! Reading and hashing on other threads.
//!
//! Only blocks of pending pairs are read, and each result waits until the walk reaches its pair. So the threads
//! change neither the order of blocks nor which error comes first.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, SyncSender};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use indexmap::IndexSet;
use sexpr_core::Error;

use super::Pair;
use crate::limits::Meter;
use crate::source::fetch;
use crate::{Block, BlockSource, Cid, RunLimits};

/// Below this size, a block that is close at hand is read sooner than it is handed over.
const SMALLEST_HANDED_OVER: u64 = 16 << 10;
const MOST_JOBS: usize = 256;
/// How far down the stack of pending pairs to read.
const WINDOW_PER_JOB: usize = 4;
/// Going down a level leaves the results for the rest of the window waiting, so there is room for several.
const WAITING_PER_JOB: usize = 32;
const CANCEL_INTERVAL: Duration = Duration::from_millis(50);

type Fetched = Result<Block, Error>;

pub(super) struct ReadAhead {
    shared: Arc<Shared>,
    requests: Sender<(Cid, SyncSender<Fetched>)>,
    waiting: HashMap<Cid, Receiver<Fetched>>,
    most_waiting: usize,
    jobs: usize,
    threads: usize,
}

struct Shared {
    source: Arc<dyn BlockSource>,
    max_block_size: usize,
    requests: Mutex<Receiver<(Cid, SyncSender<Fetched>)>>,
    abandoned: AtomicBool,
}

impl ReadAhead {
    pub fn new(source: Arc<dyn BlockSource>, jobs: usize, limits: &RunLimits) -> Self {
        let (jobs, max_block_size) = (jobs.min(MOST_JOBS), limits.max_block_size);
        let (sender, receiver) = mpsc::channel();
        let affordable = limits.common.max_memory / 2 / max_block_size.max(1);
        Self {
            shared: Arc::new(Shared {
                source,
                max_block_size,
                requests: Mutex::new(receiver),
                abandoned: false.into(),
            }),
            requests: sender,
            waiting: HashMap::default(),
            most_waiting: affordable.min(jobs * WAITING_PER_JOB),
            jobs,
            threads: 0,
        }
    }

    /// The block of the last of `pending`. If that is worth a thread, so are those that follow it, most likely.
    pub fn fetch(
        &mut self,
        cid: &Cid,
        pending: &[Pair],
        selected: &IndexSet<Cid, RandomState>,
        meter: &Meter,
    ) -> Fetched {
        if !self.waiting.contains_key(cid) && !self.request(cid) {
            return self.shared.fetch(cid);
        }
        for Pair { cid, .. } in pending.iter().rev().take(self.jobs * WINDOW_PER_JOB) {
            if self.waiting.len() < self.most_waiting
                && !self.waiting.contains_key(cid)
                && !selected.contains(cid)
            {
                self.request(cid);
            }
        }
        let result = self.waiting.remove(cid);
        loop {
            match result
                .as_ref()
                .map(|result| result.recv_timeout(CANCEL_INTERVAL))
            {
                Some(Ok(fetched)) => return fetched,
                Some(Err(RecvTimeoutError::Timeout)) => meter.check_cancel()?,
                // The host's source panicked. Let it do so on the host's thread.
                _ => return self.shared.fetch(cid),
            }
        }
    }

    /// Hands a block to the threads, if it is worth that and there are any.
    fn request(&mut self, cid: &Cid) -> bool {
        if cid.is_identity()
            || self
                .shared
                .source
                .local_size(cid)
                .is_some_and(|size| size < SMALLEST_HANDED_OVER)
        {
            return false;
        }
        if self.threads < self.jobs && self.threads <= self.waiting.len() {
            let shared = self.shared.clone();
            self.threads +=
                usize::from(thread::Builder::new().spawn(move || shared.serve()).is_ok());
        }
        let (reply, result) = mpsc::sync_channel(1);
        let is_sent = self.threads > 0 && self.requests.send((cid.clone(), reply)).is_ok();
        if is_sent {
            self.waiting.insert(cid.clone(), result);
        }
        is_sent
    }
}

impl Drop for ReadAhead {
    fn drop(&mut self) {
        self.shared.abandoned.store(true, Ordering::Relaxed);
    }
}

impl Shared {
    fn fetch(&self, cid: &Cid) -> Fetched {
        fetch(&*self.source, cid, self.max_block_size)
    }

    fn serve(&self) {
        while let Some((cid, reply)) = self.next_request() {
            // A thread that died would leave requests unanswered for ever.
            if let Ok(fetched) =
                std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| self.fetch(&cid)))
            {
                // The walk may have ended meanwhile.
                let _ = reply.send(fetched);
            }
        }
    }

    fn next_request(&self) -> Option<(Cid, SyncSender<Fetched>)> {
        let request = self.requests.lock().ok()?.recv().ok()?;
        (!self.abandoned.load(Ordering::Relaxed)).then_some(request)
    }
}
