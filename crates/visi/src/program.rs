//! The front door.

use std::fmt;
use std::io;

use sexpr_core::text::normalize_line_ends;
use sexpr_core::{Error, Limits, Source, deeper};

use crate::compile::Analysis;
use crate::compile::code::Compiled;
use crate::error::Res;
use crate::output::Outputs;
use crate::run::{Machine, Purpose, Shared};
use crate::value::Val;
use crate::{Host, Options, Value, syntax};

/// A checked program. It can be run any number of times, on any threads.
pub struct Program(Compiled);

impl Program {
    /// Parses and checks `text`, under the default limits.
    pub fn parse(text: &str) -> Result<Self, Error> {
        Self::from_source(&Source::new("<text>", text), &Limits::default())
    }

    /// Parses and checks a text that has a name for errors to show. The error carries every fault that was found.
    pub fn from_source(source: &Source, limits: &Limits) -> Result<Self, Error> {
        Ok(Self(analyse(source, limits)?.checked()?.program))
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
        #[cfg(feature = "spark")]
        let on_spark = options.spark.is_some();
        #[cfg(not(feature = "spark"))]
        let on_spark = false;
        Ok(analyse(&self.0.source, &options.limits)?.explain(on_spark))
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

/// A line end inside a string is `\n`, however the file was saved.
fn with_plain_line_ends(source: &Source) -> Source {
    if source.text().contains('\r') {
        Source::new(source.name(), normalize_line_ends(source.text()))
    } else {
        source.clone()
    }
}

pub(crate) fn analyse(source: &Source, limits: &Limits) -> Result<Analysis, Error> {
    deeper(|| Analysis::new(&with_plain_line_ends(source), limits))
}

/// Does `work` on the driver of a new run.
pub(crate) fn drive<T>(
    program: &Compiled,
    host: &mut dyn Host,
    options: &Options,
    work: impl FnOnce(&mut Machine) -> Res<T>,
) -> Result<T, Error> {
    let shared = Shared::new(program, options);
    let mut machine = Machine::with_host(&shared, host);
    let result = deeper(|| {
        #[cfg(feature = "spark")]
        if let Some(spark) = &options.spark {
            machine.driver()?.cluster = Some(spark.engine(options)?);
        }
        work(&mut machine)
    });
    result.map_err(|fault| fault.into_error().in_source(&program.source))
}
