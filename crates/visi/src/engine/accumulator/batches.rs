//! Accumulating a vector of items at a time.

use super::{Accumulator, State, join_group};
use crate::engine::batch::Vectorizer;
use crate::engine::keys::{complete_keys, complete_sort_keys};
use crate::engine::states::States;
use crate::engine::{Aggregate, Consumer, Running, Text};
use crate::error::{Result, data};
use crate::value::vector::{Form, Vector};
use crate::value::{RecordKind, Val};
use crate::vm::Machine;

/// Items in columns, with a key for each or none at all.
#[derive(Clone, Default)]
pub(crate) struct Keyed {
    pub keys: Vector,
    pub items: Vector,
}

impl Keyed {
    pub(super) fn push(&mut self, key: Val, item: Val) {
        self.keys.push(key);
        self.items.push(item);
    }

    pub(in crate::engine) fn append(&mut self, more: Self) {
        self.keys.append(more.keys);
        self.items.append(more.items);
    }
}

impl Accumulator {
    /// Takes a batch of a worker's items.
    pub(in crate::engine) fn add_all(
        &mut self,
        machine: &mut Machine,
        vectorizer: &mut Vectorizer,
        items: Vector,
    ) -> Result<()> {
        match (&mut self.aggregate, &mut self.state) {
            (Aggregate::Table, State::Columns(columns)) => columns.items.append(items),
            (_, State::Frequencies(all)) => all.add_all(machine, &items)?,
            (Aggregate::Window(key), State::Columns(columns)) if items.columns().is_some() => {
                let keys = vectorizer.map(machine, key, &items)?;
                let keys = complete_keys(machine, &keys)?;
                columns.append(Keyed { keys, items });
            }
            (Aggregate::Items, State::Items(all)) => all.append(items.into_list()),
            (Aggregate::Reduce(reducer), State::Running(running)) => {
                let mut states = States::new(reducer);
                states.merge(
                    reducer,
                    machine,
                    0,
                    std::mem::replace(running, Running::Count(0)),
                )?;
                states.add_all(reducer, machine, &vec![0; items.len()], &items)?;
                *running = states.take(0);
            }
            (Aggregate::Fused { key, .. }, State::Fused(groups)) => {
                groups.add_all(machine, vectorizer, key.as_ref(), items)?
            }
            (Aggregate::Distinct(names), State::Firsts(firsts)) => {
                firsts.add_all(machine, vectorizer, names, &items)?
            }
            (Aggregate::Text(format), State::Text(text)) => {
                format.write_all(machine, &items, &mut Text::kept(text))?
            }
            (Aggregate::Sort { key, limit, .. }, state) => {
                let keys = vectorizer.map(machine, key, &items)?;
                let keys = complete_sort_keys(machine, &keys)?;
                match state {
                    State::Sort(sorter) if *limit < usize::MAX => {
                        (0..items.len()).try_for_each(|at| {
                            sorter.add_with(&mut machine.meter, keys.get(at), || items.get(at))
                        })?
                    }
                    _ => self.append(machine, Keyed { keys, items })?,
                }
            }
            (&mut Aggregate::JoinSide { is_of_tables }, _)
                if let Some([keys, rows]) = items.places() =>
            {
                let keys = complete_keys(machine, keys)?;
                let items = match rows.columns() {
                    Some((names, RecordKind::Table, columns)) if is_of_tables => {
                        Vector::of_parts(Form::Map(names.clone()), columns.to_vec(), rows.len())
                    }
                    _ => rows.clone(),
                };
                self.append(machine, Keyed { keys, items })?
            }
            (Aggregate::Group(function), State::ByKey(groups)) => {
                let keys = vectorizer.map(machine, function, &items)?;
                let keys = complete_keys(machine, &keys)?;
                for (key, item) in keys.iter().zip(items.iter()) {
                    join_group(groups, key, item);
                }
            }
            (Aggregate::FoldByKey(_) | Aggregate::GroupPairs, _)
                if let Some([keys, values]) = items.places() =>
            {
                for (key, value) in keys.flat().iter().zip(values.flat().iter()) {
                    self.add_pair(machine, key, value)?;
                }
            }
            _ => items
                .flat()
                .iter()
                .try_for_each(|item| self.add(machine, item))?,
        }
        machine.meter.check_limits()
    }

    /// Takes items in columns. A sort that has had only single items goes over to columns for good.
    pub(super) fn append(&mut self, machine: &mut Machine, more: Keyed) -> Result<()> {
        let mut columns = match std::mem::replace(&mut self.state, State::Folded(None)) {
            State::Columns(columns) => columns,
            State::Sort(sorter) => {
                let (keys, items) = sorter.into_lists(&mut machine.meter)?;
                Keyed {
                    keys: Vector::values(keys),
                    items: Vector::values(items),
                }
            }
            _ => return Err(data::garbled().into()),
        };
        columns.append(more);
        self.state = State::Columns(columns);
        Ok(())
    }
}
