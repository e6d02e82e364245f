//! Entries that build on one another, as in a REPL.

use std::fmt;

use sexpr_core::{Error, Source};

use super::Engine;
use crate::check::{Checker, ScopeId};
use crate::error::Outcome;
use crate::vm::{Image, Machine, World};

/// Checks and runs entries, each in a new global scope inside that of the last.
///
/// ```
/// use vird::{Buffer, Engine, Source};
///
/// let printed = Buffer::new();
/// let mut session = Engine::new().output(printed.clone()).session();
/// session.enter(&Source::new("first", "(:: n 20)"))?;
/// session.enter(&Source::new("second", "(:: n (+ n 1)) (* n 2)"))?;
/// assert_eq!(printed.take(), "42\n");
/// # Ok::<(), vird::Error>(())
/// ```
pub struct Session {
    engine: Engine,
    checker: Checker,
    image: Image,
    machine: Machine,
    /// That of the last entry that succeeded.
    scope: Option<ScopeId>,
}

impl Session {
    pub(super) fn new(engine: &Engine) -> Self {
        Self {
            engine: engine.clone(),
            checker: engine.checker(),
            image: Image::default(),
            machine: Machine::new(&engine.limits),
            scope: None,
        }
    }

    /// Checks and runs an entry, and prints its value unless that is `()`.
    ///
    /// After an error the entry's names are forgotten; what it has printed or assigned stays.
    pub fn enter(&mut self, entry: &Source) -> Result<(), Error> {
        self.run(entry)
            .map_err(|problem| self.checker.sources.report(problem))
    }

    fn run(&mut self, entry: &Source) -> Outcome<()> {
        let forms = self.checker.read(entry)?;
        let checked = self
            .checker
            .entry(&forms, self.scope, *self.machine.gensyms())?;
        let module = &self.checker.module;
        self.image.catch_up(module)?;
        *self.machine.gensyms() = checked.gensyms;
        self.machine.meter().refill(&self.engine.limits);
        let world = World {
            image: &self.image,
            module,
            streams: Some(&self.engine.streams),
        };
        self.machine.call(world, checked.main, Vec::new())?;
        self.scope = Some(checked.scope);
        Ok(())
    }
}

impl fmt::Debug for Session {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Session").field(&self.engine).finish()
    }
}
