//! The interpreter loop.

use std::sync::Arc;

use sexpr_core::Error;

use super::fiber::{Fiber, Frame, Stop, shift, store, store_number};
use super::functions::{self, remainder, remainder_by_integer, sum};
use super::globals::Globals;
use super::{Run, access};
use crate::compile::{Op, RoutineKind, Unit};
use crate::error;
use crate::meter::footprint;
use crate::preamble::Function;
use crate::value::{Closure, Kind, Outer, Repr, Value};

impl<'a> Fiber<'a> {
    /// Runs ops of `unit`. The commonest are done here; the rest, and any
    /// that meet something unusual, in [`general`](Self::general).
    ///
    /// `FORKED` says whether to look out for joins, which a program that never waits does not have.
    pub(super) fn execute<const FORKED: bool>(
        &mut self,
        unit: &Unit<'a>,
        globals: &mut Globals<'_, 'a>,
        run: &mut Run<'a>,
    ) -> Result<Stop<'a>, Error> {
        let (ops, home) = (&unit.ops[..], self.frame.home);
        if run.meter.is_census_due() {
            return Ok(Stop::Census);
        }
        'frame: loop {
            if FORKED && let Some(stop) = self.arrive() {
                return Ok(stop);
            }
            // Copies of the frame's fields, for the processor's registers. `pc` is written back only when needed.
            let (mut pc, mut base) = (self.frame.pc as usize, self.frame.base);
            let mut registers = &mut self.stack[base as usize..];

            macro_rules! number {
                ($register:expr, $otherwise:lifetime) => {
                    match registers[$register as usize].0 {
                        Repr::Number(number) => number.get(),
                        _ => break $otherwise,
                    }
                };
            }
            macro_rules! unless {
                ($holds:expr, $target:expr) => {{
                    let holds: bool = $holds;
                    if !holds {
                        std::hint::cold_path();
                        pc = $target as usize;
                    }
                }};
            }
            macro_rules! set {
                ($register:expr, $number:expr) => {{
                    let number = $number;
                    store_number(&mut registers[$register as usize], number)
                }};
            }

            // For an op that needs the whole fiber, and makes nothing new.
            macro_rules! fetch {
                ($register:expr, $value:expr) => {{
                    self.frame.pc = pc as u32;
                    let value = $value;
                    registers = &mut self.stack[base as usize..];
                    store(&mut registers[$register as usize], value)
                }};
            }

