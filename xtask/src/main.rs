//! The workspace's tasks. They drive the binaries and hold no language logic.

#![forbid(unsafe_code)]

mod bench;
mod fuzz;
mod interop;
mod suites;
mod tour;
mod workspace;

use std::process::ExitCode;

use clap::Parser;

/// The workspace's tasks
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Run one real example of each language
    Tour,
    /// Run the conformance suites
    Conformance(suites::Options),
    /// Time each language against its peers, and run the criterion benchmarks
    Bench(bench::Options),
    /// Run the fuzz targets
    Fuzz(fuzz::Options),
    /// Run the tests that need node or Spark
    Interop {
        /// The languages to test [default: all]
        #[arg(value_name = "LANG", value_parser = interop::TESTED)]
        languages: Vec<String>,
    },
}

fn main() -> ExitCode {
    let result = match Task::parse() {
        Task::Tour => tour::run(),
        Task::Conformance(options) => suites::run(&options),
        Task::Bench(options) => bench::run(&options),
        Task::Fuzz(options) => fuzz::run(&options),
        Task::Interop { languages } => interop::run(&languages),
    };
    result.map_or_else(
        |error| {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
