//! The crate as a host uses it.

mod api;
mod batches;
mod errors;
mod feed;
mod files;
mod limits;
mod planning;
mod properties;
mod reference;
mod support;
