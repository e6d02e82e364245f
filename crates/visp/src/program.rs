use std::fmt;

use sexpr_core::{Error, Limits, Source};

use crate::compile::{Code, compile};
use crate::run::{self, Lender, Linker, Namespace};
use crate::{Content, Expr, Host, Value, error, js};

/// A compiled program. Evaluate it any number of times, from any thread.
pub struct Program {
    code: Code,
    source: Source,
}

impl Program {
    /// Compiles under the default limits, and reports every error that no host could mend.
    ///
    /// Modules, bindings and methods that are not built in are the host's: [`check`](Self::check) and
    /// [`eval`](Self::eval) report those that it lacks.
    pub fn compile(expr: &Expr) -> Result<Self, Error> {
        Self::compile_with(expr, &Limits::DEFAULT)
    }

    /// Like [`compile`](Self::compile). `max_nesting` and `max_memory` bound the program's `json` patterns.
    pub fn compile_with(expr: &Expr, limits: &Limits) -> Result<Self, Error> {
        let (program, errors) = Self::unchecked(expr, limits);
        error::in_text_order(errors).map_err(|error| error.in_source(expr.source()))?;
        Ok(program)
    }

    pub(crate) fn unchecked(expr: &Expr, limits: &Limits) -> (Self, Vec<Error>) {
        let (code, errors) = compile(expr, limits);
        (
            Self {
                code,
                source: expr.source().clone(),
            },
            errors,
        )
    }

    /// Reports each module, binding and method that the program names and `host` lacks. Nothing is run.
    pub fn check(&self, host: &(impl Host + ?Sized)) -> Result<(), Error> {
        self.link(
            &host,
            &[Namespace::Modules, Namespace::Bindings],
            Vec::new(),
        )
    }

    /// Reports `errors`, with the unknown methods and the unknown names of the namespaces given.
    pub(crate) fn link<'a>(
        &'a self,
        lender: &dyn Lender<'a>,
        namespaces: &[Namespace],
        errors: Vec<Error>,
    ) -> Result<(), Error> {
        let mut linker = Linker::new(&self.code, lender, errors);
        for &namespace in namespaces {
            linker.data(namespace);
        }
        linker.methods();
        linker
            .finish()
            .map_err(|error| error.in_source(&self.source))
    }

    /// Checks the program against `host`, then runs it. No module is copied.
    pub fn eval<'a>(
        &'a self,
        host: &'a (impl Host + ?Sized),
        limits: &Limits,
    ) -> Result<Value<'a>, Error> {
        self.run(&host, limits)
    }

    pub(crate) fn run<'a>(
        &'a self,
        lender: &dyn Lender<'a>,
        limits: &Limits,
    ) -> Result<Value<'a>, Error> {
        run::run(&self.code, &self.source, lender, limits)
            .map_err(|error| error.in_source(&self.source))
    }

    /// The program as a JavaScript function expression, to be called as `f(modules, bindings)`.
    ///
    /// It has only the built-in methods, so a call of any other is an error here.
    pub fn to_js(&self) -> Result<String, Error> {
        self.link(&&Content::new(), &[], Vec::new())?;
        Ok(js::translate(&self.code))
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Program").field(&self.source).finish()
    }
}
