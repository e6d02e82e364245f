use std::io::{self, IsTerminal, Write};
use std::process::ExitCode;

use miette::Diagnostic;
use serde_json::json;

use super::Context;
use crate::Error;

/// Why a command stopped early.
#[derive(Debug)]
#[non_exhaustive]
pub enum Failure {
    /// The program or its data is at fault: exit status 1.
    Error(Error),
    /// The command line is wrong: exit status 2.
    Usage(String),
    /// Standard output could not be written. A closed pipe ends the command quietly, with status 0.
    Output(io::Error),
}

impl Failure {
    /// A wrong command line.
    pub fn usage(message: impl Into<String>) -> Self {
        Self::Usage(message.into())
    }

    pub(super) fn report(self, context: &Context) -> ExitCode {
        match self {
            Self::Error(error) => context.report(&error),
            Self::Output(cause) if cause.kind() == io::ErrorKind::BrokenPipe => {
                return ExitCode::SUCCESS;
            }
            Self::Output(cause) => {
                context.report(&context.language().unwritable("standard output", cause))
            }
            Self::Usage(message) => {
                let _ = writeln!(
                    io::stderr(),
                    "error: {message}\n\nFor more information, try '--help'."
                );
                return ExitCode::from(2);
            }
        }
        ExitCode::FAILURE
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

/// Writes to standard output and flushes it. Unlike `print!`, a closed pipe is no panic.
pub fn print(text: impl AsRef<[u8]>) -> Result<(), Failure> {
    let mut out = io::stdout().lock();
    out.write_all(text.as_ref())
        .and_then(|()| out.flush())
        .map_err(Failure::Output)
}

pub(super) fn stderr_has_colour() -> bool {
    io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// One JSON object a line, for each error carried.
pub(super) fn as_json(error: &Error) -> String {
    let object = |error: &Error| {
        let position = error.position();
        let labels: Vec<_> = Diagnostic::labels(error)
            .into_iter()
            .flatten()
            .filter_map(|label| Some(json!({"start": label.offset(), "message": label.label()?})))
            .collect();
        json!({
            "code": error.code(),
            "class": error.class().as_str(),
            "message": error.message(),
            "help": error.help(),
            "file": error.source_text().map(|source| source.name()),
            "line": position.map(|position| position.line),
            "column": position.map(|position| position.column),
            "span": error.span().map(|span| json!({"start": span.start(), "end": span.end()})),
            "labels": labels,
        })
    };
    error
        .iter()
        .map(|error| format!("{}\n", object(error)))
        .collect()
}
