//! Calling a function of any kind.

use sexpr_core::{Error, Exceeded};

use super::fiber::{Fiber, Frame, HostCall, Stop, shift, store};
use super::{Run, functions};
use crate::meter::footprint;
use crate::preamble::Builtin;
use crate::value::{Host, Items, Repr, Value};
use crate::{Env, error};

impl<'a> Fiber<'a> {
    /// Calls the function in register `at`, or the body of the macro there, with the `count` registers after it.
    #[inline]
    pub(super) fn call(
        &mut self,
        at: u32,
        count: u32,
        tail: bool,
        run: &mut Run<'a>,
    ) -> Result<Option<Stop<'a>>, Error> {
        let arguments = &self.registers()[at as usize + 1..][..count as usize];
        let value = match &self.get(at).0 {
            Repr::Closure(_) => return self.enter(at, count, tail, run).map(|()| None),
            Repr::Builtin(Builtin::Function(function)) => {
                functions::call(*function, arguments, &mut run.meter)?
            }
            Repr::Host(_) if !run.has_hosts => return Err(error::host_while_compiling()),
            Repr::Host(host) => match &**host {
                Host::Function(function) => {
                    note_host_result(function(arguments).map_err(error::from_host)?, run)?
                }
                _ => {
                    let call = HostCall {
                        host: host.clone(),
                        arguments: arguments.to_vec(),
                        env: Env::preamble(),
                        to: at,
                    };
                    return Ok(Some(Stop::Host(Box::new(call))));
                }
            },
            _ => return Err(error::not_callable(self.get(at))),
        };
        self.set(at, value);
        Ok(None)
    }

    /// Starts the closure in register `at`.
    #[inline(always)]
    pub(super) fn enter(
        &mut self,
        at: u32,
        count: u32,
        tail: bool,
        run: &mut Run<'a>,
    ) -> Result<(), Error> {
        let from = self.frame.base + at;
        let closure = self.closure_at(from);
        let routine = closure.routine();
        let depth = self.frame.depth.after_call(routine.kind, tail);
        if depth.0 >= run.too_deep {
            return Err(error::limit(Exceeded::Depth(run.max_depth)));
        }
        run.meter.charge(routine.steps as usize)?;
        let base = if tail { self.frame.base } else { from };
        let frame = Frame {
            pc: routine.entry,
            base,
            closure: base,
            depth,
            home: closure.home(),
        };
        let (parameters, given) = (
            routine.parameters as usize,
            count.min(routine.parameters) as usize,
        );
        self.reserve(base as usize + routine.registers as usize, run)?;

        let registers = &mut self.stack[base as usize..];
        if !tail {
            self.callers.push(self.frame);
        } else if at > 0 {
            for index in 0..=given {
                shift(registers, index, at as usize + index);
            }
        }
        for absent in &mut registers[1 + given..1 + parameters] {
            store(absent, Value::UNDEFINED);
        }
        self.frame = frame;
        Ok(())
    }

    /// Puts arguments in the registers after `at`, and gives their number.
    pub(super) fn spread(
        &mut self,
        at: u32,
        arguments: Items<'_, 'a>,
        run: &mut Run<'a>,
    ) -> Result<u32, Error> {
        self.reserve((self.frame.base + at) as usize + 1 + arguments.len(), run)?;
        for (argument, register) in arguments.iter().zip(at + 1..) {
            self.set(register, argument.to_value());
        }
        Ok(arguments.len() as u32)
    }
}

/// What a host returns may be new, and the program may keep it.
pub(super) fn note_host_result<'a>(
    value: Value<'a>,
    run: &mut Run<'a>,
) -> Result<Value<'a>, Error> {
    let bytes = match &value.0 {
        Repr::Text(text) => text.bytes_held(),
        Repr::List(list) => size_of_val(&*list.items),
        Repr::Object(object) => size_of_val(&*object.members),
        _ => 0,
    };
    run.meter.allocated(footprint::<[usize; 4]>(bytes));
    run.meter.charge(1)?;
    Ok(value)
}
