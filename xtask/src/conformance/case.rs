use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, bail};
use serde_json::Value;
use tempfile::TempDir;

use crate::{Output, capture};

/// One run of a language's binary, with its expected result.
#[derive(Clone, Debug)]
pub struct Case {
    /// The name of its file, less `.jsonl`.
    pub topic: String,
    /// Unique in its topic.
    pub name: String,
    /// The arguments, with `$FIXTURES` replaced.
    pub args: Vec<String>,
    /// Standard input.
    pub stdin: String,
    /// The name and text of each file written before the run.
    pub files: Vec<(String, String)>,
    /// What must come of it.
    pub expect: Expect,
    /// Where the expected result comes from: `spec`, `reference`, `peer` or `ruling`.
    pub origin: String,
}

/// The result that a case requires.
#[derive(Clone, Debug)]
pub enum Expect {
    /// Exactly this text.
    Stdout(String),
    /// One JSON value.
    Json(Value),
    /// One JSON value a line.
    Jsonl(Vec<Value>),
    /// Exit status 1 and a coded error.
    Error {
        /// The code has one of these classes.
        classes: Vec<String>,
        /// Standard error holds each of these.
        mentions: Vec<String>,
    },
}

/// The cases of every `*.jsonl` file in `folder`, by file name and then by line.
pub fn load_suite(folder: &Path) -> Result<Vec<Case>> {
    let folder = folder
        .canonicalize()
        .with_context(|| format!("no suite at {}", folder.display()))?;
    let fixtures = folder.join("fixtures").display().to_string();
    let mut files = fs::read_dir(&folder)?
        .map(|entry| Ok(entry?.path()))
        .collect::<Result<Vec<_>>>()?;
    files.retain(|file| {
        file.extension()
            .is_some_and(|extension| extension == "jsonl")
    });
    files.sort();
    let mut cases = Vec::new();
    for file in files {
        let topic = file.file_stem().unwrap_or_default().to_string_lossy();
        for (index, line) in fs::read_to_string(&file)?.lines().enumerate() {
            if !line.trim().is_empty() {
                let case = Case::parse(line, &topic, &fixtures);
                cases.push(case.with_context(|| format!("{}:{}", file.display(), index + 1))?);
            }
        }
    }
    Ok(cases)
}

fn text(value: &Value) -> Result<String> {
    value
        .as_str()
        .map(str::to_owned)
        .with_context(|| format!("expected a string, found {value}"))
}

/// A list of strings, where one string is a list of one and nothing is an empty list.
fn texts(value: &Value) -> Result<Vec<String>> {
    match value {
        Value::Null => Ok(Vec::new()),
        Value::Array(items) => items.iter().map(text).collect(),
        other => Ok(vec![text(other)?]),
    }
}

impl Expect {
    fn parse(expect: &Value) -> Result<Self> {
        Ok(if let Some(classes) = expect.get("error") {
            Self::Error {
                classes: texts(classes)?,
                mentions: texts(&expect["mentions"])?,
            }
        } else if let Some(stdout) = expect.get("stdout") {
            Self::Stdout(text(stdout)?)
        } else if let Some(json) = expect.get("json") {
            Self::Json(json.clone())
        } else if let Some(Value::Array(lines)) = expect.get("jsonl") {
            Self::Jsonl(lines.clone())
        } else {
            bail!("`expect` needs one of `stdout`, `json`, `jsonl` and `error`")
        })
    }
}

impl Case {
    fn parse(line: &str, topic: &str, fixtures: &str) -> Result<Self> {
        let case: Value = serde_json::from_str(line)?;
        let files = case["files"].as_object().into_iter().flatten();
        Ok(Self {
            topic: topic.to_owned(),
            name: text(&case["name"])?,
            args: texts(&case["args"])?
                .iter()
                .map(|arg| arg.replace("$FIXTURES", fixtures))
                .collect(),
            stdin: texts(&case["stdin"])?.concat(),
            files: files
                .map(|(name, content)| Ok((name.clone(), text(content)?)))
                .collect::<Result<_>>()?,
            expect: Expect::parse(&case["expect"])?,
            origin: texts(&case["origin"])?.concat(),
        })
    }

    /// A new folder that holds the case's files.
    pub fn folder(&self) -> Result<TempDir> {
        let folder = tempfile::tempdir()?;
        for (name, content) in &self.files {
            write_file(folder.path(), name, content)?;
        }
        Ok(folder)
    }

    /// Runs `binary` as the case says.
    pub fn run(&self, binary: &Path) -> Result<Output> {
        let folder = self.folder()?;
        capture(
            Command::new(binary).args(&self.args).current_dir(&folder),
            self.stdin.as_bytes(),
        )
    }

    /// Runs and judges the case. The error shows its input, and the expected and actual results.
    pub fn check(&self, binary: &Path) -> Result<(), String> {
        match self.run(binary) {
            Ok(output) => self.judge(&output),
            Err(error) => Err(self.failure(&format!("{error:#}"))),
        }
    }
}

pub(crate) fn write_file(folder: &Path, name: &str, content: &str) -> Result<()> {
    let path = folder.join(name);
    fs::create_dir_all(path.parent().unwrap_or(folder))?;
    Ok(fs::write(path, content)?)
}
