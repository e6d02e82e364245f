//! A program, compiled once and evaluated many times.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use sexpr_core::{Error, Limits, Source};

use crate::compile::{Unit, Written, check, compile};
use crate::preamble::{Builtin, Rebound, Special};
use crate::run::{Evaluation, Sandbox};
use crate::syntax::read_program;
use crate::value::{Closure, Places, Printer, Repr};
use crate::{Bindings, Env, Value};

/// A compiled program. It is `Send`, `Sync` and cheap to clone.
#[derive(Clone)]
pub struct Program {
    compiled: Arc<Compiled>,
    limits: Limits,
}

struct Compiled {
    ast: Value<'static>,
    /// The code for bindings that leave the preamble alone.
    usual: Arc<Unit<'static>>,
    /// The code for each set of preamble names that bindings have replaced, latest last.
    variants: Mutex<Vec<(Rebound, Arc<Unit<'static>>)>>,
}

/// A program as a value: a [`serde_json::Value`] or a [`Value`], owned or borrowed.
pub trait Ast {
    /// The value to compile.
    fn into_ast(self) -> Value<'static>;
}

impl Ast for &serde_json::Value {
    fn into_ast(self) -> Value<'static> {
        Value::copy_of(self)
    }
}

impl Ast for serde_json::Value {
    fn into_ast(self) -> Value<'static> {
        self.into()
    }
}

impl Ast for &Value<'static> {
    fn into_ast(self) -> Value<'static> {
        self.clone()
    }
}

impl Ast for Value<'static> {
    fn into_ast(self) -> Value<'static> {
        self
    }
}

impl Program {
    /// Compiles JSON text, under the default limits. Errors will point into that text.
    ///
    /// # Errors
    /// Only bad JSON, and the limits on size and nesting. Any other fault is an error when it is evaluated.
    pub fn parse(text: &str) -> Result<Self, Error> {
        Self::parse_with(Source::new("<program>", text), Limits::DEFAULT)
    }

    /// Like [`parse`](Self::parse), for a named text, with the limits on compiling and on each evaluation.
    pub fn parse_with(source: Source, limits: Limits) -> Result<Self, Error> {
        let (ast, places) = read_program(&source, &limits)?;
        Ok(Self::new(ast, source, places, limits))
    }

    /// Compiles a value, under the default limits. Errors will point into its compact JSON.
    ///
    /// # Errors
    /// Only the limits on size and nesting.
    pub fn compile(ast: impl Ast) -> Result<Self, Error> {
        Self::compile_with(ast, Limits::DEFAULT)
    }

    /// Like [`compile`](Self::compile), with the limits on compiling and on each evaluation.
    pub fn compile_with(ast: impl Ast, limits: Limits) -> Result<Self, Error> {
        let ast = ast.into_ast();
        let (text, places) = Printer::program_text(&ast, &limits)?;
        Ok(Self::new(
            ast,
            Source::new("<program>", text),
            places,
            limits,
        ))
    }

    fn new(ast: Value<'static>, source: Source, places: Places, limits: Limits) -> Self {
        let usual = compile_program(
            &ast,
            &Arc::new(Written { source, places }),
            Rebound::NONE,
            &limits,
        );
        Self {
            compiled: Arc::new(Compiled {
                ast,
                usual,
                variants: Mutex::default(),
            }),
            limits,
        }
    }

    /// The same compiled program under other limits, such as one request's own [`Cancel`](crate::Cancel).
    #[must_use]
    pub fn with_limits(&self, limits: Limits) -> Self {
        Self {
            compiled: self.compiled.clone(),
            limits,
        }
    }

    /// The limits that each evaluation gets afresh.
    pub fn limits(&self) -> &Limits {
        &self.limits
    }

    /// The text that errors point into.
    pub fn source(&self) -> &Source {
        &self.compiled.usual.written.source
    }

