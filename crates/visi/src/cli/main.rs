//! The `visi` command.

#![forbid(unsafe_code)]

mod args;
mod host;
mod interrupt;
mod network;
mod progress;
mod repl;
mod spool;

use std::path::Path;
use std::process::ExitCode;

use clap::Parser;
use sexpr_core::Language;
use sexpr_core::cli::{self, Context, Failure, ProgramArg};
use visi::{Options, Program};

use crate::args::{Cli, Command, RunArgs};
use crate::host::System;
use crate::interrupt::Interrupts;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    let Cli { command, common } = Cli::parse();
    common.run(Language::new("visi"), |context| match command {
        Command::Run(args) => run(context, &args),
        Command::Check(program) => checked(context, &program).map(drop),
        Command::Explain { program, engine } => {
            let options = engine.apply(Options::default().with_limits(context.compile_limits()))?;
            cli::print(checked(context, &program)?.explain(&options)?)
        }
        Command::Fmt(args) => args.run(context, |source| visi::format(source, &context.limits())),
        Command::Repl(args) => repl::run(context, &args),
        Command::Completions(args) => args.run::<Cli>(),
        Command::SparkWorker => Ok(visi::Spark::work(std::io::stdin(), std::io::stdout())?),
    })
}

fn checked(context: &Context, program: &ProgramArg) -> Result<Program, Failure> {
    Ok(Program::from_source(
        &context.program_beside_data(program)?,
        &context.compile_limits(),
    )?)
}

fn run(context: &Context, args: &RunArgs) -> Result<(), Failure> {
    let sources: Vec<_> = args.source_paths().collect();
    if sources.contains(&Path::new("-")) {
        context.one_stdin(args.program.path().into_iter().chain([Path::new("-")]))?;
    }
    let options = args.options(context)?;
    let program = checked(context, &args.program)?;
    let mut host = System::new(context, args.reading.timeout());
    host.protect(sources);
    if let Some(path) = args.program.path() {
        host.protect([path]);
        host.is_stdin_taken = cli::is_stdin(path);
    }
    let interrupts = Interrupts::ending_the_process(args.time_to_stop());
    let result = program.run(
        &mut host,
        &options.with_limits(context.limits().with_cancel(&interrupts.switch())),
    );
    interrupts.exit_if_interrupted();
    host.outcome(result)
}
