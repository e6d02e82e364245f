//! A program with its names resolved and its forms recognised.

use std::ops::Range;

use sexpr_core::{Error, Span};

use super::{Locals, RoutineKind};
use crate::meter::scanning_cost;
use crate::preamble::{Function, Rebound};
use crate::value::Value;

pub(super) struct Node<'a> {
    pub(super) expr: Expr<'a>,
    pub(super) span: Span,
    /// The steps that evaluating it costs, less those of the calls and costly branches in it.
    pub(super) steps: u32,
    /// Whether it can reach a host.
    pub(super) may_wait: bool,
}

pub(super) enum Expr<'a> {
    Constant(Value<'a>),
    Local(u32),
    Captured {
        hops: u32,
        index: u32,
    },
    Itself {
        hops: u32,
    },
    Global {
        name: Value<'a>,
        locals: Locals,
    },
    Closure(Box<Lambda<'a>>),
    Let {
        variables: Range<u32>,
        values: Vec<Node<'a>>,
        body: Box<Node<'a>>,
    },
    If(Box<[Node<'a>; 3]>),
    Builtin(Function, Vec<Node<'a>>),
    /// There is a `form` unless the head is certainly a function.
    Call {
        head: Box<Node<'a>>,
        arguments: Vec<Node<'a>>,
        form: Option<Box<FormSite<'a>>>,
    },
    /// A call of the running closure.
    Recur(Vec<Node<'a>>),
    /// A call whose head is certainly a form.
    Expand(Box<(Node<'a>, FormSite<'a>)>),
    /// `apply`, with a head and the name of a list.
    Spread(Box<(Node<'a>, Node<'a>, FormSite<'a>)>),
    /// Code that is compiled only if it is reached.
    Evaluate(Box<(Node<'a>, FormSite<'a>)>),
    Fail(Error),
}

pub(super) struct Lambda<'a> {
    pub(super) kind: RoutineKind,
    pub(super) name: Option<Value<'a>>,
    pub(super) parameters: Range<u32>,
    pub(super) captures: Locals,
    pub(super) body: Node<'a>,
}

pub(super) struct FormSite<'a> {
    pub(super) operands: Vec<Value<'a>>,
    pub(super) locals: Locals,
    pub(super) rebound: Rebound,
}

impl<'a> Node<'a> {
    pub(super) fn new(expr: Expr<'a>, span: Span) -> Self {
        let (mut steps, mut may_wait) = (1_u32, false);
        let mut add = |node: &Self, paid_here: bool| {
            steps = steps.saturating_add(if paid_here { node.steps } else { 0 });
            may_wait |= node.may_wait;
        };
        let (own_steps, is_call) = match &expr {
            Expr::Local(_) | Expr::Fail(_) => (0, false),
            Expr::Constant(value) => (
                scanning_cost(value.as_str().map_or(0, str::len)) as u32 / 8,
                false,
            ),
            Expr::Captured { hops, .. } | Expr::Itself { hops } => (hops / 4, false),
            Expr::Global { .. } => (1, false),
            Expr::Closure(lambda) => (2 + lambda.captures.count, false),
            Expr::Let { values, body, .. } => {
                values
                    .iter()
                    .chain([&**body])
                    .for_each(|node| add(node, true));
                (0, false)
            }
            Expr::If(parts) => {
                add(&parts[0], true);
                parts[1..]
                    .iter()
                    .for_each(|branch| add(branch, !branch.is_costly()));
                (0, false)
            }
            Expr::Builtin(_, arguments) | Expr::Recur(arguments) => {
                arguments.iter().for_each(|node| add(node, true));
                (0, matches!(expr, Expr::Recur(_)))
            }
            Expr::Call {
                head, arguments, ..
            } => {
                arguments
                    .iter()
                    .chain([&**head])
                    .for_each(|node| add(node, true));
                (0, true)
            }
            Expr::Expand(parts) | Expr::Evaluate(parts) => (parts.0.steps, true),
            Expr::Spread(parts) => (parts.0.steps.saturating_add(parts.1.steps), true),
        };
        Self {
            expr,
            span,
            steps: steps.saturating_add(own_steps),
            may_wait: may_wait || is_call,
        }
    }

    /// A costly branch is paid for only when it is taken.
    pub(super) fn is_costly(&self) -> bool {
        self.steps > 40
    }

    /// Whether it can neither fail nor wait, so that when it is evaluated does not show.
    pub(super) fn is_inert(&self) -> bool {
        matches!(
            self.expr,
            Expr::Constant(_)
                | Expr::Local(_)
                | Expr::Captured { .. }
                | Expr::Itself { .. }
                | Expr::Closure(_)
        )
    }

    /// Whether its value is certainly `true` or `false`.
    pub(super) fn is_boolean(&self) -> bool {
        use Function::*;
        matches!(
            self.expr,
            Expr::Builtin(
                Less | LessOrEqual | Greater | GreaterOrEqual | Equal | Not,
                _
            )
        )
    }

    pub(super) fn routine_kind(&self) -> Option<RoutineKind> {
        if let Expr::Closure(lambda) = &self.expr {
            Some(lambda.kind)
        } else {
            None
        }
    }
}
