//! The inner loop: the common cases of the common instructions, none of which can fail.

use std::hint::cold_path;

use super::{Frame, Machine};
use crate::compile::code::{Code, Comparison, Op, Register};
use crate::syntax::ast::Operator;
use crate::value::{List, Map, Val};

impl Machine<'_> {
    /// Runs until the call whose frame is the `floor`th returns, or to an instruction that needs more than this does.
    /// `place` is then just past that instruction, which has changed nothing.
    #[inline(never)]
    pub(super) fn run_fast(&mut self, place: &mut Frame, floor: usize) -> Option<Val> {
        let program = self.shared.program;
        let (ops, all) = (&program.ops[..], &mut self.registers[..]);
        let (mut next, mut base) = (place.next, place.base);
        let mut registers = &mut all[base..place.end];
        macro_rules! register {
            ($register:expr) => {
                registers[$register as usize]
            };
        }
        macro_rules! put {
            ($register:expr, $value:expr) => {{
                let value = $value;
                register!($register).set(value);
            }};
        }
        // The hint keeps this a branch. As a conditional move, it would stall the dispatch of the next instruction.
        macro_rules! jump_if {
            ($condition:expr, $target:expr) => {
                if $condition {
                    next = $target as usize;
                } else {
                    cold_path();
                }
            };
        }
        loop {
            let op = &ops[next];
            next += 1;
            match *op {
                Op::Literal { to, literal } => put!(to, program.literals[literal as usize].clone()),
                Op::Copy { to, from } => put!(to, register!(from).clone()),
                Op::Move { to, from } => put!(to, register!(from).take()),
                Op::Swap { at } => registers.swap(at as usize, at as usize + 1),
                Op::Captured { to, index } if let Val::Closure(closure) = &register!(0) => {
                    put!(to, closure.captures[index as usize].clone());
                }
                Op::Constant { to, global }
                    if let Some(value) = self.shared.constants[global as usize].get() =>
                {
                    put!(to, value.clone());
                }
                Op::AddInt { to, left, right } => match register!(left) {
                    Val::Int(n) if let Some(sum) = n.checked_add(right.into()) => {
                        put!(to, Val::Int(sum))
                    }
                    _ => break,
                },
                Op::SubtractInt { to, left, right } => match register!(left) {
                    Val::Int(n) if let Some(rest) = n.checked_sub(right.into()) => {
                        put!(to, Val::Int(rest))
                    }
                    _ => break,
                },
                Op::Binary {
                    operator,
                    to,
                    left,
                    right,
                } => match (operator, &register!(left), &register!(right)) {
                    (Operator::Add, &Val::Int(a), &Val::Int(b))
                        if let Some(sum) = a.checked_add(b) =>
                    {
                        put!(to, Val::Int(sum))
                    }
                    (_, a, b) if let Some(value) = try_fast_binary(operator, a, b) => {
                        put!(to, value)
                    }
                    _ => break,
                },
                Op::BinaryLiteral {
                    operator,
                    to,
                    left,
                    literal,
                } => {
                    let Some(value) = try_fast_binary(
                        operator,
                        &register!(left),
                        &program.literals[literal as usize],
                    ) else {
                        break;
                    };
                    put!(to, value);
                }
                Op::Field { to, from, literal } => {
                    let Some(value) = register!(from)
                        .try_fast_lookup(&program.literals[literal as usize], &mut self.hints)
                    else {
                        break;
                    };
                    put!(to, value);
                }
                Op::Index { to, from, key } => {
                    let Some(value) =
                        register!(from).try_fast_lookup(&register!(key), &mut self.hints)
                    else {
                        break;
                    };
                    put!(to, value);
                }
                Op::Array { at, count } if self.meter.has_room() => put!(
                    at,
                    Val::array(List::taken(&mut registers[at as usize..][..count as usize]))
                ),
                Op::Record { at, literal }
                    if self.meter.has_room()
                        && let Val::Set(keys) = &program.literals[literal as usize] =>
                {
                    put!(
                        at,
                        Val::map(Map::new(
                            keys.clone(),
                            List::taken(&mut registers[at as usize..][..keys.len()])
                        ))
                    )
                }
                Op::Jump { target } => next = target as usize,
                Op::JumpIf { test, target } => jump_if!(register!(test).is_true(), target),
                Op::JumpUnless { test, target } => jump_if!(!register!(test).is_true(), target),
                Op::JumpUnlessOrdered {
                    test,
                    left,
                    right,
                    target,
                } => match (&register!(left), &register!(right)) {
                    (Val::Int(a), Val::Int(b)) => jump_if!(!test.holds(a.cmp(b)), target),
                    _ => break,
                },
                Op::JumpUnlessOrderedInt {
                    test,
                    left,
                    right,
                    target,
                } => match register!(left) {
                    Val::Int(a) => jump_if!(!test.holds(a.cmp(&right.into())), target),
                    Val::Numeral(numeral) if let Some(a) = numeral.as_int() => {
                        jump_if!(!test.holds(a.cmp(&right.into())), target)
                    }
                    _ => break,
                },
                Op::CallCode { at, code } => {
                    let code = &program.codes[code as usize];
                    let caller = Frame {
                        next,
                        base,
                        end: base + registers.len(),
                    };
                    let start = base + at as usize;
                    let end = start + code.registers as usize;
                    if end > all.len()
                        || self.frames.len() >= self.max_frames
                        || !self.meter.try_charge(code.steps())
                    {
                        *place = caller;
                        return None;
                    }
                    self.frames.push(caller);
                    (next, base, registers) = (code.entry as usize, start, &mut all[start..end]);
                }
                Op::TailCallCode { at, code } => {
                    let code = program.codes[code as usize];
                    if code.registers as usize > registers.len()
                        || !self.meter.try_charge(code.steps())
                    {
                        break;
                    }
                    shift_down(registers, at, code);
                    next = code.entry as usize;
                }
                Op::Return { from } => {
                    let result = register!(from).take();
                    release(registers);
                    if self.frames.len() == floor {
                        return Some(result);
                    }
                    register!(0).set(result);
                    let caller = self.frames.pop()?;
                    (next, base, registers) =
                        (caller.next, caller.base, &mut all[caller.base..caller.end]);
                }
                _ => break,
            }
        }
        *place = Frame {
            next,
            base,
            end: base + registers.len(),
        };
        None
    }
}

