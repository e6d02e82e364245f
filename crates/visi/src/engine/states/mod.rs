//! The states of one aggregate for many groups, in a column.

mod lists;
mod tops;

use std::ops::Range;

use self::lists::Lists;
use self::tops::Tops;
use super::Running;
use super::sort::sort_key;
use crate::error::{Result, RunError, data};
use crate::plan::Reducer;
use crate::value::vector::{Data, Form, Vector};
use crate::value::{List, MemoryCharge, Meter, Sum, Val};
use crate::vm::Machine;

#[derive(Clone)]
pub(super) struct States {
    column: Column,
    charge: MemoryCharge,
}

#[derive(Clone)]
enum Column {
    Counts(Vec<i64>),
    Sums(Vec<Sum>),
    Lists(Box<Lists>),
    Tops(Box<Tops>),
    Others(Vec<Running>),
}

impl States {
    pub fn new(reducer: &Reducer) -> Self {
        let column = match reducer {
            Reducer::Count => Column::Counts(Vec::new()),
            Reducer::Sum | Reducer::Average => Column::Sums(Vec::new()),
            &Reducer::Top {
                descending, limit, ..
            } => Column::Tops(Box::new(Tops::new(descending, limit))),
            Reducer::Items => Column::Lists(Box::default()),
            _ => Column::Others(Vec::new()),
        };
        Self {
            column,
            charge: MemoryCharge::default(),
        }
    }

    pub fn len(&self) -> usize {
        match &self.column {
            Column::Counts(all) => all.len(),
            Column::Sums(all) => all.len(),
            Column::Lists(all) => all.groups,
            Column::Tops(all) => all.len(),
            Column::Others(all) => all.len(),
        }
    }

    /// Adds empty states up to so many groups.
    pub fn grow(&mut self, reducer: &Reducer, groups: usize) {
        fn grow<T>(all: &mut Vec<T>, len: usize, empty: impl FnMut() -> T) -> usize {
            reserve(all, len);
            all.resize_with(len, empty);
            all.capacity() * size_of::<T>()
        }
        self.charge.set(match &mut self.column {
            Column::Counts(all) => grow(all, groups, || 0),
            Column::Sums(all) => grow(all, groups, Sum::default),
            Column::Lists(all) => {
                all.groups = groups;
                all.bytes()
            }
            Column::Tops(all) => all.grow(groups),
            Column::Others(all) => grow(all, groups, || Running::new(reducer)),
        });
    }

    #[inline]
    pub fn add(
        &mut self,
        reducer: &Reducer,
        machine: &mut Machine,
        group: usize,
        item: &Val,
    ) -> Result<()> {
        match &mut self.column {
            Column::Counts(all) => all[group] += 1,
            Column::Sums(all) => all[group].add(reducer.name(), &mut machine.meter, item)?,
            Column::Lists(all) => {
                all.add(group, item.clone());
                self.charge.set(all.bytes());
            }
            Column::Tops(all) => {
                let Reducer::Top { key, .. } = reducer else {
                    return Err(data::garbled().into());
                };
                let key = sort_key(machine, key, item)?;
                all.add(&mut machine.meter, group, key, item)?
            }
            Column::Others(all) => all[group].add(reducer, machine, item)?,
        }
        Ok(())
    }

    /// Adds each item to the state of its group.
    pub fn add_all(
        &mut self,
        reducer: &Reducer,
        machine: &mut Machine,
        groups: &[u32],
        items: &Vector,
    ) -> Result<()> {
        machine.meter.charge(items.len() / 2)?;
        match &mut self.column {
            Column::Counts(all) if all.len() == 1 => all[0] += groups.len() as i64,
            Column::Counts(all) => groups.iter().for_each(|&group| all[group as usize] += 1),
            Column::Sums(all) => match items.numbers().data() {
                Data::Ints(ints) => Sum::add_ints(all, &mut machine.meter, groups, ints)?,
                Data::Doubles(doubles) => Sum::add_doubles(all, groups, doubles),
                _ => {
                    for (&group, item) in groups.iter().zip(items.numbers().iter()) {
                        all[group as usize].add(reducer.name(), &mut machine.meter, &item)?;
                        item.discard();
                    }
                }
            },
            Column::Lists(all) => {
                all.add_all(groups, items);
                self.charge.set(all.bytes());
            }
            Column::Tops(_) => return Err(data::garbled().into()),
            Column::Others(all) => Running::add_all(all, reducer, machine, groups, items)?,
        }
        machine.meter.check_limits()
    }

    /// The same for the first few items of a sort, given each item's key.
    pub fn add_all_sorted(
        &mut self,
        meter: &mut Meter,
        groups: &[u32],
        keys: &Vector,
        items: &Vector,
    ) -> Result<()> {
        let Column::Tops(all) = &mut self.column else {
            return Err(data::garbled().into());
        };
        meter.charge(items.len())?;
        all.add_all(meter, groups, keys, items)?;
        meter.check_limits()
    }

