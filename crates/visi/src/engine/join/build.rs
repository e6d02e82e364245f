//! Indexes the right side of a join, in memory if it fits and else in partitions on disk.

use crate::engine::accumulator::Keyed;
use crate::engine::spill::Partitions;
use crate::engine::{Accumulator, Aggregate, OnPressure};
use crate::error::{FallbackReason, Result, data};
use crate::value::index::JoinIndex;
use crate::value::{Arc, Keys, Stage, Step, Stream, Val};
use crate::vm::Machine;

impl Stage {
    /// Indexes the other side of a join, unless that has been done.
    pub fn prepare(&mut self, machine: &mut Machine) -> Result<()> {
        let is_new_table_join = self.step.joins_tables()
            && self
                .operand
                .as_slice()
                .is_some_and(|parts| parts.len() == 4);
        if self.step != Step::Join && !is_new_table_join {
            return Ok(());
        }
        machine
            .nested(|machine| self.build(machine))
            .map_err(|fault| fault.at(self.site))
    }

    fn build(&mut self, machine: &mut Machine) -> Result<()> {
        let parts = self.operand.as_slice().filter(|_| self.step != Step::Join);
        let pairs = match parts {
            Some([right, _, names, _]) => Val::stream(Stream::Staged {
                input: right.clone(),
                stage: Stage {
                    step: Step::JoinKey,
                    operand: names.clone(),
                    site: self.site,
                },
            }),
            _ => self.operand.clone(),
        };
        let (mut columns, mut last) = (Keys::default(), None::<Arc<Keys>>);
        let mut note_columns = |row: &Val| {
            if let Some(own) = row.columns().filter(|own| {
                parts.is_some()
                    && last
                        .as_ref()
                        .is_none_or(|last| !Keys::same_order(last, own))
            }) {
                own.iter().for_each(|name| _ = columns.insert(name.clone()));
                last = Some(own.clone());
            }
        };
        let index = match index_in_memory(machine, &pairs, parts.is_some(), &mut note_columns) {
            Ok(index) => index,
            Err(fault) if fault.need() != Some(FallbackReason::Disk) => return Err(fault),
            _ => {
                let mut partitions = Partitions::default();
                machine.each(&pairs, |machine, pair| {
                    let (key, row) = machine.pair(pair)?;
                    note_columns(&row);
                    let key = machine.key(key)?;
                    partitions.push(machine, key, row)
                })?;
                Val::array(partitions.finish(machine)?)
            }
        };
        let is_spilled = index.as_slice().is_some();
        let (step, operand) = match parts {
            Some(parts @ [right, _, Val::Array(names), _]) => {
                if columns.is_empty()
                    && let Some(known) = machine.columns_of(right)?
                {
                    columns = Keys::clone(&known);
                }
                let names: Keys = names.iter().cloned().collect();
                let others = columns
                    .iter()
                    .filter(|name| names.find(name).is_none())
                    .cloned()
                    .collect();
                (
                    self.step,
                    Val::array(
                        parts
                            .iter()
                            .cloned()
                            .chain([Val::Set(Arc::new(others)), index])
                            .collect(),
                    ),
                )
            }
            _ => (Step::Probe, index),
        };
        (self.step, self.operand) = if is_spilled {
            (
                Step::SpilledJoin,
                Val::pair(Val::count(step as usize), operand),
            )
        } else {
            (step, operand)
        };
        Ok(())
    }
}

/// The index of a right side, given as pairs. `visit` is shown rows with each set of columns that a table's rows have.
fn index_in_memory(
    machine: &mut Machine,
    pairs: &Val,
    is_of_tables: bool,
    mut visit: impl FnMut(&Val),
) -> Result<Val> {
    // An index in columns cannot be sent to a cluster, and only the driver can make it general.
    let options = machine.shared.options;
    let is_in_columns = options.optimizes && !options.uses_spark() && machine.driver.is_some();
    let aggregate = if is_in_columns {
        Aggregate::JoinSide { is_of_tables }
    } else {
        Aggregate::GroupPairs
    };
    let mut accumulator =
        Accumulator::new(aggregate).on_pressure(machine, OnPressure::GiveUpForDisk);
    machine.drain(pairs, &mut accumulator)?;
    if !is_in_columns {
        let index = accumulator.finish(machine)?;
        if let (Val::Map(index), true) = (&index, is_of_tables) {
            index
                .values()
                .iter()
                .filter_map(Val::as_slice)
                .flatten()
                .for_each(visit);
        }
        return Ok(index);
    }
    let Some(Keyed {
        mut keys,
        items: mut rows,
    }) = accumulator.into_part(machine)?.keyed
    else {
        return Err(data::garbled().into());
    };
    if is_of_tables {
        rows = rows.in_parts_within(&mut machine.meter)?;
        let shown = if rows.columns().is_some() {
            1
        } else {
            rows.len()
        };
        rows.iter().take(shown).for_each(|row| visit(&row));
        if keys.places().is_none() {
            let nils = keys.nils();
            (keys, rows) = (keys.filter(&nils, false), rows.filter(&nils, false));
        }
    }
    machine.meter.charge(2 * keys.len())?;
    let index = JoinIndex::new(&keys, rows, options.jobs());
    machine.meter.check_limits()?;
    Ok(Val::stream(Stream::JoinIndex(Box::new(index))))
}
