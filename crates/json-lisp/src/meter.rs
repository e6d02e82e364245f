//! What one evaluation has spent.

use sexpr_core::{Error, Exceeded, Limits, Steps};

use crate::error;

const BYTES_A_STEP: usize = 16;

pub(crate) struct Meter {
    pub(crate) steps: Steps,
    max_memory: usize,
    /// Bytes that may still be allocated before the live ones must be counted.
    allowance: usize,
}

impl Meter {
    #[inline]
    pub(crate) fn new(limits: &Limits) -> Self {
        Self {
            steps: Steps::new(limits),
            max_memory: limits.max_memory,
            allowance: limits.max_memory.max(1),
        }
    }

    #[inline]
    pub(crate) fn charge(&mut self, steps: usize) -> Result<(), Error> {
        self.steps.charge(steps as u64).map_err(error::limit)
    }

    pub(crate) fn check_cancelled(&self) -> Result<(), Error> {
        self.steps.check_cancelled().map_err(error::limit)
    }

    /// Pays for reading or copying some text.
    #[inline]
    pub(crate) fn scan(&mut self, bytes: usize) -> Result<(), Error> {
        self.charge(scanning_cost(bytes))
    }

    /// Refuses one thing that is too large all by itself, before it is made.
    #[inline]
    pub(crate) fn check_size(&self, bytes: usize) -> Result<(), Error> {
        if bytes > self.max_memory {
            Err(self.out_of_memory())
        } else {
            Ok(())
        }
    }

    pub(crate) fn out_of_memory(&self) -> Error {
        error::limit(Exceeded::Memory(self.max_memory))
    }

    /// Notes an allocation. Frees are not noted: what is live is counted only when it could be too much.
    #[inline]
    pub(crate) fn allocated(&mut self, bytes: usize) {
        self.allowance = self.allowance.saturating_sub(bytes);
    }

    #[inline]
    pub(crate) fn is_census_due(&self) -> bool {
        self.allowance == 0
    }

    /// Takes the result of a census. The next is at least a quarter of the limit away, so their cost stays in
    /// proportion to what the program allocates.
    pub(crate) fn found_live(&mut self, bytes: usize) -> Result<(), Error> {
        self.check_size(bytes)?;
        self.allowance = (self.max_memory - bytes).max(self.max_memory / 4).max(1);
        Ok(())
    }
}

#[inline]
pub(crate) fn scanning_cost(bytes: usize) -> usize {
    1 + bytes / BYTES_A_STEP
}

/// What an `Arc<T>` takes from the allocator, with `extra` bytes in a second allocation.
pub(crate) const fn footprint<T>(extra: usize) -> usize {
    2 * size_of::<usize>() + size_of::<T>() + extra
}
