//! The tree to register operations.
//!
//! Registers are used as a stack: an expression is given the register `to` for its value, and all above it are free.

mod branch;
mod builtin;

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;
use sexpr_core::{Span, deeper};

use super::code::Variable;
use super::tree::{Expr, FormSite, Lambda, Node};
use super::{Access, Base, Global, Locals, Op, Region, Routine, RoutineKind, Site, Unit, Written};
use crate::preamble::Builtin;
use crate::value::{Key, Origin, Repr, Value};

pub(super) fn emit<'a>(
    body: Node<'a>,
    variables: Vec<Variable<'a>>,
    written: Arc<Written>,
    origin: Origin,
) -> Unit<'a> {
    let unit = Unit {
        ops: Vec::new(),
        spans: Vec::new(),
        routines: Vec::new(),
        constants: Vec::new(),
        variables,
        accesses: Vec::new(),
        sites: Vec::new(),
        regions: Vec::new(),
        failures: Vec::new(),
        exposed: Default::default(),
        written,
        origin,
    };
    let mut emitter = Emitter {
        unit,
        waiting: VecDeque::new(),
        global_slots: HashMap::default(),
        routine: 0,
        region: None,
        span: body.span,
    };
    emitter.declare(Lambda {
        kind: RoutineKind::Block,
        name: None,
        parameters: 0..0,
        captures: Locals::default(),
        body,
    });
    while let Some((parameters, body)) = emitter.waiting.pop_front() {
        emitter.unit.routines[emitter.routine].entry = emitter.here();
        let free = emitter.place(parameters, 1);
        emitter.node(body, free, Position::Tail);
        emitter.routine += 1;
    }
    emitter.unit
}

