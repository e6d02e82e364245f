//! The commands that work alike in every language.

use clap::{Args, CommandFactory};
use clap_complete::Shell;

use super::{Context, Failure, ProgramArg, is_stdin, print};
use crate::{Class, Error, Source, Span};

/// The arguments of `fmt`.
#[derive(Args, Clone, Debug)]
pub struct FmtArgs {
    #[command(flatten)]
    program: ProgramArg,
    /// Print nothing; fail if the program is not in canonical layout
    #[arg(long, conflicts_with = "write")]
    check: bool,
    /// Replace the file, as UTF-8
    #[arg(long)]
    write: bool,
}

impl FmtArgs {
    /// Runs `fmt`. `format` gives the whole canonical text, with its final line end.
    pub fn run(
        &self,
        context: &Context,
        format: impl FnOnce(&Source) -> Result<String, Error>,
    ) -> Result<(), Failure> {
        let file = self.program.path().filter(|path| !is_stdin(path));
        if self.write && file.is_none() {
            return Err(Failure::usage("--write needs PROGRAM to be a file"));
        }
        let stored = context.program_bytes(&self.program)?;
        let source = context.decode_program(&self.program, stored.clone())?;
        let canonical = format(&source).map_err(|error| error.in_source(&source))?;
        // A command line has no final line end to get right.
        let unchanged = stored == canonical.as_bytes()
            || (self.program.path().is_none()
                && canonical.strip_suffix('\n') == Some(source.text()));
        match file {
            _ if unchanged && (self.check || self.write) => Ok(()),
            _ if self.check => Err(not_canonical(context, &source, &canonical).into()),
            Some(path) if self.write => Ok(context
                .create(path, [])?
                .commit_with(canonical.as_bytes())?),
            _ => print(canonical),
        }
    }
}

fn not_canonical(context: &Context, source: &Source, canonical: &str) -> Error {
    let message = format!("{} is not in canonical layout", source.name());
    let error = context
        .language()
        .error(Class::Syntax, "layout", message)
        .with_help("`fmt --write` rewrites it");
    if source.text() == canonical {
        return error
            .with_help("only its encoding or line ends differ: canonical text is UTF-8 with LF");
    }
    let same = source
        .text()
        .bytes()
        .zip(canonical.bytes())
        .take_while(|(a, b)| a == b)
        .count();
    error
        .at_labelled(Span::new(same, same + 1), "first difference")
        .in_source(source)
}

/// The arguments of `completions`.
#[derive(Args, Clone, Debug)]
pub struct CompletionsArgs {
    /// The shell to write them for
    shell: Shell,
}

impl CompletionsArgs {
    /// Prints the completions of the command line `C`.
    pub fn run<C: CommandFactory>(&self) -> Result<(), Failure> {
        let mut command = C::command();
        let name = command.get_name().to_owned();
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, name, &mut script);
        print(script)
    }
}
