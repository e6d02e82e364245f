//! `if`, and tests that become jumps instead of values.

use std::ops::Range;

use super::builtin::small_integer;
use super::{Emitter, Position, add};
use crate::compile::Op;
use crate::compile::tree::{Expr, Node};
use crate::preamble::Function;

/// Jumps that still need their target.
type Jumps = Vec<u32>;

impl<'a> Emitter<'a> {
    pub(super) fn conditional(
        &mut self,
        [test, then, otherwise]: [Node<'a>; 3],
        to: u32,
        position: Position,
    ) -> Option<u32> {
        let failed = self.test(test, to);
        self.pay_for(&then);
        self.node(then, to, position);
        let done = (position == Position::Inner).then(|| self.jump());
        self.land(failed);
        self.pay_for(&otherwise);
        self.node(otherwise, to, position);
        self.land(done);
        done.map(|_| to)
    }

    fn pay_for(&mut self, branch: &Node<'a>) {
        if branch.is_costly() {
            self.op(Op::Charge {
                steps: branch.steps,
            });
        }
    }

    /// Goes on if the node is true. Gives the jumps taken if it is false.
    fn test(&mut self, node: Node<'a>, to: u32) -> Jumps {
        use Function::*;
        self.within(node.span, to, |emitter| match node.expr {
            Expr::Constant(value) if value.is_truthy() => Vec::new(),
            Expr::Constant(_) => vec![emitter.jump()],
            Expr::If(parts) => emitter.conditional_test(*parts, to),
            Expr::Let {
                variables,
                values,
                body,
            } => emitter.binding_test(variables, values, *body, to),
            Expr::Builtin(Not, mut arguments) if arguments.len() == 1 => {
                let negated = emitter.test(arguments.remove(0), to);
                let failed = emitter.jump();
                emitter.land(negated);
                vec![failed]
            }
            Expr::Builtin(
                function @ (Less | LessOrEqual | Greater | GreaterOrEqual | Equal),
                arguments,
            ) if arguments.len() == 2 => {
                let op = emitter.comparison(function, arguments, to);
                vec![emitter.op(op)]
            }
            expr => {
                let a = emitter.operand(Node { expr, ..node }, to);
                vec![emitter.op(Op::Test { a, target: 0 })]
            }
        })
    }

    /// A `let` that is itself a test.
    fn binding_test(
        &mut self,
        variables: Range<u32>,
        mut values: Vec<Node<'a>>,
        body: Node<'a>,
        to: u32,
    ) -> Jumps {
        let is_bound_here = |node: &Node<'_>| matches!(node.expr, Expr::Local(variable) if variable == variables.start);
        match (&values[..], body.expr) {
            // What `or` expands to. Only its second operand can read the variable, and by then that is false.
            ([first], Expr::If(parts))
                if first.is_boolean() && parts[..2].iter().all(is_bound_here) =>
            {
                let [_, _, second] = *parts;
                let to_second = self.test(values.remove(0), to);
                let passed = self.jump();
                self.land(to_second);
                self.op(Op::Bool { to, value: false });
                let free = self.place(variables, to);
                self.pay_for(&second);
                let failed = self.test(second, free);
                self.land([passed]);
                failed
            }
            (_, expr) => {
                let free = self.bind(variables, values, to);
                self.test(Node { expr, ..body }, free)
            }
        }
    }

    /// An `if` that is itself a test: what `and` and `or` expand to.
    fn conditional_test(&mut self, [test, then, otherwise]: [Node<'a>; 3], to: u32) -> Jumps {
        let mut to_otherwise = self.test(test, to);
        self.pay_for(&then);
        let mut failed = self.test(then, to);
        if matches!(&otherwise.expr, Expr::Constant(value) if !value.is_truthy()) {
            failed.append(&mut to_otherwise);
            return failed;
        }
        let passed = self.jump();
        self.land(to_otherwise);
        self.pay_for(&otherwise);
        failed.extend(self.test(otherwise, to));
        self.land([passed]);
        failed
    }

    fn comparison(&mut self, function: Function, mut arguments: Vec<Node<'a>>, to: u32) -> Op {
        let target = 0;
        let integer = arguments.last().and_then(small_integer);
        let constant = arguments.pop_if(|last| {
            integer.is_some()
                || (function == Function::Equal && matches!(last.expr, Expr::Constant(_)))
        });
        let [a, b] = self.operands(arguments, to);
        match (function, integer, constant.map(|node| node.expr)) {
            (Function::Less, Some(b), _) => Op::LessInt { a, b, target },
            (Function::LessOrEqual, Some(b), _) => Op::LessOrEqualInt { a, b, target },
            (Function::Greater, Some(b), _) => Op::GreaterInt { a, b, target },
            (Function::GreaterOrEqual, Some(b), _) => Op::GreaterOrEqualInt { a, b, target },
            (_, Some(b), _) => Op::EqualInt { a, b, target },
            (_, _, Some(Expr::Constant(value))) => Op::EqualConstant {
                a,
                index: add(&mut self.unit.constants, value),
                target,
            },
            (Function::Less, ..) => Op::Less { a, b, target },
            (Function::LessOrEqual, ..) => Op::LessOrEqual { a, b, target },
            (Function::Greater, ..) => Op::Less { a: b, b: a, target },
            (Function::GreaterOrEqual, ..) => Op::LessOrEqual { a: b, b: a, target },
            _ => Op::Equal { a, b, target },
        }
    }

    fn jump(&mut self) -> u32 {
        self.op(Op::Jump { target: 0 })
    }

    /// Makes the jumps go to the next op.
    fn land(&mut self, jumps: impl IntoIterator<Item = u32>) {
        let here = self.here();
        for jump in jumps {
            if let Op::Jump { target }
            | Op::Test { target, .. }
            | Op::Less { target, .. }
            | Op::LessOrEqual { target, .. }
            | Op::Equal { target, .. }
            | Op::EqualConstant { target, .. }
            | Op::LessInt { target, .. }
            | Op::LessOrEqualInt { target, .. }
            | Op::GreaterInt { target, .. }
            | Op::GreaterOrEqualInt { target, .. }
            | Op::EqualInt { target, .. } = &mut self.unit.ops[jump as usize]
            {
                *target = here;
            }
        }
    }
}
