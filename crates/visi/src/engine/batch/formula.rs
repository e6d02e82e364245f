//! Runs a function's instructions with a vector in each register.
//!
//! A function has no loops, and its jumps nest as its conditionals do. Where the rows of a batch disagree at a jump,
//! each side runs on its own rows up to the place where the two meet, and their results are interleaved. So, as on the
//! register machine, no row is put through a branch that it does not take.

use std::ops::Range;

use super::fallback::{Memo, Operation};
use super::operators;
use crate::compile::code::{Op, Register};
use crate::error::{FallbackReason, Result, data};
use crate::syntax::ast::Operator;
use crate::value::vector::{Data, Form, Selection, Vector};
use crate::value::{BATCH, List, Stage, Step, Val, prefetch};
use crate::vm::Machine;

/// For fewer rows, the register machine is quicker.
const MIN_ROWS: usize = 4;
const MAX_CALL_DEPTH: usize = 12;

/// Applies functions to vectors, for one chunk.
#[derive(Default)]
pub(crate) struct Vectorizer {
    /// The functions that are running. One that calls itself is left to the register machine.
    calls: Vec<u32>,
    pub(super) memos: Vec<Memo>,
}

/// The registers of a call, for some of its rows.
struct Frame {
    registers: Vec<Vector>,
    rows: usize,
}

impl Vectorizer {
    /// `function` of each item.
    pub fn map(&mut self, machine: &mut Machine, function: &Val, items: &Vector) -> Result<Vector> {
        let function = Vector::constant(function.clone(), items.len());
        let results = self.call(machine, &function, std::slice::from_ref(items))?;
        results.check_size(&machine.meter).map(|()| results)
    }

    /// For a filter, whether it keeps each item.
    pub fn keeps(
        &mut self,
        machine: &mut Machine,
        stage: &Stage,
        items: &Vector,
    ) -> Result<Vec<bool>> {
        let answers = self.map(machine, &stage.operand, items)?;
        let mut flags = answers.truths().into_owned();
        if stage.step == Step::Remove {
            flags.iter_mut().for_each(|flag| *flag = !*flag);
        }
        Ok(flags)
    }

    pub(super) fn call(
        &mut self,
        machine: &mut Machine,
        function: &Vector,
        arguments: &[Vector],
    ) -> Result<Vector> {
        let rows = function.len();
        let code = match (function.data(), arguments) {
            (Data::Constant(Val::Keyword(_)), [subject]) => {
                return self.index(machine, subject, function);
            }
            (Data::Constant(Val::Builtin(builtin)), _)
                if builtin.get().arity.contains(&arguments.len()) =>
            {
                return machine.nested(|machine| self.builtin(machine, *builtin, arguments, rows));
            }
            (Data::Constant(Val::Partial(held)), _) => {
                let held = held.iter().map(|one| Vector::constant(one.clone(), rows));
                let all: Vec<_> = held.chain(arguments.iter().cloned()).collect();
                machine.meter.charge(all.len())?;
                return machine.nested(|machine| self.call(machine, &all[0], &all[1..]));
            }
            (Data::Constant(function), _) => function.code(),
            (Data::Parts(Form::Closure(code), _), _) => Some(*code),
            _ => None,
        };
        let operands = [std::slice::from_ref(function), arguments].concat();
        let codes = &machine.shared.program.codes;
        match code.filter(|&code| codes[code as usize].parameters as usize == arguments.len()) {
            Some(code)
                if rows >= MIN_ROWS
                    && self.calls.len() < MAX_CALL_DEPTH
                    && !self.calls.contains(&code) =>
            {
                self.calls.push(code);
                let result = machine.within_call(|machine| self.enter(machine, code, operands));
                self.calls.pop();
                result
            }
            _ => self.for_each_row(machine, Operation::Call, &operands),
        }
    }

    fn enter(
        &mut self,
        machine: &mut Machine,
        code: u32,
        mut registers: Vec<Vector>,
    ) -> Result<Vector> {
        let (code, rows) = (
            machine.shared.program.codes[code as usize],
            registers[0].len(),
        );
        machine.meter.charge(code.registers as usize)?;
        let count = registers.len().max(code.registers as usize);
        registers.resize(count, Vector::constant(Val::Nil, rows));
        let whole = code.entry..code.entry + code.length;
        let result = self.run(machine, &mut Frame { registers, rows }, whole)?;
        result.ok_or_else(|| data::garbled().into())
    }

