//! Where things are, and how to run other programs.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use anyhow::{Context, Result, ensure};

pub const LANGUAGES: [&str; 5] = ["visp", "vird", "ipsl", "json-lisp", "visi"];

/// The languages named on a command line, or all of them.
pub fn chosen(named: &[String]) -> Vec<&'static str> {
    LANGUAGES
        .into_iter()
        .filter(|language| named.is_empty() || named.iter().any(|name| name == language))
        .collect()
}

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .parent()
        .expect("xtask is inside the workspace")
}

pub fn crate_folder(language: &str) -> PathBuf {
    root().join("crates").join(language)
}

pub fn target() -> PathBuf {
    root().join(env::var_os("CARGO_TARGET_DIR").unwrap_or_else(|| "target".into()))
}

/// A cargo command at the workspace's root. `args` are split at spaces.
pub fn cargo(args: &str) -> Command {
    let mut command = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    command.args(args.split_whitespace()).current_dir(root());
    command
}

/// Builds the languages' binaries with a cargo profile, and gives the folder that holds them.
pub fn build(languages: &[&str], profile: &str) -> Result<PathBuf> {
    let mut command = cargo(&format!("build --profile {profile}"));
    for language in languages {
        command.args(["--package", language]);
    }
    run(&mut command)?;
    Ok(target().join(if profile == "dev" { "debug" } else { profile }))
}

/// A shell command that finds the programs in `folders` first.
pub fn shell(script: &str, folders: &[PathBuf]) -> Result<Command> {
    let mut command = Command::new("sh");
    command.args(["-ec", script]);
    prepend_path(&mut command, folders)?;
    Ok(command)
}

pub fn prepend_path(command: &mut Command, folders: &[PathBuf]) -> Result<()> {
    let inherited = env::var_os("PATH").unwrap_or_default();
    command.env(
        "PATH",
        env::join_paths(folders.iter().cloned().chain(env::split_paths(&inherited)))?,
    );
    Ok(())
}

pub fn run(command: &mut Command) -> Result<()> {
    let status = command
        .status()
        .with_context(|| format!("cannot start {}", describe(command)))?;
    ensure!(status.success(), "{} failed ({status})", describe(command));
    Ok(())
}

/// Runs a command and gives its standard output.
pub fn read(command: &mut Command) -> Result<String> {
    let output = command
        .stderr(Stdio::inherit())
        .output()
        .with_context(|| format!("cannot start {}", describe(command)))?;
    ensure!(
        output.status.success(),
        "{} failed ({})",
        describe(command),
        output.status
    );
    Ok(String::from_utf8(output.stdout)?)
}

pub fn describe(command: &Command) -> String {
    let words = std::iter::once(command.get_program()).chain(command.get_args());
    format!(
        "`{}`",
        words
            .map(|word| word.to_string_lossy())
            .collect::<Vec<_>>()
            .join(" ")
    )
}

/// Whether `program` is on the PATH and answers `flag`.
pub fn is_installed(program: &str, flag: &str) -> bool {
    Command::new(program)
        .arg(flag)
        .output()
        .is_ok_and(|output| output.status.success())
}

/// Runs a shell script that installs or makes something in `folder`, unless the same script has succeeded there.
pub fn set_up_once(folder: &Path, script: &str, shell: &mut Command) -> Result<()> {
    let mut hasher = DefaultHasher::new();
    script.hash(&mut hasher);
    let stamp = folder.join(format!(".done-{:016x}", hasher.finish()));
    if !stamp.exists() {
        fs::create_dir_all(folder)?;
        eprintln!("$ {}", script.trim());
        run(shell)?;
        fs::write(stamp, script)?;
    }
    Ok(())
}

/// Every file below `folder`, in order.
pub fn files_under(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in
        fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))?
    {
        let path = entry?.path();
        if path.is_dir() {
            files.extend(files_under(&path)?);
        } else {
            files.push(path);
        }
    }
    files.sort();
    Ok(files)
}

pub fn copy_folder(from: &Path, to: &Path) -> Result<()> {
    for file in files_under(from)? {
        let copy = to.join(file.strip_prefix(from)?);
        fs::create_dir_all(copy.parent().unwrap_or(to))?;
        fs::copy(file, copy)?;
    }
    Ok(())
}
