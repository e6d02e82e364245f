//! The vird language.

#![forbid(unsafe_code)]
