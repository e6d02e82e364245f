//! Hash joins. The right side is indexed by key, and the left side streams past the index.
//!
//! If the index outgrows memory, both sides are partitioned by key into temporary files. Each pair of partitions is then
//! joined in memory, and the results are merged back into the order of the left side.

mod build;
mod spilled;

use std::borrow::Cow;

use super::reshape::{kind_after, record_of};
use super::spill::Partitions;
use crate::error::{Result, data};
use crate::value::index::ABSENT;
use crate::value::{Arc, Keys, List, Map, Numeral, RecordKind, Role, Stage, Step, Val, decimal};
use crate::vm::Machine;

/// The parts of a table join's operand, which is an array. The library gives the first four.
pub(super) struct Sides<'v> {
    right: &'v Val,
    pub left_names: &'v [Val],
    right_names: &'v Val,
    /// A set, or `nil` if the columns are not known without a row.
    left_columns: &'v Val,
    /// The right side's columns, less its keys.
    pub right_columns: &'v [Val],
    /// A `JoinIndex`, a map from each key to its rows, or an array of partitions.
    pub index: &'v Val,
}

impl<'v> Sides<'v> {
    pub fn of(operand: &'v Val) -> Result<Self> {
        let Some(
            [
                right,
                Val::Array(left_names),
                right_names,
                left_columns,
                Val::Set(right_columns),
                index,
            ],
        ) = operand.as_slice()
        else {
            return Err(data::garbled().into());
        };
        Ok(Self {
            right,
            left_names,
            right_names,
            left_columns,
            right_columns,
            index,
        })
    }
}

/// The rows that `index` has for a key.
#[inline]
fn partners<'i>(
    machine: &mut Machine,
    index: &'i Val,
    key: &Val,
) -> Result<Option<Cow<'i, [Val]>>> {
    let Some(index) = index.as_join_index() else {
        let Val::Map(index) = index else {
            return Ok(None);
        };
        return Ok(index.get(key).and_then(Val::as_slice).map(Cow::Borrowed));
    };
    let number = match index.find(key) {
        Some(number) => number,
        None => {
            machine.driver()?.generation += 1;
            index.generalize();
            index.find(key).unwrap_or(ABSENT)
        }
    };
    let rows = index.rows_of(number).map(|row| {
        machine.meter.check_limits()?;
        Ok(index.rows.get(row as usize))
    });
    (number != ABSENT)
        .then(|| rows.collect::<Result<Vec<_>>>().map(Cow::Owned))
        .transpose()
}

impl Machine<'_> {
    /// A row's key for a join: `nil` if any part of it is. Text that spells a number also matches that number.
    pub(super) fn join_key(&mut self, row: &Val, names: &[Val]) -> Result<Val> {
        if row.columns().is_none() {
            record_of(self, "join", row.clone())?;
        }
        let mut part = |name| self.field(row, name).map(comparable);
        let key = match names {
            [name] => part(name)?,
            _ => {
                let parts = names.iter().map(part).collect::<Result<List>>()?;
                if parts.iter().any(Val::is_nil) {
                    Val::Nil
                } else {
                    Val::array(parts)
                }
            }
        };
        if key.is_nil() {
            Ok(Val::Nil)
        } else {
            self.key(key)
        }
    }
}

#[inline]
pub(super) fn comparable(value: Val) -> Val {
    let text = match &value {
        Val::Cell(cell) if cell.is_code() => cell.spelling.name_bytes(),
        _ => value.name_bytes(),
    };
    match text {
        Some(text) if let Some(numeral) = Numeral::parse_padded(text, b'.') => {
            if value.is_cell() {
                value
            } else {
                Val::cell(Val::checked_string(text), numeral.value(), Role::Padded)
            }
        }
        Some(digits @ [b'1'..=b'9', ..])
            if digits.len() <= 64 && digits.iter().all(u8::is_ascii_digit) =>
        {
            decimal::parse_integer(digits)
        }
        _ => value,
    }
}

/// The columns of a joined row: the left side's, then the right side's, with `_2` after a name that is taken.
pub(super) fn joined_columns(left: &[Val], right: &[Val]) -> Keys {
    let mut columns: Keys = left.iter().cloned().collect();
    let own: Keys = right.iter().cloned().collect();
    for name in right {
        let mut unique = name.clone();
        for count in 2.. {
            if columns.find(&unique).is_none() && (count == 2 || own.find(&unique).is_none()) {
                break;
            }
            unique = format!("{}_{count}", name.name().unwrap_or("column")).into();
        }
        columns.push_new(unique);
    }
    columns
}

/// What came of one item of the left side.
pub(super) enum Matches {
    None,
    One(Val),
    Many(List),
}

/// What a join remembers from one row to the next.
#[derive(Default)]
pub(super) struct Joiner {
    /// The left side's columns, and those of the result.
    columns: Option<(Arc<Keys>, Arc<Keys>)>,
    /// The columns of the last right row, and where it has each of the right side's.
    picks: Option<(Arc<Keys>, Vec<Option<usize>>)>,
    /// For a full join, the keys that have matched.
    matched: Keys,
    /// For a spilled join, the left side.
    waiting: Option<Partitions>,
}

