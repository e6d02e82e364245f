//! Nodes whose value is wanted.

use sexpr_core::deeper;

use super::Emitter;
use super::operand::{Exposure, Operand};
use super::statement::Target;
use crate::ir::{Kind, Node, Type, VariableId};

impl Emitter<'_> {
    pub(super) fn value(&mut self, node: &Node) -> Operand {
        let ty = node.ty();
        if self.problem.is_some() {
            return Operand::fixed(String::new(), ty);
        }
        deeper(|| match node.kind() {
            Kind::Constant(value) => Operand::fixed(self.constant(value, ty), ty),
            Kind::Variable(variable) => self.variable(*variable),
            Kind::Closure(function) => self.closure(*function),
            Kind::Call {
                callee,
                function,
                arguments,
            } => self.call(callee, *function, arguments),
            Kind::Apply(op, operands) => self.apply(node, *op, operands),
            Kind::Pop(place) => self.pop(place, ty),
            Kind::While(test, body) => {
                self.repeat(test, body);
                Operand::unit()
            }
            Kind::Assign(place, value) => {
                self.assign(place, value);
                Operand::unit()
            }
            Kind::Push(place, value) => {
                self.push(place, value);
                Operand::unit()
            }
            Kind::If(first, second, settled) if is_boolean(settled, false) => {
                self.short_circuit(first, "&&", second)
            }
            Kind::If(first, settled, second) if is_boolean(settled, true) => {
                self.short_circuit(first, "||", second)
            }
            Kind::If(..) | Kind::Block(..) | Kind::Let(..) if ty == Type::UNIT => {
                self.put(node, &Target::Discard);
                Operand::unit()
            }
            Kind::If(..) | Kind::Block(..) | Kind::Let(..) => {
                let name = self.temporary_name(ty);
                let declaration = self.declarator(ty, &name) + ";";
                self.line(declaration);
                self.put(node, &Target::Store(name.clone()));
                Operand {
                    is_owned: self.owns_objects(ty),
                    ..Operand::fixed(name, ty)
                }
            }
        })
    }

    pub(super) fn variable(&mut self, id: VariableId) -> Operand {
        let variable = &self.module[id];
        let (name, exposure) = match (self.body.locals.get(&id), self.body.function) {
            (Some(name), _) => (name.clone(), Exposure::Local),
            (None, Some(function)) if self.module[function].this == Some(id) => {
                return self.closure(function);
            }
            (None, _) => (self.global_name(id), Exposure::Global),
        };
        Operand {
            exposure: if variable.mutable {
                exposure
            } else {
                Exposure::None
            },
            ..Operand::fixed(name, variable.ty)
        }
    }

    /// C's own operator if the second operand needs no statements, and an `if` around them otherwise.
    fn short_circuit(&mut self, first: &Node, operator: &str, second: &Node) -> Operand {
        let first = self.value(first);
        let result = self.temporary(&first.code, Type::BOOLEAN);
        self.open(format!(
            "if ({}{result}) {{",
            if operator == "||" { "!" } else { "" }
        ));
        let lines = self.body.lines.len();
        let second = self.value(second);
        if self.body.lines.len() > lines {
            self.line(format!("{result} = {};", second.code));
            self.close();
            return result;
        }
        self.retract_open();
        self.body.lines.pop();
        let code = format!("{first} {operator} {second}");
        self.derived(
            Operand::made_of(&[first, second], code, Type::BOOLEAN).compound(),
            &[],
        )
    }
}

fn is_boolean(node: &Node, truth: bool) -> bool {
    node.ty() == Type::BOOLEAN
        && node
            .as_constant()
            .is_some_and(|value| value.word() == u64::from(truth))
}
