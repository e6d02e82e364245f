//! What builtins and look-ups do with symbols. Whatever is not named here makes its arguments escape.

use std::rc::Rc;

use sexpr_core::Span;

use super::Reducer;
use super::draft::Root;
use super::interpret::{Planned, Planner};
use super::symbol::{Collection, Symbol, all_known};
use crate::builtin::{Builtin, Items};
use crate::value::{Arc, Stage, Step, Val, alike};

impl Planner<'_> {
    pub fn builtin(
        &mut self,
        builtin: Builtin,
        arguments: &[Symbol],
        site: Span,
    ) -> Planned<Symbol> {
        use Builtin as B;
        let row = builtin.get();
        match (builtin, arguments) {
            _ if !row.arity.contains(&arguments.len()) => self.unknown(arguments, site),
            (B::Identity | B::Watch | B::Cache, [value]) => Some(value.clone()),
            (B::PartialCall, _) => Some(partial(arguments)),
            (B::Map | B::Mapcat | B::Filter | B::Remove, [function]) => Some(partial(&[
                Symbol::Known(Val::Builtin(builtin)),
                function.clone(),
            ])),
            (B::RightSection, [function, right, left]) => {
                self.call(function, &[left.clone(), right.clone()], site)
            }
            (B::First | B::Second, [tuple @ Symbol::Tuple(_)]) => self.index(
                tuple,
                &Symbol::Known(Val::Int((builtin == B::Second).into())),
                site,
            ),
            (B::Last, [Symbol::Tuple(items)]) => items.last().cloned(),
            (B::Nth, [subject @ Symbol::Tuple(_), key])
            | (B::Get, [subject @ Symbol::Record(_), key]) => self.index(subject, key, site),
            (B::Keys, [Symbol::Items(map)]) if map.is_map => Some(Symbol::Opaque),
            (B::Vals, [Symbol::Items(map)]) if map.is_map => Some(Symbol::items(map_value(map))),
            (B::UpdateVals, [Symbol::Items(map), function]) if map.is_map => self
                .call(function, &[map_value(map)], site)
                .map(Symbol::map_of),
            (B::Min | B::Max, [_, _, ..]) => self.unknown(arguments, site),
            _ => match (row.items, arguments) {
                (Some(Items::First), [items, operands @ ..])
                | (Some(Items::Last), [operands @ .., items]) => {
                    let items = self.collection(items)?;
                    self.on_items(builtin, &items, operands, site)
                }
                _ => self.unknown(arguments, site),
            },
        }
    }

    fn collection(&mut self, symbol: &Symbol) -> Planned<Rc<Collection>> {
        match symbol {
            Symbol::Items(items) => Some(items.clone()),
            other => self.escape(other).map(|()| Rc::default()),
        }
    }

    fn on_items(
        &mut self,
        builtin: Builtin,
        items: &Rc<Collection>,
        operands: &[Symbol],
        site: Span,
    ) -> Planned<Symbol> {
        use Builtin as B;
        if let Some(reducer) = reducer(builtin, operands) {
            if !matches!(reducer, Reducer::Count) {
                self.escape(&items.item)?;
            }
            return self.reduce(items, reducer).map(|()| Symbol::Opaque);
        }
        Some(match (builtin, operands) {
            (B::PipeMap | B::Map, [function]) => self.stage(items, Step::Map, function, site)?,
            (B::PipeFilter | B::Filter, [function]) => {
                self.stage(items, Step::Filter, function, site)?
            }
            (B::Remove, [function]) => self.stage(items, Step::Remove, function, site)?,
            (B::PipeMapcat | B::Mapcat, [function]) => {
                let item = self.all_items(items)?;
                let results = self.call(function, &[item], site)?;
                let results = self.collection(&results)?;
                Symbol::items(self.all_items(&results)?)
            }
            (B::PipeTake | B::Take, [Symbol::Known(Val::Int(count @ 0..))]) => {
                Symbol::items(self.leading(items, *count as usize)?)
            }
            (B::Nth, [Symbol::Known(Val::Int(index @ 0..))]) => {
                self.leading(items, *index as usize + 1)?
            }
            (B::Second, []) => self.leading(items, 2)?,
            (B::First, []) => self.first(items)?,
            (B::IsEmpty, []) => self.first(items).map(|_| Symbol::Opaque)?,
            (B::Last, []) => {
                self.reduce(items, Reducer::Last)?;
                items.item.clone()
            }
            (
                B::Vec
                | B::Collect
                | B::Reverse
                | B::Rest
                | B::Drop
                | B::PipeDrop
                | B::PipeSample
                | B::PipeTake
                | B::Take
                | B::TakeSample,
                _,
            ) => {
                self.escape_all(operands)?;
                Symbol::items(self.all_items(items)?)
            }
            (B::Sort, []) => self.sort(items, &[Symbol::Known(Val::Builtin(B::Identity))], site)?,
            (B::PipeSort | B::SortBy, _) => self.sort(items, operands, site)?,
            (B::PipeGroup | B::GroupBy, [key]) => {
                let item = self.all_items(items)?;
                self.key(&item, key, site)?;
                Symbol::map_of(self.group(item, site))
            }
            (B::Summarize | B::Window, [names @ .., function]) => {
                let item = self.record(items, names)?;
                let rows = if builtin == B::Window {
                    Symbol::items(item.clone())
                } else {
                    self.group(item.clone(), site)
                };
                let result = self.call(function, &[rows], site)?;
                self.escape(&result)?;
                if builtin == B::Window {
                    Symbol::items(item)
                } else {
                    Symbol::Opaque
                }
            }
            (B::Select, _) => self
                .record(items, operands)
                .map(|_| Symbol::items(Symbol::Opaque))?,
            (B::Omit | B::Rename | B::DropMissing | B::PipeDistinct | B::Unpivot, [_, ..]) => {
                Symbol::items(self.record(items, operands)?)
            }
            (B::Derive, [Symbol::Known(Val::Map(entries))]) => {
                let item = self.record(items, &[])?;
                for function in entries.values() {
                    self.key(&item, &Symbol::Known(function.clone()), site)?;
                }
                Symbol::items(item)
            }
            (
                B::InnerJoin | B::LeftJoin | B::FullJoin | B::SemiJoin | B::AntiJoin,
                [other, names @ ..],
            ) => {
                let other = self.collection(other)?;
                let sources = |item| {
                    if let Symbol::Record(sources) = item {
                        sources
                    } else {
                        0
                    }
                };
                Symbol::items(Symbol::Record(
                    sources(self.record(items, names)?) | sources(self.record(&other, names)?),
                ))
            }
            (B::JoinPairs, [Symbol::Items(others)])
                if let (Symbol::Tuple(left), Symbol::Tuple(right)) =
                    (&items.item, &others.item)
                    && let ([key, left], [other_key, right]) = (&left[..], &right[..]) =>
            {
                self.all_items(items)?;
                self.all_items(others)?;
                self.escape_all(&[key.clone(), other_key.clone()])?;
                let both = Symbol::Tuple([left.clone(), right.clone()].into());
                Symbol::items(Symbol::Tuple([Symbol::Opaque, both].into()))
            }
            _ => {
                self.escape(&Symbol::Items(items.clone()))?;
                self.unknown(operands, site)?
            }
        })
    }

    /// `subject[key]`
    pub fn index(&mut self, subject: &Symbol, key: &Symbol, site: Span) -> Planned<Symbol> {
        match (subject, key.known()) {
            (Symbol::Tuple(items), Some(&Val::Int(index))) => {
                Some(items.get(index as usize).cloned().unwrap_or_default())
            }
            (Symbol::Record(sources), Some(key)) if let Some(name) = key.name() => {
                self.read_column(*sources, Some(name));
                Some(Symbol::Opaque)
            }
            (Symbol::Items(map), _) if map.is_map => self.escape(key).map(|()| map_value(map)),
            (Symbol::Items(items), Some(Val::Int(0))) => self.first(items),
            (Symbol::Items(items), Some(&Val::Int(index @ 0..))) => {
                self.leading(items, index as usize + 1)
            }
            (Symbol::Items(items), Some(name)) if name.name_bytes().is_some() => {
                self.stage(items, Step::Column, key, site)
            }
            _ => self
                .escape_all(&[subject.clone(), key.clone()])
                .map(|()| Symbol::Opaque),
        }
    }

    /// A stage that takes each item by itself, and so can be a node of a fusion.
    fn stage(
        &mut self,
        items: &Collection,
        step: Step,
        operand: &Symbol,
        site: Span,
    ) -> Planned<Symbol> {
        let (result, needs) = self.needs_of(|planner| match step {
            Step::Column => planner.index(&items.item, operand, site),
            _ => planner.call(operand, std::slice::from_ref(&items.item), site),
        })?;
        // A fused stage runs while its rows are being read, when a constant that is made of them is not there yet.
        let can_run_early = |draft: usize| match self.drafts[draft].root {
            Root::Group(_) => !needs.group,
            Root::Scan(_) => !needs.source && !needs.group,
        };
        let node = match (items.node, operand.known()) {
            // The engine finds the node again by an operand that the program makes for itself.
            (Some((draft, node)), Some(operand))
                if can_run_early(draft) && alike(operand, operand) =>
            {
                self.spend(self.drafts[draft].len() / 8)?;
                Some((
                    draft,
                    self.drafts[draft].child(
                        node,
                        Stage {
                            step,
                            operand: operand.clone(),
                            site,
                        },
                    ),
                ))
            }
            _ => self.all_items(items).map(|_| None)?,
        };
        let item = if matches!(step, Step::Filter | Step::Remove) {
            items.item.clone()
        } else {
            result
        };
        Some(Symbol::Items(Rc::new(Collection {
            item,
            node,
            ..Collection::default()
        })))
    }

    fn group(&mut self, item: Symbol, site: Span) -> Symbol {
        self.needs.group = true;
        self.rows_of(Root::Group(site), item)
    }

    /// Applies a key to an item: a function, or the names of columns.
    fn key(&mut self, item: &Symbol, key: &Symbol, site: Span) -> Planned<()> {
        match (item, key.known()) {
            (Symbol::Record(_) | Symbol::Opaque, Some(names))
                if names.is_string() || names.is_array() =>
            {
                self.name_columns(item, key)
            }
            _ => {
                let result = self.call(key, std::slice::from_ref(item), site)?;
                self.escape(&result)
            }
        }
    }

    fn sort(&mut self, items: &Collection, operands: &[Symbol], site: Span) -> Planned<Symbol> {
        let ((), needs) = self.needs_of(|planner| {
            operands
                .iter()
                .step_by(2)
                .try_for_each(|key| planner.key(&items.item, key, site))
        })?;
        let reducer = match operands {
            [Symbol::Known(key), direction @ ..]
                if key.is_callable_alone() && direction.len() < 2 && !needs.group =>
            {
                let descending = matches!(direction, [Symbol::Known(Val::True)]);
                Reducer::Top {
                    site,
                    key: key.clone(),
                    descending,
                    limit: usize::MAX,
                }
            }
            _ => Reducer::Items,
        };
        self.reduce(items, reducer)?;
        self.used.entry(site).or_insert(1);
        Some(Symbol::Items(Rc::new(Collection {
            item: items.item.clone(),
            sorted: Some(site),
            ..Collection::default()
        })))
    }

    /// The item of a collection of which only the first `count` are used.
    fn leading(&mut self, items: &Collection, count: usize) -> Planned<Symbol> {
        let Some(used) = items.sorted.and_then(|site| self.used.get_mut(&site)) else {
            return self.all_items(items);
        };
        *used = count.max(*used);
        Some(items.item.clone())
    }

    fn first(&mut self, items: &Collection) -> Planned<Symbol> {
        if items.sorted.is_some() {
            return self.leading(items, 1);
        }
        self.reduce(items, Reducer::First)
            .map(|()| items.item.clone())
    }

    /// The item of a table command that reads the named columns.
    fn record(&mut self, items: &Collection, names: &[Symbol]) -> Planned<Symbol> {
        let item = match self.all_items(items)? {
            record @ Symbol::Record(_) => record,
            other => self.escape(&other).map(|()| Symbol::Opaque)?,
        };
        names
            .iter()
            .try_for_each(|names| self.name_columns(&item, names))?;
        Some(item)
    }

    fn name_columns(&mut self, item: &Symbol, names: &Symbol) -> Planned<()> {
        let names: Vec<_> = match names.known() {
            Some(Val::Array(names)) => names.iter().collect(),
            Some(Val::Map(names)) => names.keys().iter().chain(names.values()).collect(),
            Some(name) => vec![name],
            None => return self.escape_all(&[item.clone(), names.clone()]),
        };
        self.spend(names.len())?;
        for name in names {
            if let Symbol::Record(sources) = item {
                self.read_column(*sources, name.name());
            }
            self.escape(&Symbol::Known(name.clone()))?;
        }
        Some(())
    }
}

impl Val {
    /// Whether a sort calls it as it is, with no column names to turn into a function first.
    fn is_callable_alone(&self) -> bool {
        self.is_function() || matches!(self, Self::Keyword(_))
    }
}

/// `| f(a, b)`, built as the library builds it.
fn partial(parts: &[Symbol]) -> Symbol {
    let Some(known) = all_known(parts) else {
        return Symbol::Partial(parts.into());
    };
    let held = match &known[0] {
        Val::Partial(earlier) => earlier.iter().chain(&known[1..]).cloned().collect(),
        _ => known,
    };
    Symbol::Known(Val::Partial(Arc::new(held)))
}

fn map_value(map: &Collection) -> Symbol {
    match &map.item {
        Symbol::Tuple(pair) => pair[1].clone(),
        other => other.clone(),
    }
}

/// The aggregate that a builtin computes of its items.
fn reducer(builtin: Builtin, operands: &[Symbol]) -> Option<Reducer> {
    match (builtin, operands) {
        (Builtin::PipeFold | Builtin::Reduce, [Symbol::Known(function)]) => {
            Reducer::of_fold(function)
        }
        _ => Reducer::of(builtin),
    }
}