impl Joiner {
    pub fn apply(&mut self, machine: &mut Machine, stage: &Stage, item: Val) -> Result<Matches> {
        let (step, operand) = inner(stage)?;
        let (key, row) = match step {
            Step::Probe => {
                let (key, value) = machine.pair(item)?;
                (machine.key(key)?, value)
            }
            _ => (
                machine.join_key(&item, Sides::of(operand)?.left_names)?,
                item,
            ),
        };
        if stage.step == Step::SpilledJoin {
            row.columns().iter().for_each(|columns| {
                _ = self
                    .columns
                    .get_or_insert_with(|| (Arc::clone(columns), Arc::default()))
            });
            return self
                .waiting
                .get_or_insert_default()
                .push(machine, key, row)
                .map(|()| Matches::None);
        }
        let index = if step == Step::Probe {
            operand
        } else {
            Sides::of(operand)?.index
        };
        self.probe(machine, step, operand, index, key, row)
    }

    #[inline]
    fn probe(
        &mut self,
        machine: &mut Machine,
        step: Step,
        operand: &Val,
        index: &Val,
        key: Val,
        row: Val,
    ) -> Result<Matches> {
        let found = if step == Step::Probe || !key.is_nil() {
            partners(machine, index, &key)?
        } else {
            None
        };
        if step == Step::FullJoin && found.is_some() {
            self.matched.insert(key.clone());
        }
        let mut joined = |machine: &mut Machine, other: &Val| match step {
            Step::Probe => Ok(Val::pair(
                key.clone(),
                Val::pair(row.clone(), other.clone()),
            )),
            _ => self.row(machine, Sides::of(operand)?.right_columns, &row, other),
        };
        Ok(match (step, found.as_deref()) {
            (Step::SemiJoin, Some(_)) | (Step::AntiJoin, None) => Matches::One(row),
            (Step::LeftJoin | Step::FullJoin, None) => Matches::One(joined(machine, &Val::Nil)?),
            (Step::AntiJoin, _) | (_, None) => Matches::None,
            (_, Some([other])) => Matches::One(joined(machine, other)?),
            (_, Some(others)) => Matches::Many(
                others
                    .iter()
                    .map(|other| {
                        machine.meter.check_limits()?;
                        joined(machine, other)
                    })
                    .collect::<Result<_>>()?,
            ),
        })
    }

    /// `left` and then the columns of `right`, which is `nil` for no match.
    fn row(
        &mut self,
        machine: &mut Machine,
        right_columns: &[Val],
        left: &Val,
        right: &Val,
    ) -> Result<Val> {
        let from = left.columns().ok_or_else(data::garbled)?;
        let known = self
            .columns
            .take()
            .filter(|(known, to)| !to.is_empty() && Keys::same_order(known, from));
        let (_, to) = self.columns.insert(known.unwrap_or_else(|| {
            (
                from.clone(),
                joined_columns(from, right_columns).of_kind(kind_after(left.record_kind())),
            )
        }));
        machine.meter.charge(1 + to.len() / 4)?;
        let mut values = Vec::with_capacity(to.len());
        values.extend((0..from.len()).map(|column| left.used_field(column)));
        if let Some(own) = right.columns() {
            let known = self
                .picks
                .take()
                .filter(|(known, _)| Keys::same_order(known, own));
            let (_, picks) = self.picks.insert(known.unwrap_or_else(|| {
                (
                    own.clone(),
                    right_columns.iter().map(|name| own.find(name)).collect(),
                )
            }));
            values.extend(
                picks
                    .iter()
                    .map(|column| column.map_or(Val::Nil, |column| right.used_field(column))),
            );
        }
        values.resize(to.len(), Val::Nil);
        Ok(Val::map(Map::new(to.clone(), values.into())))
    }

    /// The result for a right row of a full join that matched nothing. Its keys go in the left side's columns.
    fn unmatched(&mut self, machine: &mut Machine, sides: &Sides, right: &Val) -> Result<Val> {
        let columns = match (&self.columns, sides.left_columns) {
            (Some((columns, _)), _) | (_, Val::Set(columns)) => columns.clone(),
            _ => sides
                .left_names
                .iter()
                .cloned()
                .collect::<Keys>()
                .of_kind(RecordKind::Table),
        };
        let mut left = Map::new(columns.clone(), columns.iter().map(|_| Val::Nil).collect());
        for (name, own) in sides
            .left_names
            .iter()
            .zip(sides.right_names.as_slice().unwrap_or_default())
        {
            left.insert(name.clone(), machine.field(right, own)?);
        }
        self.row(machine, sides.right_columns, &Val::map(left), right)
    }

    /// The items that follow once the left side has ended. Right rows count as unmatched only if it `is_whole`.
    pub fn rest(mut self, machine: &mut Machine, stage: &Stage, is_whole: bool) -> Result<Val> {
        if stage.step == Step::SpilledJoin {
            return self.join_partitions(machine, stage, is_whole);
        }
        if !is_whole {
            return Ok(Val::Nil);
        }
        let (sides, mut rest) = (Sides::of(&stage.operand)?, List::new());
        machine.each(sides.right, |machine, right| {
            let key = machine.join_key(&right, sides.right_names.as_slice().unwrap_or_default())?;
            if self.matched.find(&key).is_none() {
                rest.push(self.unmatched(machine, &sides, &right)?);
            }
            Ok(())
        })?;
        Ok(Val::array(rest))
    }
}

/// The join's own step and operand, whether or not it is spilled.
#[inline]
fn inner(stage: &Stage) -> Result<(Step, &Val)> {
    match (stage.step, stage.operand.as_slice()) {
        (Step::SpilledJoin, Some([Val::Int(step), operand])) => Ok((
            *Step::ALL.get(*step as usize).ok_or_else(data::garbled)?,
            operand,
        )),
        _ => Ok((stage.step, &stage.operand)),
    }
}
