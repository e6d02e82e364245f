//! Blocks, branches, loops and assignments.

use sexpr_core::deeper;

use super::Emitter;
use super::operand::Operand;
use super::operations::short_text;
use super::spelling::commented;
use crate::ir::{Kind, Node, Place, Step, Type, VariableId};

/// What is to become of a node's value.
pub(super) enum Target {
    Discard,
    /// A variable that holds nothing yet.
    Store(String),
    Return,
}

impl Emitter<'_> {
    pub(super) fn put(&mut self, node: &Node, target: &Target) {
        if self.problem.is_some() {
            return;
        }
        deeper(|| match (node.kind(), target) {
            (Kind::Block(statements, result), _) => self.block(statements, result, target),
            (Kind::Let(..), _) => {
                self.block(std::slice::from_ref(node), &Node::unit(node.span()), target)
            }
            (Kind::If(..), _) => self.choose(node, target),
            (
                Kind::Call {
                    callee,
                    function,
                    arguments,
                },
                Target::Return,
            ) => self.tail_call(callee, *function, arguments),
            (
                Kind::Call {
                    callee,
                    function,
                    arguments,
                },
                Target::Discard,
            ) => self.call_for_effect(callee, *function, arguments),
            (Kind::Constant(_), Target::Discard) => {}
            _ => {
                let value = self.value(node);
                self.deliver(value, target);
            }
        });
    }

    fn deliver(&mut self, value: Operand, target: &Target) {
        match target {
            Target::Discard if value.may_fail => self.line(format!("(void){value};")),
            Target::Discard => self.release_owned(&[value]),
            Target::Store(name) => {
                let code = self.handed_over(value);
                self.line(format!("{name} = {code};"));
            }
            Target::Return => {
                let value = if self.body.owners.is_empty() {
                    value
                } else {
                    self.detached(value)
                };
                let code = self.handed_over(value);
                self.release_owners(0);
                self.line(format!("return {code};"));
            }
        }
    }

    pub(super) fn add_owner(&mut self, name: String, ty: Type) {
        if self.owns_objects(ty) {
            self.body.owners.push((name, ty));
        }
    }

    pub(super) fn release_owners(&mut self, first: usize) {
        for position in (first..self.body.owners.len()).rev() {
            let (name, ty) = self.body.owners[position].clone();
            self.release(&name, ty);
        }
    }

    /// Every local has a name of its own, so a block needs no braces.
    fn block(&mut self, statements: &[Node], result: &Node, target: &Target) {
        let first = self.body.owners.len();
        let is_dropped = matches!(target, Target::Discard);
        let mut last_edited = None;
        for statement in statements.iter().chain(is_dropped.then_some(result)) {
            let edited = self.only_edits(statement);
            match statement.kind() {
                Kind::Let(variable, value) => self.bind(*variable, value),
                Kind::Assign(place, value) if edited.is_some() && edited == last_edited => {
                    self.knowing_unshared(edited, |emitter| emitter.assign(place, value))
                }
                _ => self.put(statement, &Target::Discard),
            }
            last_edited = edited;
        }
        if !is_dropped {
            self.put(result, target);
        }
        if !matches!(target, Target::Return) {
            self.release_owners(first);
        }
        self.body.owners.truncate(first);
    }

    fn bind(&mut self, id: VariableId, value: &Node) {
        let variable = &self.module[id];
        if variable.global.is_some() {
            let name = self.global_name(id);
            return self.put(value, &Target::Store(name));
        }
        let value = self.value(value);
        let (code, name) = (self.handed_over(value), self.new_local(id));
        let declaration = format!(
            "{} = {code};{}",
            self.declarator(variable.ty, &name),
            commented(&variable.name)
        );
        self.line(declaration);
        self.body.frame_bytes += self.frame_share(variable.ty);
        self.add_owner(name, variable.ty);
    }

    fn choose(&mut self, mut node: &Node, target: &Target) {
        let mut open_braces = 0;
        while let Kind::If(test, yes, no) = node.kind() {
            let lines = self.body.lines.len();
            let test = self.value(test).code;
            if open_braces > 0 && self.body.lines.len() == lines {
                self.retract_open();
                self.open(format!("}} else if ({test}) {{"));
            } else {
                self.open(format!("if ({test}) {{"));
                open_braces += 1;
            }
            self.put(yes, target);
            node = no;
            if node.as_constant().is_none() || !matches!(target, Target::Discard) {
                self.reopen("} else {");
            }
        }
        self.put(node, target);
        (0..open_braces).for_each(|_| self.close());
    }

    pub(super) fn repeat(&mut self, test: &Node, body: &Node) {
        // C may assume that a `while` with a test ends, and drop it if it does nothing else. Not so `for (;;)`.
        self.open("for (;;) {");
        let lines = self.body.lines.len();
        let edited = self.edited_by_loop(test, body);
        let test = self.value(test);
        if let Some(root) = edited.filter(|_| self.body.lines.len() == lines) {
            self.retract_open();
            return self.editing_loop(&test, body, root);
        }
        if test.code != "true" {
            self.line(format!("if (!{test}) break;"));
        }
        self.put(body, &Target::Discard);
        self.close();
    }

    /// Evaluates a place's indexes and then `values`. Gives an lvalue that checks the bounds, and the values.
    fn place(&mut self, place: &Place, values: &[&Node]) -> (String, Vec<Operand>) {
        let nodes: Vec<_> = place.indexes().chain(values.iter().copied()).collect();
        let operands = self.operands(&nodes);
        // Reaching the place may copy or move what they borrow from.
        let operands: Vec<_> = (operands.into_iter())
            .map(|operand| {
                if self.module.types.is_word(operand.ty) {
                    self.repeatable(operand)
                } else {
                    self.detached(operand)
                }
            })
            .collect();
        let mut operands = operands.into_iter();
        let (mut lvalue, mut ty) = (self.variable(place.root).code, self.module[place.root].ty);
        for (depth, step) in place.steps.iter().enumerate() {
            let access = if depth == 0 && self.body.unshared == Some(place.root) {
                "VIRD_GET"
            } else {
                "VIRD_EDIT"
            };
            let position = if let Step::Field(field) = step {
                *field as usize
            } else {
                0
            };
            let whole = ty;
            ty = self.module.types.part(whole, position);
            match step.index().and_then(|_| operands.next()) {
                Some(index) => {
                    lvalue = format!("{access}({}, {lvalue}, {})", self.c_type(ty), index.code)
                }
                None => lvalue += &format!(".{}", self.field_name(whole, position)),
            }
        }
        (lvalue, operands.collect())
    }

    /// An lvalue that can be used many times.
    fn pinned(&mut self, lvalue: String, place: &Place) -> String {
        if place.indexes().next().is_none() {
            return lvalue;
        }
        let pointer = self.temporary_name(Type::INT);
        let declaration = format!(
            "{} = &{lvalue};",
            self.declarator(place.ty, &format!("*{pointer}"))
        );
        self.line(declaration);
        format!("*{pointer}")
    }

    pub(super) fn assign(&mut self, place: &Place, value: &Node) {
        if place.indexes().next().is_none() && !self.owns_objects(place.ty) {
            let value = self.value(value).code;
            let (lvalue, _) = self.place(place, &[]);
            return self.line(format!("{lvalue} = {value};"));
        }
        let (mut lvalue, values) = self.place(place, &[value]);
        if self.owns_objects(place.ty) {
            lvalue = self.pinned(lvalue, place);
            self.release(&lvalue, place.ty);
        }
        self.line(format!("{lvalue} = {};", values[0].code));
    }

    pub(super) fn push(&mut self, place: &Place, value: &Node) {
        if let Some(element) = self.module.types.element(place.ty) {
            let (lvalue, values) = self.place(place, &[value]);
            let statement = format!(
                "VIRD_PUSH({}, {lvalue}) = {};",
                self.c_type(element),
                values[0].code
            );
            return self.line(statement);
        }
        let pieces = Node::pieces(std::slice::from_ref(value));
        let computed: Vec<_> = pieces
            .iter()
            .copied()
            .filter(|piece| short_text(piece).is_none())
            .collect();
        let (lvalue, values) = self.place(place, &computed);
        let text = self.pinned(lvalue, place);
        let mut remaining = values.iter();
        for piece in pieces {
            if !self.put_short_text(&text, piece) {
                remaining
                    .next()
                    .into_iter()
                    .for_each(|value| self.put_piece(&text, value));
            }
        }
        self.release_owned(&values);
    }

    pub(super) fn pop(&mut self, place: &Place, ty: Type) -> Operand {
        let (lvalue, _) = self.place(place, &[]);
        let code = format!("VIRD_POP({}, {lvalue})", self.c_type(ty));
        self.owned_temporary(&code, ty)
    }
}
