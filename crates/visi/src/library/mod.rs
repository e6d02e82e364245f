//! The code of the builtins, each in the module for its subject. `builtin/table.rs` lists them.

mod charts;
mod dates;
mod dispatch;
mod format;
mod items;
mod java;
mod maps;
mod numbers;
mod pattern;
mod rescan;
mod series;
mod stages;
mod statistics;
mod strings;
mod system;
mod tables;
mod window;

use sexpr_core::Span;

use crate::builtin::Builtin;
use crate::compile::code::SourceCode;
use crate::error::Result;
use crate::value::{List, Step, Val};
use crate::vm::{Args, Implementation, ItemIterator, Machine, Runtime};

/// The library, the engine and the sources, as the machine calls them.
pub(crate) struct Library;

impl Runtime for Library {
    fn implementation(&self, builtin: Builtin) -> Implementation {
        dispatch::implementation(builtin)
    }

    fn source(
        &self,
        machine: &mut Machine,
        global: u32,
        name: Span,
        code: SourceCode,
    ) -> Result<Val> {
        machine.source(global, name, code)
    }

    fn items(&self, machine: &mut Machine, items: &Val) -> Result<Box<dyn ItemIterator>> {
        Ok(Box::new(machine.cursor(items)?))
    }

    fn list(&self, machine: &mut Machine, items: &Val) -> Result<List> {
        machine.list(items)
    }

    fn nth(&self, machine: &mut Machine, items: &Val, index: u64) -> Result<Option<Val>> {
        machine.nth_of_stream(items, index)
    }

    fn column(&self, machine: &mut Machine, rows: Val, name: Val) -> Result<Val> {
        machine.staged(rows, Step::Column, name)
    }

    fn fetched(&self, machine: &mut Machine, value: &Val) -> Result<Val> {
        machine.fetched(value)
    }
}
