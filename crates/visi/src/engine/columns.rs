//! The columns of a table, found without reading a row, so that a table with no rows still has a header.

use super::Plan;
use super::join::joined_columns;
use super::reshape::Shape;
use crate::compile::code::{Compiled, Op};
use crate::error::Result;
use crate::value::{Arc, Keys, RecordKind, Stage, Step, Stream, Val};
use crate::vm::Machine;

impl Machine<'_> {
    pub fn columns_of(&mut self, items: &Val) -> Result<Option<Arc<Keys>>> {
        let plan = Plan::of(self, items)?;
        self.nested(|machine| machine.columns_of_plan(&plan))
    }

    /// It fails for a stage that names a column which is known not to be there.
    pub(super) fn columns_of_plan(&mut self, plan: &Plan) -> Result<Option<Arc<Keys>>> {
        let mut columns = match plan.origin.as_stream() {
            Some(Stream::Source(source)) => self
                .driver()?
                .sources()
                .opened
                .get(*source)
                .and_then(|(reading, _)| reading.shape.columns().cloned()),
            Some(Stream::NoRows(columns)) => Some(columns.clone()),
            Some(Stream::Concat(parts)) if let Some(first) = parts.first() => {
                self.columns_of(first)?
            }
            Some(Stream::Cached { input, .. }) => self.columns_of(input)?,
            Some(Stream::Table(table)) => table_columns(&table.items.get(0)),
            _ => (plan.origin.as_slice()).and_then(|rows| table_columns(rows.first()?)),
        };
        for stage in &plan.stages {
            columns = self
                .columns_after(stage, columns)
                .map_err(|fault| fault.at(stage.site))?;
        }
        Ok(columns)
    }

    fn columns_after(
        &mut self,
        stage: &Stage,
        columns: Option<Arc<Keys>>,
    ) -> Result<Option<Arc<Keys>>> {
        let (program, parts) = (
            self.shared.program,
            stage.operand.as_slice().unwrap_or_default(),
        );
        Ok(match (stage.step, columns, parts) {
            (
                Step::Filter
                | Step::Remove
                | Step::Drop
                | Step::Sample
                | Step::Distinct
                | Step::Take
                | Step::TakeWhile
                | Step::DropMissing
                | Step::SemiJoin
                | Step::AntiJoin,
                columns,
                _,
            ) => columns,
            (Step::Map, Some(_), _) => record_keys(&stage.operand, program),
            (Step::Select, None, names) => Some(Arc::new(names.iter().cloned().collect())),
            (
                Step::Select
                | Step::Omit
                | Step::Rename
                | Step::Derive
                | Step::Fill
                | Step::Unpivot,
                Some(columns),
                _,
            ) => Some(Shape::new(stage, &columns, RecordKind::Table)?.to),
            (Step::Summarize, _, [Val::Array(names), function]) => record_keys(function, program)
                .map(|own| Arc::new(names.iter().chain(own.iter()).cloned().collect())),
            (
                Step::InnerJoin | Step::LeftJoin | Step::FullJoin,
                Some(left),
                [right, _, Val::Array(names), ..],
            ) => self.columns_of(right)?.map(|right| {
                let names: Keys = names.iter().cloned().collect();
                Arc::new(joined_columns(
                    &left,
                    &right
                        .iter()
                        .filter(|name| names.find(name).is_none())
                        .cloned()
                        .collect::<Vec<_>>(),
                ))
            }),
            _ => None,
        })
    }
}

fn table_columns(row: &Val) -> Option<Arc<Keys>> {
    row.columns()
        .filter(|_| row.record_kind() == RecordKind::Table)
        .cloned()
}

/// The keys of the map that a function ends by making.
fn record_keys(function: &Val, program: &Compiled) -> Option<Arc<Keys>> {
    let code = program.codes.get(function.code()? as usize)?;
    match program.ops[code.entry as usize..][..code.length as usize] {
        [.., Op::Record { literal, .. }, Op::Return { .. }]
            if let Val::Set(keys) = &program.literals[literal as usize] =>
        {
            Some(keys.clone())
        }
        _ => None,
    }
}
