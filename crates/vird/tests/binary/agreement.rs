//! Random well-typed programs do the same interpreted and compiled.

use std::cell::Cell;

use conformance::{Case, Expect};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::compiled::{Build, run_both_ways};
use crate::generator;

pub fn assert_random_programs_agree(build: Build, cases: u32) {
    let config = Config {
        cases,
        rng_seed: RngSeed::Fixed(6),
        failure_persistence: None,
        max_shrink_iters: 20,
        ..Config::default()
    };
    let lines_printed = Cell::new(0);
    let outcome =
        TestRunner::new(config).run(&prop::collection::vec(any::<u8>(), 4000), |choices| {
            let case = Case {
                topic: "random".to_owned(),
                name: "program".to_owned(),
                args: vec!["run".to_owned(), "-".to_owned()],
                stdin: generator::program(&choices),
                files: Vec::new(),
                expect: Expect::Stdout(String::new()),
                origin: String::new(),
            };
            let output = run_both_ways(&case, build).map_err(TestCaseError::fail)?;
            prop_assert!(
                matches!(output.error_class(), None | Some("value")),
                "{}\n{}",
                case.stdin,
                output.stderr
            );
            lines_printed.set(lines_printed.get() + output.stdout.lines().count());
            Ok(())
        });
    if let Err(
        proptest::test_runner::TestError::Fail(reason, _)
        | proptest::test_runner::TestError::Abort(reason),
    ) = outcome
    {
        panic!("{reason}");
    }
    assert!(
        lines_printed.get() > 10 * cases as usize,
        "the programs fail too early to show much"
    );
}
