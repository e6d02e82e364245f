//! The front door.

use std::str::FromStr;
use std::sync::Arc;
use std::{fmt, io};

use sexpr_core::{Error, Limits, Source, deeper};

use crate::compile::code::Compiled;
use crate::compile::{Analysis, with_plain_line_ends};
use crate::error::{Result, RunError};
use crate::io::cell_of;
use crate::library::Library;
use crate::output::Outputs;
use crate::plan::Facts;
use crate::value::Val;
use crate::vm::{Machine, Purpose, Shared};
use crate::{Host, Options, Value, syntax};

/// A checked program. It can be run any number of times, on any threads.
#[derive(Clone)]
pub struct Program(Arc<Compiled>);

impl FromStr for Program {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::parse(text)
    }
}

impl Program {
    /// Parses and checks `text`, under the default limits.
    pub fn parse(text: &str) -> Result<Self, Error> {
        Self::from_source(&Source::new("<text>", text), &Limits::default())
    }

    /// Parses and checks a text that has a name for errors to show. The error carries every fault that was found.
    pub fn parse_with(source: &Source, limits: &Limits) -> Result<Self, Error> {
        Ok(Self(Arc::new(
            Analysis::new(source, limits)?.checked()?.program,
        )))
    }

    /// The same as [`parse_with`](Self::parse_with).
    pub fn from_source(source: &Source, limits: &Limits) -> Result<Self, Error> {
        Self::parse_with(source, limits)
    }

    /// Computes the outputs in order, and sends them to `host`.
    pub fn run(&self, host: &mut dyn Host, options: &Options) -> Result<(), Error> {
        options.check_names(&self.0)?;
        drive(&self.0, host, options, |machine| {
            Outputs::run(machine, &self.0.outputs)
        })
    }

    /// Computes the outputs in order, and gives the last, or `nil` if there is none. Nothing is printed or written.
    pub fn eval(&self, host: &mut dyn Host, options: &Options) -> Result<Value, Error> {
        options.check_names(&self.0)?;
        drive(&self.0, host, options, |machine| {
            let mut last = Val::Nil;
            for output in &self.0.outputs {
                let value = machine
                    .evaluate(output.code)
                    .and_then(|value| machine.complete(value, Purpose::Result));
                last = value.map_err(|fault| fault.at(output.span))?;
            }
            Ok(Value(last))
        })
    }

    /// The plan in words: each pipeline, and where its steps would run under `options`. No data is read.
    pub fn explain(&self, options: &Options) -> Result<String, Error> {
        let findings = if options.uses_spark() {
            Vec::new()
        } else {
            facts(&self.0, options, &[]).explain(&self.0)
        };
        Ok(
            Analysis::new(&self.0.source, &options.limits)?
                .explain(options.uses_spark(), &findings),
        )
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Program").field(&self.0.source).finish()
    }
}

/// The last output of a program that needs no host, under the default limits.
///
/// ```
/// assert_eq!(visi::eval("net = 50\nnet + net * 20%")?.as_i64(), Some(60));
/// # Ok::<(), visi::Error>(())
/// ```
pub fn eval(text: &str) -> Result<Value, Error> {
    struct Nothing;
    impl Host for Nothing {
        fn print(&mut self, _: &str) -> io::Result<()> {
            Ok(())
        }
    }
    Program::parse(text)?.eval(&mut Nothing, &Options::default())
}

/// A program in canonical layout, with its comments.
///
/// ```
/// let source = visi::Source::new("f.visi", "f( x )=x+1 ;next");
/// assert_eq!(visi::format(&source, &visi::Limits::default())?, "f(x) = x + 1 ;next\n");
/// # Ok::<(), visi::Error>(())
/// ```
pub fn format(source: &Source, limits: &Limits) -> Result<String, Error> {
    let source = with_plain_line_ends(source);
    deeper(|| syntax::format(source.text(), limits)).map_err(|error| error.in_source(&source))
}

/// Does `work` on the driver of a new run.
pub(crate) fn drive<T>(
    program: &Compiled,
    host: &mut dyn Host,
    options: &Options,
    work: impl FnOnce(&mut Machine) -> Result<T>,
) -> Result<T, Error> {
    let mut given = Vec::new();
    for (name, text) in &options.constants {
        let global = program
            .globals
            .iter()
            .position(|global| program.spelling(global.name) == name);
        given.extend(
            global
                .map(|global| cell_of(name, text).map(|value| (global as u32, value)))
                .transpose()
                .map_err(RunError::into_error)?,
        );
    }
    let mut shared = Shared::new(program, options, &Library);
    shared.facts = facts(program, options, &given);
    given
        .into_iter()
        .for_each(|(global, value)| shared.constants[global as usize] = value.into());
    let mut machine = Machine::with_host(&shared, host);
    let result = deeper(|| {
        #[cfg(feature = "spark")]
        if let Some(spark) = &options.spark {
            machine.driver()?.set_cluster(spark.engine(options)?);
        }
        work(&mut machine)
    });
    machine.report_remarks();
    result.map_err(|fault| fault.into_error().in_source(&program.source))
}

/// What the planner finds, unless optimisations are off.
fn facts(program: &Compiled, options: &Options, given: &[(u32, Val)]) -> Facts {
    if options.optimizes {
        deeper(|| Facts::of(program, given))
    } else {
        Facts::default()
    }
}
