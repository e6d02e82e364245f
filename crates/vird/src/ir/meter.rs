//! Steps and memory.
//!
//! Allocations are added up and frees are not seen, which costs a running program nothing. Only when the sum passes
//! the limit are the live values measured, and the sum starts again from what they take.

use foldhash::HashSet;
use sexpr_core::{Exceeded, Limits, Steps};

use super::Value;
use crate::syntax::{Expr, View};

/// Copying, comparing or searching this many bytes is one step.
const BYTES_A_STEP: usize = 16;

pub(crate) struct Meter {
    steps: Steps,
    max_memory: usize,
    /// Bytes that no live value accounts for and that are never freed: stacks, and what the checker keeps.
    held: usize,
    /// All the bytes ever allocated.
    allocated: u64,
    /// What `allocated` may reach before the live values are measured.
    next_census: u64,
}

impl Meter {
    pub fn new(limits: &Limits) -> Self {
        Self {
            steps: Steps::new(limits),
            max_memory: limits.max_memory,
            held: 0,
            allocated: 0,
            next_census: limits.max_memory as u64,
        }
    }

    /// Starts a new count of steps. Memory carries over.
    pub fn refill(&mut self, limits: &Limits) {
        self.steps = Steps::new(limits);
    }

    #[inline]
    pub fn charge(&mut self, steps: usize) -> Result<(), Exceeded> {
        self.steps.charge(steps as u64)
    }

    #[inline]
    pub fn charge_bytes(&mut self, bytes: usize) -> Result<(), Exceeded> {
        self.charge(1 + bytes / BYTES_A_STEP)
    }

    /// Counts memory that was allocated while the live values could not be reached. [`Budget::settle`] must follow.
    #[inline]
    pub fn note(&mut self, bytes: usize) -> Result<(), Exceeded> {
        self.allocated = self.allocated.saturating_add(bytes as u64);
        self.charge_bytes(bytes)
    }

    /// Counts memory that stays in use for good.
    pub fn hold(&mut self, bytes: usize) -> Result<(), Exceeded> {
        self.held = self.held.saturating_add(bytes);
        self.next_census = self.next_census.saturating_sub(bytes as u64);
        if self.held > self.max_memory {
            Err(self.exhausted())
        } else {
            Ok(())
        }
    }

    /// Holds a value that the checker keeps. Only what was allocated `since` can be new in it.
    pub fn keep(&mut self, value: &Value, since: u64) -> Result<(), Exceeded> {
        let new = usize::try_from(self.allocated - since).unwrap_or(usize::MAX);
        self.hold(live_size(std::slice::from_ref(value), new).min(new))
    }

    pub fn allocated(&self) -> u64 {
        self.allocated
    }

    pub fn exhausted(&self) -> Exceeded {
        Exceeded::Memory(self.max_memory)
    }
}

/// A meter, with the values that are alive.
pub(crate) struct Budget<'a> {
    pub meter: &'a mut Meter,
    pub roots: &'a [Value],
}

impl Budget<'_> {
    pub fn reborrow(&mut self) -> Budget<'_> {
        Budget {
            meter: self.meter,
            roots: self.roots,
        }
    }

    /// Pays for `bytes` that are about to be allocated.
    #[inline]
    pub fn allocate(&mut self, bytes: usize) -> Result<(), Exceeded> {
        self.meter.allocated = self.meter.allocated.saturating_add(bytes as u64);
        if self.meter.allocated > self.meter.next_census {
            self.census(bytes)?;
        }
        self.meter.charge_bytes(bytes)
    }

    /// Pays for a value of `count` parts, each `width` bytes wide.
    #[inline]
    pub fn allocate_parts(&mut self, count: usize, width: usize) -> Result<(), Exceeded> {
        self.allocate(count.saturating_mul(width).saturating_add(Value::OVERHEAD))
    }

    /// Pays for a value that the host has made already.
    pub fn admit(&mut self, value: &Value) -> Result<(), Exceeded> {
        self.allocate(live_size(std::slice::from_ref(value), usize::MAX))
    }

    /// Pays for the host's copies of `values`, which share nothing.
    pub fn allocate_copies(&mut self, values: &[Value]) -> Result<(), Exceeded> {
        let mut size = 0_usize;
        let mut waiting = vec![values];
        while let Some(value) = next_of(&mut waiting).filter(|_| size <= self.meter.max_memory) {
            self.meter.charge(1)?;
            size = size.saturating_add(value.own_size());
            waiting.push(value.items());
        }
        self.allocate(size)
    }

    /// Checks what [`Meter::note`] has counted.
    #[inline]
    pub fn settle(&mut self) -> Result<(), Exceeded> {
        if self.meter.allocated > self.meter.next_census {
            self.census(0)
        } else {
            Ok(())
        }
    }

    #[cold]
    fn census(&mut self, coming: usize) -> Result<(), Exceeded> {
        let meter = &mut *self.meter;
        let live = live_size(self.roots, meter.max_memory)
            .saturating_add(meter.held)
            .saturating_add(coming);
        let Some(room) = meter.max_memory.checked_sub(live) else {
            // The allocation will not be made, and an absurd size must not wear out the count.
            meter.allocated = meter.next_census.min(meter.allocated);
            return Err(meter.exhausted());
        };
        // Some room is always granted, or a program near its limit would be measured at every step.
        meter.next_census = meter
            .allocated
            .saturating_add(room.max(meter.max_memory / 2) as u64);
        Ok(())
    }
}

/// The bytes that `roots` keep alive, counting shared storage once and giving up once past `enough`.
fn live_size(roots: &[Value], enough: usize) -> usize {
    let mut seen = HashSet::default();
    let mut size = 0;
    let mut values = vec![roots];
    let mut trees: Vec<&[Expr]> = Vec::new();
    while size <= enough {
        if let Some(value) = next_of(&mut values) {
            if value
                .shared_address()
                .is_none_or(|address| seen.insert(address))
            {
                size += value.own_size();
                values.push(value.items());
                trees.extend(value.as_expr().map(std::slice::from_ref));
            }
        } else if let Some(expr) = next_of(&mut trees) {
            if !expr.is_shared() || seen.insert(expr.address()) {
                size += size_of::<Expr>()
                    + match expr.view() {
                        View::Symbol(payload) => payload.len(),
                        View::List(_, items) => size_of_val(items),
                    };
                trees.push(expr.items());
            }
        } else {
            break;
        }
    }
    size
}

fn next_of<'a, T>(waiting: &mut Vec<&'a [T]>) -> Option<&'a T> {
    loop {
        if let [first, rest @ ..] = waiting.pop()? {
            waiting.extend((!rest.is_empty()).then_some(rest));
            return Some(first);
        }
    }
}
