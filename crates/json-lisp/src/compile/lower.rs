//! Values to a tree: names are resolved, and a call is specialised where its head is certain.

use std::sync::Arc;

use foldhash::HashSet;
use sexpr_core::{Span, deeper};

use super::emit::emit;
use super::expand::{Abandoned, Expander, Expansions};
use super::scope::{Known, Scope};
use super::tree::{Expr, FormSite, Lambda, Node};
use super::{RoutineKind, Unit, Written};
use crate::error;
use crate::meter::scanning_cost;
use crate::preamble::{Builtin, Rebound, Special};
use crate::syntax::{Definition, Form};
use crate::value::{Items, Kind, Origin, Repr, Value};

/// Code nested deeper than this is compiled when it is reached, so that no tree is deep.
const DEEPEST: usize = 400;
/// The same for size, in code built while running: by sharing, a small value can be an enormous program.
const MOST_WORK_WHILE_RUNNING: usize = 20_000;
/// Beyond this many locals, a body becomes a block that captures them once, rather than each closure in it doing so.
const MOST_LOCALS: u32 = 64;

/// Compiles `code`, written within `span`, for a scope in which the preamble names in `rebound` mean something else.
/// Gives the code, and the work done in steps.
///
/// A program has an `expander`, with which its macros are expanded ahead of time. Code met while running has none.
pub(crate) fn compile<'a>(
    code: &Value<'a>,
    written: &Arc<Written>,
    span: Span,
    rebound: Rebound,
    expander: Option<&mut dyn Expander<'a>>,
) -> (Arc<Unit<'a>>, usize) {
    let origin = if expander.is_some() {
        Origin::Read
    } else {
        Origin::Made
    };
    let mut lowerer = Lowerer {
        scope: Scope::new(rebound),
        expansions: Expansions::new(expander.map(|expander| expander as _), written.places.len()),
        exposed: HashSet::default(),
        written,
        origin,
        depth: 0,
        work: 0,
    };
    // Only the lowering of an expansion is ever abandoned, and its macro call takes care of that.
    let body = lowerer
        .expression(code, span)
        .unwrap_or_else(|Abandoned| Node::new(Expr::Constant(Value::UNDEFINED), span));
    let mut unit = emit(body, lowerer.scope.variables, written.clone(), origin);
    unit.exposed = lowerer.exposed;
    (Arc::new(unit), lowerer.work)
}

pub(super) struct Lowerer<'l, 'a> {
    pub(super) scope: Scope<'a>,
    pub(super) expansions: Expansions<'l, 'a>,
    pub(super) written: &'l Arc<Written>,
    pub(super) work: usize,
    exposed: HashSet<usize>,
    origin: Origin,
    depth: usize,
}

pub(super) type Lowered<T> = Result<T, Abandoned>;

/// What is certain about the head of a call.
enum Head<'a> {
    Builtin(Builtin),
    Running,
    Function,
    Macro(Value<'a>),
    Unknown,
}

impl<'a> Head<'a> {
    fn of(value: Option<Value<'a>>) -> Self {
        match value {
            Some(Value(Repr::Builtin(builtin))) => Self::Builtin(*builtin),
            Some(function) if function.kind() == Kind::Function => Self::Function,
            Some(form) if form.kind() == Kind::Form => Self::Macro(form),
            _ => Self::Unknown,
        }
    }
}

