//! Steps and live memory.
//!
//! Values add their size to a counter of the thread that makes them, and take it off that of the thread that drops
//! them. A worker hands its balance to the driver along with its results, so the driver's counter is the run's.

use std::cell::Cell;
use std::ops::Deref;

use sexpr_core::{Exceeded, Limits, Steps};

use crate::error::Res;

thread_local! {
    static LIVE: Cell<isize> = const { Cell::new(0) };
    static OWED: Cell<u64> = const { Cell::new(0) };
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

/// Records work that was done out of reach of a [`Budget`], which pays for it when it next settles.
#[inline]
pub(crate) fn owe(steps: usize) {
    OWED.set(OWED.get().saturating_add(steps as u64));
}

/// Memory that counts as live for as long as this does.
#[derive(Default)]
pub(crate) struct Weight(usize);

impl Weight {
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

impl Clone for Weight {
    fn clone(&self) -> Self {
        Self::new(self.0)
    }
}

impl Drop for Weight {
    #[inline]
    fn drop(&mut self) {
        adjust(-(self.0 as isize));
    }
}

/// Something on the heap, with its weight.
pub(crate) struct Weighed<T> {
    pub(super) value: T,
    pub(super) weight: Weight,
}

impl<T> Weighed<T> {
    /// `value` owns `bytes` beyond its own size.
    #[inline]
    pub fn new(value: T, bytes: usize) -> Self {
        let weight = Weight::new(size_of::<Self>() + size_of::<usize>() + bytes);
        Self { value, weight }
    }
}

impl<T> Deref for Weighed<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.value
    }
}

/// What a run, or a worker's part of one, may still use.
pub(crate) struct Budget {
    steps: Steps,
    /// The thread's counter when the work began.
    baseline: isize,
    most_bytes: usize,
}

impl Budget {
    pub fn new(limits: &Limits) -> Self {
        OWED.set(0);
        Self {
            steps: Steps::new(limits),
            baseline: LIVE.get(),
            most_bytes: limits.max_memory,
        }
    }

    #[inline(always)]
    pub fn charge(&mut self, steps: usize) -> Res<()> {
        Ok(self.steps.charge(steps as u64)?)
    }

    /// Pays if it can. If not, [`charge`](Self::charge) says why.
    #[inline(always)]
    pub fn try_charge(&mut self, steps: usize) -> bool {
        self.steps.charge(steps as u64).is_ok()
    }

    #[inline]
    pub fn charge_text(&mut self, bytes: usize) -> Res<()> {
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

    /// Checks that there is room for `bytes` more.
    #[inline]
    pub fn reserve(&self, bytes: usize) -> Res<()> {
        if (self.balance().max(0) as usize).saturating_add(bytes) > self.most_bytes {
            return Err(Exceeded::Memory(self.most_bytes).into());
        }
        Ok(())
    }

    /// Pays for one step and for any work owed, and checks the memory in use.
    #[inline]
    pub fn settle(&mut self) -> Res<()> {
        self.steps.charge(OWED.take().saturating_add(1))?;
        self.reserve(0)
    }

    /// Pays for the work owed, if there is any.
    pub fn pay_debts(&mut self) -> Res<()> {
        Ok(self.steps.charge(OWED.take())?)
    }
}
