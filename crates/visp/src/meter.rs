//! Counts a run's steps and its live memory.

use std::cell::Cell;

use sexpr_core::{Error, Limits, Steps};

use crate::error;

const BYTES_PER_STEP: usize = 4;

thread_local! {
    /// Bytes held less bytes released on this thread. Values move between threads, so it may wrap: only its change
    /// during one run has a meaning.
    static HELD: Cell<usize> = const { Cell::new(0) };
}

/// Bytes that count as live until this is dropped.
#[derive(Debug, Default)]
pub(crate) struct Held(usize);

impl Held {
    #[inline]
    pub fn new(bytes: usize) -> Self {
        HELD.set(HELD.get().wrapping_add(bytes));
        Self(bytes)
    }
}

impl Drop for Held {
    #[inline]
    fn drop(&mut self) {
        HELD.set(HELD.get().wrapping_sub(self.0));
    }
}

/// Checks a parsed or compiled program against the memory limit: its tree can be fifty times the size of its text.
pub(crate) fn check_tree(nodes: usize, limits: &Limits) -> Result<(), Error> {
    const BYTES_PER_NODE: usize = 64;
    // So that a tight limit, meant for the run, refuses no ordinary program.
    const FREE_NODES: usize = 1 << 14;
    let bytes = nodes
        .saturating_sub(FREE_NODES)
        .saturating_mul(BYTES_PER_NODE);
    limits.check_memory(bytes).map_err(error::limit)
}

pub(crate) struct Meter<'l> {
    pub limits: &'l Limits,
    steps: Steps,
    held_before: usize,
}

impl<'l> Meter<'l> {
    pub fn new(limits: &'l Limits) -> Self {
        Self {
            limits,
            steps: Steps::new(limits),
            held_before: HELD.get(),
        }
    }

    #[inline]
    pub fn charge(&mut self, steps: usize) -> Result<(), Error> {
        self.steps.charge(steps as u64).map_err(error::limit)
    }

    /// Pays for one pass over text.
    #[inline]
    pub fn charge_bytes(&mut self, bytes: usize) -> Result<(), Error> {
        self.charge(1 + bytes / BYTES_PER_STEP)
    }

    /// Checks that `bytes` more would fit beside what is live.
    #[inline]
    pub fn make_room(&self, bytes: usize) -> Result<(), Error> {
        let live = HELD
            .get()
            .wrapping_sub(self.held_before)
            .cast_signed()
            .max(0)
            .cast_unsigned();
        self.limits
            .check_memory(live.saturating_add(bytes))
            .map_err(error::limit)
    }

    #[inline]
    pub fn hold(&self, bytes: usize) -> Result<Held, Error> {
        self.make_room(bytes)?;
        Ok(Held::new(bytes))
    }
}
