//! The json-lisp language.

#![forbid(unsafe_code)]
