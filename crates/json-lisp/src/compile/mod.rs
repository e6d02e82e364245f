//! Values to code: `lower` resolves names and forms into a tree, and `emit` turns the tree into register operations.
//!
//! Compiling never fails. A fault in the program becomes an operation that fails when it is reached.

mod check;
mod code;
mod emit;
mod expand;
mod lower;
mod reach;
mod scope;
mod tree;

use sexpr_core::{Source, Span};

pub(crate) use check::check;
pub(crate) use code::{
    Access, Base, Global, Locals, Op, Region, Routine, RoutineKind, Site, Step, Unit,
};
pub(crate) use expand::Expander;
pub(crate) use lower::compile;

use crate::value::{Places, Value};

/// A program's text, and where its parts stand in it.
pub(crate) struct Written {
    pub(crate) source: Source,
    pub(crate) places: Places,
}

impl Written {
    /// Where to point for `value`: at itself if it is written inside `within`, and else at `within`.
    /// For code that a macro built, that is the operand it came from, or else the macro call.
    fn span(&self, value: &Value<'_>, within: Span) -> Span {
        let own = value
            .address()
            .and_then(|address| self.places.get(&address));
        own.copied()
            .filter(|own| own.to(within) == within)
            .unwrap_or(within)
    }

    pub(crate) fn whole(&self) -> Span {
        Span::new(0, self.source.text().len())
    }
}