impl<'a> Lowerer<'_, 'a> {
    pub(super) fn expression(&mut self, code: &Value<'a>, within: Span) -> Lowered<Node<'a>> {
        let span = self.written.span(code, within);
        let expr = if let Some(name) = code.as_str() {
            self.work += scanning_cost(name.len());
            self.name(name, code)
        } else if let Some(items) = code.as_items() {
            match items.get(0) {
                Some(head) => return self.call(&head.to_value(), items.rest(), Some(code), span),
                None => Expr::Fail(error::empty_call()),
            }
        } else {
            self.constant(code.clone())?
        };
        Ok(Node::new(expr, span))
    }

    fn expressions(&mut self, codes: Items<'_, 'a>, within: Span) -> Lowered<Vec<Node<'a>>> {
        codes
            .iter()
            .map(|code| self.expression(&code.to_value(), within))
            .collect()
    }

    fn name(&self, name: &str, code: &Value<'a>) -> Expr<'a> {
        match (self.scope.find(name), self.scope.rebound.builtin(name)) {
            (Some(variable), _) => self.scope.read(variable),
            (None, Some(builtin)) => Expr::Constant(Value(Repr::Builtin(builtin))),
            (None, None) => Expr::Global {
                name: code.clone(),
                locals: self.scope.locals,
            },
        }
    }

    fn constant(&mut self, value: Value<'a>) -> Lowered<Expr<'a>> {
        self.expose(&value)?;
        Ok(Expr::Constant(value))
    }

    /// Notes that the program may get hold of `value`, and so could tell it from an equal one.
    fn expose(&mut self, value: &Value<'a>) -> Lowered<()> {
        if self.origin == Origin::Made && value.kind() == Kind::List {
            self.exposed.extend(value.address());
        }
        self.expansions.allow_exposing(value)
    }

    fn site(&mut self, operands: Items<'_, 'a>) -> Lowered<FormSite<'a>> {
        let operands = operands.to_vec();
        operands
            .iter()
            .try_for_each(|operand| self.expose(operand))?;
        Ok(FormSite {
            operands,
            locals: self.scope.locals,
            rebound: self.scope.rebound,
        })
    }

    /// `whole` is the list of `head` and `operands`, if there is one.
    fn call(
        &mut self,
        head: &Value<'a>,
        operands: Items<'_, 'a>,
        whole: Option<&Value<'a>>,
        span: Span,
    ) -> Lowered<Node<'a>> {
        if self.depth >= DEEPEST
            || (self.origin == Origin::Made && self.work > MOST_WORK_WHILE_RUNNING)
        {
            let spliced = || Value::list([head.clone()].into_iter().chain(operands.to_vec()));
            let code = match whole {
                Some(whole) => self.constant(whole.clone())?,
                None => self
                    .expose(head)
                    .and_then(|()| self.site(operands))
                    .map(|_| Expr::Constant(spliced()))?,
            };
            let site = self.site(Items::Own(&[]))?;
            return Ok(Node::new(
                Expr::Evaluate(Box::new((Node::new(code, span), site))),
                span,
            ));
        }
        self.work += 1 + operands.len();
        self.expansions.pay_for_lowering(1 + operands.len())?;
        let mark = self.scope.mark();
        self.depth += 1;
        let node = deeper(|| self.specialised_call(head, operands, span));
        self.depth -= 1;
        self.scope.restore(&mark);
        node
    }

    fn specialised_call(
        &mut self,
        head: &Value<'a>,
        operands: Items<'_, 'a>,
        span: Span,
    ) -> Lowered<Node<'a>> {
        let computed = head
            .as_items()
            .map(|_| self.expression(head, span))
            .transpose()?;
        let certain = match computed.as_ref().map(Node::routine_kind) {
            None => self.head(head),
            Some(Some(RoutineKind::Function)) => Head::Function,
            Some(Some(RoutineKind::Macro)) => {
                Head::of(self.value_ahead_of_time(head, u32::MAX, self.scope.rebound))
            }
            Some(_) => Head::Unknown,
        };
        let head = |lowerer: &mut Self| computed.map_or_else(|| lowerer.expression(head, span), Ok);
        let expr = match certain {
            Head::Builtin(Builtin::Special(special)) => {
                return self.special(special, operands, span);
            }
            Head::Builtin(Builtin::Function(function)) => {
                Expr::Builtin(function, self.expressions(operands, span)?)
            }
            Head::Running => Expr::Recur(self.expressions(operands, span)?),
            Head::Macro(form) => match self.expanded(&form, operands, span) {
                Some(expansion) => return Ok(expansion),
                None => Expr::Expand(Box::new((head(self)?, self.site(operands)?))),
            },
            Head::Function | Head::Unknown => Expr::Call {
                head: Box::new(head(self)?),
                form: matches!(certain, Head::Unknown)
                    .then(|| self.site(operands).map(Box::new))
                    .transpose()?,
                arguments: self.expressions(operands, span)?,
            },
        };
        Ok(Node::new(expr, span))
    }

    fn head(&mut self, head: &Value<'a>) -> Head<'a> {
        let Some(name) = head.as_str() else {
            return Head::of(Some(head.clone()));
        };
        let Some(variable) = self.scope.find(name) else {
            return self
                .scope
                .rebound
                .builtin(name)
                .copied()
                .map_or(Head::Unknown, Head::Builtin);
        };
        match (
            self.scope.known(variable).is_function(),
            self.scope.read(variable),
        ) {
            (true, Expr::Itself { hops: 0 }) => Head::Running,
            (true, _) => Head::Function,
            (false, _) => Head::of(self.twin(variable)),
        }
    }

    fn special(
        &mut self,
        special: Special,
        operands: Items<'_, 'a>,
        span: Span,
    ) -> Lowered<Node<'a>> {
        // The lists of parameters and of pairs are among the first two operands.
        self.work += operands
            .iter()
            .take(2)
            .filter_map(|operand| Some(operand.to_value().as_items()?.len()))
            .sum::<usize>();
        let expr = match Form::parse(special, operands) {
            Err(wrong_shape) => Expr::Fail(wrong_shape),
            Ok(Form::Quote(value)) => self.constant(value)?,
            Ok(Form::Define(definition)) => self.define(definition, span)?,
            Ok(Form::Let { pairs, body }) => self.bind(pairs, &body, span)?,
            Ok(Form::If([test, then, otherwise])) => {
                let mut part = |code| self.expression(code, span);
                Expr::If(Box::new([part(&test)?, part(&then)?, part(&otherwise)?]))
            }
            Ok(Form::Splice { head, operands }) => {
                return self.call(
                    &head,
                    operands.as_items().unwrap_or(Items::Own(&[])),
                    None,
                    span,
                );
            }
            Ok(Form::Spread { head, name }) => {
                let (head, list) = (self.expression(&head, span)?, self.expression(&name, span)?);
                Expr::Spread(Box::new((head, list, self.site(Items::Own(&[]))?)))
            }
        };
        Ok(Node::new(expr, span))
    }

    fn define(&mut self, definition: Definition<'a>, span: Span) -> Lowered<Expr<'a>> {
        let Definition {
            is_macro,
            name,
            parameters,
            body,
        } = definition;
        self.pay_for_names(name.iter().chain(&parameters));
        let captures = self.scope.enter_routine();
        self.scope.bind(name.clone().map(|name| {
            (
                name,
                Known::Itself {
                    is_function: !is_macro,
                },
            )
        }));
        let parameters = self
            .scope
            .bind(parameters.into_iter().map(|name| (name, Known::Nothing)));
        let kind = if is_macro {
            RoutineKind::Macro
        } else {
            RoutineKind::Function
        };
        Ok(Expr::Closure(Box::new(Lambda {
            kind,
            name,
            parameters,
            captures,
            body: self.body(&body, span)?,
        })))
    }

    fn bind(
        &mut self,
        pairs: Vec<(Value<'a>, Value<'a>)>,
        body: &Value<'a>,
        span: Span,
    ) -> Lowered<Expr<'a>> {
        self.pay_for_names(pairs.iter().map(|(name, _)| name));
        let values = pairs
            .iter()
            .map(|(_, code)| self.expression(code, span))
            .collect::<Lowered<Vec<_>>>()?;
        let are_functions = values
            .iter()
            .map(|value| value.routine_kind() == Some(RoutineKind::Function));
        let variables = self.scope.define(pairs, are_functions);
        Ok(Expr::Let {
            variables,
            values,
            body: Box::new(self.body(body, span)?),
        })
    }

    fn pay_for_names<'n>(&mut self, names: impl Iterator<Item = &'n Value<'n>>) {
        self.work += names
            .filter_map(Value::as_str)
            .map(|name| scanning_cost(name.len()))
            .sum::<usize>();
    }

    fn body(&mut self, code: &Value<'a>, span: Span) -> Lowered<Node<'a>> {
        if self.scope.locals.count <= MOST_LOCALS {
            return self.expression(code, span);
        }
        let captures = self.scope.enter_routine();
        let body = self.expression(code, span)?;
        let block = Lambda {
            kind: RoutineKind::Block,
            name: None,
            parameters: 0..0,
            captures,
            body,
        };
        let head = Box::new(Node::new(Expr::Closure(Box::new(block)), span));
        Ok(Node::new(
            Expr::Call {
                head,
                arguments: Vec::new(),
                form: None,
            },
            span,
        ))
    }
}
