//! Branches, loops and calls.

use sexpr_core::deeper;

use super::operations::small_constant;
use super::{Lowering, Target};
use crate::ir::{Comparison, Effects, FunctionId, Kind, Node, Op, Type};
use crate::vm::code::{Instruction, Location, Register, Slot, Top};

/// Jumps that wait to be told where they go.
#[derive(Default)]
struct Label(Vec<usize>);

/// The target of a jump that is still waiting.
const LATER: u32 = u32::MAX;

impl Lowering<'_> {
    fn jump(&mut self, instruction: Instruction, label: &mut Label) {
        label.0.push(self.image.code.len());
        self.emit(instruction);
    }

    fn land(&mut self, label: Label) {
        let here = self.here();
        for jump in label.0 {
            if let Some(target) = self.image.code[jump].target_mut() {
                *target = here;
            }
        }
    }

    pub(super) fn choose(&mut self, test: &Node, yes: &Node, no: &Node, target: Target) {
        let (mut otherwise, mut end) = (Label::default(), Label::default());
        self.branch(test, false, &mut otherwise);
        self.lower(yes, target);
        let is_empty = matches!(target, Target::Discard) && no.as_constant().is_some();
        if !is_empty && !matches!(target, Target::Return) {
            self.jump(Instruction::Jump { target: LATER }, &mut end);
        }
        self.land(otherwise);
        self.lower(no, target);
        self.land(end);
    }

    /// Jumps if `test` gives `outcome`.
    fn branch(&mut self, test: &Node, outcome: bool, label: &mut Label) {
        let mark = self.top;
        deeper(|| match test.kind() {
            Kind::Constant(truth) if (truth.word() != 0) == outcome => {
                self.jump(Instruction::Jump { target: LATER }, label)
            }
            Kind::Constant(_) => {}
            Kind::Apply(Op::Not, operands) => self.branch(&operands[0], !outcome, label),
            Kind::If(first, second, settled) if settled.as_constant().is_some() => {
                self.short_circuit((first, false), settled, second, outcome, label);
            }
            Kind::If(first, settled, second) if settled.as_constant().is_some() => {
                self.short_circuit((first, true), settled, second, outcome, label);
            }
            _ => match int_comparison(test) {
                Some((comparison, a, b)) => {
                    let jump = self.compare_ints(
                        if outcome {
                            comparison
                        } else {
                            comparison.negated()
                        },
                        a,
                        b,
                    );
                    self.jump(jump, label);
                }
                None => {
                    let (test, target) = (self.word(test, Effects::default()), LATER);
                    self.jump(
                        if outcome {
                            Instruction::JumpIf { test, target }
                        } else {
                            Instruction::JumpUnless { test, target }
                        },
                        label,
                    );
                }
            },
        });
        self.top = mark;
    }

    /// The test is the constant `settled` if `first` gives `settles`, and is `second` otherwise.
    fn short_circuit(
        &mut self,
        (first, settles): (&Node, bool),
        settled: &Node,
        second: &Node,
        outcome: bool,
        label: &mut Label,
    ) {
        let mut past = Label::default();
        let jumps_when_settled = settled
            .as_constant()
            .is_some_and(|truth| (truth.word() != 0) == outcome);
        self.branch(
            first,
            settles,
            if jumps_when_settled { label } else { &mut past },
        );
        self.branch(second, outcome, label);
        self.land(past);
    }

    /// Evaluates both sides, and gives the jump that is taken when the comparison holds.
    fn compare_ints(&mut self, comparison: Comparison, a: &Node, b: &Node) -> Instruction {
        let target = LATER;
        if let Some(b) = small_constant(b) {
            let a = self.word(a, Effects::default());
            return match comparison {
                Comparison::Less => Instruction::JumpLessConstant { a, b, target },
                Comparison::LessOrEqual => Instruction::JumpLessConstant {
                    a,
                    b: b + 1,
                    target,
                },
                Comparison::Greater => Instruction::JumpGreaterConstant { a, b, target },
                Comparison::GreaterOrEqual => Instruction::JumpGreaterConstant {
                    a,
                    b: b - 1,
                    target,
                },
                Comparison::Equal => Instruction::JumpEqualConstant { a, b, target },
                Comparison::Unequal => Instruction::JumpUnequalConstant { a, b, target },
            };
        }
        let (a, b) = self.two_words(a, b);
        match comparison {
            Comparison::Less => Instruction::JumpLess { a, b, target },
            Comparison::LessOrEqual => Instruction::JumpLessOrEqual { a, b, target },
            Comparison::Greater => Instruction::JumpLess { a: b, b: a, target },
            Comparison::GreaterOrEqual => Instruction::JumpLessOrEqual { a: b, b: a, target },
            Comparison::Equal => Instruction::JumpEqual { a, b, target },
            Comparison::Unequal => Instruction::JumpUnequal { a, b, target },
        }
    }

    pub(super) fn two_words(&mut self, a: &Node, b: &Node) -> (Register, Register) {
        (self.word(a, b.effects()), self.word(b, Effects::default()))
    }

    pub(super) fn repeat(&mut self, test: &Node, body: &Node) {
        let mut label = Label::default();
        let Some((comparison, a, b)) = int_comparison(test).filter(|(comparison, ..)| {
            !matches!(comparison, Comparison::Equal | Comparison::Unequal)
        }) else {
            let target = self.here();
            self.branch(test, false, &mut label);
            self.lower(body, Target::Discard);
            self.emit(Instruction::Loop { target });
            return self.land(label);
        };
        // With the test at the bottom, one instruction compares, pays and jumps.
        self.jump(Instruction::Jump { target: LATER }, &mut label);
        let target = self.here();
        self.lower(body, Target::Discard);
        self.land(label);
        let (a, b) = self.two_words(a, b);
        self.emit(match comparison {
            Comparison::Less => Instruction::LoopLess { a, b, target },
            Comparison::Greater => Instruction::LoopLess { a: b, b: a, target },
            Comparison::LessOrEqual => Instruction::LoopLessOrEqual { a, b, target },
            _ => Instruction::LoopLessOrEqual { a: b, b: a, target },
        });
    }

    /// Evaluates a call's arguments into the next registers, and then its closure if it needs one.
    fn pass(
        &mut self,
        callee: &Node,
        function: Option<FunctionId>,
        arguments: &[Node],
    ) -> Option<Slot> {
        let closure = function
            .is_none_or(|function| !self.module[function].captures.is_empty())
            .then(|| {
                // It is evaluated first, but lies last.
                let first = self.top.objects;
                for _ in arguments
                    .iter()
                    .filter(|argument| !self.module.types.is_word(argument.ty()))
                {
                    self.reserve_object();
                }
                let closure = self.reserve_object();
                self.lower(callee, Target::At(Location::Object(closure)));
                (first, closure)
            });
        let Some((mut next_object, closure)) = closure else {
            for argument in arguments {
                self.temporary(argument);
            }
            return None;
        };
        for argument in arguments {
            if self.is_word(argument.ty()) {
                self.temporary(argument);
            } else {
                self.lower(
                    argument,
                    Target::At(Location::Object(Slot::local(next_object))),
                );
                next_object += 1;
            }
        }
        Some(closure)
    }

    pub(super) fn call(
        &mut self,
        callee: &Node,
        function: Option<FunctionId>,
        arguments: &[Node],
        to: Location,
    ) {
        let top = self.top;
        match (self.pass(callee, function, arguments), function) {
            (_, Some(function)) => self.emit(Instruction::Call { function, top }),
            (Some(closure), None) => self.emit(Instruction::CallValue { closure, top }),
            (None, None) => {}
        }
        // The callee has released its arguments, and left its result in their place.
        self.top = top;
        let result = self.reserve(self.module.types.signature(callee.ty()).1);
        self.transfer(result, to);
        self.top = top;
    }

    pub(super) fn tail_call(
        &mut self,
        callee: &Node,
        function: Option<FunctionId>,
        arguments: &[Node],
    ) {
        let first = self.top;
        self.pass(callee, function, arguments);
        let end = std::mem::replace(&mut self.top, first);
        self.release_to(Top::default());
        for (from, to) in (first.words..end.words).zip(0..) {
            self.transfer(Location::Word(from), Location::Word(to));
        }
        for (from, to) in (first.objects..end.objects).zip(0..) {
            self.transfer(
                Location::Object(Slot::local(from)),
                Location::Object(Slot::local(to)),
            );
        }
        self.emit(match function {
            Some(function) => Instruction::TailCall { function },
            None => Instruction::TailCallValue {
                closure: Slot::local(end.objects - first.objects - 1),
            },
        });
    }
}

fn int_comparison(test: &Node) -> Option<(Comparison, &Node, &Node)> {
    match test.kind() {
        Kind::Apply(Op::Compare(comparison), sides) if sides[0].ty() == Type::INT => {
            Some((*comparison, &sides[0], &sides[1]))
        }
        _ => None,
    }
}