/// Puts the call that is laid out from `at` in the place of the one in progress.
#[inline]
pub(super) fn shift_down(registers: &mut [Val], at: Register, code: Code) {
    let used = 1 + code.parameters as usize;
    for index in 0..used {
        let value = registers[at as usize + index].take();
        registers[index].set(value);
    }
    release(&mut registers[used..]);
}

/// Lets go of all that the registers hold. Mostly that is nothing, which one branch finds out.
#[inline(always)]
fn release(registers: &mut [Val]) {
    if !registers
        .iter()
        .fold(true, |are_plain, register| are_plain & register.is_plain())
    {
        registers
            .iter_mut()
            .for_each(|register| register.set(Val::Nil));
    }
}

/// The common operations on values that own no memory.
#[inline(always)]
pub(super) fn try_fast_binary(operator: Operator, a: &Val, b: &Val) -> Option<Val> {
    let number = |value: &Val| match *value {
        Val::Int(n) => Some(Ok(n)),
        Val::Double(x) => Some(Err(x.get())),
        Val::Numeral(numeral) => Some(numeral.as_int().ok_or_else(|| numeral.as_f64())),
        _ => None,
    };
    let (x, y) = match (number(a), number(b)) {
        (Some(Ok(a)), Some(Ok(b))) => {
            return match operator {
                Operator::Add => a.checked_add(b).map(Val::Int),
                Operator::Subtract => a.checked_sub(b).map(Val::Int),
                Operator::Multiply => a.checked_mul(b).map(Val::Int),
                _ => Some(Val::from(Comparison::of(operator)?.holds(a.cmp(&b)))),
            };
        }
        (Some(x), Some(y)) => (
            x.map_or_else(|x| x, |n| n as f64),
            y.map_or_else(|y| y, |n| n as f64),
        ),
        _ => return try_fast_text(operator, a, b),
    };
    let result = match operator {
        Operator::Add => x + y,
        Operator::Subtract => x - y,
        Operator::Multiply => x * y,
        Operator::Divide => x / y,
        _ => {
            return Some(Val::from(
                Comparison::of(operator)?.holds(x.partial_cmp(&y)?),
            ));
        }
    };
    result.is_finite().then_some(Val::double(result))
}

/// Comparisons of texts that are too short to be times with offsets, or to cost a step.
#[inline]
fn try_fast_text(operator: Operator, a: &Val, b: &Val) -> Option<Val> {
    const MAX_LEN: usize = 16;
    let (a, b) = (a.name_bytes()?, b.name_bytes()?);
    let test = Comparison::of(operator).filter(|_| a.len().min(b.len()) <= MAX_LEN)?;
    Some(Val::from(test.holds(a.cmp(b))))
}
