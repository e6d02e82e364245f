//! The `vird` command.

#![forbid(unsafe_code)]

mod edge;
mod repl;

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use sexpr_core::Language;
use sexpr_core::cli::{self, CommonArgs, CompletionsArgs, Context, Failure, FmtArgs, ProgramArg};
use vird::{Handler, Json, Program};

use crate::repl::Entries;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Vird: a homoiconic, statically typed language with macros, templates and a compiler to C
#[derive(Parser)]
#[command(name = "vird", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: CommonArgs,
}

const EXAMPLES: &str = "\
Examples:
  vird run -e '(println (* 6 7))'
  vird c main.vird > main.c && cc -std=c11 -O2 main.c -o main -lm";

#[derive(Subcommand)]
enum Command {
    /// Check a program, then run it
    Run(ProgramArg),
    /// Check a program, compile-time evaluation included; print nothing if it is sound
    Check(ProgramArg),
    /// Check a program, then print it as one C11 file
    C(ProgramArg),
    /// Print a program's tree as JSON, without checking it
    Parse(ProgramArg),
    /// Print a program in canonical layout
    Fmt(FmtArgs),
    /// Check and run entries one at a time
    Repl,
    /// Print shell completions
    Completions(CompletionsArgs),
}

fn main() -> ExitCode {
    let Cli { command, common } = Cli::parse();
    common.run(Language::new("vird"), |context| match command {
        Command::Run(program) => check(context, &program)?
            .run()
            .map(drop)
            .map_err(edge::failure),
        Command::Check(program) => check(context, &program).map(drop),
        Command::C(program) => cli::print(check(context, &program)?.to_c()?),
        Command::Parse(program) => {
            let forms = vird::read_with(&context.program(&program)?, &context.limits())?;
            cli::print(Json::new().handle(&forms) + "\n")
        }
        Command::Fmt(args) => args.run(context, |source| vird::format(source, &context.limits())),
        Command::Repl => cli::repl(context, &mut Entries::new(context)),
        Command::Completions(args) => args.run::<Cli>(),
    })
}

fn check(context: &Context, program: &ProgramArg) -> Result<Program, Failure> {
    let source = context.program(program)?;
    Ok(edge::engine(context, program.path()).check_source(&source)?)
}
