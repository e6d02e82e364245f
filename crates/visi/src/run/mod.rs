//! The machine that computes formulas.
//!
//! A run has one machine that is the *driver*: it alone has the host and computes constants. Workers are machines
//! without that; when one needs either, it hands its work back.

mod access;
mod call;
mod compare;
mod constants;
mod execute;
mod shortcut;
mod sprint;

pub(crate) use compare::Purpose;
pub(crate) use shortcut::PairMaker;

use std::rc::Rc;
use std::sync::OnceLock;

use foldhash::HashMap;
use sexpr_core::{Limits, Span, deeper};

use crate::compile::code::Compiled;
use crate::data::Sources;
use crate::engine::{Cluster, Feed};
use crate::error::{Need, Res};
use crate::library::Patterns;
use crate::value::{Budget, Val, Weight};
use crate::{Host, Options};

/// What all the machines of a run can see.
pub(crate) struct Shared<'r> {
    pub program: &'r Compiled,
    pub options: &'r Options,
    /// Each global's value, once it is computed.
    pub constants: Vec<OnceLock<Val>>,
}

impl<'r> Shared<'r> {
    pub fn new(program: &'r Compiled, options: &'r Options) -> Self {
        let constants = program.globals.iter().map(|_| OnceLock::new()).collect();
        Self {
            program,
            options,
            constants,
        }
    }
}

pub(crate) struct Driver<'r> {
    pub host: &'r mut dyn Host,
    pub sources: Sources,
    pub feed: Feed,
    pub cluster: Option<Rc<dyn Cluster>>,
    /// Results that were brought back from the cluster whole.
    pub fetched: HashMap<usize, Val>,
    /// Whether workers are busy, so that no more should start.
    pub has_workers: bool,
    /// Whether a formula is being applied to each of some items, where starting a job on the cluster would not pay.
    pub is_within_items: bool,
    pub constants: constants::Progress,
}

/// The call to go back to.
#[derive(Clone, Copy)]
struct Frame {
    next: usize,
    base: usize,
    end: usize,
}

pub(crate) struct Machine<'r> {
    pub shared: &'r Shared<'r>,
    pub budget: Budget,
    pub patterns: Patterns,
    /// The call of the builtin that is running.
    pub site: Span,
    pub driver: Option<Box<Driver<'r>>>,
    registers: Vec<Val>,
    registers_weight: Weight,
    /// The first register that no call in progress uses.
    free: usize,
    frames: Vec<Frame>,
    most_frames: usize,
    /// Levels of recursion in Rust.
    nesting: usize,
}

impl<'r> Machine<'r> {
    pub fn worker(shared: &'r Shared<'r>, limits: &Limits) -> Self {
        Self {
            shared,
            budget: Budget::new(limits),
            patterns: Patterns::default(),
            site: Span::default(),
            driver: None,
            registers: Vec::new(),
            registers_weight: Weight::default(),
            free: 0,
            frames: Vec::new(),
            most_frames: limits.max_depth,
            nesting: 0,
        }
    }

    pub fn with_host(shared: &'r Shared<'r>, host: &'r mut dyn Host) -> Self {
        let driver = Driver {
            host,
            sources: Sources::default(),
            feed: Feed::default(),
            cluster: None,
            fetched: HashMap::default(),
            has_workers: false,
            is_within_items: false,
            constants: constants::Progress::default(),
        };
        Self {
            driver: Some(Box::new(driver)),
            ..Self::worker(shared, &shared.options.limits)
        }
    }

    pub fn driver(&mut self) -> Res<&mut Driver<'r>> {
        self.driver
            .as_deref_mut()
            .ok_or_else(|| Need::Driver.into())
    }

    /// The limits for work that is done elsewhere in this machine's stead.
    pub fn limits_left(&self) -> Limits {
        let limits = self.shared.options.limits.clone();
        limits
            .with_max_steps(self.budget.steps_left())
            .with_max_depth(self.most_frames.saturating_sub(self.frames.len()))
    }

    /// Runs one level of a recursion in Rust. Its stack counts as memory, and grows as needed.
    #[inline]
    pub fn nested<T>(&mut self, level: impl FnOnce(&mut Self) -> Res<T>) -> Res<T> {
        /// So many fit in the room that [`deeper`] left at the start of the run.
        const UNCHECKED_LEVELS: usize = 3;
        self.nesting += 1;
        let result = if self.nesting <= UNCHECKED_LEVELS {
            level(self)
        } else {
            self.far_nested(level)
        };
        self.nesting -= 1;
        result
    }

    #[inline(never)]
    fn far_nested<T>(&mut self, level: impl FnOnce(&mut Self) -> Res<T>) -> Res<T> {
        const STACK_PER_LEVEL: usize = 1024;
        let _stack = Weight::new(STACK_PER_LEVEL);
        self.budget.reserve(0)?;
        deeper(|| level(self))
    }
}
