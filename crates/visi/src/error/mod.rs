//! Every diagnostic of the language, each with its code and help.

pub(crate) mod check;
pub(crate) mod data;
mod fault;
pub(crate) mod formula;
pub(crate) mod syntax;

use sexpr_core::{Error, Exceeded, Language};

pub(crate) use fault::{Fault, Need, Res};

pub(crate) const LANGUAGE: Language = Language::new("visi");

#[cold]
pub(crate) fn exceeded(limit: Exceeded) -> Error {
    LANGUAGE.exceeded(limit)
}

/// `1 item`, `2 items`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
