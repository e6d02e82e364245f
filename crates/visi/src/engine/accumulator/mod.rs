//! The work towards an aggregate, over all the items or over a run of them.

mod batches;

pub(crate) use self::batches::Keyed;
use sexpr_core::Span;

use super::distinct::Firsts;
use super::frequencies::Frequencies;
use super::fused::Groups;
use super::overflow::{OnPressure, Overflow};
use super::regroup::Associativity;
use super::sort::{Sorter, in_order, order_of, sort_key};
use super::{Aggregate, Consumer, Partial, Running, Text, record_of};
use crate::builtin::Builtin;
use crate::error::{FallbackReason, Result, data};
use crate::plan::Reducer;
use crate::value::prefetch::LOOKUP_BATCH;
use crate::value::{Arc, List, Map, Val};
use crate::vm::Machine;

#[derive(Clone)]
pub(crate) struct Accumulator {
    pub(super) aggregate: Aggregate,
    pub(super) state: State,
    /// For a fold, what lets it be regrouped, until an operand comes that does not.
    associativity: Option<Associativity>,
    /// Whether this is a worker's, which is of no use unless its fold can be regrouped.
    is_part: bool,
    /// Whether the fold is by `(+)`.
    adds: bool,
    pub(super) overflow: Option<Overflow>,
}

#[derive(Clone)]
pub(super) enum State {
    Items(List),
    Sort(Sorter),
    Columns(Keyed),
    Firsts(Box<Firsts>),
    Running(Running),
    ByKey(Map),
    Frequencies(Box<Frequencies>),
    Fused(Box<Groups>),
    Folded(Option<Val>),
    Text(Vec<u8>),
}

impl State {
    pub fn new(aggregate: &Aggregate) -> Self {
        match aggregate {
            Aggregate::Items => Self::Items(List::new()),
            Aggregate::Table | Aggregate::JoinSide { .. } | Aggregate::Window(_) => {
                Self::Columns(Keyed::default())
            }
            Aggregate::Distinct(_) => Self::Firsts(Box::default()),
            Aggregate::Sort {
                descending, limit, ..
            } => Self::Sort(Sorter::new(*descending, *limit)),
            Aggregate::Reduce(reducer) => Self::Running(Running::new(reducer)),
            Aggregate::Frequencies => Self::Frequencies(Box::default()),
            Aggregate::Group(_) | Aggregate::GroupPairs | Aggregate::FoldByKey(_) => {
                Self::ByKey(Map::default())
            }
            Aggregate::Fused { fusion, .. } => Self::Fused(Box::new(Groups::new(*fusion))),
            Aggregate::Fold(_) => Self::Folded(None),
            Aggregate::Text(_) => Self::Text(Vec::new()),
        }
    }
}

impl Accumulator {
    pub fn new(aggregate: Aggregate) -> Self {
        let (associativity, adds) = match &aggregate {
            Aggregate::Fold(function) | Aggregate::FoldByKey(function) => (
                Associativity::of(function),
                matches!(function, Val::Builtin(Builtin::Add)),
            ),
            _ => (None, false),
        };
        Self {
            state: State::new(&aggregate),
            aggregate,
            associativity,
            is_part: false,
            adds,
            overflow: None,
        }
    }

    /// An accumulator whose result will be absorbed by another.
    pub fn for_part(aggregate: Aggregate) -> Self {
        Self {
            is_part: true,
            ..Self::new(aggregate)
        }
    }

    pub fn fold(function: Val, start: Option<Val>) -> Self {
        let mut accumulator = Self::new(Aggregate::Fold(function));
        accumulator.associativity = accumulator
            .associativity
            .filter(|associativity| start.iter().all(|start| associativity.admits(start)));
        accumulator.state = State::Folded(start);
        accumulator
    }

    /// Sets what it does when memory runs short. Only the driver can do anything but stay.
    pub fn on_pressure(self, machine: &Machine, response: OnPressure) -> Self {
        let overflow = (machine.driver.is_some() && response != OnPressure::Stay)
            .then(|| Overflow::new(machine, response));
        Self { overflow, ..self }
    }

