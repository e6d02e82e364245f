//! Closures, and the functions and forms that a host adds.

use std::pin::Pin;
use std::sync::Arc;

use super::{Repr, Value};
use crate::compile::{Routine, RoutineKind, Unit};
use crate::{Env, Evaluator, HostError};

/// Compiled code with the scope that it was made in.
pub(crate) struct Closure<'a> {
    pub(crate) unit: Arc<Unit<'a>>,
    pub(crate) routine: u32,
    /// Every local of the routine that made it, innermost first: a macro met later may ask for any of them.
    pub(crate) captured: Box<[Value<'a>]>,
    pub(crate) outer: Outer<'a>,
}

/// Where a closure's scope goes on, beyond what it captured.
pub(crate) enum Outer<'a> {
    Closure {
        closure: Arc<Closure<'a>>,
        /// Kept, so that a call need not walk outward for its [`home`](Closure::home).
        home: usize,
    },
    Env(Env<'a>),
}

impl<'a> Closure<'a> {
    /// The whole of `unit`, ready to run in `env`.
    pub(crate) fn entry(unit: Arc<Unit<'a>>, env: Env<'a>) -> Arc<Self> {
        Arc::new(Self {
            unit,
            routine: 0,
            captured: Box::default(),
            outer: Outer::Env(env),
        })
    }

    #[inline]
    pub(crate) fn routine(&self) -> &Routine<'a> {
        &self.unit.routines[self.routine as usize]
    }

    #[inline]
    pub(crate) fn is_macro(&self) -> bool {
        self.routine().kind == RoutineKind::Macro
    }

    /// The address of the outermost closure around it. Closures that agree in this share a unit and an environment.
    #[inline]
    pub(crate) fn home(&self) -> usize {
        match self.outer {
            Outer::Closure { home, .. } => home,
            Outer::Env(_) => std::ptr::from_ref(self).addr(),
        }
    }

    /// This closure, then those around it.
    #[inline]
    pub(crate) fn outward(self: &Arc<Self>) -> impl Iterator<Item = &Arc<Self>> {
        std::iter::successors(Some(self), |closure| match &closure.outer {
            Outer::Closure { closure, .. } => Some(closure),
            Outer::Env(_) => None,
        })
    }

    /// The environment in which its unit runs.
    #[inline]
    pub(crate) fn env(&self) -> &Env<'a> {
        let mut closure = self;
        loop {
            match &closure.outer {
                Outer::Closure { closure: outer, .. } => closure = outer,
                Outer::Env(env) => return env,
            }
        }
    }
}

/// What an async host function or a host form returns: `Box::pin(async move { .. })`.
///
/// The box is what lets one host value serve data of any lifetime.
pub type HostFuture<'a> = Pin<Box<dyn Future<Output = Result<Value<'a>, HostError>> + Send + 'a>>;

type Function = dyn for<'a> Fn(&[Value<'a>]) -> Result<Value<'a>, HostError> + Send + Sync;
type AsyncFunction = dyn for<'a> Fn(Vec<Value<'a>>) -> HostFuture<'a> + Send + Sync;
type Form = dyn for<'a> Fn(Vec<Value<'a>>, Evaluator<'a>, Env<'a>) -> HostFuture<'a> + Send + Sync;

pub(crate) enum Host {
    Function(Box<Function>),
    AsyncFunction(Box<AsyncFunction>),
    Form(Box<Form>),
}

impl Value<'static> {
    /// A host function. It gets as many arguments as the program gives it.
    ///
    /// ```
    /// use json_lisp::{Value, interpreter_blocking};
    /// use serde_json::json;
    ///
    /// let round = Value::function(|args| {
    ///     let number = args.first().and_then(Value::as_f64).ok_or("`round` needs a number")?;
    ///     Ok(number.round().into())
    /// });
    /// assert_eq!(interpreter_blocking(&json!(["round", 2.6]), [("round", round)])?, 3.into());
    /// # Ok::<(), json_lisp::Error>(())
    /// ```
    pub fn function(
        function: impl for<'a> Fn(&[Value<'a>]) -> Result<Value<'a>, HostError> + Send + Sync + 'static,
    ) -> Self {
        Self(Repr::Host(Arc::new(Host::Function(Box::new(function)))))
    }

    /// A host function that may wait. While it does, the arguments and `let` values after it start.
    ///
    /// ```
    /// use json_lisp::{Value, interpreter_blocking};
    /// use serde_json::json;
    ///
    /// async fn stock_of(sku: &str) -> i32 {
    ///     if sku == "tea" { 7 } else { 0 }
    /// }
    ///
    /// let stock = Value::async_function(|args| {
    ///     Box::pin(async move {
    ///         let sku = args.first().and_then(Value::as_str).ok_or("`stock` needs a string")?;
    ///         Ok(stock_of(sku).await.into())
    ///     })
    /// });
    /// assert_eq!(interpreter_blocking(&json!(["stock", ["q", "tea"]]), [("stock", stock)])?, 7.into());
    /// # Ok::<(), json_lisp::Error>(())
    /// ```
    pub fn async_function(
        function: impl for<'a> Fn(Vec<Value<'a>>) -> HostFuture<'a> + Send + Sync + 'static,
    ) -> Self {
        Self(Repr::Host(Arc::new(Host::AsyncFunction(Box::new(
            function,
        )))))
    }

    /// A host special form. It gets its operands unevaluated, a way to evaluate them, and the caller's scope.
    ///
    /// ```
    /// use json_lisp::{Value, interpreter_blocking};
    /// use serde_json::json;
    ///
    /// let or = Value::form(|operands, evaluator, env| {
    ///     Box::pin(async move {
    ///         for operand in &operands {
    ///             let value = evaluator.eval(operand, &env).await?;
    ///             if value.is_truthy() {
    ///                 return Ok(value);
    ///             }
    ///         }
    ///         Ok(false.into())
    ///     })
    /// });
    /// assert_eq!(interpreter_blocking(&json!(["or", 0, 5, "unbound"]), [("or", or)])?, 5.into());
    /// # Ok::<(), json_lisp::Error>(())
    /// ```
    pub fn form(
        form: impl for<'a> Fn(Vec<Value<'a>>, Evaluator<'a>, Env<'a>) -> HostFuture<'a>
        + Send
        + Sync
        + 'static,
    ) -> Self {
        Self(Repr::Host(Arc::new(Host::Form(Box::new(form)))))
    }
}
