//! The workspace's tasks. They drive the binaries and hold no language logic.

#![forbid(unsafe_code)]

mod suites;
mod workspace;

use std::process::ExitCode;

use clap::Parser;

/// The workspace's tasks
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Run the conformance suites
    Conformance(suites::Options),
}

fn main() -> ExitCode {
    let result = match Task::parse() {
        Task::Conformance(options) => suites::run(&options),
    };
    result.map_or_else(
        |error| {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