    pub fn aim(&self) -> &Aggregate {
        &self.aggregate
    }

    /// What the planner calls this work, for a builtin that is called at `site`.
    pub(super) fn reducer(&self, site: Span) -> Option<Reducer> {
        match (&self.aggregate, self.folded()) {
            (Aggregate::Reduce(reducer), _) => Some(reducer.clone()),
            (Aggregate::Fold(function), None) => Reducer::of_fold(function),
            (
                &Aggregate::Sort {
                    descending, limit, ..
                },
                _,
            ) => Some(Reducer::Top {
                site,
                key: Val::Nil,
                descending,
                limit,
            }),
            _ => None,
        }
    }

    /// What a fold has come to, or starts with.
    pub fn folded(&self) -> Option<&Val> {
        match &self.state {
            State::Folded(value) => value.as_ref(),
            _ => None,
        }
    }

    #[inline(always)]
    fn check_associativity(&mut self, operand: &Val) -> Result<()> {
        if self
            .associativity
            .is_some_and(|associativity| !associativity.admits(operand))
        {
            self.associativity = None;
            if self.is_part {
                return Err(FallbackReason::Order.into());
            }
        }
        Ok(())
    }

    /// Takes in a value under a key: an item's own, or one of a part's.
    #[inline(always)]
    pub fn merge(&mut self, machine: &mut Machine, key: Val, value: Val) -> Result<()> {
        let map = match &mut self.state {
            State::ByKey(map) => map,
            State::Sort(sorter) => return sorter.add(&mut machine.meter, key, value),
            State::Fused(groups) => return groups.merge_value(machine, key, &value),
            State::Frequencies(all) => {
                let Val::Int(times) = value else {
                    return Err(data::garbled().into());
                };
                all.add(key, times);
                return Ok(());
            }
            State::Columns(columns) => {
                columns.push(key, value);
                return Ok(());
            }
            State::Items(_)
            | State::Firsts(_)
            | State::Running(_)
            | State::Folded(_)
            | State::Text(_) => {
                return Err(data::garbled().into());
            }
        };
        match (&self.aggregate, map.entry(key), value) {
            (_, (slot, true), value) => slot.set(value),
            (Aggregate::FoldByKey(function), (old, _), value) => {
                combine(machine, function, self.adds, old, value)?
            }
            (_, (Val::Array(group), _), Val::Array(more)) => {
                Arc::make_mut(group).append(Arc::unwrap_or_clone(more))
            }
            _ => return Err(data::garbled().into()),
        }
        Ok(())
    }

    fn fold_in(&mut self, machine: &mut Machine, operand: Val) -> Result<()> {
        match (&self.aggregate, &mut self.state) {
            (Aggregate::Fold(function), State::Folded(Some(old))) => {
                combine(machine, function, self.adds, old, operand)?
            }
            (_, state) => *state = State::Folded(Some(operand)),
        }
        Ok(())
    }

    pub fn into_part(self, machine: &mut Machine) -> Result<Partial> {
        let mut part = Partial::default();
        match self.state {
            State::Items(items) => part.values = items,
            State::Sort(sorter) => {
                (part.keys, part.values) = sorter.into_lists(&mut machine.meter)?
            }
            State::ByKey(map) => (part.keys, part.values) = map.into_lists(),
            State::Running(running) => part.values.push(running.into_value(&mut machine.meter)?),
            State::Folded(value) => part.values.extend(value),
            State::Text(text) => part.values.push(Text::into_string(text)),
            State::Fused(groups) => part.groups = Some(groups),
            State::Frequencies(all) if all.keys.is_flat() => part.frequencies = Some(all),
            State::Frequencies(all) => (part.keys, part.values) = all.into_map().into_lists(),
            State::Firsts(firsts) => part.firsts = Some(firsts),
            State::Columns(columns) => part.keyed = Some(columns),
        }
        Ok(part)
    }

