//! Tests that need node: `visp js`, and the original implementation. `cargo xtask interop` runs them.

mod javascript;
mod original;
#[path = "../support/programs.rs"]
mod programs;

use std::process::Command;

use conformance::capture;
use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::TestRunner;
use serde_json::Value as Json;

/// Gives `jobs` to a script in this folder, and returns its answer to each.
fn node(script: &str, jobs: Vec<Json>) -> Vec<Json> {
    let (count, input) = (jobs.len(), Json::from(jobs).to_string());
    let output = capture(
        Command::new("node").arg(format!("tests/interop/{script}")),
        input.as_bytes(),
    )
    .expect("node is installed");
    assert_eq!(output.status, Some(0), "{}", output.stderr);
    let answers: Vec<Json> = serde_json::from_str(&output.stdout).unwrap();
    assert_eq!(answers.len(), count);
    answers
}

fn samples<S: Strategy>(strategy: S, count: usize) -> Vec<S::Value> {
    let mut runner = TestRunner::deterministic();
    (0..count)
        .map(|_| strategy.new_tree(&mut runner).unwrap().current())
        .collect()
}
