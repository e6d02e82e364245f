//! What the fuzz targets share.

use sexpr_core::Limits;

/// Limits small enough that any run which keeps to them ends in milliseconds.
pub fn limits() -> Limits {
    Limits::default()
        .with_max_nesting(64)
        .with_max_depth(500)
        .with_max_steps(50_000)
        .with_max_memory(4 << 20)
}
