//! `cargo xtask conformance`

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::Args;
use conformance::{Case, in_parallel, load_suite};

use crate::workspace::{self, LANGUAGES};

#[derive(Args)]
pub struct Options {
    /// The languages to run [default: all]
    #[arg(value_name = "LANG", value_parser = LANGUAGES)]
    languages: Vec<String>,
    /// Run these cases instead: a folder named for a language, or a folder of such folders
    #[arg(long, value_name = "DIR")]
    suite: Option<PathBuf>,
    /// Run only the cases whose TOPIC/NAME holds this text
    #[arg(long, value_name = "TEXT", default_value = "")]
    filter: String,
    /// Judge the binaries in this folder instead of building ours
    #[arg(long, value_name = "DIR")]
    bin_dir: Option<PathBuf>,
}

impl Options {
    fn suite_of(&self, language: &str) -> Option<PathBuf> {
        let Some(suite) = &self.suite else {
            return Some(workspace::crate_folder(language).join("conformance"));
        };
        let named_for = |language| {
            suite
                .canonicalize()
                .is_ok_and(|path| path.iter().rev().take(2).any(|part| part == language))
        };
        if suite.join(language).is_dir() {
            Some(suite.join(language))
        } else {
            (named_for(language) || self.languages == [language]).then(|| suite.clone())
        }
    }
}

pub fn run(options: &Options) -> Result<()> {
    let mut suites = Vec::new();
    for language in workspace::chosen(&options.languages) {
        let mut cases = options
            .suite_of(language)
            .map_or(Ok(Vec::new()), |folder| load_suite(&folder))?;
        cases.retain(|case| format!("{}/{}", case.topic, case.name).contains(&options.filter));
        if !cases.is_empty() {
            suites.push((language, cases));
        }
    }
    ensure!(!suites.is_empty(), "no cases found");
    let binaries = match &options.bin_dir {
        Some(folder) => folder.canonicalize()?,
        None => workspace::build(
            &suites
                .iter()
                .map(|&(language, _)| language)
                .collect::<Vec<_>>(),
            "dev",
        )?,
    };

    let rows: Vec<_> = suites
        .iter()
        .flat_map(|(language, cases)| run_suite(language, cases, &binaries))
        .collect();
    println!(
        "{:<10} {:<16} {:>6} {:>6}",
        "language", "topic", "passed", "failed"
    );
    for Row {
        language,
        topic,
        passed,
        failed,
    } in &rows
    {
        println!("{language:<10} {topic:<16} {passed:>6} {failed:>6}");
    }
    let failed: usize = rows.iter().map(|row| row.failed).sum();
    println!(
        "{} passed, {failed} failed",
        rows.iter().map(|row| row.passed).sum::<usize>()
    );
    ensure!(failed == 0, "conformance failed");
    Ok(())
}

struct Row<'a> {
    language: &'a str,
    topic: &'a str,
    passed: usize,
    failed: usize,
}

fn run_suite<'a>(language: &'a str, cases: &'a [Case], binaries: &Path) -> Vec<Row<'a>> {
    let binary = binaries.join(language);
    let topics = cases.chunk_by(|a, b| a.topic == b.topic).map(|cases| {
        let failures: Vec<_> = in_parallel(cases, |case| case.check(&binary))
            .into_iter()
            .filter_map(Result::err)
            .collect();
        for failure in &failures {
            println!("{language}: {failure}");
        }
        Row {
            language,
            topic: &cases[0].topic,
            passed: cases.len() - failures.len(),
            failed: failures.len(),
        }
    });
    topics.collect()
}
