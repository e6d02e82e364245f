//! Tests of the `vird` command, and of the C that it writes.

mod agreement;
mod command_line;
mod compiled;
mod generator;

use compiled::{Build, VIRD};

#[test]
fn the_conformance_suite_passes() {
    conformance::assert_suite(VIRD, "conformance");
}

#[test]
fn the_examples_in_the_docs_print_what_they_show() {
    for page in [
        "README.md",
        "../../README.md",
        "../../docs/vird.md",
        "../../docs/vird-embedding.md",
    ] {
        conformance::assert_transcripts(VIRD, page);
    }
}

/// `cargo test -p vird --test sanitized` replays them all.
#[test]
fn a_spread_of_the_cases_agrees_through_c() {
    compiled::assert_replays(Build::Quick, 12);
}

#[test]
fn random_programs_agree_through_c() {
    agreement::assert_random_programs_agree(Build::Quick, 12);
}
