//! `json-lisp repl`

use json_lisp::{Class, Env, Limits, Program, Source};
use sexpr_core::cli::{self, Context, Failure, Repl};

use crate::LANGUAGE;

pub fn run(context: &Context, env: Env<'static>) -> Result<(), Failure> {
    cli::repl(
        context,
        &mut Session {
            env,
            limits: context.limits(),
        },
    )
}

struct Session {
    env: Env<'static>,
    limits: Limits,
}

/// The name and the program of `:let NAME PROGRAM`, or no name and the whole entry.
fn split(entry: &str) -> Option<(Option<&str>, &str)> {
    let Some(command) = entry.trim_start().strip_prefix(':') else {
        return Some((None, entry));
    };
    let rest = command
        .strip_prefix("let")
        .filter(|rest| rest.starts_with(char::is_whitespace))?;
    let (name, program) = rest.trim_start().split_once(char::is_whitespace)?;
    Some((Some(name), program))
}

impl Repl for Session {
    fn is_incomplete(&self, entry: &str) -> bool {
        split(entry).is_some_and(|(_, program)| {
            program.trim().is_empty() || json_lisp::is_incomplete(program)
        })
    }

    fn eval(&mut self, entry: &Source) -> Result<(), Failure> {
        let Some((name, text)) = split(entry.text()) else {
            let error = LANGUAGE.error(
                Class::Syntax,
                "command",
                "the only command is `:let NAME PROGRAM`",
            );
            return Err(error.at((0..entry.text().len()).into()).into());
        };
        let program = Program::parse_with(Source::new(entry.name(), text), self.limits.clone())?;
        let value = program.eval_blocking(&self.env)?;
        if let Some(name) = name {
            self.env = Env::new([(name, value)], Some(&self.env));
            return Ok(());
        }
        let mut out = String::new();
        value.write_literal(&mut out, &self.limits)?;
        cli::print(out + "\n")
    }
}
