use std::fs;
use std::process::Command;

use conformance::Output;
use tempfile::TempDir;

pub const VISI: &str = env!("CARGO_BIN_EXE_visi");

/// An empty folder to run the binary in.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn with(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        fs::write(self.0.path().join(name), content).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }

    pub fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> = entries
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// No proxy comes between it and the tests' servers.
    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(VISI);
        for variable in ["ALL_PROXY", "HTTP_PROXY", "HTTPS_PROXY"] {
            command
                .env_remove(variable)
                .env_remove(variable.to_lowercase());
        }
        command.args(args).current_dir(self.0.path());
        command
    }

    pub fn run(&self, args: &[&str], stdin: &str) -> Output {
        conformance::capture(&mut self.command(args), stdin.as_bytes()).unwrap()
    }
}

#[track_caller]
pub fn assert_input_error(output: &Output, mentions: &str) {
    assert_eq!(
        (output.status, output.stdout.as_str()),
        (Some(1), ""),
        "{}",
        output.stderr
    );
    assert!(
        output.stderr.contains("visi::input::") && output.stderr.contains(mentions),
        "{}",
        output.stderr
    );
}
