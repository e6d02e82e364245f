//! The ipsl language.

#![forbid(unsafe_code)]
