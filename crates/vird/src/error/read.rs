//! What the reader refuses.

use sexpr_core::{Class, Span};

use super::Problem;
use crate::syntax::Brackets;

pub(crate) fn unclosed(what: &str, closer: &str) -> Problem {
    Problem::new(
        Class::Syntax,
        "unclosed",
        format!("this {what} is never closed"),
    )
    .help(format!("close it with `{closer}`"))
}

pub(crate) fn stray(found: Brackets) -> Problem {
    Problem::new(
        Class::Syntax,
        "stray_bracket",
        format!("this `{}` closes nothing", found.closer()),
    )
}

pub(crate) fn mismatched(open: Brackets, opener: Span, found: Brackets) -> Problem {
    let message = format!("expected `{}`, found `{}`", open.closer(), found.closer());
    Problem::new(Class::Syntax, "mismatched_bracket", message)
        .label(opener, "this bracket is still open")
}

impl Problem {
    pub fn is_unclosed(&self) -> bool {
        self.0.error.code().ends_with("::unclosed")
    }
}
