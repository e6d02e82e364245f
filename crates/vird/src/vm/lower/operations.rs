//! Arithmetic, and calls of the library.

use std::num::NonZeroU32;

use super::{Lowering, Phase, Target};
use crate::ir::{Arithmetic, Effects, FunctionId, Kind, Node, Op, Type, Value};
use crate::vm::arithmetic::{Number, Unary};
use crate::vm::code::{Instruction, Invocation, Location, Register, Subject};

/// An Int that fits in an instruction, even once it is negated or moved by one.
pub(super) fn small_constant(node: &Node) -> Option<i32> {
    let constant = node
        .as_constant()
        .filter(|_| node.ty() == Type::INT)?
        .as_int();
    i32::try_from(constant)
        .ok()
        .filter(|small| small.unsigned_abs() < i32::MAX.unsigned_abs())
}

/// The `e` of `(items e)`.
fn listed(node: &Node) -> Option<&Node> {
    match node.kind() {
        Kind::Apply(Op::Items, operands) => operands.first(),
        _ => None,
    }
}

impl Lowering<'_> {
    pub(super) fn apply(&mut self, node: &Node, op: Op, operands: &[Node], result: Location) {
        let number = |node: &Node| Number::of(node.ty(), &self.module.types);
        match (op, operands, result) {
            (Op::Cast, [a], _) if a.ty() == node.ty() => self.lower(a, Target::At(result)),
            (Op::Cast, [a], Location::Word(to)) => {
                self.unary(Unary::CastFrom(number(a)), node, a, to)
            }
            (Op::Negate, [a], Location::Word(to)) => self.unary(Unary::Negate, node, a, to),
            (Op::Abs, [a], Location::Word(to)) => self.unary(Unary::Abs, node, a, to),
            (Op::Not, [a], Location::Word(to)) => self.unary(Unary::Not, node, a, to),
            (Op::Floor, [a], Location::Word(to)) => self.unary(Unary::Floor, node, a, to),
            (Op::Sqrt, [a], Location::Word(to)) => {
                let a = self.word(a, Effects::default());
                self.emit(Instruction::Sqrt { to, a });
            }
            (Op::Arithmetic(op), [a, b], Location::Word(to)) => self.arithmetic(op, a, b, to),
            (Op::Compare(comparison), [a, b], Location::Word(to)) if self.is_word(a.ty()) => {
                let number = number(a);
                let (a, b) = self.two_words(a, b);
                self.emit(Instruction::Compare {
                    comparison,
                    number,
                    to,
                    a,
                    b,
                });
            }
            // Walking a tree asks for one item at a time, and must not copy them all for each.
            (Op::Length, [items], _) if let Some(list) = listed(items) => {
                self.invoke(op, &[list], node.ty(), result)
            }
            (Op::Get, [items, index], _)
                if let Some(list) = listed(items)
                    && !index.effects().acts =>
            {
                self.invoke(op, &[list, index], node.ty(), result);
            }
            (Op::Length, [whole], Location::Word(to)) => {
                let of = self.object(whole, Effects::default());
                self.emit(Instruction::Length { to, of });
            }
            (Op::Get | Op::Field(_), ..) => self.read(node, result),
            (Op::TypeRefOf, [expr], _) => {
                let expr = self.object(expr, Effects::default());
                self.ask(Subject::TypeRefOf(expr), result);
            }
            _ if self.phase == Phase::CompileTime && op.is_input_or_output() => {
                operands
                    .iter()
                    .for_each(|operand| self.lower(operand, Target::Discard));
                self.ask(Subject::InputOrOutput, result);
            }
            (Op::Text | Op::Print | Op::PrintLine, ..) => {
                self.invoke(op, &Node::pieces(operands), node.ty(), result)
            }
            _ => self.invoke(op, &operands.iter().collect::<Vec<_>>(), node.ty(), result),
        }
    }

    fn invoke(&mut self, op: Op, operands: &[&Node], ty: Type, result: Location) {
        let operands = self.operands(operands);
        self.emit(Instruction::Invoke(self.image.invocations.len() as u32));
        self.image.invocations.push(Invocation {
            op,
            operands,
            result,
            ty,
            span: self.span,
        });
    }

    pub(super) fn closure(&mut self, id: FunctionId, to: Location) {
        let (function, number) = (&self.module[id], Value::Word(id.0.into()));
        if function.captures.is_empty() {
            return self.constant(&number, to);
        }
        let captures = (function.captures.iter()).map(|&captured| {
            Node::new(
                Kind::Variable(captured),
                self.module[captured].ty,
                self.span,
            )
        });
        let parts: Vec<_> = [Node::constant(number, Type::INT, self.span)]
            .into_iter()
            .chain(captures)
            .collect();
        self.invoke(
            Op::Build,
            &parts.iter().collect::<Vec<_>>(),
            function.ty,
            to,
        );
    }

    fn unary(&mut self, op: Unary, node: &Node, a: &Node, to: Register) {
        let a = self.word(a, Effects::default());
        self.emit(Instruction::Unary {
            op,
            number: Number::of(node.ty(), &self.module.types),
            to,
            a,
        });
    }

    fn arithmetic(&mut self, op: Arithmetic, a: &Node, b: &Node, to: Register) {
        let number = Number::of(a.ty(), &self.module.types);
        if number == Number::Int && self.with_constant(op, a, b, to) {
            return;
        }
        let (a, b) = self.two_words(a, b);
        self.emit(match (number, op) {
            (Number::Int, Arithmetic::Add) => Instruction::Add { to, a, b },
            (Number::Int, Arithmetic::Subtract) => Instruction::Subtract { to, a, b },
            (Number::Int, Arithmetic::Multiply) => Instruction::Multiply { to, a, b },
            (Number::Float, Arithmetic::Add) => Instruction::FloatAdd { to, a, b },
            (Number::Float, Arithmetic::Subtract) => Instruction::FloatSubtract { to, a, b },
            (Number::Float, Arithmetic::Multiply) => Instruction::FloatMultiply { to, a, b },
            (Number::Float, Arithmetic::Divide) => Instruction::FloatDivide { to, a, b },
            _ => Instruction::Arithmetic {
                op,
                number,
                to,
                a,
                b,
            },
        });
    }

    /// Lowers Int arithmetic whose constant operand fits in the instruction, and says whether it did.
    fn with_constant(&mut self, op: Arithmetic, a: &Node, b: &Node, to: Register) -> bool {
        let commutes = matches!(op, Arithmetic::Add | Arithmetic::Multiply);
        let (other, b) = match (small_constant(a), small_constant(b)) {
            (_, Some(constant)) => (a, constant),
            (Some(constant), _) if commutes => (b, constant),
            _ => return false,
        };
        let mut other = || self.word(other, Effects::default());
        let instruction = match (op, u32::try_from(b).ok().and_then(NonZeroU32::new)) {
            (Arithmetic::Add, _) => Instruction::AddConstant { to, a: other(), b },
            (Arithmetic::Subtract, _) => Instruction::AddConstant {
                to,
                a: other(),
                b: -b,
            },
            (Arithmetic::Multiply, _) => Instruction::MultiplyConstant { to, a: other(), b },
            (Arithmetic::Divide, Some(b)) => Instruction::DivideConstant { to, a: other(), b },
            (Arithmetic::Remainder, Some(b)) => {
                Instruction::RemainderConstant { to, a: other(), b }
            }
            _ => return false,
        };
        self.emit(instruction);
        true
    }
}