struct Emitter<'a> {
    unit: Unit<'a>,
    /// The parameters and bodies of the routines declared but not yet emitted.
    waiting: VecDeque<(Range<u32>, Node<'a>)>,
    global_slots: HashMap<Key, u32>,
    routine: usize,
    /// The innermost region that is open.
    region: Option<u32>,
    span: Span,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Position {
    /// The value is returned.
    Tail,
    /// The value is left in `to`.
    Inner,
}

/// Appends to a table, and gives the index.
fn add<T>(table: &mut Vec<T>, entry: T) -> u32 {
    table.push(entry);
    table.len() as u32 - 1
}

impl<'a> Emitter<'a> {
    fn here(&self) -> u32 {
        self.unit.ops.len() as u32
    }

    fn op(&mut self, op: Op) -> u32 {
        self.unit.spans.push(self.span);
        add(&mut self.unit.ops, op)
    }

    fn declare(&mut self, lambda: Lambda<'a>) -> u32 {
        let Lambda {
            kind,
            name,
            parameters,
            captures,
            body,
        } = lambda;
        let count = parameters.len() as u32;
        let steps = body.steps.saturating_add(count);
        self.waiting.push_back((parameters, body));
        add(
            &mut self.unit.routines,
            Routine {
                kind,
                name,
                parameters: count,
                captures,
                entry: 0,
                registers: count + 2,
                steps,
            },
        )
    }

    fn global(&mut self, name: &Value<'a>, span: Span, locals: Locals) -> Base {
        let name = Key::from(name.as_str().unwrap_or_default());
        let unused = self.global_slots.len() as u32;
        Base::Global(Global {
            slot: *self.global_slots.entry(name.clone()).or_insert(unused),
            is_preamble: Builtin::named(name.as_str()).is_some(),
            name,
            span,
            locals,
        })
    }

    /// Gives variables the registers from `first`, and returns the next free one.
    fn place(&mut self, variables: Range<u32>, first: u32) -> u32 {
        for (variable, register) in variables.clone().zip(first..) {
            self.unit.variables[variable as usize].register = register;
        }
        first + variables.len() as u32
    }

    /// Runs `emit` for a node: with its span, and with room for `to` and the register after it.
    fn within<T>(&mut self, span: Span, to: u32, emit: impl FnOnce(&mut Self) -> T) -> T {
        let registers = &mut self.unit.routines[self.routine].registers;
        *registers = (*registers).max(to + 2);
        let outer = std::mem::replace(&mut self.span, span);
        let result = deeper(|| emit(self));
        self.span = outer;
        result
    }

    fn node(&mut self, node: Node<'a>, to: u32, position: Position) {
        self.within(node.span, to, |emitter| {
            match (emitter.expr(node.expr, to, position), position) {
                (Some(from), Position::Tail) => emitter.op(Op::Return { from }),
                (Some(from), Position::Inner) if from != to => emitter.op(Op::Copy { to, from }),
                _ => 0,
            };
        });
    }

    /// Gives the register in which the value then is, unless it has been returned already.
    fn expr(&mut self, expr: Expr<'a>, to: u32, position: Position) -> Option<u32> {
        let tail = position == Position::Tail;
        let op = match expr {
            Expr::Local(variable) => return Some(self.unit.variables[variable as usize].register),
            Expr::Constant(Value(Repr::Number(value))) => Op::Number {
                to,
                value: value.get(),
            },
            Expr::Constant(value) if let Some(value) = value.as_bool() => Op::Bool { to, value },
            Expr::Constant(value) => Op::Constant {
                to,
                index: add(&mut self.unit.constants, value),
            },
            Expr::Captured { hops, index } => Op::Captured { to, hops, index },
            Expr::Itself { hops } => Op::Itself { to, hops },
            Expr::Global { name, locals } => {
                let base = self.global(&name, self.span, locals);
                Op::Access {
                    to,
                    index: add(
                        &mut self.unit.accesses,
                        Access {
                            base,
                            path: Vec::new(),
                        },
                    ),
                }
            }
            Expr::Closure(lambda) => Op::Closure {
                to,
                routine: self.declare(*lambda),
            },
            Expr::Fail(error) => Op::Fail {
                index: add(&mut self.unit.failures, error),
            },
            Expr::Let {
                variables,
                values,
                body,
            } => {
                let free = self.bind(variables, values, to);
                self.node(*body, free, position);
                return (!tail).then_some(free);
            }
            Expr::If(parts) => return self.conditional(*parts, to, position),
            Expr::Builtin(function, arguments) => {
                return self.builtin(function, arguments, to, position);
            }
            Expr::Recur(arguments) => return self.recur(arguments, to, tail),
            Expr::Call {
                head,
                arguments,
                form,
            } => return Some(self.call(*head, arguments, form, to, tail)),
            Expr::Expand(parts) => {
                self.node(parts.0, to, Position::Inner);
                self.form(parts.1, to, tail, |site| Some(Op::Expand { at: to, site }));
                return Some(to);
            }
            Expr::Spread(parts) => {
                self.node(parts.0, to, Position::Inner);
                self.op(Op::RequireCallable { at: to });
                self.node(parts.1, to + 1, Position::Inner);
                self.form(parts.2, to, tail, |site| Some(Op::Spread { at: to, site }));
                return Some(to);
            }
            Expr::Evaluate(parts) => {
                self.node(parts.0, to, Position::Inner);
                self.form(parts.1, to, tail, |_| None);
                return Some(to);
            }
        };
        self.op(op);
        Some(to)
    }

    fn bind(&mut self, variables: Range<u32>, values: Vec<Node<'a>>, first: u32) -> u32 {
        self.sequence(values, first);
        self.place(variables, first)
    }

    /// Evaluates nodes into the registers from `first`, and notes which could run side by side.
    fn sequence(&mut self, nodes: Vec<Node<'a>>, first: u32) {
        let first_waiting = nodes
            .iter()
            .position(|node| node.may_wait)
            .unwrap_or(nodes.len());
        let last_active = nodes.iter().rposition(|node| !node.is_inert()).unwrap_or(0);
        let (parent, mut previous) = (self.region, None);
        for (index, (node, to)) in nodes.into_iter().zip(first..).enumerate() {
            if first_waiting >= last_active || !(first_waiting..=last_active).contains(&index) {
                self.node(node, to, Position::Inner);
                continue;
            }
            let start = self.here();
            let region = add(
                &mut self.unit.regions,
                Region {
                    start,
                    end: start,
                    to,
                    parent,
                    next: None,
                },
            );
            if let Some(previous) = previous.replace(region) {
                self.unit.regions[previous as usize].next = Some(region);
            }
            self.region = Some(region);
            self.node(node, to, Position::Inner);
            self.region = parent;
            self.unit.regions[region as usize].end = self.here();
        }
    }

    fn recur(&mut self, mut arguments: Vec<Node<'a>>, at: u32, tail: bool) -> Option<u32> {
        let routine = self.routine as u32;
        let parameters = self.unit.routines[self.routine].parameters as usize;
        let count = arguments.len().max(parameters);
        if count - arguments.len() > 8 {
            // Written out, the absent arguments of many such calls would outgrow the program.
            let head = Node::new(Expr::Itself { hops: 0 }, self.span);
            return Some(self.call(head, arguments, None, at, tail));
        }
        arguments.resize_with(count, || {
            Node::new(Expr::Constant(Value::UNDEFINED), self.span)
        });
        // With no wait among the arguments, the last op of a last argument that is arithmetic is always reached.
        let ends_in_arithmetic = arguments.iter().all(|argument| !argument.may_wait)
            && matches!(
                arguments.last(),
                Some(Node {
                    expr: Expr::Builtin(..),
                    ..
                })
            );
        self.sequence(arguments, at + 1);
        if !tail {
            self.op(Op::Recur { at, routine });
            return Some(at);
        }
        // Nothing reads the last parameter after that op, so its result can go straight there.
        let mut moved = parameters as u32;
        if ends_in_arithmetic
            && count == parameters
            && let Some(to) = self.unit.ops.last_mut().and_then(Op::arithmetic_result)
        {
            *to = moved;
            moved -= 1;
        }
        self.op(Op::Loop {
            from: at + 1,
            count: moved,
            routine,
        });
        None
    }

    fn call(
        &mut self,
        head: Node<'a>,
        arguments: Vec<Node<'a>>,
        form: Option<Box<FormSite<'a>>>,
        at: u32,
        tail: bool,
    ) -> u32 {
        self.node(head, at, Position::Inner);
        let site = form.map(|form| {
            self.op(Op::IfFunction { at });
            self.form(*form, at, tail, |site| Some(Op::Expand { at, site }))
        });
        let count = arguments.len() as u32;
        self.sequence(arguments, at + 1);
        self.op(Op::Call { at, count, tail });
        if let Some(site) = site {
            self.unit.sites[site as usize].end = self.here();
        }
        at
    }

    /// Adds a site, the op that leaves its code in `at`, and the op that evaluates it.
    fn form(
        &mut self,
        form: FormSite<'a>,
        at: u32,
        tail: bool,
        expand: impl FnOnce(u32) -> Option<Op>,
    ) -> u32 {
        let FormSite {
            operands,
            locals,
            rebound,
        } = form;
        let operands = add(&mut self.unit.constants, Value::list(operands));
        let site = add(
            &mut self.unit.sites,
            Site {
                operands,
                locals,
                rebound,
                span: self.span,
                tail,
                end: 0,
            },
        );
        if let Some(op) = expand(site) {
            self.op(op);
        }
        self.op(Op::Evaluate { at, site });
        self.unit.sites[site as usize].end = self.here();
        site
    }
}
