//! The visp language.

#![forbid(unsafe_code)]
