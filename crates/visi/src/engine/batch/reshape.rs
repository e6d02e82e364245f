//! The stages that give at most one item for each item, on vectors.

use super::Vectorizer;
use super::join::join_keys;
use crate::engine::reshape::{Shape, summary_columns};
use crate::error::Result;
use crate::value::vector::{Form, Vector};
use crate::value::{Arc, Keys, Map, RecordKind, Stage, Step, Val};
use crate::vm::Machine;

impl Vectorizer {
    /// The items after `stage`; `None` if it has to take them one at a time.
    pub fn stage(
        &mut self,
        machine: &mut Machine,
        stage: &Stage,
        items: &Vector,
    ) -> Result<Option<Vector>> {
        let operand = &stage.operand;
        Ok(match (stage.step, operand) {
            (Step::Map, _) => Some(self.map(machine, operand, items)?),
            (Step::MapToPair, _) => {
                let pairs = self.map(machine, operand, items)?;
                matches!(pairs.places(), Some([_, _])).then_some(pairs)
            }
            (Step::Column, _) => {
                let name = Vector::constant(operand.clone(), items.len());
                Some(self.index(machine, items, &name)?)
            }
            (Step::Filter | Step::Remove, _) => {
                Some(items.filter(&self.keeps(machine, stage, items)?, true))
            }
            (Step::Select | Step::Omit | Step::Rename | Step::Fill, _) => reshaped(stage, items)?,
            (Step::Derive, Val::Map(entries)) => self.derive(machine, entries, items)?,
            (Step::DropMissing, Val::Array(names)) => without_missing(names, items),
            (Step::JoinKey, Val::Array(names)) => join_keys(machine, names, items)?
                .filter(|keys| {
                    keys.places()
                        .is_none_or(|parts| !parts.iter().any(Vector::has_nil))
                })
                .map(|keys| Vector::pairs(keys, items.clone())),
            (Step::Summarize, Val::Array(operand))
                if let [Val::Array(names), function] = &operand[..] =>
            {
                self.summarize(machine, names, function, items)?
            }
            _ => None,
        })
    }

    fn derive(
        &mut self,
        machine: &mut Machine,
        entries: &Map,
        rows: &Vector,
    ) -> Result<Option<Vector>> {
        let Some((keys, _, columns)) = table_columns(rows) else {
            return Ok(None);
        };
        let (mut keys, mut columns) = (Keys::from_iter(keys.iter().cloned()), columns.to_vec());
        let mut rows = rows.clone();
        for (name, entry) in entries.iter() {
            machine.meter.charge(columns.len() + rows.len())?;
            let column = if entry.is_function() || matches!(entry, Val::Keyword(_)) {
                self.map(machine, entry, &rows)?
            } else {
                Vector::constant(entry.clone(), rows.len())
            };
            match columns.get_mut(keys.position_of(name.clone())) {
                Some(old) => *old = column,
                None => columns.push(column),
            }
            let form = Form::Map(keys.clone().of_kind(RecordKind::Table));
            rows = Vector::of_parts(form, columns.clone(), rows.len());
            rows.check_size(&machine.meter)?;
        }
        Ok(Some(rows))
    }

    fn summarize(
        &mut self,
        machine: &mut Machine,
        names: &[Val],
        function: &Val,
        pairs: &Vector,
    ) -> Result<Option<Vector>> {
        let Some([key, groups]) = pairs.places() else {
            return Ok(None);
        };
        let key_parts = match names {
            [_] => Some(std::slice::from_ref(key)),
            _ => key.places(),
        };
        let Some(mut columns) = key_parts.map(<[_]>::to_vec) else {
            return Ok(None);
        };
        let summaries = self.map(machine, function, groups)?;
        let summaries = summaries.in_parts();
        let Some((own, _, values)) = summaries.as_deref().and_then(Vector::columns) else {
            return Ok(None);
        };
        let keys = summary_columns(names, own);
        for (name, value) in own.iter().zip(values) {
            match keys.find(name).and_then(|place| columns.get_mut(place)) {
                Some(key) => *key = value.clone(),
                None => columns.push(value.clone()),
            }
        }
        Ok(Some(Vector::of_parts(
            Form::Map(keys),
            columns,
            pairs.len(),
        )))
    }
}

/// The columns of rows other than JSON records, whose keys are remarked on one by one.
fn table_columns(rows: &Vector) -> Option<(&Arc<Keys>, RecordKind, &[Vector])> {
    rows.columns()
        .filter(|(_, kind, _)| *kind != RecordKind::Json)
}

/// The named columns, if the rows have them all.
pub(super) fn named_columns(names: &[Val], rows: &Vector) -> Option<Vec<Vector>> {
    let (keys, _, columns) = rows.columns()?;
    let column = |name| Some(columns[keys.find(name)?].clone());
    names.iter().map(column).collect()
}

fn reshaped(stage: &Stage, rows: &Vector) -> Result<Option<Vector>> {
    let Some((keys, kind, columns)) = table_columns(rows) else {
        return Ok(None);
    };
    let (shape, given) = (Shape::new(stage, keys, kind)?, stage.operand.as_map());
    let filled = given.as_deref().filter(|_| stage.step == Step::Fill);
    let column =
        |(name, pick): (&Val, &Option<usize>)| match (filled.and_then(|map| map.get(name)), pick) {
            (Some(value), _) if !value.is_nil() => Vector::constant(value.clone(), rows.len()),
            (_, Some(column)) => columns[*column].clone(),
            (_, None) => Vector::constant(Val::Nil, rows.len()),
        };
    let columns = shape.to.iter().zip(&shape.picks).map(column).collect();
    Ok(Some(Vector::of_parts(
        Form::Map(shape.to),
        columns,
        rows.len(),
    )))
}

fn without_missing(names: &[Val], rows: &Vector) -> Option<Vector> {
    let columns = match names {
        [] => rows.columns()?.2.to_vec(),
        _ => named_columns(names, rows)?,
    };
    let mut is_missing = vec![false; rows.len()];
    for column in columns {
        for (is_missing, is_nil) in is_missing.iter_mut().zip(column.nils()) {
            *is_missing |= is_nil;
        }
    }
    Some(rows.filter(&is_missing, false))
}
