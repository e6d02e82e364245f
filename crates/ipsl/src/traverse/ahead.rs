//! Choosing the blocks that other threads read and hash.
//!
//! Only blocks of pending pairs are read, and each result waits until the walk reaches its pair. So the threads
//! change neither the order of blocks nor which error comes first.

use std::sync::Arc;

use foldhash::HashMap;
use sexpr_core::Error;

use super::Pair;
use super::history::History;
use super::readers::Readers;
use crate::limits::Meter;
use crate::{Block, BlockSource, Cid, RunLimits};

const MOST_JOBS: usize = 256;
const BYTES_PER_JOB: usize = 64 << 20;

/// A block that is close at hand and below this size is read sooner than it is handed over alone.
const SMALL: u64 = 16 << 10;
/// How many of the next pairs have their large blocks handed over.
const LARGE_WINDOW_PER_JOB: usize = 4;

/// The walk reads the small blocks of this many next pairs itself, as it would only wait for them.
const SMALL_LEAD: usize = 8;
/// Those of the pairs after that, up to this many, are handed over in batches.
const SMALL_WINDOW: usize = 128;
const BATCH: usize = 16;

pub(super) struct ReadAhead {
    readers: Readers,
    requests: HashMap<Cid, Request>,
    large_window: usize,
    /// How many more bytes the requests may come to.
    room: usize,
}

struct Request {
    /// The room that it takes.
    bytes: usize,
    is_large: bool,
    result: Option<Result<Block, Error>>,
}

impl ReadAhead {
    pub fn new(source: Arc<dyn BlockSource>, jobs: usize, limits: &RunLimits) -> Self {
        let jobs = jobs.min(MOST_JOBS);
        Self {
            readers: Readers::new(source, jobs, limits.max_block_size),
            requests: HashMap::default(),
            large_window: jobs * LARGE_WINDOW_PER_JOB,
            room: (limits.common.max_memory / 2).min(jobs.saturating_mul(BYTES_PER_JOB)),
        }
    }

    /// The block of the pair that is next in `pending`, whose CID is `cid`.
    pub fn fetch(
        &mut self,
        cid: &Cid,
        pending: &mut [Pair],
        history: &History,
        meter: &Meter,
    ) -> Result<Block, Error> {
        self.request_small(pending, history);
        let is_large = match self.requests.get(cid) {
            Some(request) => request.is_large,
            None => self.request_large(cid, true),
        };
        // Large blocks come in runs, so the window is looked through only after one.
        if is_large {
            for Pair { cid, .. } in pending.iter().rev().take(self.large_window) {
                if self.is_wanted(cid, history) {
                    self.request_large(cid, false);
                }
            }
        }
        self.collect(cid, meter)?
            .unwrap_or_else(|| self.readers.read_here(cid))
    }

    fn is_wanted(&self, cid: &Cid, history: &History) -> bool {
        !self.requests.contains_key(cid) && !history.has_selected(cid)
    }

    /// Gives whether the block is large.
    fn request_large(&mut self, cid: &Cid, is_needed_now: bool) -> bool {
        let size = self.readers.size(cid);
        if size < SMALL {
            return false;
        }
        // What is needed now is not read ahead, so it takes no room.
        if is_needed_now {
            self.requests.insert(
                cid.clone(),
                Request {
                    bytes: 0,
                    is_large: true,
                    result: None,
                },
            );
        }
        if is_needed_now || self.reserve(cid, size) {
            self.send(vec![cid.clone()]);
        }
        true
    }

    fn request_small(&mut self, pending: &mut [Pair], history: &History) {
        let is_new = |ahead| {
            pending
                .iter()
                .nth_back(ahead)
                .is_some_and(|pair| !pair.is_considered)
        };
        if !is_new(SMALL_LEAD + BATCH) && !is_new(SMALL_WINDOW - 2 * BATCH) {
            return;
        }
        let mut cids = Vec::new();
        for pair in pending.iter_mut().rev().take(SMALL_WINDOW).skip(SMALL_LEAD) {
            if !std::mem::replace(&mut pair.is_considered, true) && !pair.cid.is_identity() {
                let size = self.readers.size(&pair.cid);
                if size < SMALL
                    && self.is_wanted(&pair.cid, history)
                    && self.reserve(&pair.cid, size)
                {
                    cids.push(pair.cid.clone());
                }
            }
        }
        cids.chunks(BATCH)
            .for_each(|batch| self.send(batch.to_vec()));
    }

    fn reserve(&mut self, cid: &Cid, size: u64) -> bool {
        let bytes = usize::try_from(size)
            .unwrap_or(usize::MAX)
            .saturating_add(size_of::<(Cid, Request)>());
        let fits = bytes <= self.room;
        if fits {
            self.room -= bytes;
            self.requests.insert(
                cid.clone(),
                Request {
                    bytes,
                    is_large: size >= SMALL,
                    result: None,
                },
            );
        }
        fits
    }

    fn send(&mut self, batch: Vec<Cid>) {
        for cid in self.readers.send(batch).err().unwrap_or_default() {
            self.withdraw(&cid);
        }
    }

    fn withdraw(&mut self, cid: &Cid) -> Option<Request> {
        self.requests
            .remove(cid)
            .inspect(|request| self.room += request.bytes)
    }

    /// Waits for the result of a request. Gives `None` if there is no request, or no thread could serve it.
    fn collect(&mut self, cid: &Cid, meter: &Meter) -> Result<Option<Result<Block, Error>>, Error> {
        while self
            .requests
            .get(cid)
            .is_some_and(|request| request.result.is_none())
        {
            meter.check_cancel()?;
            for (cid, result) in self.readers.receive() {
                match self.requests.get_mut(&cid) {
                    Some(request) if result.is_some() => request.result = result,
                    _ => _ = self.withdraw(&cid),
                }
            }
        }
        Ok(self.withdraw(cid).and_then(|request| request.result))
    }
}