            'op: loop {
                let op = &ops[pc];
                pc += 1;
                match *op {
                    Op::Number { to, value } => set!(to, value),
                    Op::Bool { to, value } => store(&mut registers[to as usize], value.into()),
                    Op::Copy { to, from } => {
                        let value = registers[from as usize].clone();
                        store(&mut registers[to as usize], value);
                    }
                    Op::Constant { to, index } => store(
                        &mut registers[to as usize],
                        unit.constants[index as usize].clone(),
                    ),
                    Op::Captured { to, hops, index } => {
                        fetch!(to, self.enclosing(hops).captured[index as usize].clone())
                    }
                    Op::Access { to, index } => {
                        let access = &unit.accesses[index as usize];
                        if !access::plainly(access, to, registers, globals) {
                            fetch!(to, self.access(access, globals, &mut run.meter)?)
                        }
                    }

                    Op::Add { to, a, b } => set!(to, sum(number!(a, 'op), number!(b, 'op))),
                    Op::Subtract { to, a, b } => set!(to, number!(a, 'op) - number!(b, 'op)),
                    Op::Multiply { to, a, b } => set!(to, number!(a, 'op) * number!(b, 'op)),
                    Op::Divide { to, a, b } => set!(to, number!(a, 'op) / number!(b, 'op)),
                    Op::Remainder { to, a, b } => {
                        set!(to, remainder(number!(a, 'op), number!(b, 'op)))
                    }
                    Op::AddInt { to, a, b } => set!(to, number!(a, 'op) + f64::from(b)),
                    Op::SubtractInt { to, a, b } => set!(to, number!(a, 'op) - f64::from(b)),
                    Op::MultiplyInt { to, a, b } => set!(to, number!(a, 'op) * f64::from(b)),
                    Op::RemainderInt { to, a, b } => {
                        set!(to, remainder_by_integer(number!(a, 'op), b))
                    }

                    Op::Jump { target } => pc = target as usize,
                    Op::Test { a, target } => unless!(registers[a as usize].is_truthy(), target),
                    Op::Less { a, b, target } => unless!(number!(a, 'op) < number!(b, 'op), target),
                    Op::LessOrEqual { a, b, target } => {
                        unless!(number!(a, 'op) <= number!(b, 'op), target)
                    }
                    Op::Equal { a, b, target } => {
                        unless!(number!(a, 'op) == number!(b, 'op), target)
                    }
                    Op::LessInt { a, b, target } => unless!(number!(a, 'op) < f64::from(b), target),
                    Op::LessOrEqualInt { a, b, target } => {
                        unless!(number!(a, 'op) <= f64::from(b), target)
                    }
                    Op::GreaterInt { a, b, target } => {
                        unless!(number!(a, 'op) > f64::from(b), target)
                    }
                    Op::GreaterOrEqualInt { a, b, target } => {
                        unless!(number!(a, 'op) >= f64::from(b), target)
                    }
                    Op::EqualInt { a, b, target } => {
                        unless!(registers[a as usize].as_f64() == Some(f64::from(b)), target)
                    }
                    Op::EqualConstant { a, index, target } => {
                        self.frame.pc = pc as u32;
                        let constant = &unit.constants[index as usize];
                        unless!(
                            functions::equal(&registers[a as usize], constant, &mut run.meter)?,
                            target
                        )
                    }
                    Op::IfFunction { at } => {
                        pc += if registers[at as usize].kind() == Kind::Function {
                            2
                        } else {
                            0
                        }
                    }

                    Op::Charge { steps } => {
                        self.frame.pc = pc as u32;
                        run.meter.charge(steps as usize)?;
                    }
                    Op::Loop {
                        from,
                        count,
                        routine,
                    } => {
                        let routine = &unit.routines[routine as usize];
                        if let Err(exceeded) = run.meter.steps.charge(routine.steps.into()) {
                            self.frame.pc = pc as u32;
                            return Err(error::limit(exceeded));
                        }
                        for index in 0..count as usize {
                            shift(registers, 1 + index, from as usize + index);
                        }
                        pc = routine.entry as usize;
                    }
                    Op::Recur { at, routine } => {
                        let routine = &unit.routines[routine as usize];
                        let depth = self.frame.depth.after_call(RoutineKind::Function, false);
                        if (at + routine.registers) as usize > registers.len()
                            || depth.0 >= run.too_deep
                            || run.meter.steps.charge(routine.steps.into()).is_err()
                        {
                            break;
                        }
                        self.callers.push(Frame {
                            pc: pc as u32,
                            base,
                            ..self.frame
                        });
                        (pc, base) = (routine.entry as usize, base + at);
                        (self.frame.base, self.frame.depth) = (base, depth);
                        registers = &mut self.stack[base as usize..];
                    }
                    Op::Return { from } => {
                        shift(registers, 0, from as usize);
                        let Some(caller) = self.callers.pop() else {
                            return Ok(Stop::Done(std::mem::take(&mut registers[0])));
                        };
                        self.frame = caller;
                        if caller.home != home {
                            return Ok(Stop::Moved);
                        }
                        (pc, base) = (caller.pc as usize, caller.base);
                        registers = &mut self.stack[base as usize..];
                    }
                    Op::Call { at, count, tail }
                        if matches!(registers[at as usize].0, Repr::Closure(_)) =>
                    {
                        self.frame.pc = pc as u32;
                        self.enter(at, count, tail, run)?;
                        if self.frame.home != home || run.meter.is_census_due() {
                            return Ok(Stop::Moved);
                        }
                        continue 'frame;
                    }
                    _ => break,
                }
                if FORKED {
                    self.frame.pc = pc as u32;
                    continue 'frame;
                }
            }

            self.frame.pc = pc as u32;
            if let Some(stop) = self.general(&ops[pc - 1], unit, run)? {
                return Ok(stop);
            }
            if self.frame.home != home || run.meter.is_census_due() {
                return Ok(Stop::Moved);
            }
        }
    }

    #[inline(never)]
    fn general(
        &mut self,
        op: &Op,
        unit: &Unit<'a>,
        run: &mut Run<'a>,
    ) -> Result<Option<Stop<'a>>, Error> {
        let (to, value) = match *op {
            Op::Itself { to, hops } => (to, Value(Repr::Closure(self.enclosing(hops).clone()))),
            Op::Closure { to, routine } => (to, self.closure(routine, run)),
            Op::Builtin {
                function,
                at,
                count,
            } => {
                let arguments = &self.registers()[at as usize..][..count as usize];
                (at, functions::call(function, arguments, &mut run.meter)?)
            }
            Op::Call { at, count, tail } => return self.call(at, count, tail, run),
            Op::Recur { at, routine } => {
                self.set(at, Value(Repr::Closure(self.running().clone())));
                return self.call(at, unit.routines[routine as usize].parameters, false, run);
            }
            Op::RequireCallable { at }
                if matches!(self.get(at).kind(), Kind::Function | Kind::Form) =>
            {
                return Ok(None);
            }
            Op::RequireCallable { at } => return Err(error::not_callable(self.get(at))),
            Op::Expand { at, site } => {
                let site = &unit.sites[site as usize];
                return self.apply(at, &unit.constants[site.operands as usize], site, run);
            }
            Op::Spread { at, site } => {
                return self.apply(
                    at,
                    &self.get(at + 1).clone(),
                    &unit.sites[site as usize],
                    run,
                );
            }
            Op::Evaluate { at, site } => return self.evaluate(at, site, run).map(|()| None),
            Op::Fail { index } => return Err(unit.failures[index as usize].clone()),
            _ => return self.convert_and_compute(op, run).map(|()| None),
        };
        self.set(to, value);
        Ok(None)
    }

    /// An op for two numbers that was given something else.
    fn convert_and_compute(&mut self, op: &Op, run: &mut Run<'a>) -> Result<(), Error> {
        enum Outcome {
            Store(u32),
            JumpUnless(u32),
        }
        use Outcome::{JumpUnless, Store};
        let get = |register| self.get(register).clone();
        let (function, a, b, outcome) = match *op {
            Op::Add { to, a, b } => (Function::Add, a, get(b), Store(to)),
            Op::Subtract { to, a, b } => (Function::Subtract, a, get(b), Store(to)),
            Op::Multiply { to, a, b } => (Function::Multiply, a, get(b), Store(to)),
            Op::Divide { to, a, b } => (Function::Divide, a, get(b), Store(to)),
            Op::Remainder { to, a, b } => (Function::Remainder, a, get(b), Store(to)),
            Op::AddInt { to, a, b } => (Function::Add, a, b.into(), Store(to)),
            Op::SubtractInt { to, a, b } => (Function::Subtract, a, b.into(), Store(to)),
            Op::MultiplyInt { to, a, b } => (Function::Multiply, a, b.into(), Store(to)),
            Op::RemainderInt { to, a, b } => (Function::Remainder, a, b.into(), Store(to)),
            Op::Less { a, b, target } => (Function::Less, a, get(b), JumpUnless(target)),
            Op::LessOrEqual { a, b, target } => {
                (Function::LessOrEqual, a, get(b), JumpUnless(target))
            }
            Op::Equal { a, b, target } => (Function::Equal, a, get(b), JumpUnless(target)),
            Op::LessInt { a, b, target } => (Function::Less, a, b.into(), JumpUnless(target)),
            Op::LessOrEqualInt { a, b, target } => {
                (Function::LessOrEqual, a, b.into(), JumpUnless(target))
            }
            Op::GreaterInt { a, b, target } => (Function::Greater, a, b.into(), JumpUnless(target)),
            Op::GreaterOrEqualInt { a, b, target } => {
                (Function::GreaterOrEqual, a, b.into(), JumpUnless(target))
            }
            _ => unreachable!("{op:?} is finished in `execute` or in `general`"),
        };
        let value = functions::call(function, &[get(a), b], &mut run.meter)?;
        match outcome {
            Store(to) => self.set(to, value),
            JumpUnless(target) if !value.is_truthy() => self.frame.pc = target,
            JumpUnless(_) => {}
        }
        Ok(())
    }

    #[inline]
    fn enclosing(&self, hops: u32) -> &Arc<Closure<'a>> {
        self.running()
            .outward()
            .nth(hops as usize)
            .expect("closures nest as their routines do")
    }

    fn closure(&self, routine: u32, run: &mut Run<'a>) -> Value<'a> {
        let outer = self.running();
        let captured = self.capture(outer.unit.routines[routine as usize].captures);
        run.meter
            .allocated(footprint::<Closure<'_>>(size_of_val(&*captured)));
        let closure = Closure {
            unit: outer.unit.clone(),
            routine,
            captured,
            outer: Outer::Closure {
                closure: outer.clone(),
                home: self.frame.home,
            },
        };
        Value(Repr::Closure(Arc::new(closure)))
    }
}
