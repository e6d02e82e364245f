//! The work towards a goal, over all the items or over a run of them.

use super::Goal;
use super::regroup::Law;
use super::sort::sorted;
use crate::error::{Need, Res};
use crate::output::Text;
use crate::run::{Machine, Purpose};
use crate::value::{Arc, List, Map, Sum, Val};

/// What a pass gives its items to.
pub(crate) trait Consumer {
    fn add(&mut self, machine: &mut Machine, item: Val) -> Res<()>;

    /// The same as adding the array of the two.
    fn add_pair(&mut self, machine: &mut Machine, key: Val, value: Val) -> Res<()> {
        self.add(machine, Val::pair(key, value))
    }

    /// What a worker can make of a run of the items that come next, if that can be absorbed in their place.
    fn goal(&self) -> Option<Goal> {
        None
    }

    /// Whether it is a step of the program that no engine can split, rather than one that only keeps or writes items.
    #[cfg(feature = "spark")]
    fn needs_order(&self) -> bool {
        true
    }

    /// Takes a part that was made for [`goal`](Self::goal).
    fn absorb(&mut self, _machine: &mut Machine, _part: Part) -> Res<()> {
        Ok(())
    }
}

/// What was made of a run of items. There is a key for each value, or none at all.
#[derive(Default)]
pub(crate) struct Part {
    pub keys: List,
    pub values: List,
}

#[derive(Clone)]
pub(crate) struct Tally {
    goal: Goal,
    state: State,
    /// For a fold, what lets it be regrouped, until an operand comes that does not.
    law: Option<Law>,
    /// Whether this is a worker's, which is of no use without the law.
    is_part: bool,
    /// Whether the fold is by `(+)`.
    adds: bool,
}

#[derive(Clone)]
enum State {
    Items { keys: List, items: List },
    Count(i64),
    Sum(Sum),
    ByKey(Map),
    Folded(Option<Val>),
    Text(Vec<u8>),
}

impl Tally {
    pub fn new(goal: Goal) -> Self {
        let state = match goal {
            Goal::Items | Goal::Sort { .. } => State::Items {
                keys: List::new(),
                items: List::new(),
            },
            Goal::Count => State::Count(0),
            Goal::Sum | Goal::Average => State::Sum(Sum::default()),
            Goal::Frequencies | Goal::Group(_) | Goal::GroupPairs | Goal::FoldByKey(_) => {
                State::ByKey(Map::default())
            }
            Goal::Fold(_) => State::Folded(None),
            Goal::Text(_) => State::Text(Vec::new()),
        };
        let (law, adds) = match &goal {
            Goal::Fold(function) | Goal::FoldByKey(function) => (
                Law::of(function),
                matches!(function, Val::Builtin(builtin) if builtin.get().name == "+"),
            ),
            _ => (None, false),
        };
        Self {
            goal,
            state,
            law,
            is_part: false,
            adds,
        }
    }

    /// A tally whose result will be absorbed by another.
    pub fn for_part(goal: Goal) -> Self {
        Self {
            is_part: true,
            ..Self::new(goal)
        }
    }

    pub fn fold(function: Val, start: Option<Val>) -> Self {
        let mut tally = Self::new(Goal::Fold(function));
        tally.law = tally
            .law
            .filter(|law| start.iter().all(|start| law.admits(start)));
        tally.state = State::Folded(start);
        tally
    }

    pub fn aim(&self) -> &Goal {
        &self.goal
    }

    /// What a fold has come to, or starts with.
    pub fn folded(&self) -> Option<&Val> {
        match &self.state {
            State::Folded(value) => value.as_ref(),
            _ => None,
        }
    }

    #[inline(always)]
    fn check_law(&mut self, operand: &Val) -> Res<()> {
        if self.law.is_some_and(|law| !law.admits(operand)) {
            self.law = None;
            if self.is_part {
                return Err(Need::Order.into());
            }
        }
        Ok(())
    }

    /// Takes in a value under a key: an item's own, or one of a part's.
    #[inline(always)]
    pub fn merge(&mut self, machine: &mut Machine, key: Val, value: Val) -> Res<()> {
        let map = match &mut self.state {
            State::ByKey(map) => map,
            State::Items { keys, items } => {
                keys.push(key);
                items.push(value);
                return Ok(());
            }
            _ => return Ok(()),
        };
        let Some(old) = map.get_mut(&key) else {
            map.push_new(key, value);
            return Ok(());
        };
        key.discard();
        match (&self.goal, old, value) {
            (Goal::FoldByKey(function), old, value) => {
                combine(machine, function, self.adds, old, value)?
            }
            (_, Val::Int(count), Val::Int(more)) => *count += more,
            (_, Val::Array(group), Val::Array(more)) => {
                Arc::make_mut(group).append(Arc::unwrap_or_clone(more))
            }
            _ => {}
        }
        Ok(())
    }

    fn join_group(&mut self, key: Val, item: Val) {
        if let State::ByKey(groups) = &mut self.state {
            match groups.get_mut(&key) {
                Some(Val::Array(group)) => Arc::make_mut(group).push(item),
                _ => groups.push_new(key, Val::array(std::iter::once(item).collect())),
            }
        }
    }

