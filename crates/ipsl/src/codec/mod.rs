//! The formats of blocks. Each decoder borrows its input and keeps only what leads to a link.

pub(crate) mod cbor;
mod cursor;
pub(crate) mod dag_pb;
pub(crate) mod hamt;
#[cfg(feature = "ipld")]
pub(crate) mod json;
#[cfg(feature = "ipld")]
pub(crate) mod tree;
pub(crate) mod unixfs;

pub(crate) use cursor::{Cursor, put_prefixed, put_varint};

/// Why bytes are not what they should be. The caller knows whose they are, and makes the error.
pub(crate) type Malformed = &'static str;
