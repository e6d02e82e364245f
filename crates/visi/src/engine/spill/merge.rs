//! Merges runs that are each in order, many rows at a time.
//!
//! Of the runs that have more to read, the one whose rows in memory end first sets a bound. Every row up to that
//! bound is in memory, so those rows are sorted and written, and the runs are topped up for the next round.

use std::cmp::Ordering;

use super::RunWriter;
use crate::engine::Keyed;
use crate::engine::sort::order_of;
use crate::error::{Result, data};
use crate::value::{Val, sort_order};
use crate::vm::Machine;

/// The rows of a run that have been read and not yet written.
struct Head {
    run: usize,
    /// `None` once the last has been read.
    next_frame: Option<usize>,
    rows: Keyed,
    /// How many rows the latest frame had.
    frame_rows: usize,
}

impl Head {
    fn top_up(&mut self, machine: &mut Machine) -> Result<()> {
        while self.rows.keys.len() <= self.frame_rows / 2
            && let Some(next) = self.next_frame.take()
            && let Some(frame) = machine.read_frame(self.run, next)?
        {
            let [keys, items] = frame.try_into().map_err(|_| data::garbled())?;
            (self.next_frame, self.frame_rows) = (Some(next + 1), keys.len());
            let left = std::mem::take(&mut self.rows);
            self.rows.append(left);
            self.rows.append(Keyed { keys, items });
        }
        Ok(())
    }

    fn last_key(&self) -> Val {
        self.rows.keys.get(self.rows.keys.len() - 1)
    }

    /// Takes off the rows before the first whose key fails `is_due`.
    fn take_while(&mut self, is_due: impl Fn(&Val) -> bool) -> Keyed {
        let (keys, items) = (&self.rows.keys, &self.rows.items);
        let (mut low, mut high) = (0, keys.len());
        while low < high {
            let middle = (low + high) / 2;
            (low, high) = if is_due(&keys.get(middle)) {
                (middle + 1, high)
            } else {
                (low, middle)
            };
        }
        let part = |range: std::ops::Range<usize>| Keyed {
            keys: keys.slice(range.clone()),
            items: items.slice(range),
        };
        let taken = part(0..low);
        self.rows = part(low..keys.len());
        taken
    }
}

/// The values of `runs` in the order of their keys, and then of the runs. Each run has a key before each value.
pub(in crate::engine) fn merged(
    machine: &mut Machine,
    runs: &[Val],
    descending: bool,
    is_map: bool,
) -> Result<Val> {
    let head = |run: &Val| {
        Ok(Head {
            run: run.held().ok_or_else(data::garbled)?.id,
            next_frame: Some(0),
            rows: Keyed::default(),
            frame_rows: 0,
        })
    };
    let (mut heads, mut out) = (
        runs.iter().map(head).collect::<Result<Vec<_>>>()?,
        RunWriter::default(),
    );
    let order = |a: &Val, b: &Val| {
        if descending {
            sort_order(b, a)
        } else {
            sort_order(a, b)
        }
    };
    loop {
        heads.iter_mut().try_for_each(|head| head.top_up(machine))?;
        heads.retain(|head| !head.rows.keys.is_empty());
        if heads.is_empty() {
            return out.finish(machine, is_map);
        }
        let unfinished = heads
            .iter()
            .enumerate()
            .filter(|(_, head)| head.next_frame.is_some());
        let bound = unfinished
            .map(|(run, head)| (head.last_key(), run))
            .min_by(|a, b| order(&a.0, &b.0));
        let mut round = Keyed::default();
        for (run, head) in heads.iter_mut().enumerate() {
            round.append(head.take_while(|key| match &bound {
                Some((last, first)) if run != *first => {
                    order(key, last).then(run.cmp(first)) == Ordering::Less
                }
                _ => true,
            }));
        }
        let order = order_of(machine, &round.keys, descending)?;
        out.append(machine, &[round.items.select(&order)])?;
    }
}
