//! Running a `run` case both ways.

use std::fs;
use std::path::Path;
use std::process::Command;

use conformance::{Case, Output, capture};

pub const VIRD: &str = env!("CARGO_BIN_EXE_vird");

#[derive(Clone, Copy)]
#[allow(dead_code, reason = "each test binary uses one of them")]
pub enum Build {
    Quick,
    Sanitized,
}

impl Build {
    fn flags(self) -> &'static [&'static str] {
        match self {
            Self::Quick => &["-O0"],
            Self::Sanitized => &[
                "-O1",
                "-fsanitize=address,undefined",
                "-fno-sanitize-recover=all",
            ],
        }
    }
}

/// What `vird c` does with the case's program, and then what the compiled program does with its input.
fn through_c(case: &Case, build: Build) -> Result<Output, String> {
    let folder = case.folder().expect("the case's files are written");
    let run = |command: &mut Command, input: &str| {
        capture(command.current_dir(&folder), input.as_bytes()).map_err(|error| error.to_string())
    };
    let emitted = run(
        Command::new(VIRD).arg("c").args(&case.args[1..]),
        &case.stdin,
    )?;
    if emitted.status != Some(0) {
        return Ok(emitted);
    }
    let [source, program] = ["compiled.c", "compiled"].map(|name| folder.path().join(name));
    fs::write(&source, emitted.stdout).expect("the C file is written");
    let mut cc = Command::new("cc");
    cc.args(["-std=c11", "-Wall", "-Werror"])
        .args(build.flags())
        .arg(&source)
        .arg("-o")
        .arg(&program)
        .arg("-lm");
    let built = run(&mut cc, "")?;
    if built.status != Some(0) {
        return Err(built.stderr);
    }
    let input_was_the_program = case.args.iter().any(|arg| arg == "-");
    run(
        &mut Command::new(program),
        if input_was_the_program {
            ""
        } else {
            &case.stdin
        },
    )
}

/// The interpreter's result, if the compiled program has the same output, exit status and error code.
pub fn run_both_ways(case: &Case, build: Build) -> Result<Output, String> {
    let failure = |what: String| {
        format!(
            "{}: {}\n{}\n{:?}\n{what}",
            case.topic, case.name, case.stdin, case.files
        )
    };
    let interpreted = case
        .run(Path::new(VIRD))
        .map_err(|error| failure(error.to_string()))?;
    let compiled = through_c(case, build).map_err(failure)?;
    let seen = |output: &Output| {
        (
            output.status,
            output.stdout.clone(),
            output.error_code().map(str::to_owned),
        )
    };
    // A sanitizer ends the program with status 1 and no code, so it cannot pass for an error of the program's own.
    if seen(&interpreted) == seen(&compiled) {
        Ok(interpreted)
    } else {
        Err(failure(format!(
            "interpreted: {interpreted:?}\ncompiled: {compiled:?}"
        )))
    }
}

/// Replays one in `stride` of the cases that compiled programs must pass, which count neither steps nor memory.
pub fn assert_replays(build: Build, stride: usize) {
    let applies = |case: &Case| {
        case.args[0] == "run"
            && !case
                .args
                .iter()
                .any(|arg| arg == "--max-steps" || arg == "--max-memory")
    };
    let cases = conformance::load_suite(Path::new("conformance")).expect("the suite loads");
    let cases: Vec<_> = cases.into_iter().filter(applies).step_by(stride).collect();
    assert!(cases.len() >= 20, "only {} cases apply", cases.len());
    let results = conformance::in_parallel(&cases, |case| run_both_ways(case, build));
    let failures: Vec<_> = results.into_iter().filter_map(Result::err).collect();
    assert!(
        failures.is_empty(),
        "{}\n{} of {} cases differ",
        failures.join("\n\n"),
        failures.len(),
        cases.len()
    );
}
