//! Counting live memory, by walking all that the fibers can reach.
//!
//! This happens only after a program has allocated enough that it could be over its limit, so values carry no
//! accounting of their own and dropping one costs nothing extra.

use std::sync::Arc;

use foldhash::HashSet;
use sexpr_core::Error;

use super::Run;
use super::fiber::{Fiber, Frame};
use crate::Env;
use crate::env::{Layer, Table};
use crate::meter::footprint;
use crate::value::{Closure, Origin, Outer, Repr, Value};

/// Fails if the program holds more than its limit.
pub(super) fn take<'f, 'a: 'f>(
    fibers: impl IntoIterator<Item = &'f mut Fiber<'a>>,
    run: &mut Run<'a>,
) -> Result<(), Error> {
    run.expansions.clear();
    let fibers: Vec<&Fiber<'a>> = fibers
        .into_iter()
        .map(|fiber| &*fiber.without_leftovers())
        .collect();
    let mut census = Census {
        bytes: 0,
        seen: HashSet::default(),
        unvisited: Vec::new(),
    };
    for fiber in fibers {
        // A fiber that is one of several also has a task, a waker and often a host's future.
        census.bytes += 4 * size_of::<Fiber<'_>>()
            + size_of_val(&*fiber.stack)
            + fiber.callers.len() * size_of::<Frame>();
        for value in fiber
            .stack
            .iter()
            .chain(fiber.joins.iter().flat_map(|join| join.results()))
        {
            census.unvisited.push(Part::Value(value));
            while let Some(part) = census.unvisited.pop() {
                census.visit(part);
                run.meter.check_size(census.bytes)?;
            }
        }
    }
    run.meter.found_live(census.bytes)
}

impl Fiber<'_> {
    fn without_leftovers(&mut self) -> &mut Self {
        let end = |frame: &Frame| frame.base + self.closure_at(frame.closure).routine().registers;
        let (live, needed) = (
            end(&self.frame),
            self.callers.iter().map(end).max().unwrap_or(0),
        );
        self.stack.truncate(live as usize);
        self.stack
            .resize_with(live.max(needed) as usize, Value::default);
        self
    }
}

enum Part<'v, 'a> {
    Value(&'v Value<'a>),
    Closure(&'v Arc<Closure<'a>>),
    Env(&'v Env<'a>),
}

struct Census<'v, 'a> {
    bytes: usize,
    /// Only what has several owners can be met twice.
    seen: HashSet<usize>,
    unvisited: Vec<Part<'v, 'a>>,
}

impl<'v, 'a> Census<'v, 'a> {
    /// Counts an allocation, unless it has been counted. Gives whether it is new.
    fn count<T>(&mut self, shared: &Arc<T>, extra: usize) -> bool {
        let is_new = Arc::strong_count(shared) == 1 || self.seen.insert(Arc::as_ptr(shared).addr());
        self.bytes += if is_new { footprint::<T>(extra) } else { 0 };
        is_new
    }

    fn add(&mut self, values: impl IntoIterator<Item = &'v Value<'a>>) {
        self.unvisited.extend(
            values
                .into_iter()
                .filter(|value| value.address().is_some())
                .map(Part::Value),
        );
    }

    fn visit(&mut self, part: Part<'v, 'a>) {
        match part {
            Part::Value(Value(Repr::Text(text))) if text.origin == Origin::Made => {
                self.count(text, text.bytes_held());
            }
            Part::Value(Value(Repr::List(list)))
                if list.origin == Origin::Made && self.count(list, size_of_val(&*list.items)) =>
            {
                self.add(&list.items);
            }
            Part::Value(Value(Repr::Object(object)))
                if object.origin == Origin::Made
                    && self.count(object, size_of_val(&*object.members)) =>
            {
                self.add(object.members.iter().map(|(_, value)| value));
            }
            Part::Value(Value(Repr::Closure(closure))) | Part::Closure(closure)
                if self.count(closure, size_of_val(&*closure.captured)) =>
            {
                self.add(&closure.captured);
                self.unvisited.push(match &closure.outer {
                    Outer::Closure { closure, .. } => Part::Closure(closure),
                    Outer::Env(env) => Part::Env(env),
                });
                if closure.unit.origin == Origin::Made
                    && self.count(&closure.unit, closure.unit.bytes())
                {
                    self.add(&closure.unit.constants);
                }
            }
            Part::Env(Env {
                layer: Some(layer), ..
            }) => self.visit_layer(layer),
            _ => {}
        }
    }

    /// What a host bound is not the program's making, so only the program's own scopes count.
    fn visit_layer(&mut self, layer: &'v Arc<Layer<'a>>) {
        let values = if let Table::Scope(scope) = &layer.table {
            &*scope.values
        } else {
            &[]
        };
        if self.count(layer, size_of_val(values)) {
            self.add(values);
            self.unvisited.push(Part::Env(&layer.parent));
            if let Table::Scope(scope) = &layer.table {
                self.unvisited.push(Part::Closure(&scope.running));
            }
        }
    }
}
