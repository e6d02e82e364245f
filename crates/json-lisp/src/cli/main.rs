//! The `json-lisp` command.

#![forbid(unsafe_code)]

mod lines;
mod repl;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};
use json_lisp::{Env, Error, Program, Records, Value};
use sexpr_core::Language;
use sexpr_core::cli::{
    self, CommonArgs, CompletionsArgs, Context, Failure, FmtArgs, ProgramArg, file_name,
};

use lines::Lines;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const LANGUAGE: Language = Language::new("json-lisp");

/// A Lisp written in JSON, for stored rules
#[derive(Parser)]
#[command(name = "json-lisp", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: CommonArgs,
}

const EXAMPLES: &str = r#"Examples:
  json-lisp run -e '["+", 1, 2]'
  json-lisp run rule.json --bind defaults.json --each orders.jsonl"#;

#[derive(Subcommand)]
enum Command {
    /// Run a program and print its result as JSON
    Run(Inputs),
    /// Find the errors that can be found without running
    Check(Inputs),
    /// Print a program in canonical layout
    Fmt(FmtArgs),
    /// Evaluate interactively; `:let NAME PROGRAM` binds a result
    Repl {
        /// Bind the members of the JSON object in FILE
        #[arg(long, value_name = "FILE")]
        bind: Option<PathBuf>,
    },
    /// Print shell completions
    Completions(CompletionsArgs),
}

#[derive(Args)]
struct Inputs {
    #[command(flatten)]
    program: ProgramArg,
    /// Bind the members of the JSON object in FILE
    #[arg(long, value_name = "FILE")]
    bind: Option<PathBuf>,
    /// For each line of JSON in FILE, bind `$` to it and its fields to their names
    #[arg(long, value_name = "FILE")]
    each: Option<PathBuf>,
}

fn main() -> ExitCode {
    let Cli { command, common } = Cli::parse();
    common.run(LANGUAGE, |context| match command {
        Command::Run(inputs) => run(context, &inputs),
        Command::Check(inputs) => check(context, &inputs),
        Command::Fmt(args) => args.run(context, |source| {
            json_lisp::format(source, &context.limits())
        }),
        Command::Repl { bind } => {
            context.one_stdin(bind.as_deref().into_iter().chain([Path::new("-")]))?;
            repl::run(context, bound(context, bind.as_deref())?)
        }
        Command::Completions(args) => args.run::<Cli>(),
    })
}

fn load(context: &Context, inputs: &Inputs) -> Result<(Program, Env<'static>), Failure> {
    let Inputs {
        program,
        bind,
        each,
    } = inputs;
    context.one_stdin(
        [program.path(), bind.as_deref(), each.as_deref()]
            .into_iter()
            .flatten(),
    )?;
    let source = if bind.is_some() || each.is_some() {
        context.program_beside_data(program)
    } else {
        context.program(program)
    };
    Ok((
        Program::parse_with(source?, context.limits())?,
        bound(context, bind.as_deref())?,
    ))
}

fn bound(context: &Context, file: Option<&Path>) -> Result<Env<'static>, Error> {
    let Some(file) = file else {
        return Ok(Env::preamble());
    };
    Value::parse(&context.read_text(file)?, &context.limits())
        .and_then(|object| Env::preamble().with_object(object))
        .map_err(|error| error.with_context(file_name(file)))
}

/// Appends a result and a line feed.
fn write_result(value: &Value<'_>, program: &Program, out: &mut String) -> Result<(), Error> {
    let source = program.source();
    value
        .write_json(out, program.limits())
        .map_err(|error| error.at((0..source.text().len()).into()).in_source(source))?;
    out.push('\n');
    Ok(())
}

fn run(context: &Context, inputs: &Inputs) -> Result<(), Failure> {
    let (program, env) = load(context, inputs)?;
    let mut out = String::new();
    let Some(file) = &inputs.each else {
        write_result(&program.eval_blocking(env)?, &program, &mut out)?;
        return cli::print(out);
    };
    let mut records = Records::new(&program, env, file_name(file))?;
    let mut lines = Lines::open(context, file)?;
    // Results are printed before each read, so a slow pipe gets its answers at once.
    while let Some(mut batch) = lines.next_batch()? {
        let outcome = batch.try_for_each(|(record, line)| {
            let value = records.eval(record, line)?;
            write_result(&value, &program, &mut out)
                .map_err(|error| error.with_context(format_args!("{}:{line}", file_name(file))))?;
            if out.len() > 1 << 20 {
                cli::print(std::mem::take(&mut out))
            } else {
                Ok(())
            }
        });
        cli::print(&out)?;
        out.clear();
        outcome?;
    }
    Ok(())
}

fn check(context: &Context, inputs: &Inputs) -> Result<(), Failure> {
    let (program, env) = load(context, inputs)?;
    let Some(file) = &inputs.each else {
        return Ok(program.check(env)?);
    };
    let records = Records::new(&program, &env, file_name(file))?;
    let mut lines = Lines::open(context, file)?;
    while let Some(mut batch) = lines.next_batch()? {
        if let Some((record, line)) = batch.next() {
            return Ok(program.check(records.env(record, line)?)?);
        }
    }
    Ok(program.check(env.with_record(Value::NULL))?)
}