    /// A part that can be sent to another process.
    #[cfg(feature = "spark")]
    pub fn into_lists(self, machine: &mut Machine) -> Result<Partial> {
        let mut part = self.into_part(machine)?;
        if let Some(mut groups) = part.groups.take() {
            part.values = groups.take_values(machine, 0..groups.len())?.to_list();
            part.keys = groups.take_keys().into_list();
        }
        Ok(part)
    }

    pub fn finish(mut self, machine: &mut Machine) -> Result<Val> {
        if let Some(held) = self.finish_spilled(machine)? {
            return Ok(held);
        }
        Ok(match (self.aggregate, self.state) {
            (_, State::Items(items)) => Val::array(items),
            (_, State::Sort(sorter)) => {
                let threads = machine
                    .driver
                    .as_ref()
                    .map_or(1, |_| machine.shared.options.jobs());
                Val::array(sorter.sorted(&mut machine.meter, threads)?.1)
            }
            (Aggregate::Sort { descending, .. }, State::Columns(Keyed { keys, items })) => {
                let order = order_of(machine, &keys, descending)?;
                drop(keys);
                in_order(items, &order)
            }
            (_, State::Columns(columns)) => Val::of_vector(columns.items),
            (Aggregate::Reduce(reducer), State::Running(running)) => {
                running.finish(&reducer, &mut machine.meter)?
            }
            (_, State::Running(_) | State::Firsts(_)) => return Err(data::garbled().into()),
            (_, State::ByKey(map)) => Val::map(map),
            (_, State::Frequencies(all)) => Val::map(all.into_map()),
            (_, State::Fused(groups)) => groups.finish(machine)?,
            (_, State::Folded(value)) => value.unwrap_or_default(),
            (_, State::Text(text)) => Text::into_string(text),
        })
    }
}

#[inline(always)]
fn combine(
    machine: &mut Machine,
    function: &Val,
    adds: bool,
    old: &mut Val,
    new: Val,
) -> Result<()> {
    if adds
        && let (Val::Int(total), Val::Int(more)) = (&mut *old, &*new.numeric())
        && let Some(sum) = total.checked_add(*more)
    {
        *total = sum;
        new.discard();
        return Ok(());
    }
    *old = machine.apply(function, &mut [old.take(), new])?;
    Ok(())
}

#[inline]
fn join_group(groups: &mut Map, key: Val, item: Val) {
    match groups.entry(key).0 {
        Val::Array(group) => Arc::make_mut(group).push(item),
        slot => *slot = Val::array(std::iter::once(item).collect()),
    }
}

impl Consumer for Accumulator {
    #[inline]
    fn add(&mut self, machine: &mut Machine, item: Val) -> Result<()> {
        match (&mut self.aggregate, &mut self.state) {
            (Aggregate::Reduce(reducer), State::Running(running)) => {
                running.add(reducer, machine, &item)?;
                item.discard();
            }
            (Aggregate::FoldByKey(_), _) => {
                let (key, value) = machine.pair(item)?;
                self.add_pair(machine, key, value)?;
            }
            (Aggregate::Fold(_), _) => {
                self.check_associativity(&item)?;
                self.fold_in(machine, item)?;
            }
            (Aggregate::Frequencies, State::Frequencies(all)) => all.add(machine.key(item)?, 1),
            (Aggregate::Window(key), State::Columns(columns)) => {
                let (row, _) = record_of(machine, "|> window", item)?;
                let key = machine.call_on(key, &row)?;
                columns.push(machine.key(key)?, row);
            }
            (Aggregate::Group(function), State::ByKey(groups)) => {
                let key = machine.call_on(function, &item)?;
                join_group(groups, machine.key(key)?, item);
            }
            (Aggregate::GroupPairs | Aggregate::JoinSide { .. }, _) => {
                let (key, value) = machine.pair(item)?;
                return self.add_pair(machine, key, value);
            }
            (Aggregate::Fused { key, .. }, State::Fused(groups)) => {
                groups.add(machine, key.as_ref(), item, self.is_part || key.is_none())?
            }
            (Aggregate::Sort { key, .. }, State::Sort(sorter)) => {
                sorter.add_by(machine, key, &item)?
            }
            (Aggregate::Sort { key, .. }, State::Columns(columns)) => {
                columns.push(sort_key(machine, key, &item)?, item)
            }
            (Aggregate::Table, State::Columns(columns)) => columns.items.push(item),
            (Aggregate::Distinct(_), _) => return Err(FallbackReason::Driver.into()),
            (Aggregate::Text(format), State::Text(text)) => {
                format.write(machine, &item, &mut Text::kept(text))?
            }
            (Aggregate::Items, State::Items(items)) => items.push(item),
            (
                Aggregate::Items
                | Aggregate::Table
                | Aggregate::Frequencies
                | Aggregate::Window(_)
                | Aggregate::Reduce(_)
                | Aggregate::Group(_)
                | Aggregate::Fused { .. }
                | Aggregate::Sort { .. }
                | Aggregate::Text(_),
                _,
            ) => return Err(data::garbled().into()),
        }
        self.check_pressure(machine)
    }

