//! Expanding macros ahead of time, wherever the program could not tell.
//!
//! A `let` value that needs nothing from the run has a *twin*: the same expression, evaluated now. If the head of a
//! call has a twin that is a macro, the twin gives the expansion that every call would. It stands in for them unless
//! it would hand the program a list or closure that the macro made, since each call must make its own.
//! Whatever fails here, or costs too much, is simply left for the run.

use foldhash::HashMap;
use sexpr_core::{Span, deeper};

use super::lower::{Lowered, Lowerer, compile};
use super::scope::Known;
use super::tree::Node;
use crate::Env;
use crate::preamble::Rebound;
use crate::value::{Closure, Items, Origin, Repr, Value};

/// The seam through which the compiler calls the machine.
pub(crate) trait Expander<'a> {
    /// Calls a closure, with no hosts, and takes the steps used from `budget`. Any failure is `None`.
    fn call(
        &mut self,
        closure: &Value<'a>,
        arguments: Vec<Value<'a>>,
        budget: &mut usize,
    ) -> Option<Value<'a>>;
}

/// The expansion being lowered cannot be used.
pub(super) struct Abandoned;

pub(super) struct Expansions<'l, 'a> {
    expander: Option<&'l mut dyn Expander<'a>>,
    twins: HashMap<u32, Option<Value<'a>>>,
    /// The steps left for all work ahead of time.
    budget: usize,
    /// How many expansions are being lowered, one inside another.
    open: usize,
}

impl<'l, 'a> Expansions<'l, 'a> {
    pub(super) fn new(expander: Option<&'l mut dyn Expander<'a>>, program_size: usize) -> Self {
        let budget = if expander.is_some() {
            200_000 + 20 * program_size
        } else {
            0
        };
        Self {
            expander,
            twins: HashMap::default(),
            budget,
            open: 0,
        }
    }

    pub(super) fn allow_exposing(&self, value: &Value<'a>) -> Lowered<()> {
        let is_made = match &value.0 {
            Repr::List(list) => list.origin == Origin::Made,
            Repr::Closure(_) => true,
            _ => false,
        };
        if is_made && self.open > 0 {
            Err(Abandoned)
        } else {
            Ok(())
        }
    }

    pub(super) fn pay_for_lowering(&mut self, steps: usize) -> Lowered<()> {
        if self.open > 0 {
            self.pay(steps).ok_or(Abandoned)
        } else {
            Ok(())
        }
    }

    fn pay(&mut self, steps: usize) -> Option<()> {
        self.budget = self.budget.saturating_sub(steps);
        (self.budget > 0).then_some(())
    }

    fn call(&mut self, closure: &Value<'a>, arguments: Vec<Value<'a>>) -> Option<Value<'a>> {
        self.pay(1 + arguments.len())?;
        self.expander
            .as_mut()?
            .call(closure, arguments, &mut self.budget)
    }
}

impl<'a> Lowerer<'_, 'a> {
    /// The lowered expansion of a macro call, if it can stand in for the call.
    pub(super) fn expanded(
        &mut self,
        form: &Value<'a>,
        operands: Items<'_, 'a>,
        span: Span,
    ) -> Option<Node<'a>> {
        let code = self.expansions.call(form, operands.to_vec())?;
        self.expansions.open += 1;
        let node = self.expression(&code, span);
        self.expansions.open -= 1;
        node.ok()
    }

    pub(super) fn twin(&mut self, variable: u32) -> Option<Value<'a>> {
        if let Some(twin) = self.expansions.twins.get(&variable) {
            return twin.clone();
        }
        let Known::Defined {
            code,
            before,
            rebound,
            ..
        } = self.scope.known(variable).clone()
        else {
            return None;
        };
        let twin = deeper(|| self.value_ahead_of_time(&code, before, rebound));
        self.expansions.twins.insert(variable, twin.clone());
        twin
    }

    /// Evaluates `code` with the twins of the variables below `before` that it mentions. Any other name is unbound.
    pub(super) fn value_ahead_of_time(
        &mut self,
        code: &Value<'a>,
        before: u32,
        rebound: Rebound,
    ) -> Option<Value<'a>> {
        let mut twins = Vec::new();
        let mut unvisited = vec![code.clone()];
        while let Some(part) = unvisited.pop() {
            self.expansions.pay(
                1 + part.as_items().map_or(0, Items::len) + part.as_str().map_or(0, str::len) / 16,
            )?;
            unvisited.extend(part.items().into_iter().flatten());
            if let Some(name) = part.as_str()
                && let Some(variable) = self.scope.find_before(name, before)
                && let Some(twin) = self.twin(variable)
            {
                twins.push((name.to_owned(), twin));
            }
        }
        let env = Env::new(twins, Some(&Env::preamble_less(rebound)));
        let (unit, work) = compile(code, self.written, Span::default(), env.rebound, None);
        self.expansions.pay(work)?;
        self.expansions
            .call(&Value(Repr::Closure(Closure::entry(unit, env))), Vec::new())
    }
}
