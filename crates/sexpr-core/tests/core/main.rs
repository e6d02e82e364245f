//! Tests of decoding, diagnostics, limits and files.

mod diagnostics;
mod files;
mod limits;
mod text;

const CALC: sexpr_core::Language = sexpr_core::Language::new("my-calc");
