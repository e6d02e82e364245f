//! Runs programs on loaded data and prints their results, for `run` and `repl`.

use std::error::Error as _;
use std::io;

use sexpr_core::cli::{self, Failure, Repl};
use visp::{Documents, Error, Expr, Limits, Source};

pub struct Session {
    pub documents: Documents,
    pub limits: Limits,
    pub with_paths: bool,
}

impl Session {
    pub fn run(&self, expr: &Expr) -> Result<(), Failure> {
        let program = self.documents.compile(expr, &self.limits)?;
        let value = self.documents.eval(&program, &self.limits)?;
        // The result is streamed. Where the steps could run out part way, find that out before printing any of it.
        if self.limits.max_steps != u64::MAX {
            value.write_json(io::sink())?;
        }
        let out = io::stdout().lock();
        let written = if self.with_paths {
            value.write_json_with_path(out)
        } else {
            value.write_json(out)
        };
        written.map_err(output_failure)?;
        cli::print("\n")
    }
}

fn output_failure(error: Error) -> Failure {
    match error
        .source()
        .and_then(|cause| cause.downcast_ref::<io::Error>())
    {
        Some(cause) => Failure::Output(io::Error::new(cause.kind(), cause.to_string())),
        None => error.into(),
    }
}

impl Repl for Session {
    fn is_incomplete(&self, entry: &str) -> bool {
        visp::parse_with(&Source::new("<repl>", entry), &self.limits)
            .is_err_and(|error| error.code() == "visp::syntax::unclosed")
    }

    fn eval(&mut self, entry: &Source) -> Result<(), Failure> {
        self.run(&visp::parse_with(entry, &self.limits)?)
    }
}
