//! The interpreter, which runs programs and also does the checker's compile-time evaluation.
//!
//! A function has two sets of registers: *words*, which are plain 64-bit numbers, and *objects*, which own storage.
//! Every instruction knows the types it works on. Frames are kept in vectors, so a deep call uses no native stack.

mod arithmetic;
mod code;
mod dispatch;
mod heap;
mod library;
mod lower;
mod machine;
mod streams;

pub(crate) use code::{Entry, Image};
pub(crate) use lower::Phase;
pub(crate) use machine::{Machine, Need, Stop, World};
pub(crate) use streams::Streams;
