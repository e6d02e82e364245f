//! The visi language.

#![forbid(unsafe_code)]