    fn fold_in(&mut self, machine: &mut Machine, operand: Val) -> Res<()> {
        match (&self.goal, &mut self.state) {
            (Goal::Fold(function), State::Folded(Some(old))) => {
                combine(machine, function, self.adds, old, operand)?
            }
            (_, state) => *state = State::Folded(Some(operand)),
        }
        Ok(())
    }

    pub fn into_part(self, machine: &mut Machine) -> Res<Part> {
        let (keys, values) = match self.state {
            State::Items { keys, items } => (keys, items),
            State::ByKey(map) => map.into_lists(),
            State::Count(count) => (List::new(), vec![Val::Int(count)].into()),
            State::Sum(sum) => (List::new(), sum.to_part(&mut machine.budget)?),
            State::Folded(value) => (List::new(), value.into_iter().collect()),
            State::Text(text) => (List::new(), vec![Text::into_string(text)].into()),
        };
        Ok(Part { keys, values })
    }

    pub fn finish(self, machine: &mut Machine) -> Res<Val> {
        let budget = &mut machine.budget;
        Ok(match (self.goal, self.state) {
            (Goal::Sort { descending, .. }, State::Items { keys, items }) => {
                Val::array(sorted(budget, &keys, items, descending)?)
            }
            (_, State::Items { items, .. }) => Val::array(items),
            (_, State::Count(count)) => Val::Int(count),
            (Goal::Average, State::Sum(sum)) => sum.average(budget)?,
            (_, State::Sum(sum)) => sum.total(budget)?,
            (_, State::ByKey(map)) => Val::map(map),
            (_, State::Folded(value)) => value.unwrap_or_default(),
            (_, State::Text(text)) => Text::into_string(text),
        })
    }
}

#[inline(always)]
fn combine(machine: &mut Machine, function: &Val, adds: bool, old: &mut Val, new: Val) -> Res<()> {
    if let (true, Val::Int(total), &Val::Int(more)) = (adds, &mut *old, &new)
        && let Some(sum) = total.checked_add(more)
    {
        *total = sum;
        new.discard();
        return Ok(());
    }
    *old = machine.apply(function, &mut [old.take(), new])?;
    Ok(())
}

impl Consumer for Tally {
    #[inline]
    fn add(&mut self, machine: &mut Machine, item: Val) -> Res<()> {
        match (&mut self.goal, &mut self.state) {
            (Goal::FoldByKey(_), _) => {
                let (key, value) = machine.pair(item)?;
                self.add_pair(machine, key, value)?;
            }
            (Goal::Fold(_), _) => {
                self.check_law(&item)?;
                self.fold_in(machine, item)?;
            }
            (Goal::Frequencies, _) => {
                let key = machine.key(item)?;
                self.merge(machine, key, Val::Int(1))?;
            }
            (Goal::Group(function), _) => {
                let key = machine.call(function, item.clone())?;
                self.join_group(machine.key(key)?, item);
            }
            (Goal::GroupPairs, _) => {
                let (key, value) = machine.pair(item)?;
                self.join_group(machine.key(key)?, value);
            }
            (Goal::Sort { key, .. }, State::Items { keys, items }) => {
                let key = machine.call(key, item.clone())?;
                keys.push(machine.complete(key, Purpose::SortKey)?);
                items.push(item);
            }
            (Goal::Text(format), State::Text(text)) => {
                format.write(machine, &item, &mut Text::kept(text))?
            }
            (goal, State::Sum(sum)) => {
                let what = if matches!(goal, Goal::Sum) {
                    "sum"
                } else {
                    "avg"
                };
                sum.add(what, &mut machine.budget, &item)?;
            }
            (_, State::Count(count)) => *count += 1,
            (_, State::Items { items, .. }) => items.push(item),
            _ => {}
        }
        Ok(())
    }

    #[inline(always)]
    fn add_pair(&mut self, machine: &mut Machine, key: Val, value: Val) -> Res<()> {
        if !matches!(self.goal, Goal::FoldByKey(_)) {
            return self.add(machine, Val::pair(key, value));
        }
        let key = machine.key(key)?;
        self.check_law(&value)?;
        self.merge(machine, key, value)
    }

    fn goal(&self) -> Option<Goal> {
        let is_fold = matches!(self.goal, Goal::Fold(_) | Goal::FoldByKey(_));
        (!is_fold || self.law.is_some()).then(|| self.goal.clone())
    }

    #[cfg(feature = "spark")]
    fn needs_order(&self) -> bool {
        !matches!(self.goal, Goal::Items)
    }

    fn absorb(&mut self, machine: &mut Machine, Part { keys, values }: Part) -> Res<()> {
        machine.budget.charge(values.len() / 4)?;
        match (&mut self.state, &values[..]) {
            (
                State::Items {
                    keys: all_keys,
                    items,
                },
                _,
            ) => {
                all_keys.append(keys);
                items.append(values);
            }
            (State::Count(count), [Val::Int(more)]) => *count += more,
            (State::Sum(sum), part) => sum.absorb(&mut machine.budget, part)?,
            (State::Folded(_), _) => values
                .into_items()
                .try_for_each(|value| self.fold_in(machine, value))?,
            _ => {
                for (key, value) in keys.into_items().zip(values.into_items()) {
                    self.merge(machine, key, value)?;
                }
            }
        }
        machine.budget.settle()
    }
}