    /// Runs the instructions of `span`, and gives the function's result if they return it.
    fn run(
        &mut self,
        machine: &mut Machine,
        frame: &mut Frame,
        mut span: Range<u32>,
    ) -> Result<Option<Vector>> {
        let program = machine.shared.program;
        while let Some(at) = span.next() {
            machine.meter.charge(1 + frame.rows / 4)?;
            machine.meter.check_limits()?;
            machine.site = program.spans[at as usize];
            let register = |register: Register| &frame.registers[register as usize];
            let (test, jumps_if, target) = match program.ops[at as usize] {
                Op::Return { from } => return Ok(Some(register(from).clone())),
                Op::Jump { target } => {
                    span.start = target;
                    continue;
                }
                Op::JumpIf { test, target } => (register(test).clone(), true, target),
                Op::JumpUnless { test, target } => (register(test).clone(), false, target),
                Op::JumpUnlessOrdered {
                    test,
                    left,
                    right,
                    target,
                } => {
                    let holds =
                        self.binary(machine, test.operator, register(left), register(right))?;
                    (holds, false, target)
                }
                Op::JumpUnlessOrderedInt {
                    test,
                    left,
                    right,
                    target,
                } => {
                    let right = Vector::constant(Val::Int(right.into()), frame.rows);
                    let holds = self.binary(machine, test.operator, register(left), &right)?;
                    (holds, false, target)
                }
                op => {
                    self.step(machine, frame, op)?;
                    continue;
                }
            };
            let truths = test.truths();
            if !truths.contains(&!jumps_if) {
                span.start = target;
            } else if truths.contains(&jumps_if) {
                let meeting = meeting_place(&program.ops, at, target).unwrap_or(span.end);
                machine.meter.charge((meeting - at) as usize)?;
                let (jumping, falling) = (target..meeting, at + 1..meeting);
                let sides = if jumps_if {
                    [jumping, falling]
                } else {
                    [falling, jumping]
                };
                let result =
                    machine.nested(|machine| self.branch(machine, frame, &truths, sides))?;
                if result.is_some() {
                    return Ok(result);
                }
                span.start = meeting;
            }
        }
        Ok(None)
    }

    /// Runs the first of `sides` on the rows that are true, and the second on the rest.
    fn branch(
        &mut self,
        machine: &mut Machine,
        frame: &mut Frame,
        truths: &[bool],
        [if_true, if_false]: [Range<u32>; 2],
    ) -> Result<Option<Vector>> {
        let mut side = |truth, span| -> Result<_> {
            let rows = Selection::of(truths, truth);
            machine.meter.charge(frame.registers.len())?;
            let before = Vec::from_iter(frame.registers.iter().map(|one| one.select(&rows)));
            let mut own = Frame {
                registers: before.clone(),
                rows: rows.len(),
            };
            let result = self.run(machine, &mut own, span)?;
            let changed = before
                .iter()
                .zip(&own.registers)
                .position(|(a, b)| !a.is(b));
            Ok((result, changed, own.registers))
        };
        match (side(true, if_true)?, side(false, if_false)?) {
            ((Some(a), ..), (Some(b), ..)) => Ok(Some(Vector::interleave(a, b, truths))),
            ((None, a_changed, mut a), (None, b_changed, mut b)) => {
                // A conditional leaves its value in the lowest register that it writes. Those above it are temporaries.
                if let Some(to) = a_changed.into_iter().chain(b_changed).min() {
                    frame.registers[to] =
                        Vector::interleave(a.swap_remove(to), b.swap_remove(to), truths);
                }
                Ok(None)
            }
            _ => Err(data::garbled().into()),
        }
    }