    /// Finds every error that can be found without running, given the names that will be bound.
    pub fn check<'a>(&self, bindings: impl Bindings<'a>) -> Result<(), Error> {
        check(
            &self.compiled.ast,
            &self.compiled.usual.written,
            &bindings.into_env()?,
        )
    }

    /// Evaluates the program. The future is `Send` and needs no particular runtime. It finishes in its first poll
    /// unless an async host waits, and dropping it cancels the evaluation.
    pub fn eval<'a, B: Bindings<'a>>(
        &self,
        bindings: B,
    ) -> impl Future<Output = Result<Value<'a>, Error>> + Send + use<'_, 'a, B> {
        let env = bindings.into_env();
        async move { self.start(env?)?.finish().await }
    }

    /// Evaluates the program on this thread, which sleeps while async hosts wait.
    pub fn eval_blocking<'a>(&self, bindings: impl Bindings<'a>) -> Result<Value<'a>, Error> {
        self.start(bindings.into_env()?)?
            .finish_blocking(&self.limits)
    }

    fn start<'a>(&self, env: Env<'a>) -> Result<Evaluation<'a>, Error> {
        let ast = &self.compiled.ast;
        if let Some(name) = ast.as_str() {
            return Ok(Evaluation::Finished(
                env.get(name).unwrap_or_else(|| ast.clone()),
            ));
        }
        env.prefetch();
        Evaluation::start(Closure::entry(self.unit(env.rebound), env), &self.limits)
    }

    pub(crate) fn unit(&self, rebound: Rebound) -> Arc<Unit<'static>> {
        const MOST_VARIANTS: usize = 16;
        let Compiled {
            ast,
            usual,
            variants,
        } = &*self.compiled;
        if rebound == Rebound::NONE {
            return usual.clone();
        }
        let mut variants = variants.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, unit)) = variants.iter().find(|(known, _)| *known == rebound) {
            return unit.clone();
        }
        if variants.len() == MOST_VARIANTS {
            variants.remove(0);
        }
        let unit = compile_program(ast, &usual.written, rebound, &self.limits);
        variants.push((rebound, unit.clone()));
        unit
    }
}

fn compile_program<'a>(
    ast: &Value<'a>,
    written: &Arc<Written>,
    rebound: Rebound,
    limits: &Limits,
) -> Arc<Unit<'a>> {
    compile(
        ast,
        written,
        written.whole(),
        rebound,
        Some(&mut Sandbox(limits)),
    )
    .0
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Program").field(self.source()).finish()
    }
}

impl<'a> Value<'a> {
    /// Calls a function, such as one that a program returned.
    ///
    /// ```
    /// use json_lisp::{Limits, Program};
    ///
    /// let double = Program::parse(r#"["lambda", ["x"], ["*", "x", 2]]"#)?.eval_blocking(())?;
    /// assert_eq!(double.call_blocking(vec![21.into()], &Limits::default())?, 42.into());
    /// # Ok::<(), json_lisp::Error>(())
    /// ```
    pub async fn call(&self, arguments: Vec<Self>, limits: &Limits) -> Result<Self, Error> {
        self.start_call(arguments, limits)?.finish().await
    }

    /// Like [`call`](Self::call), on this thread.
    pub fn call_blocking(&self, arguments: Vec<Self>, limits: &Limits) -> Result<Self, Error> {
        self.start_call(arguments, limits)?.finish_blocking(limits)
    }

    fn start_call(&self, arguments: Vec<Self>, limits: &Limits) -> Result<Evaluation<'a>, Error> {
        let written = Arc::new(Written {
            source: Source::new("<host>", "call"),
            places: Places::default(),
        });
        let (unit, _) = compile(
            &self.call_code(arguments),
            &written,
            written.whole(),
            Rebound::NONE,
            None,
        );
        Evaluation::start(Closure::entry(unit, Env::preamble()), limits)
    }

    /// Code that gives `arguments` to this callable as they are.
    pub(crate) fn call_code(&self, arguments: Vec<Self>) -> Self {
        let special = |special| Self(Repr::Builtin(special));
        let quoted = |value| Self::list([special(&Builtin::Special(Special::Quote)), value]);
        let pairs = Self::list([Self::list([
            "arguments".into(),
            quoted(Self::list(arguments)),
        ])]);
        let call = Self::list([
            special(&Builtin::Special(Special::Apply)),
            quoted(self.clone()),
            "arguments".into(),
        ]);
        Self::list([special(&Builtin::Special(Special::Let)), pairs, call])
    }
}