    #[inline(always)]
    fn add_pair(&mut self, machine: &mut Machine, key: Val, value: Val) -> Result<()> {
        match (&self.aggregate, &mut self.state) {
            (Aggregate::FoldByKey(_), _) => {
                let key = machine.key(key)?;
                self.check_associativity(&value)?;
                self.merge(machine, key, value)
            }
            (Aggregate::GroupPairs, State::ByKey(groups)) => {
                join_group(groups, machine.key(key)?, value);
                self.check_pressure(machine)
            }
            (&Aggregate::JoinSide { is_of_tables }, State::Columns(columns)) => {
                let value = match &value {
                    Val::Row(row) if is_of_tables && row.is_strict() => {
                        let fields = (0..row.keys().len()).map(|column| value.used_field(column));
                        Val::map(Map::new(row.keys().clone(), fields.collect()))
                    }
                    _ => value,
                };
                columns.push(machine.key(key)?, value);
                self.check_pressure(machine)
            }
            _ => self.add(machine, Val::pair(key, value)),
        }
    }

    fn aggregate(&self) -> Option<Aggregate> {
        let is_fold = matches!(self.aggregate, Aggregate::Fold(_) | Aggregate::FoldByKey(_));
        (!is_fold || self.associativity.is_some()).then(|| self.aggregate.clone())
    }

    #[cfg(feature = "spark")]
    fn needs_order(&self) -> bool {
        !matches!(self.aggregate, Aggregate::Items)
    }

    fn absorb(
        &mut self,
        machine: &mut Machine,
        Partial {
            mut keys,
            mut values,
            groups,
            frequencies,
            keyed,
            firsts: _,
        }: Partial,
    ) -> Result<()> {
        machine.meter.charge(values.len() / 4)?;
        match (&self.aggregate, &mut self.state, groups) {
            _ if let Some(more) = keyed => {
                machine.meter.charge(more.items.len() / 4)?;
                self.append(machine, more)?
            }
            (_, State::Frequencies(all), _) if let Some(later) = frequencies => {
                all.merge(machine, *later)?
            }
            (_, State::Items(items), _) => items.append(values),
            (_, State::Fused(all), Some(groups)) => all.merge(machine, *groups)?,
            (Aggregate::Reduce(reducer), State::Running(running), _) => {
                for value in values.iter() {
                    running.merge(reducer, machine, Running::from_value(reducer, value)?)?;
                }
            }
            (_, State::Folded(_), _) => values
                .into_items()
                .try_for_each(|value| self.fold_in(machine, value))?,
            _ => {
                for (keys, values) in keys
                    .chunks_mut(LOOKUP_BATCH)
                    .zip(values.chunks_mut(LOOKUP_BATCH))
                {
                    match &self.state {
                        State::ByKey(map) => map.prefetch(keys),
                        State::Frequencies(all) => all.keys.prefetch(keys),
                        _ => {}
                    }
                    keys.iter_mut().zip(values).try_for_each(|(key, value)| {
                        self.merge(machine, key.take(), value.take())
                    })?;
                }
            }
        }
        self.check_pressure(machine)?;
        machine.meter.check_limits()
    }
}
