//! Decides what each form is, and finds the errors that need no host.

use std::borrow::Cow;

use sexpr_core::{Error, Limits, Span, deeper};

use super::code::HostCall;
use super::{Builtin, Code, Each, HigherOrder, Key, Node, NodeId, Plain};
use crate::error::{self, MOST_ERRORS};
use crate::syntax::{Expr, Form, FormId, unescaped};

pub(super) fn lower(expr: &Expr, limits: &Limits) -> (Code, Vec<Error>) {
    let mut lowering = Lowering {
        expr,
        limits,
        code: Code::default(),
        bodies: Vec::new(),
        errors: Vec::new(),
    };
    lowering.code.root = lowering.lower(expr.root());
    (lowering.code, lowering.errors)
}

pub(super) struct Lowering<'e> {
    pub expr: &'e Expr,
    pub limits: &'e Limits,
    pub code: Code,
    /// The method of each enclosing body, outermost first.
    bodies: Vec<HigherOrder>,
    errors: Vec<Error>,
}

impl<'e> Lowering<'e> {
    /// Notes an error, and gives a node to go on with.
    pub fn fail(&mut self, error: Error, span: Span) -> Node {
        if self.errors.len() < MOST_ERRORS {
            self.errors.push(error.at(span));
        }
        Node::Undefined
    }

    pub fn lower(&mut self, id: FormId) -> NodeId {
        let node = deeper(|| self.node(id));
        self.code.add(node, self.expr.span(id))
    }

    fn lower_all(&mut self, ids: &[FormId]) -> Box<[NodeId]> {
        ids.iter().map(|&id| self.lower(id)).collect()
    }

    fn node(&mut self, id: FormId) -> Node {
        let (expr, span) = (self.expr, self.expr.span(id));
        match expr.form(id) {
            Form::Symbol => Node::Binding(self.code.bindings.position(expr.spelling(id), span)),
            Form::Argument { depth, index } => self.argument(id, depth as usize, index),
            Form::Literal(text) => Node::Text(unescaped(expr.written(text)).into()),
            Form::Template(parts) => Node::Template(self.lower_all(expr.parts(parts))),
            Form::Module(name) => Node::Module(
                self.code
                    .modules
                    .position(&unescaped(expr.written(name)), span),
            ),
            Form::Json(operand) => match expr.form(operand) {
                Form::Literal(_) | Form::Template(_) => self.pattern(operand),
                _ => Node::Parse(self.lower(operand)),
            },
            Form::HigherOrder {
                name,
                receiver,
                body,
            } => self.higher_order(name, receiver, body),
            Form::List(items) => match expr.parts(items) {
                [] => Node::Undefined,
                &[only] => Node::WithoutPath(self.lower(only)),
                items => self.application(items),
            },
        }
    }

    fn argument(&mut self, id: FormId, depth: usize, index: u32) -> Node {
        let spelling = self.expr.spelling(id);
        let error = match (self.bodies.get(depth), index) {
            (None, _) => error::no_such_body(spelling, self.bodies.len()),
            (Some(_), 0) => return Node::Element(depth),
            (Some(HigherOrder::AndThen), _) => {
                error::no_such_argument(spelling, "andThen", "only 0, the receiver")
            }
            (Some(_), 1) => return Node::Index(depth),
            (Some(_), 2) => return Node::Receiver(depth),
            (Some(method), _) => error::no_such_argument(
                spelling,
                method.name(),
                "0, the element; 1, its index; and 2, the array",
            ),
        };
        self.fail(error, self.expr.span(id))
    }

    fn higher_order(&mut self, head: FormId, receiver: FormId, body: FormId) -> Node {
        let (name, span) = (self.expr.spelling(head), self.expr.span(head));
        // A faulty form stands in as `map`, so that its body's arguments are not reported as well.
        let method = match Builtin::named(name) {
            Some(Builtin::HigherOrder(method)) => method,
            Some(Builtin::Plain(_)) => {
                self.fail(error::needless_bang(name), span);
                HigherOrder::Map
            }
            None => {
                self.host_call(name, true, span);
                HigherOrder::Map
            }
        };
        let receiver = self.lower(receiver);
        self.bodies.push(method);
        let body = self.lower(body);
        self.bodies.pop();
        Node::Each(Box::new(Each {
            method,
            receiver,
            body,
            slots: Vec::new(),
            sieve: None,
        }))
    }

    fn host_call(&mut self, name: &str, has_bang: bool, span: Span) -> usize {
        let method = self.code.methods.position(name, span);
        self.code.host_calls.push(HostCall {
            method,
            has_bang,
            span,
        });
        method
    }

    /// A list of two or more items: a property read or a method call.
    fn application(&mut self, items: &[FormId]) -> Node {
        let (expr, head, operands) = (self.expr, items[0], &items[1..]);
        let (name, is_bare) = match (expr.form(head), operands) {
            (Form::Symbol, _) => (Cow::Borrowed(expr.spelling(head)), true),
            (Form::Literal(text), _) => (unescaped(expr.written(text)), false),
            (_, &[target]) => return Node::ComputedRead([self.lower(head), self.lower(target)]),
            _ => return Node::ComputedCall(self.lower_all(items)),
        };
        let (builtin, span) = (Builtin::named(&name), expr.span(head));
        let operands = self.lower_all(operands);
        match (builtin, &*operands) {
            (_, &[target]) if !is_bare || builtin.is_none() => {
                let method = is_bare.then(|| self.code.methods.position(&name, span) as u32);
                Node::Read {
                    key: Key::new(&name),
                    target,
                    method,
                }
            }
            (None, _) => Node::HostCall(self.host_call(&name, false, span), operands),
            (Some(Builtin::Plain(Plain::Eq)), &[left, right]) => Node::Eq([left, right]),
            (Some(builtin), _) => match builtin.called_with(operands.len() - 1) {
                Ok(method) => Node::Call(method, operands),
                Err(error) => self.fail(error, span),
            },
        }
    }
}
