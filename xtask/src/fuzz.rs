//! `cargo xtask fuzz`: the cargo-fuzz targets, seeded from the conformance suites.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Args;
use conformance::{Case, load_suite};

use crate::workspace::{self, LANGUAGES};

#[derive(Args)]
pub struct Options {
    /// A target in fuzz/fuzz_targets, or the start of several targets' names [default: all]
    target: Option<String>,
    /// How long to run each target
    #[arg(long, value_name = "N", default_value_t = 60)]
    seconds: u32,
}

pub fn run(options: &Options) -> Result<()> {
    let folder = workspace::root().join("fuzz");
    let all: Vec<String> = workspace::files_under(&folder.join("fuzz_targets"))?
        .iter()
        .filter_map(|file| Some(file.file_stem()?.to_str()?.to_owned()))
        .collect();
    let prefix = options.target.as_deref().unwrap_or("").replace('-', "_");
    let targets: Vec<_> = all
        .iter()
        .filter(|target| target.starts_with(&prefix))
        .collect();
    ensure!(
        !targets.is_empty(),
        "no such target; there are: {}",
        all.join(", ")
    );
    let tools = [install_cargo_fuzz()?];

    for target in targets {
        let language = LANGUAGES
            .into_iter()
            .find(|language| target.starts_with(&language.replace('-', "_")))
            .with_context(|| format!("{target} is not named for a language"))?;
        write_seeds(language, target, &folder.join("corpus").join(target))?;
        // The crates have no unsafe code for a sanitizer to check, and without one stable Rust is enough.
        let mut command = workspace::cargo(&format!(
            "fuzz run --sanitizer none --debug-assertions --codegen-units 16 --no-default-features --features {language} {target}"
        ));
        command
            .arg("--target-dir")
            .arg(workspace::target().join("fuzz"));
        command.args([
            "--",
            "-timeout=10",
            "-max_len=8192",
            "-verbosity=0",
            "-print_final_stats=1",
        ]);
        command.arg(format!("-max_total_time={}", options.seconds));
        command.arg(format!(
            "-dict={}",
            folder
                .join(format!("dictionaries/{language}.dict"))
                .display()
        ));
        workspace::prepend_path(&mut command, &tools)?;
        workspace::run(&mut command)?;
    }
    Ok(())
}

fn install_cargo_fuzz() -> Result<PathBuf> {
    let folder = workspace::target().join("tools");
    if !workspace::is_installed("cargo-fuzz", "--version")
        && !folder.join("bin/cargo-fuzz").exists()
    {
        workspace::run(workspace::cargo("install cargo-fuzz --debug --root").arg(&folder))?;
    }
    Ok(folder.join("bin"))
}

/// Seeds are every text in the language's cases, its fixtures, and any files in `fuzz/seeds/<target>`.
fn write_seeds(language: &str, target: &str, corpus: &Path) -> Result<()> {
    let suite = workspace::crate_folder(language).join("conformance");
    fs::create_dir_all(corpus)?;
    for (index, text) in load_suite(&suite)?.iter().flat_map(texts).enumerate() {
        fs::write(corpus.join(format!("case-{index}")), text)?;
    }
    for folder in [
        suite.join("fixtures"),
        workspace::root().join("fuzz/seeds").join(target),
    ] {
        if folder.is_dir() {
            workspace::copy_folder(&folder, corpus)?;
        }
    }
    Ok(())
}

fn texts(case: &Case) -> impl Iterator<Item = &String> {
    let inline = case
        .args
        .windows(2)
        .filter(|pair| pair[0] == "-e")
        .map(|pair| &pair[1]);
    let files = case.files.iter().map(|(_, text)| text);
    inline
        .chain(files)
        .chain([&case.stdin])
        .filter(|text| !text.is_empty())
}
