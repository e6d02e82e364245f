//! Calls, and the instructions that can fail or call a formula.

use sexpr_core::Exceeded;

use super::run_fast::shift_down;
use super::{Frame, Machine};
use crate::compile::code::{Code, Comparison, Op, Register};
use crate::error::Result;
use crate::syntax::ast::Operator;
use crate::value::{Arc, Closure, List, Map, Val};

impl Machine<'_> {
    /// Runs the code of a constant or an output, which is no call.
    pub fn evaluate(&mut self, code: u32) -> Result<Val> {
        let max_frames = self.max_frames;
        self.max_frames = max_frames.saturating_add(1);
        let value = self.enter(code, Val::Nil, &mut []);
        self.max_frames = max_frames;
        value
    }

    /// Calls `code`, which takes as many arguments as it is given.
    #[inline]
    pub(super) fn enter(&mut self, code: u32, function: Val, arguments: &mut [Val]) -> Result<Val> {
        let (base, floor) = (self.free, self.frames.len());
        let mut frame = self.begin(self.shared.program.codes[code as usize], base)?;
        self.push_frame(frame)?;
        self.registers[base].set(function);
        for (register, argument) in self.registers[base + 1..].iter_mut().zip(arguments) {
            register.set(argument.take());
        }
        let result = self.execute(&mut frame, floor + 1);
        self.free = base;
        self.frames.truncate(floor);
        result.map_err(|fault| fault.at(self.shared.program.spans[frame.next - 1]))
    }

    /// Counts `work` as a call, for a function that is run by other means than these instructions.
    pub fn within_call<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let (next, base, end) = (0, self.free, self.free);
        self.push_frame(Frame { next, base, end })?;
        let result = self.nested(work);
        self.frames.pop();
        result
    }

    /// Pays for a run through `code`, which has no loops, and makes room for its registers.
    #[inline(always)]
    fn begin(&mut self, code: Code, base: usize) -> Result<Frame> {
        self.meter.charge(code.steps())?;
        let end = base + code.registers as usize;
        if end > self.registers.len() {
            self.grow_registers(end)?;
        }
        Ok(Frame {
            next: code.entry as usize,
            base,
            end,
        })
    }

    #[cold]
    pub(super) fn grow_registers(&mut self, least: usize) -> Result<()> {
        let length = least
            .max(self.registers.len() * 3 / 2)
            .max(self.registers.len());
        self.registers_charge
            .set(length * (size_of::<Val>() + size_of::<Frame>() / 2));
        self.meter.reserve(0)?;
        self.registers.resize(length, Val::Nil);
        Ok(())
    }

    #[inline(always)]
    fn push_frame(&mut self, frame: Frame) -> Result<()> {
        if self.frames.len() >= self.max_frames {
            return Err(Exceeded::Depth(self.shared.options.limits.max_depth).into());
        }
        self.frames.push(frame);
        Ok(())
    }

    /// Runs until the call whose frame is the `floor`th returns. After a fault, `frame` is just past its instruction.
    #[inline(always)]
    fn execute(&mut self, frame: &mut Frame, floor: usize) -> Result<Val> {
        loop {
            if let Some(result) = self.run_fast(frame, floor) {
                return Ok(result);
            }
            self.free = frame.end;
            self.step(frame)?;
        }
    }

    /// Runs the instruction before `frame.next`, which [`run_fast`](Self::run_fast) has left undone.
    #[inline(never)]
    fn step(&mut self, frame: &mut Frame) -> Result<()> {
        let program = self.shared.program;
        let base = frame.base;
        let read = |machine: &Self, register: Register| {
            machine.registers[base + register as usize].clone()
        };
        let literal = |literal: u32| &program.literals[literal as usize];
        self.site = program.spans[frame.next - 1];
        let (to, value) = match program.ops[frame.next - 1] {
            Op::Constant { to, global } => (to, self.constant(global)?),
            Op::AddInt { to, left, right } => (
                to,
                self.binary(Operator::Add, &read(self, left), &Val::Int(right.into()))?,
            ),
            Op::SubtractInt { to, left, right } => (
                to,
                self.binary(
                    Operator::Subtract,
                    &read(self, left),
                    &Val::Int(right.into()),
                )?,
            ),
            Op::Binary {
                operator,
                to,
                left,
                right,
            } => (
                to,
                self.binary(operator, &read(self, left), &read(self, right))?,
            ),
            Op::BinaryLiteral {
                operator,
                to,
                left,
                literal: right,
            } => (
                to,
                self.binary(operator, &read(self, left), literal(right))?,
            ),
            Op::Field {
                to,
                from,
                literal: key,
            } => (to, self.index(&read(self, from), literal(key))?),
            Op::Index { to, from, key } => (to, self.index(&read(self, from), &read(self, key))?),
            Op::JumpUnlessOrdered {
                test,
                left,
                right,
                target,
            } => {
                return self.jump_unless(
                    frame,
                    test,
                    &read(self, left),
                    &read(self, right),
                    target,
                );
            }
            Op::JumpUnlessOrderedInt {
                test,
                left,
                right,
                target,
            } => {
                return self.jump_unless(
                    frame,
                    test,
                    &read(self, left),
                    &Val::Int(right.into()),
                    target,
                );
            }
            Op::Array { at, count } => (at, Val::array(self.gather(*frame, at, count)?)),
            Op::Record { at, literal: keys } if let Val::Set(keys) = literal(keys) => {
                let values = self.gather(*frame, at, keys.len() as u32)?;
                (at, Val::map(Map::new(keys.clone(), values)))
            }
            Op::Closure { at, count, code } => {
                let captures = self.gather(*frame, at, count)?;
                (at, Val::Closure(Arc::new(Closure { code, captures })))
            }
            Op::Builtin { at, count, builtin } => {
                let run = |machine: &mut Self, arguments: &mut [Val]| {
                    machine.run_builtin(builtin, arguments)
                };
                (at, self.with_registers(base + at as usize, count, run)?)
            }
            Op::CallCode { at, code } => {
                return self.descend(frame, at, program.codes[code as usize], false);
            }
            Op::TailCallCode { at, code } => {
                return self.descend(frame, at, program.codes[code as usize], true);
            }
            Op::Call { at, count, is_tail } => {
                let code = self.prepare_call(base + at as usize, count)?;
                return code.map_or(Ok(()), |code| self.descend(frame, at, code, is_tail));
            }
            _ => return Ok(()),
        };
        self.registers[base + to as usize].set(value);
        Ok(())
    }

    fn jump_unless(
        &mut self,
        frame: &mut Frame,
        test: Comparison,
        a: &Val,
        b: &Val,
        target: u32,
    ) -> Result<()> {
        if !self.binary(test.operator, a, b)?.is_true() {
            frame.next = target as usize;
        }
        Ok(())
    }

    /// Starts the call that is laid out from `at`.
    #[inline]
    fn descend(
        &mut self,
        frame: &mut Frame,
        at: Register,
        code: Code,
        is_tail: bool,
    ) -> Result<()> {
        let start = frame.base + at as usize;
        *frame = if is_tail {
            let end = frame.end.max(start + 1 + code.parameters as usize);
            shift_down(&mut self.registers[frame.base..end], at, code);
            self.begin(code, frame.base)?
        } else {
            let callee = self.begin(code, start)?;
            self.push_frame(*frame)?;
            callee
        };
        Ok(())
    }

    #[inline]
    fn gather(&mut self, frame: Frame, at: Register, count: u32) -> Result<List> {
        self.meter.reserve(0)?;
        let first = frame.base + at as usize;
        Ok(List::taken(
            &mut self.registers[first..first + count as usize],
        ))
    }
}
