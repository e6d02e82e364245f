use std::fs;
use std::io::Write;
use std::path::Path;
use std::process::ExitCode;

use clap::Parser;
use sexpr_core::cli::{CommonArgs, Context, FmtArgs};

use crate::CALC;

#[derive(Parser)]
struct Cli {
    #[command(flatten)]
    fmt: FmtArgs,
    #[command(flatten)]
    common: CommonArgs,
}

fn with_context(test: impl FnOnce(&Context, &Path)) {
    let folder = tempfile::tempdir().unwrap();
    Cli::parse_from(["calc"]).common.run(CALC, |context| {
        test(context, folder.path());
        Ok(())
    });
}

fn fmt(args: &[&str]) -> ExitCode {
    let Cli { fmt, common } = Cli::parse_from(["calc"].iter().chain(args));
    common.run(CALC, |context| {
        fmt.run(context, |source| Ok(source.text().trim().to_owned() + "\n"))
    })
}

#[test]
fn a_file_appears_only_when_committed() {
    with_context(|context, folder| {
        let path = folder.join("out");
        fs::write(&path, "old").unwrap();
        let mut abandoned = context.create(&path, []).unwrap();
        abandoned
            .write_all(b"half")
            .and_then(|()| abandoned.flush())
            .unwrap();
        drop(abandoned);
        assert_eq!(fs::read(&path).unwrap(), b"old");
        context
            .create(&path, [])
            .unwrap()
            .commit_with(b"new")
            .unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"new");
        assert_eq!(fs::read_dir(folder).unwrap().count(), 1);
    });
}

#[test]
fn an_input_is_not_overwritten_under_another_name() {
    with_context(|context, folder| {
        let input = folder.join("in");
        fs::write(&input, "data").unwrap();
        fs::create_dir(folder.join("sub")).unwrap();
        let error = context
            .create(&folder.join("sub/../in"), [input.as_path()])
            .unwrap_err();
        assert_eq!(error.code(), "my_calc::input::overwrite");
    });
}

#[test]
fn fmt_checks_and_writes() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("p");
    let name = path.to_str().unwrap();
    fs::write(&path, "\u{feff} a\r\nb ").unwrap();
    assert_eq!(fmt(&[name, "--check"]), ExitCode::FAILURE);
    assert_eq!(fmt(&[name, "--write"]), ExitCode::SUCCESS);
    assert_eq!(fs::read(&path).unwrap(), b"a\nb\n");
    assert_eq!(fmt(&[name, "--check"]), ExitCode::SUCCESS);
    assert_eq!(fmt(&["-e", "-1", "--check"]), ExitCode::SUCCESS);
    assert_eq!(fmt(&["-e", "1", "--write"]), ExitCode::from(2));
    assert_eq!(fmt(&["--check"]), ExitCode::from(2));
}
