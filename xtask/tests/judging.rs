//! `cargo xtask conformance` tells right from wrong, judging a stand-in binary.

#![cfg(unix)]

use std::fs;
use std::process::Command;

use conformance::{Output, capture};
use serde_json::{Value, json};

/// Runs one case, whose "program" is a shell script: the binary named `visp` is `sh`.
fn judge(script: &str, expect: Value, flags: &[&str]) -> Output {
    let folder = tempfile::tempdir().unwrap();
    let (suite, binaries) = (folder.path().join("visp"), folder.path().join("bin"));
    fs::create_dir(&suite).unwrap();
    fs::create_dir(&binaries).unwrap();
    std::os::unix::fs::symlink("/bin/sh", binaries.join("visp")).unwrap();
    let case = json!({"name": "sample", "args": ["-c", script], "stdin": "in", "files": {"a/b": "file"}, "expect": expect});
    fs::write(suite.join("topic.jsonl"), case.to_string()).unwrap();
    let mut xtask = Command::new(env!("CARGO_BIN_EXE_xtask"));
    xtask
        .arg("conformance")
        .arg("--suite")
        .arg(suite)
        .arg("--bin-dir")
        .arg(binaries)
        .args(flags);
    capture(&mut xtask, b"").unwrap()
}

const NAME_ERROR: &str = "echo 'visp::name::unbound: no x' >&2; exit 1";

#[test]
fn right_expectations_pass() {
    for (script, expect) in [
        ("cat - a/b", json!({"stdout": "infile"})),
        (
            r#"echo '{"b":1.0,"a":[]}'"#,
            json!({"json": {"a": [], "b": 1}}),
        ),
        ("echo 1; echo true", json!({"jsonl": [1, true]})),
        (
            NAME_ERROR,
            json!({"error": ["type", "name"], "mentions": ["no x"]}),
        ),
    ] {
        let output = judge(script, expect, &[]);
        assert_eq!(output.status, Some(0), "{output:?}");
        assert!(
            output.stdout.ends_with("1 passed, 0 failed\n"),
            "{output:?}"
        );
    }
}

#[test]
fn wrong_expectations_fail_and_are_shown() {
    for (script, expect) in [
        ("echo 1", json!({"stdout": "1"})),
        ("echo 1", json!({"json": true})),
        ("echo 1; exit 1", json!({"json": 1})),
        ("echo 1; echo 2", json!({"jsonl": [1]})),
        ("echo 1", json!({"error": "name"})),
        (NAME_ERROR, json!({"error": "type"})),
        (NAME_ERROR, json!({"error": "name", "mentions": ["no y"]})),
    ] {
        let output = judge(script, expect, &[]);
        assert_eq!(output.status, Some(1), "{output:?}");
        for part in [
            "FAILED topic: sample",
            script,
            "expected: ",
            "actual: ",
            "0 passed, 1 failed",
        ] {
            assert!(
                output.stdout.contains(part),
                "no {part:?} in {}",
                output.stdout
            );
        }
    }
}

#[test]
fn no_cases_is_a_failure() {
    let output = judge("echo 1", json!({"json": 1}), &["--filter", "absent"]);
    assert_eq!(output.status, Some(1));
    assert!(output.stderr.contains("no cases"));
}
