//! Steps and live memory.
//!
//! Values add their size to a counter of the thread that makes them, and take it off that of the thread that drops
//! them. A worker hands its balance to the driver along with its results, so the driver's counter is the run's.

use std::cell::Cell;
use std::ops::Deref;

use sexpr_core::{Exceeded, Limits, Steps};

use crate::error::Result;

thread_local! {
    static LIVE: Cell<isize> = const { Cell::new(0) };
    static DEFERRED: Cell<u64> = const { Cell::new(0) };
}

/// Bytes of text that count as one step.
pub(crate) const BYTES_PER_STEP: usize = 16;

#[inline(always)]
pub(crate) fn adjust(bytes: isize) {
    LIVE.set(LIVE.get().wrapping_add(bytes));
}

/// This thread's counter.
pub(crate) fn live() -> isize {
    LIVE.get()
}

/// Records work that was done out of reach of a [`Meter`], which pays for it when it next settles.
#[inline]
pub(crate) fn defer_steps(steps: usize) {
    DEFERRED.set(DEFERRED.get().saturating_add(steps as u64));
}

/// Runs code of the host. Values that it makes or drops, even in a run of its own, do not count for this run.
pub(crate) fn unmetered<T>(callback: impl FnOnce() -> T) -> T {
    let saved = (LIVE.get(), DEFERRED.get());
    let result = callback();
    LIVE.set(saved.0);
    DEFERRED.set(saved.1);
    result
}

/// Memory that counts as live for as long as this does.
#[derive(Default)]
pub(crate) struct MemoryCharge(usize);

impl MemoryCharge {
    #[inline]
    pub fn new(bytes: usize) -> Self {
        adjust(bytes as isize);
        Self(bytes)
    }

    #[inline]
    pub fn set(&mut self, bytes: usize) {
        adjust(bytes as isize - self.0 as isize);
        self.0 = bytes;
    }
}

impl Clone for MemoryCharge {
    fn clone(&self) -> Self {
        Self::new(self.0)
    }
}

impl Drop for MemoryCharge {
    #[inline]
    fn drop(&mut self) {
        adjust(-(self.0 as isize));
    }
}

/// Something on the heap, with its charge.
pub(crate) struct Charged<T> {
    pub(super) value: T,
    pub(super) charge: MemoryCharge,
}

impl<T> Charged<T> {
    /// `value` owns `bytes` beyond its own size.
    #[inline]
    pub fn new(value: T, bytes: usize) -> Self {
        let charge = MemoryCharge::new(size_of::<Self>() + size_of::<usize>() + bytes);
        Self { value, charge }
    }
}

impl<T> Deref for Charged<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.value
    }
}

/// What a run, or a worker's part of one, may still use.
pub(crate) struct Meter {
    steps: Steps,
    /// The thread's counter when the work began.
    baseline: isize,
    max_bytes: usize,
}

impl Meter {
    pub fn new(limits: &Limits) -> Self {
        DEFERRED.set(0);
        Self {
            steps: Steps::new(limits),
            baseline: LIVE.get(),
            max_bytes: limits.max_memory,
        }
    }

    #[inline(always)]
    pub fn charge(&mut self, steps: usize) -> Result<()> {
        Ok(self.steps.charge(steps as u64)?)
    }

    /// Pays if it can. If not, [`charge`](Self::charge) says why.
    #[inline(always)]
    pub fn try_charge(&mut self, steps: usize) -> bool {
        self.steps.charge(steps as u64).is_ok()
    }

    #[inline]
    pub fn charge_text(&mut self, bytes: usize) -> Result<()> {
        self.charge(bytes / BYTES_PER_STEP)
    }

    pub fn steps_left(&self) -> u64 {
        self.steps.remaining()
    }

    /// The bytes made, less those dropped, since the work began.
    #[inline]
    pub fn balance(&self) -> isize {
        LIVE.get().wrapping_sub(self.baseline)
    }

    /// Whether so much memory is in use that work which can go to temporary files should.
    #[inline]
    pub fn is_under_pressure(&self) -> bool {
        self.balance().max(0) as usize > self.max_bytes / 3
    }

    #[inline(always)]
    pub fn has_room(&self) -> bool {
        self.balance().max(0) as usize <= self.max_bytes
    }

    /// Checks that there is room for `bytes` more.
    #[inline]
    pub fn reserve(&self, bytes: usize) -> Result<()> {
        if (self.balance().max(0) as usize).saturating_add(bytes) > self.max_bytes {
            return Err(Exceeded::Memory(self.max_bytes).into());
        }
        Ok(())
    }

    /// Pays for one step and for any work owed, and checks the memory in use.
    #[inline]
    pub fn check_limits(&mut self) -> Result<()> {
        self.steps.charge(DEFERRED.take().saturating_add(1))?;
        self.reserve(0)
    }

    /// Pays for the work owed, if there is any.
    pub fn charge_deferred(&mut self) -> Result<()> {
        Ok(self.steps.charge(DEFERRED.take())?)
    }
}