    /// Runs an instruction that is no jump.
    fn step(&mut self, machine: &mut Machine, frame: &mut Frame, op: Op) -> Result<()> {
        let (program, rows, registers) = (machine.shared.program, frame.rows, &frame.registers);
        let register = |register: Register| &registers[register as usize];
        let from = |at: Register, count: u32| &registers[at as usize..][..count as usize];
        let constant = |value| Vector::constant(value, rows);
        let literal = |literal: u32| constant(program.literals[literal as usize].clone());
        let int = |n: i32| constant(Val::Int(n.into()));
        let (to, value) = match op {
            Op::Literal { to, literal: value } => (to, literal(value)),
            Op::Copy { to, from } | Op::Move { to, from } => (to, register(from).clone()),
            Op::Swap { at } => {
                frame.registers.swap(at as usize, at as usize + 1);
                return Ok(());
            }
            Op::Captured { to, index } => match registers[0].data() {
                Data::Parts(_, captures) => (to, captures[index as usize].clone()),
                Data::Constant(Val::Closure(closure)) => {
                    (to, constant(closure.captures[index as usize].clone()))
                }
                _ => return Err(FallbackReason::Driver.into()),
            },
            Op::Constant { to, global } => (to, constant(machine.constant(global)?)),
            Op::Binary {
                operator,
                to,
                left,
                right,
            } => (
                to,
                self.binary(machine, operator, register(left), register(right))?,
            ),
            Op::BinaryLiteral {
                operator,
                to,
                left,
                literal: right,
            } => (
                to,
                self.binary(machine, operator, register(left), &literal(right))?,
            ),
            Op::AddInt { to, left, right } => (
                to,
                self.binary(machine, Operator::Add, register(left), &int(right))?,
            ),
            Op::SubtractInt { to, left, right } => (
                to,
                self.binary(machine, Operator::Subtract, register(left), &int(right))?,
            ),
            Op::Field {
                to,
                from,
                literal: key,
            } => (to, self.index(machine, register(from), &literal(key))?),
            Op::Index { to, from, key } => {
                (to, self.index(machine, register(from), register(key))?)
            }
            Op::Array { at, count } => (at, assemble(Form::Array, from(at, count), rows)),
            Op::Record { at, literal }
                if let Val::Set(keys) = &program.literals[literal as usize] =>
            {
                let values = from(at, keys.len() as u32);
                (at, assemble(Form::Map(keys.clone()), values, rows))
            }
            Op::Closure { at, count, code } => {
                (at, assemble(Form::Closure(code), from(at, count), rows))
            }
            Op::Builtin { at, count, builtin } => {
                (at, self.builtin(machine, builtin, from(at, count), rows)?)
            }
            Op::Call { at, count, .. } => {
                (at, self.call(machine, register(at), from(at + 1, count))?)
            }
            Op::CallCode { at, code } | Op::TailCallCode { at, code } => {
                let arguments = from(at + 1, program.codes[code as usize].parameters);
                (
                    at,
                    self.call(machine, &constant(Val::Code(code.into())), arguments)?,
                )
            }
            Op::Record { .. }
            | Op::Jump { .. }
            | Op::JumpIf { .. }
            | Op::JumpUnless { .. }
            | Op::JumpUnlessOrdered { .. }
            | Op::JumpUnlessOrderedInt { .. }
            | Op::Return { .. } => return Err(data::garbled().into()),
        };
        value.check_size(&machine.meter)?;
        frame.registers[to as usize] = value;
        Ok(())
    }

    pub(super) fn binary(
        &mut self,
        machine: &mut Machine,
        operator: Operator,
        a: &Vector,
        b: &Vector,
    ) -> Result<Vector> {
        match operators::binary(operator, a, b) {
            Some(result) => Ok(result),
            None => self.for_each_row(
                machine,
                Operation::Binary(operator),
                &[a.clone(), b.clone()],
            ),
        }
    }

    /// `subject[key]`
    pub fn index(
        &mut self,
        machine: &mut Machine,
        subject: &Vector,
        key: &Vector,
    ) -> Result<Vector> {
        if let Some(name) = key.as_constant() {
            if let Some(part) = part(machine, subject, name) {
                return Ok(part);
            }
            // Records are read where they lie, with no copy that would have to count a reference to each.
            if let (base, positions) = subject.base()
                && let Data::Values(all) = base.data()
            {
                let mut fields = List::with_capacity(subject.len());
                let places = 0..subject.len();
                let record =
                    |at: usize| &all[positions.as_ref().map_or(at, |own| own[at] as usize)];
                for at in places.clone() {
                    if at.is_multiple_of(BATCH) {
                        prefetch(places.clone().skip(at).take(BATCH).map(record));
                    }
                    fields.push(machine.field(record(at), name)?);
                }
                return Ok(fields.into());
            }
        }
        self.for_each_row(machine, Operation::Index, &[subject.clone(), key.clone()])
    }
}

/// `subject[key]`, if the subject has that as one of its parts.
fn part(machine: &Machine, subject: &Vector, key: &Val) -> Option<Vector> {
    if let (Some(places), &Val::Int(place)) = (subject.places(), key) {
        return places.get(usize::try_from(place).ok()?).cloned();
    }
    key.name_bytes()?;
    match subject.columns() {
        Some((keys, _, columns)) => Some(columns[keys.find(key)?].clone()),
        None => super::builtins::group_after(machine, subject, Step::Column, key),
    }
}

/// Values of `form` with these parts, which are one constant if the parts all are.
pub(super) fn assemble(form: Form, parts: &[Vector], rows: usize) -> Vector {
    let vector = Vector::of_parts(form, parts.to_vec(), rows);
    if parts.iter().all(|part| part.as_constant().is_some()) {
        Vector::constant(vector.get(0), rows)
    } else {
        vector
    }
}

/// Where the two sides of the jump at `at` meet again; `None` if each ends by returning.
fn meeting_place(ops: &[Op], mut at: u32, mut meeting: u32) -> Option<u32> {
    while at < meeting {
        match ops[at as usize] {
            Op::Return { .. } => return None,
            Op::Jump { target }
            | Op::JumpIf { target, .. }
            | Op::JumpUnless { target, .. }
            | Op::JumpUnlessOrdered { target, .. }
            | Op::JumpUnlessOrderedInt { target, .. } => meeting = meeting.max(target),
            _ => {}
        }
        at += 1;
    }
    Some(meeting)
}
