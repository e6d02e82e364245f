//! `cargo xtask tour`: each crate's `examples/tour/tour.sh`, one command a line.

use std::fs;
use std::path::Path;

use anyhow::Result;

use crate::workspace::{self, LANGUAGES};

pub fn run() -> Result<()> {
    let binaries = workspace::build(&LANGUAGES, "dev")?;
    LANGUAGES
        .into_iter()
        .try_for_each(|language| show(language, &binaries))
}

/// Runs one language's tour with the binary in the folder `binaries`.
pub fn show(language: &str, binaries: &Path) -> Result<()> {
    println!("\n━━ {language} {}", "━".repeat(72 - language.len()));
    let folder = tempfile::tempdir()?;
    workspace::copy_folder(
        &workspace::crate_folder(language).join("examples/tour"),
        folder.path(),
    )?;
    let script = fs::read_to_string(folder.path().join("tour.sh"))?;
    for line in script
        .lines()
        .filter(|line| !line.is_empty() && !line.starts_with("#!"))
    {
        if let Some(caption) = line.strip_prefix("# ") {
            println!("\n{caption}");
        } else {
            println!("$ {line}");
            workspace::run(workspace::shell(line, &[binaries.to_owned()])?.current_dir(&folder))?;
        }
    }
    Ok(())
}
