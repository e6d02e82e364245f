//! The front door.

use std::cell::RefCell;
use std::fmt;
use std::io::{self, Read, Write};
use std::rc::Rc;

use sexpr_core::{Error, Limits, Source};

use super::values::sealed::Erased;
use super::{HostFunction, HostValue, Program, Session};
use crate::check::{Checker, Files, HostItem};
use crate::syntax::Expr;
use crate::vm::Streams;

/// Checks texts into [`Program`]s, which can use what the host has added to it and nothing else.
///
/// A new engine has no input and no files, and drops what programs print. Clones share their input and output.
///
/// ```
/// let engine = vird::Engine::new()
///     .value("rate", 0.25)
///     .function("stock", |item: String| if item == "tea" { Ok(12_i64) } else { Err("unknown item") });
/// let program = engine.check("(:: worth (fn [String] [item] Float (* rate (Float (stock item)))))")?;
///
/// assert_eq!(program.call::<f64>("worth", ("tea".to_owned(),))?, 3.0);
/// assert_eq!(program.call::<f64>("worth", ("gold".to_owned(),)).unwrap_err().code(), "vird::value::host");
/// # Ok::<(), vird::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Engine {
    pub(super) limits: Limits,
    compile_limits: Option<Limits>,
    pub(super) streams: Rc<RefCell<Streams>>,
    files: Option<Files>,
    items: Vec<(String, HostItem)>,
}

impl Engine {
    /// An engine with the default limits, and nothing added.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the limits. Each check, each run and each call has its own count of steps.
    #[must_use]
    pub fn limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    /// Sets other limits for reading, checking and compile-time evaluation than for running.
    #[must_use]
    pub fn compile_limits(self, limits: Limits) -> Self {
        Self {
            compile_limits: Some(limits),
            ..self
        }
    }

    /// Adds a function. It overloads others of its name, and replaces one that has the same parameter types.
    ///
    /// It counts as input/output: a program cannot call it at compile time, nor compile a call of it to C.
    #[must_use]
    pub fn function<A>(mut self, name: impl Into<String>, function: impl HostFunction<A>) -> Self {
        let Erased {
            parameters,
            result,
            call,
        } = function.erase();
        self.items.push((
            name.into(),
            HostItem::Function {
                call,
                parameters,
                result,
            },
        ));
        self
    }

    /// Adds an immutable name, whose value is known at compile time.
    #[must_use]
    pub fn value<T: HostValue>(mut self, name: impl Into<String>, value: T) -> Self {
        self.items.push((
            name.into(),
            HostItem::Value(value.export().0, T::sketch().0),
        ));
        self
    }

    /// Gives programs their input. Each run reads on from where the last one stopped.
    #[must_use]
    pub fn input(self, input: impl Read + 'static) -> Self {
        self.streams.borrow_mut().set_input(Box::new(input));
        self
    }

    /// Takes what programs print. It is flushed before input is awaited, and when a run or a call ends.
    #[must_use]
    pub fn output(self, output: impl Write + 'static) -> Self {
        self.streams.borrow_mut().set_output(Box::new(output));
        self
    }

    /// Lets `embed` read files: `read` is given the path just as the program wrote it.
    #[must_use]
    pub fn files(self, read: impl Fn(&str) -> io::Result<String> + 'static) -> Self {
        Self {
            files: Some(Rc::new(read)),
            ..self
        }
    }

    /// Reads and checks a text, which includes all its compile-time evaluation.
    pub fn check(&self, text: &str) -> Result<Program, Error> {
        self.check_source(&Source::new("<text>", text))
    }

    /// Like [`check`](Self::check), for a text with a name that errors show.
    pub fn check_source(&self, source: &Source) -> Result<Program, Error> {
        let mut checker = self.checker();
        let checked = checker
            .read(source)
            .and_then(|forms| checker.program(&forms));
        Program::new(self, checker, checked)
    }

    /// Starts a session, in which each entry sees the names of those before it.
    pub fn session(&self) -> Session {
        Session::new(self)
    }

    pub(super) fn check_forms(&self, forms: &[Expr]) -> Result<Program, Error> {
        let mut checker = self.checker();
        checker.sources.skip_to(
            forms
                .iter()
                .map(|form| form.span().end())
                .max()
                .unwrap_or(0),
        );
        let checked = checker.program(forms);
        Program::new(self, checker, checked)
    }

    pub(super) fn checking_limits(&self) -> &Limits {
        self.compile_limits.as_ref().unwrap_or(&self.limits)
    }

    pub(super) fn checker(&self) -> Checker {
        Checker::new(self.checking_limits(), self.files.clone(), &self.items)
    }
}

impl fmt::Debug for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<_> = self.items.iter().map(|(name, _)| name).collect();
        f.debug_struct("Engine")
            .field("limits", &self.limits)
            .field("names", &names)
            .finish_non_exhaustive()
    }
}

/// An [output](Engine::output) that the host can read back. Clones share it.
///
/// It keeps all that is printed until that is taken, which only the limit on steps bounds.
#[derive(Clone, Debug, Default)]
pub struct Buffer(Rc<RefCell<Vec<u8>>>);

impl Buffer {
    /// An empty buffer.
    pub fn new() -> Self {
        Self::default()
    }

    /// What has been printed since the last call.
    pub fn take(&self) -> String {
        String::from_utf8_lossy(&self.0.take()).into_owned()
    }
}

impl Write for Buffer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut held = self.0.borrow_mut();
        held.try_reserve(bytes.len())?;
        held.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
