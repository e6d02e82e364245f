//! The instruction loop.

use sexpr_core::Exceeded;

use super::{Frame, Machine};
use crate::compile::code::{Code, Comparison, Op, Register};
use crate::error::Res;
use crate::syntax::ast::Operator;
use crate::value::{Arc, Closure, List, Map, Val, number};

impl Machine<'_> {
    /// Runs the code of a constant or an output, which is no call.
    pub fn evaluate(&mut self, code: u32) -> Res<Val> {
        let most_frames = self.most_frames;
        self.most_frames = most_frames.saturating_add(1);
        let value = self.enter(code, Val::Nil, &mut []);
        self.most_frames = most_frames;
        value
    }

    /// Calls `code`, which takes as many arguments as it is given.
    #[inline]
    pub(super) fn enter(&mut self, code: u32, function: Val, arguments: &mut [Val]) -> Res<Val> {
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

    /// Pays for a run through `code`, which has no loops, and makes room for its registers.
    #[inline(always)]
    fn begin(&mut self, code: Code, base: usize) -> Res<Frame> {
        self.budget.charge(1 + code.length as usize / 4)?;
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
    pub(super) fn grow_registers(&mut self, least: usize) -> Res<()> {
        let length = least
            .max(self.registers.len() * 3 / 2)
            .max(self.registers.len());
        self.registers_weight
            .set(length * (size_of::<Val>() + size_of::<Frame>() / 2));
        self.budget.reserve(0)?;
        self.registers.resize(length, Val::Nil);
        Ok(())
    }

    #[inline(always)]
    fn push_frame(&mut self, frame: Frame) -> Res<()> {
        if self.frames.len() >= self.most_frames {
            return Err(Exceeded::Depth(self.shared.options.limits.max_depth).into());
        }
        self.frames.push(frame);
        Ok(())
    }

    /// Runs until the call whose frame is the `floor`th returns. After a fault, `place` is just past its instruction.
    fn execute(&mut self, place: &mut Frame, floor: usize) -> Res<Val> {
        let program = self.shared.program;
        let ops = &program.ops[..];
        let mut frame = *place;
        macro_rules! register {
            ($register:expr) => {
                self.registers[frame.base + $register as usize]
            };
        }
        macro_rules! attempt {
            ($result:expr) => {
                match $result {
                    Ok(value) => value,
                    Err(fault) => {
                        place.next = frame.next;
                        return Err(fault);
                    }
                }
            };
        }
        // For whatever may call a formula, whose registers must come after this frame's.
        macro_rules! reentering {
            ($result:expr) => {{
                self.free = frame.end;
                attempt!($result)
            }};
        }
        macro_rules! put {
            ($register:expr, $value:expr) => {{
                let value = $value;
                register!($register).set(value);
            }};
        }
        loop {
            let op = &ops[frame.next];
            frame.next += 1;
            match *op {
                Op::Literal { to, literal } => put!(to, program.literals[literal as usize].clone()),
                Op::Copy { to, from } => match register!(from) {
                    Val::Int(n) => put!(to, Val::Int(n)),
                    ref other => put!(to, other.clone()),
                },
                Op::Move { to, from } => match register!(from) {
                    Val::Int(n) => put!(to, Val::Int(n)),
                    ref mut other => put!(to, other.take()),
                },
                Op::Swap { at } => self
                    .registers
                    .swap(frame.base + at as usize, frame.base + at as usize + 1),
                Op::Captured { to, index } => {
                    if let Val::Closure(closure) = &register!(0) {
                        put!(to, closure.captures[index as usize].clone());
                    }
                }
                Op::Constant { to, global } => put!(to, reentering!(self.constant(global))),
                Op::AddInt { to, left, right } => match register!(left) {
                    Val::Int(n) if let Some(sum) = n.checked_add(right.into()) => {
                        put!(to, Val::Int(sum))
                    }
                    ref other => put!(
                        to,
                        attempt!(number::add(
                            &mut self.budget,
                            other,
                            &Val::Int(right.into())
                        ))
                    ),
                },
                Op::SubtractInt { to, left, right } => match register!(left) {
                    Val::Int(n) if let Some(rest) = n.checked_sub(right.into()) => {
                        put!(to, Val::Int(rest))
                    }
                    ref other => put!(
                        to,
                        attempt!(number::subtract(
                            &mut self.budget,
                            other,
                            &Val::Int(right.into())
                        ))
                    ),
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
                    (_, a, b) if let Some(value) = quickly(operator, a, b) => put!(to, value),
                    (_, a, b) => {
                        let (a, b) = (a.clone(), b.clone());
                        put!(to, reentering!(self.binary(operator, &a, &b)));
                    }
                },
                Op::BinaryLiteral {
                    operator,
                    to,
                    left,
                    literal,
                } => {
                    let right = &program.literals[literal as usize];
                    match quickly(operator, &register!(left), right) {
                        Some(value) => put!(to, value),
                        None => {
                            let left = register!(left).clone();
                            put!(to, reentering!(self.binary(operator, &left, right)));
                        }
                    }
                }
                Op::Field { to, from, literal } => {
                    let key = &program.literals[literal as usize];
                    match register!(from).quick_lookup(key) {
                        Some(value) => put!(to, value),
                        None => {
                            let from = register!(from).clone();
                            put!(to, reentering!(self.index(&from, key)));
                        }
                    }
                }
                Op::Index { to, from, key } => {
                    match register!(from).quick_lookup(&register!(key)) {
                        Some(value) => put!(to, value),
                        None => {
                            let (from, key) = (register!(from).clone(), register!(key).clone());
                            put!(to, reentering!(self.index(&from, &key)));
                        }
                    }
                }
                Op::Jump { target } => frame.next = target as usize,
                Op::JumpIf { test, target } => {
                    if register!(test).is_true() {
                        frame.next = target as usize;
                    }
                }
                Op::JumpUnless { test, target } => {
                    if !register!(test).is_true() {
                        frame.next = target as usize;
                    }
                }
                Op::JumpUnlessOrdered {
                    test,
                    left,
                    right,
                    target,
                } => {
                    let holds = match (&register!(left), &register!(right)) {
                        (Val::Int(a), Val::Int(b)) => test.holds(a.cmp(b)),
                        (a, b) => {
                            let (a, b) = (a.clone(), b.clone());
                            reentering!(self.binary(test.operator, &a, &b)).is_true()
                        }
                    };
                    if !holds {
                        frame.next = target as usize;
                    }
                }
                Op::JumpUnlessOrderedInt {
                    test,
                    left,
                    right,
                    target,
                } => {
                    let holds = match &register!(left) {
                        Val::Int(a) => test.holds(a.cmp(&right.into())),
                        other => {
                            let left = other.clone();
                            reentering!(self.binary(test.operator, &left, &Val::Int(right.into())))
                                .is_true()
                        }
                    };
                    if !holds {
                        frame.next = target as usize;
                    }
                }
                Op::Array { at, count } => {
                    put!(at, Val::array(attempt!(self.gather(frame, at, count))))
                }
                Op::Record { at, literal } => {
                    if let Val::Set(keys) = &program.literals[literal as usize] {
                        let values = attempt!(self.gather(frame, at, keys.len() as u32));
                        put!(at, Val::map(Map::new(keys.clone(), values)));
                    }
                }
                Op::Closure { at, count, code } => {
                    let captures = attempt!(self.gather(frame, at, count));
                    put!(at, Val::Closure(Arc::new(Closure { code, captures })));
                }
                Op::Builtin { at, count, builtin } => {
                    self.site = program.spans[frame.next - 1];
                    let first = frame.base + at as usize;
                    put!(
                        at,
                        reentering!(self.with_registers(first, count, |machine, arguments| {
                            machine.run_builtin(builtin, arguments)
                        }))
                    );
                }
                Op::CallCode { at, code } => {
                    let callee = attempt!(
                        self.begin(program.codes[code as usize], frame.base + at as usize)
                    );
                    attempt!(self.push_frame(frame));
                    frame = callee;
                }
                Op::TailCallCode { at, code } => {
                    frame = attempt!(self.replace(frame, at, program.codes[code as usize]))
                }
                Op::Call { at, count, is_tail } => {
                    self.site = program.spans[frame.next - 1];
                    match reentering!(self.prepare_call(frame.base + at as usize, count)) {
                        Some(code) if is_tail => frame = attempt!(self.replace(frame, at, code)),
                        Some(code) => {
                            let callee = attempt!(self.begin(code, frame.base + at as usize));
                            attempt!(self.push_frame(frame));
                            frame = callee;
                        }
                        None => {}
                    }
                }
                Op::Return { from } => {
                    let registers = &mut self.registers[frame.base..frame.end];
                    match registers[from as usize] {
                        Val::Int(n) => registers[0].set(Val::Int(n)),
                        _ => registers.swap(0, from as usize),
                    }
                    release(&mut registers[1..]);
                    if self.frames.len() == floor {
                        return Ok(registers[0].take());
                    }
                    frame = self.frames.pop().unwrap_or(frame);
                }
            }
        }
    }

    #[inline]
    fn gather(&mut self, frame: Frame, at: Register, count: u32) -> Res<List> {
        self.budget.reserve(0)?;
        let first = frame.base + at as usize;
        Ok(List::taken(
            &mut self.registers[first..first + count as usize],
        ))
    }

    /// Puts the call that is laid out from `at` in the place of `frame`.
    #[inline]
    fn replace(&mut self, frame: Frame, at: Register, code: Code) -> Res<Frame> {
        let (at, used) = (at as usize, 1 + code.parameters as usize);
        let registers = &mut self.registers[frame.base..frame.end.max(frame.base + at + used)];
        for index in 0..used {
            match registers[at + index] {
                Val::Int(n) => registers[index].set(Val::Int(n)),
                _ => registers.swap(index, at + index),
            }
        }
        release(&mut registers[used..]);
        self.begin(code, frame.base)
    }
}

#[inline(always)]
fn release(registers: &mut [Val]) {
    for register in registers {
        if !register.is_plain() {
            *register = Val::Nil;
        }
    }
}

/// The common operations on values that own no memory.
#[inline(always)]
fn quickly(operator: Operator, a: &Val, b: &Val) -> Option<Val> {
    let (x, y) = match (a, b) {
        (&Val::Int(a), &Val::Int(b)) => {
            return match operator {
                Operator::Add => a.checked_add(b).map(Val::Int),
                Operator::Subtract => a.checked_sub(b).map(Val::Int),
                Operator::Multiply => a.checked_mul(b).map(Val::Int),
                _ => Some(Val::Bool(Comparison::of(operator)?.holds(a.cmp(&b)))),
            };
        }
        (Val::Short(a), Val::Short(b)) => {
            return match operator {
                Operator::Equal => Some(Val::Bool(a == b)),
                Operator::NotEqual => Some(Val::Bool(a != b)),
                _ => None,
            };
        }
        (&Val::Double(x), &Val::Double(y)) => (x, y),
        (&Val::Int(a), &Val::Double(y)) => (a as f64, y),
        (&Val::Double(x), &Val::Int(b)) => (x, b as f64),
        _ => return None,
    };
    let result = match operator {
        Operator::Add => x + y,
        Operator::Subtract => x - y,
        Operator::Multiply => x * y,
        Operator::Divide => x / y,
        _ => {
            return Some(Val::Bool(
                Comparison::of(operator)?.holds(x.partial_cmp(&y)?),
            ));
        }
    };
    result.is_finite().then_some(Val::Double(result))
}
