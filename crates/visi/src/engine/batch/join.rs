//! Probes a join's index with a vector of keys.

use std::ops::Range;

use super::BATCH_ROWS;
use super::reshape::named_columns;
use crate::engine::join::{Sides, comparable, joined_columns};
use crate::engine::keys::complete_keys;
use crate::engine::reshape::kind_after;
use crate::error::{FallbackReason, Result};
use crate::value::index::{ABSENT, JoinIndex};
use crate::value::vector::{Data, Form, Selection, Vector};
use crate::value::{Arc, Keys, List, Stage, Step, Val};
use crate::vm::Machine;

/// A batch of the left side, with what it matched. It is given out in batches, since one row can match many.
pub(super) struct Matches<'s> {
    index: &'s JoinIndex,
    left: Vector,
    output: Output,
    /// The number of each row's key in the index.
    numbers: Vec<u32>,
    /// The next row, and the matches of the one before that have yet to be given.
    next: usize,
    pending: Range<u32>,
}

enum Output {
    /// `[key, [left, right]]`, from pairs.
    Pairs,
    /// The left row's columns and these of the right.
    Rows {
        keys: Arc<Keys>,
        right: Vec<Vector>,
        keeps_unmatched: bool,
    },
    /// The left rows that have a match, or else those that have none.
    Left { if_matched: bool },
}

impl<'s> Matches<'s> {
    /// `None` unless the stage is a join, and both its sides are in columns.
    pub fn find(machine: &mut Machine, stage: &'s Stage, items: &Vector) -> Result<Option<Self>> {
        let sides = match stage.step {
            Step::Probe => None,
            step if step.joins_tables() => Some(Sides::of(&stage.operand)?),
            _ => return Ok(None),
        };
        let index = sides.as_ref().map_or(&stage.operand, |sides| sides.index);
        let (Some(index), Some(left)) = (index.as_join_index(), items.in_parts()) else {
            return Ok(None);
        };
        let (keys, output) = match (&sides, left.places()) {
            (Some(sides), _) => (
                join_keys(machine, sides.left_names, &left)?,
                Output::of_tables(stage.step, sides, &left, index),
            ),
            (None, Some([keys, _])) => (Some(complete_keys(machine, keys)?), Some(Output::Pairs)),
            (None, _) => return Ok(None),
        };
        let (Some(keys), Some(output)) = (keys, output) else {
            return Ok(None);
        };
        Ok(Some(Self {
            numbers: index.find_all(&keys).ok_or(FallbackReason::Driver)?,
            index,
            left: left.into_owned(),
            output,
            next: 0,
            pending: 0..0,
        }))
    }

    pub fn next_batch(&mut self) -> Option<Vector> {
        if self.next == self.numbers.len() && self.pending.is_empty() {
            return None;
        }
        let keeps_unmatched = match self.output {
            Output::Left { if_matched } => {
                self.next = self.numbers.len();
                let matched = Vec::from_iter(self.numbers.iter().map(|&number| number != ABSENT));
                return Some(self.left.filter(&matched, if_matched));
            }
            Output::Rows {
                keeps_unmatched, ..
            } => keeps_unmatched,
            Output::Pairs => false,
        };
        let (lefts, rights) = self.next_positions(keeps_unmatched);
        let is_whole = lefts.iter().copied().eq(0..self.left.len() as u32);
        let left = if is_whole {
            self.left.clone()
        } else {
            self.left.select(&lefts.into())
        };
        let matched = Vec::from_iter(rights.iter().map(|&right| right != ABSENT));
        let rights = Selection::from_iter(rights.into_iter().filter(|&right| right != ABSENT));
        let Output::Rows { keys, right, .. } = &self.output else {
            let [key, left] = left.places()? else {
                return None;
            };
            let both = Vector::pairs(left.clone(), self.index.rows.select(&rights));
            return Some(Vector::pairs(key.clone(), both));
        };
        let column = |column: &Vector| {
            let found = column.select(&rights);
            if found.len() == matched.len() {
                return found;
            }
            let mut found = found.flat().iter();
            let value = |&is_matched: &bool| is_matched.then(|| found.next()).flatten();
            Vector::values(
                matched
                    .iter()
                    .map(value)
                    .map(Option::unwrap_or_default)
                    .collect(),
            )
        };
        let columns = left
            .columns()?
            .2
            .iter()
            .cloned()
            .chain(right.iter().map(column));
        Some(Vector::of_parts(
            Form::Map(keys.clone()),
            columns.collect(),
            left.len(),
        ))
    }

    /// The left and the right row of each result. The right one is [`ABSENT`] for a row that is kept with no match.
    fn next_positions(&mut self, keeps_unmatched: bool) -> (Vec<u32>, Vec<u32>) {
        let (mut lefts, mut rights) = (
            Vec::with_capacity(BATCH_ROWS),
            Vec::with_capacity(BATCH_ROWS),
        );
        while lefts.len() < 2 * BATCH_ROWS {
            let right = match (self.pending.next(), self.numbers.get(self.next)) {
                (Some(right), _) => right,
                (None, Some(&number)) => {
                    (self.next, self.pending) = (self.next + 1, self.index.rows_of(number));
                    match self.pending.next() {
                        Some(right) => right,
                        None if keeps_unmatched => ABSENT,
                        None => continue,
                    }
                }
                (None, None) => break,
            };
            lefts.push(self.next as u32 - 1);
            rights.push(right);
        }
        (lefts, rights)
    }
}

impl Output {
    fn of_tables(step: Step, sides: &Sides, left: &Vector, index: &JoinIndex) -> Option<Self> {
        let (left_keys, kind, _) = left.columns()?;
        Some(match step {
            Step::SemiJoin => Self::Left { if_matched: true },
            Step::AntiJoin => Self::Left { if_matched: false },
            _ => Self::Rows {
                right: named_columns(sides.right_columns, &index.rows)?,
                keys: joined_columns(left_keys, sides.right_columns).of_kind(kind_after(kind)),
                keeps_unmatched: step == Step::LeftJoin,
            },
        })
    }
}

/// Each row's key for a join. A part that is missing is `nil`, which no key of an index has.
pub(super) fn join_keys(
    machine: &mut Machine,
    names: &[Val],
    rows: &Vector,
) -> Result<Option<Vector>> {
    let Some(columns) = named_columns(names, rows) else {
        return Ok(None);
    };
    let mut parts = Vec::new();
    for column in columns {
        let flat = column.flat();
        let may_be_number = |text: &[u8]| matches!(text, [b'-' | b'0'..=b'9', ..]);
        let is_ready = match flat.data() {
            Data::Bools(_) | Data::Ints(_) | Data::Doubles(_) | Data::Numerals(_) => true,
            Data::Texts(texts) => !texts.iter().any(may_be_number),
            _ => false,
        };
        let part = |value: Val| {
            if value.is_nil() {
                Val::Nil
            } else {
                comparable(value)
            }
        };
        parts.push(if is_ready {
            column
        } else {
            List::from_iter(flat.iter().map(part)).into()
        });
    }
    let keys = match &parts[..] {
        [only] => only.clone(),
        _ => Vector::of_parts(Form::Array, parts, rows.len()),
    };
    complete_keys(machine, &keys).map(Some)
}