    /// Takes out a group's state, and leaves an empty one.
    #[inline]
    pub fn take(&mut self, group: usize) -> Running {
        match &mut self.column {
            Column::Counts(all) => Running::Count(std::mem::take(&mut all[group])),
            Column::Sums(all) => Running::Sum(std::mem::take(&mut all[group])),
            Column::Lists(all) => Running::Items(all.take(group)),
            Column::Tops(all) => Running::Top(Box::new(all.take(group))),
            Column::Others(all) => std::mem::replace(&mut all[group], Running::Count(0)),
        }
    }

    /// Takes out the states of some groups, as [`Running::into_value`] gives them.
    pub fn take_values(&mut self, meter: &mut Meter, groups: Range<usize>) -> Result<Vector> {
        if let Column::Sums(all) = &self.column
            && let Some(words) =
                Option::<Vec<_>>::from_iter(all[groups.clone()].iter().map(Sum::to_words))
        {
            let part = |place: usize| Vec::from_iter(words.iter().map(|own| own[place])).into();
            return Ok(Vector::of_parts(
                Form::Array,
                (0..Sum::WORDS).map(part).collect(),
                words.len(),
            ));
        }
        let values = groups.map(|group| self.take(group).into_value(meter));
        values.collect::<Result<List>>().map(Vector::from)
    }

    /// The state at `index` among such values.
    pub fn from_value(reducer: &Reducer, values: &Vector, index: usize) -> Result<Running> {
        match values.places().map(<&[Vector; Sum::WORDS]>::try_from) {
            Some(Ok(words)) => {
                Sum::from_values(&words.each_ref().map(|word| word.get(index))).map(Running::Sum)
            }
            _ => Running::from_value(reducer, &values.get(index)),
        }
    }

    /// Takes in a group's state over later rows. The group is one that it has, or else the next.
    #[inline]
    pub fn merge(
        &mut self,
        reducer: &Reducer,
        machine: &mut Machine,
        group: usize,
        later: Running,
    ) -> Result<()> {
        match (&mut self.column, later) {
            (Column::Counts(all), Running::Count(count)) => match all.get_mut(group) {
                Some(known) => *known += count,
                None => push(all, count, &mut self.charge),
            },
            (Column::Sums(all), Running::Sum(sum)) => match all.get_mut(group) {
                Some(known) => known.merge(&mut machine.meter, &sum)?,
                None => push(all, sum, &mut self.charge),
            },
            (Column::Lists(all), Running::Items(items)) => {
                all.groups = all.groups.max(group + 1);
                items.into_items().for_each(|item| all.add(group, item));
                self.charge.set(all.bytes());
            }
            (Column::Tops(all), Running::Top(sorter)) => {
                self.charge.set(all.grow(all.len().max(group + 1)));
                let (keys, items) = sorter.into_lists(&mut machine.meter)?;
                for (key, item) in keys.into_items().zip(items.iter()) {
                    all.add(&mut machine.meter, group, key, item)?;
                }
            }
            (Column::Others(all), later) => match all.get_mut(group) {
                Some(known) => known.merge(reducer, machine, later)?,
                None => push(all, later, &mut self.charge),
            },
            _ => return Err(data::garbled().into()),
        }
        Ok(())
    }

    /// Each group's result. It is `nil` for a group whose error `on_error` has taken.
    pub fn finish(
        self,
        reducer: &Reducer,
        meter: &mut Meter,
        mut on_error: impl FnMut(usize, RunError) -> Result<()>,
    ) -> Result<Vector> {
        let mut results = List::with_capacity(self.len());
        let finish = |(group, state): (usize, Running)| {
            let result = state.finish(reducer, meter);
            results.push(result.or_else(|fault| on_error(group, fault).map(|()| Val::Nil))?);
            meter.check_limits()
        };
        match self.column {
            Column::Counts(all) => return Ok(all.into()),
            Column::Lists(mut all) => return Ok(all.arrays().clone()),
            Column::Tops(all) => return all.finish(meter),
            Column::Sums(all) => all
                .into_iter()
                .map(Running::Sum)
                .enumerate()
                .try_for_each(finish)?,
            Column::Others(all) => all.into_iter().enumerate().try_for_each(finish)?,
        }
        Ok(results.into())
    }
}

/// Grows by half, not twofold: all the columns of a table grow at once, before any limit is checked.
fn reserve<T>(all: &mut Vec<T>, len: usize) {
    if len > all.capacity() {
        all.reserve_exact(len.max(all.len() / 2 * 3) - all.len());
    }
}

#[inline]
fn push<T>(all: &mut Vec<T>, state: T, charge: &mut MemoryCharge) {
    if all.len() == all.capacity() {
        reserve(all, all.len() + 1);
        charge.set(all.capacity() * size_of::<T>());
    }
    all.push(state);
}
