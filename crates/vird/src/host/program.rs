//! Checked programs, and their runs.

use std::fmt;
use std::rc::Rc;

use sexpr_core::Error;

use super::values::sealed::Foreign;
use super::{Arguments, Engine, HostValue};
use crate::c;
use crate::check::{Checked, Checker, Scopes};
use crate::error::{self, Outcome, Sources};
use crate::ir::{FunctionId, Module, Outline, Type, Value};
use crate::vm::{Image, Machine, World};

/// A text that has passed the check. It can be run any number of times, and cloning shares it.
#[derive(Clone)]
pub struct Program(Rc<Parts>);

struct Parts {
    engine: Engine,
    module: Module,
    image: Image,
    scopes: Scopes,
    sources: Sources,
    checked: Checked,
}

impl Program {
    pub(super) fn new(
        engine: &Engine,
        checker: Checker,
        checked: Outcome<Checked>,
    ) -> Result<Self, Error> {
        let Checker {
            module,
            sources,
            scopes,
            ..
        } = checker;
        let mut image = Image::default();
        let checked = checked
            .and_then(|checked| image.catch_up(&module).map(|()| checked))
            .map_err(|problem| sources.report(problem))?;
        Ok(Self(Rc::new(Parts {
            engine: engine.clone(),
            module,
            image,
            scopes,
            sources,
            checked,
        })))
    }

    /// Runs the program's forms in order, with globals of their own, which live on in the result.
    pub fn run(&self) -> Result<Instance, Error> {
        let mut instance = Instance {
            program: self.clone(),
            machine: Machine::new(&self.0.engine.limits),
        };
        *instance.machine.gensyms() = self.0.checked.gensyms;
        instance
            .invoke(self.0.checked.main, Vec::new())
            .map_err(|problem| self.0.sources.report(problem))?;
        Ok(instance)
    }

    /// [Runs](Self::run) the program, and then [calls](Instance::call) one of its functions.
    /// To make many calls, keep the [`Instance`].
    pub fn call<R: HostValue>(&self, name: &str, arguments: impl Arguments) -> Result<R, Error> {
        self.run()?.call(name, arguments)
    }

    /// One self-contained C11 file that does what [`run`](Self::run) does, on standard input and output.
    pub fn to_c(&self) -> Result<String, Error> {
        let Parts {
            engine,
            module,
            sources,
            checked,
            ..
        } = &*self.0;
        let settings = c::Settings {
            max_depth: engine.limits.max_depth,
            gensyms: checked.gensyms,
        };
        let mut machine = Machine::new(engine.checking_limits());
        c::emit(module, checked.main, settings, machine.budget())
            .map_err(|problem| sources.report(problem))
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Program")
            .field("names", &self.0.scopes.members(self.0.checked.scope))
            .finish_non_exhaustive()
    }
}

/// A program that has run, with its globals as it left them.
///
/// ```
/// let text = "(: [Mut Int] total 0) (:: add (fn [Int] [n] Int (= total (+ total n)) total))";
/// let mut counter = vird::Engine::new().check(text)?.run()?;
///
/// assert_eq!(counter.call::<i64>("add", (2_i64,))?, 2);
/// assert_eq!(counter.call::<i64>("add", (3_i64,))?, 5);
/// # Ok::<(), vird::Error>(())
/// ```
pub struct Instance {
    program: Program,
    machine: Machine,
}

impl Instance {
    /// Calls a plain global function, by its name or by a path through scopes.
    ///
    /// Of the overloads whose types are the Rust ones and whose constraints the arguments meet, the most specific is
    /// called. If there is none, that is a `type` error. An error leaves the instance usable.
    pub fn call<R: HostValue>(
        &mut self,
        name: &str,
        arguments: impl Arguments,
    ) -> Result<R, Error> {
        let (outlines, values): (Vec<_>, Vec<_>) = arguments
            .export_all()
            .into_iter()
            .map(|(sketch, value)| (sketch.0, value.0))
            .unzip();
        self.machine.meter().refill(&self.program.0.engine.limits);
        let result = self
            .choose(name, &outlines, &values, &R::sketch().0)
            .and_then(|function| self.invoke(function, values));
        result
            .map(|value| R::import(Foreign(value)))
            .map_err(|problem| self.program.0.sources.report(problem))
    }

    fn invoke(&mut self, function: FunctionId, arguments: Vec<Value>) -> Outcome<Value> {
        let Parts {
            engine,
            module,
            image,
            ..
        } = &*self.program.0;
        arguments
            .iter()
            .try_for_each(|argument| self.machine.budget().admit(argument))?;
        let result = self.machine.call(
            World {
                image,
                module,
                streams: Some(&engine.streams),
            },
            function,
            arguments,
        )?;
        self.machine
            .budget()
            .allocate_copies(std::slice::from_ref(&result))?;
        Ok(result)
    }

    fn choose(
        &mut self,
        name: &str,
        outlines: &[Outline],
        values: &[Value],
        result: &Outline,
    ) -> Outcome<FunctionId> {
        let program = self.program.clone();
        let Parts {
            module,
            scopes,
            checked,
            ..
        } = &*program.0;
        let types = &module.types;
        let candidates = scopes.functions(checked.scope, name);
        if candidates.is_empty() {
            return Err(error::no_function(name, scopes.members(checked.scope)));
        }
        let mut fits = Vec::new();
        for &function in &candidates {
            let (parameters, gives) = types.signature(module[function].ty);
            if Outline::match_all(outlines, &parameters, types)
                && result.matches(gives, types)
                && self.all_meet(&mut values.iter().cloned().zip(parameters.iter().copied()))?
            {
                fits.push((function, parameters));
            }
        }
        types.keep_most_specific(&mut fits, |(_, parameters)| parameters);
        let described =
            |function: FunctionId| format!("{name} is {}", types.name(module[function].ty));
        match fits[..] {
            [(function, _)] => Ok(function),
            [] => {
                let arguments: Vec<_> = outlines.iter().map(Outline::name).collect();
                Err(error::no_function_for_host(
                    name,
                    &arguments.join(" "),
                    &result.name(),
                    candidates.into_iter().map(described),
                ))
            }
            _ => Err(error::ambiguous_call(
                name,
                fits.iter().map(|&(function, _)| described(function)),
            )),
        }
    }

    /// The checker has not seen a host's values, so their constraints are tested as they come in.
    fn all_meet(&mut self, values: &mut dyn Iterator<Item = (Value, Type)>) -> Outcome<bool> {
        let program = self.program.clone();
        let module = &program.0.module;
        let types = &module.types;
        for (value, ty) in values {
            let constraint = types.constraint(ty);
            if constraint.set.is_some_and(|set| {
                !value
                    .measure(ty, types)
                    .is_some_and(|measure| set.contains(measure))
            }) {
                return Ok(false);
            }
            let is_plain = |part| types.is_word(part) && types.base(part) == part;
            let has_parts =
                types.is_record(ty) || types.element(ty).is_some_and(|element| !is_plain(element));
            if has_parts
                && !self.all_meet(
                    &mut value
                        .parts()
                        .enumerate()
                        .map(|(index, part)| (part, types.part(ty, index))),
                )?
            {
                return Ok(false);
            }
            for predicate in constraint.predicates {
                if !module[predicate].captures.is_empty()
                    || self.invoke(predicate, vec![value.clone()])?.word() == 0
                {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }
}

impl fmt::Debug for Instance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Instance").field(&self.program).finish()
    }
}
