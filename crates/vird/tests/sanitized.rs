//! The compiled C, under the address and undefined-behaviour sanitizers. Slow, so only `cargo xtask ci` runs it.

#[path = "binary/agreement.rs"]
mod agreement;
#[path = "binary/compiled.rs"]
mod compiled;
#[path = "binary/generator.rs"]
mod generator;

use compiled::Build;

#[test]
fn every_case_that_applies_agrees_through_c() {
    compiled::assert_replays(Build::Sanitized, 1);
}

#[test]
fn random_programs_agree_through_c() {
    agreement::assert_random_programs_agree(Build::Sanitized, 24);
}
