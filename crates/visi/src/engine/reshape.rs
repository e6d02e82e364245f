//! The stages that change a row's columns: `select`, `omit`, `rename`, `derive` and their like.

use crate::error::{Result, data, formula};
use crate::value::{Arc, Keys, List, Map, RecordKind, Stage, Step, Val};
use crate::vm::Machine;

/// The columns that a stage gives for rows with certain columns. Rows mostly have the same, so this is worked out once.
pub(super) struct Shape {
    from: Arc<Keys>,
    pub to: Arc<Keys>,
    /// For each column of the result, where the row has it.
    pub picks: Vec<Option<usize>>,
}

/// `item` as a map or a row on this machine, for the command `what`.
#[inline]
pub(crate) fn record_of(machine: &mut Machine, what: &str, item: Val) -> Result<(Val, Arc<Keys>)> {
    let item = if item.is_stored_map() {
        machine.fetched(&item)?
    } else {
        item
    };
    let columns = item
        .columns()
        .cloned()
        .ok_or_else(|| formula::wrong_kind(what, "rows, which are maps", &item))?;
    Ok((item, columns))
}

/// The kind of record that a table command makes of one of this `kind`.
pub(super) fn kind_after(kind: RecordKind) -> RecordKind {
    if kind == RecordKind::Json {
        RecordKind::Json
    } else {
        RecordKind::Table
    }
}

/// A map with the entries of `row`, which refuses a misspelt column and has room for so many more.
pub(crate) fn table_row(
    row: &Val,
    room: usize,
    columns: &mut Option<(Arc<Keys>, Arc<Keys>)>,
) -> Map {
    let Some(from) = row.columns() else {
        return Map::default();
    };
    let known = columns
        .take()
        .filter(|(known, _)| Keys::same_order(known, from));
    let (_, to) = columns.insert(known.unwrap_or_else(|| {
        (
            from.clone(),
            from.iter()
                .cloned()
                .collect::<Keys>()
                .of_kind(kind_after(row.record_kind())),
        )
    }));
    let mut values = Vec::with_capacity(from.len() + room);
    values.extend((0..from.len()).map(|column| row.used_field(column)));
    Map::new(to.clone(), values.into())
}

/// The columns of `summarize`: the names of its key, and then those that its function gives.
pub(super) fn summary_columns(names: &[Val], own: &[Val]) -> Arc<Keys> {
    Keys::from_iter(names.iter().chain(own).cloned()).of_kind(RecordKind::Table)
}

impl Shape {
    /// `kind` is that of the rows. Naming a column that a table's rows lack is an error.
    pub fn new(stage: &Stage, from: &Arc<Keys>, kind: RecordKind) -> Result<Self> {
        let entries = stage.operand.as_map();
        let names = entries
            .as_ref()
            .map_or(stage.operand.as_slice().unwrap_or_default(), |entries| {
                entries.keys()
            });
        let adds = matches!(stage.step, Step::Derive | Step::Fill);
        if let Some(unknown) = names
            .iter()
            .find(|name| !adds && kind == RecordKind::Table && from.find(name).is_none())
        {
            return Err(formula::no_column(unknown, from));
        }
        let named: Keys = names.iter().cloned().collect();
        let own = from.iter().cloned().zip((0..).map(Some));
        let columns: Vec<_> = match stage.step {
            Step::Select => named
                .iter()
                .map(|name| {
                    from.find(name).map_or((name.clone(), None), |column| {
                        (from[column].clone(), Some(column))
                    })
                })
                .collect(),
            Step::Omit => own.filter(|(name, _)| named.find(name).is_none()).collect(),
            Step::Unpivot => own
                .filter(|(name, _)| named.find(name).is_none())
                .chain(["name", "value"].map(|name| (Val::keyword(name), None)))
                .collect(),
            Step::Rename => own
                .map(|(name, column)| {
                    (
                        entries
                            .as_ref()
                            .and_then(|entries| entries.get(&name))
                            .cloned()
                            .unwrap_or(name),
                        column,
                    )
                })
                .collect(),
            _ => own
                .chain(
                    named
                        .iter()
                        .filter(|name| from.find(name).is_none())
                        .map(|name| (name.clone(), None)),
                )
                .collect(),
        };
        let mut to = Keys::default();
        if let Some((name, _)) = columns.iter().find(|(name, _)| !to.insert(name.clone())) {
            return Err(formula::repeated_column(name));
        }
        let kind = if kind == RecordKind::Json && stage.step != Step::Select {
            kind
        } else {
            RecordKind::Table
        };
        Ok(Self {
            from: from.clone(),
            to: to.of_kind(kind),
            picks: columns.into_iter().map(|(_, column)| column).collect(),
        })
    }

    #[inline]
    fn values(&self, row: &Val) -> List {
        self.picks
            .iter()
            .map(|column| column.map_or(Val::Nil, |column| row.used_field(column)))
            .collect()
    }
}

/// What a stage on rows remembers from one row to the next.
#[derive(Default)]
pub(super) struct Reshaper {
    /// For each entry of `derive`, a row's keys before and after it, and its place among them.
    additions: Vec<(Arc<Keys>, Arc<Keys>, usize)>,
    shape: Option<Shape>,
    columns: Option<(Arc<Keys>, Arc<Keys>)>,
}

impl Reshaper {
    fn shape(
        &mut self,
        machine: &mut Machine,
        stage: &Stage,
        row: &Val,
        from: &Arc<Keys>,
    ) -> Result<&Shape> {
        let known = self
            .shape
            .take()
            .filter(|shape| Keys::same_order(&shape.from, from));
        if known.is_none() && row.record_kind() == RecordKind::Json {
            let names = stage.operand.as_slice().unwrap_or_default();
            names
                .iter()
                .filter(|name| from.find(name).is_none())
                .for_each(|name| machine.remark_on_key(name, false));
        }
        machine.meter.charge(if known.is_some() {
            from.len() / 4
        } else {
            4 * from.len()
        })?;
        Ok(self
            .shape
            .insert(known.map_or_else(|| Shape::new(stage, from, row.record_kind()), Ok)?))
    }

    /// The row after the stage. For `unpivot`, it is an array of rows.
    pub fn apply(&mut self, machine: &mut Machine, stage: &Stage, item: Val) -> Result<Val> {
        let what = match stage.step {
            Step::Select => "select",
            Step::Omit => "omit",
            Step::Rename => "rename",
            Step::Unpivot => "unpivot",
            Step::Derive => "derive",
            _ => ":file-column",
        };
        // The keys are borrowed, since every thread would contend for their count.
        let row = if item.columns().is_some() {
            item
        } else {
            record_of(machine, what, item)?.0
        };
        if let (Step::Derive, Val::Map(entries)) = (stage.step, &stage.operand) {
            return self.derive(machine, entries, row);
        }
        let from = row.columns().ok_or_else(data::garbled)?;
        let shape = self.shape(machine, stage, &row, from)?;
        let mut result = Map::new(shape.to.clone(), shape.values(&row));
        match (stage.step, &stage.operand) {
            (Step::Fill, Val::Map(entries)) => entries
                .iter()
                .filter(|(_, value)| !value.is_nil())
                .for_each(|(name, value)| result.insert(name.clone(), value.clone())),
            (Step::Unpivot, Val::Array(names)) => {
                let one = |name: &Val| {
                    let mut values: List = result
                        .values()
                        .iter()
                        .take(shape.to.len() - 2)
                        .cloned()
                        .collect();
                    values.extend([
                        name.name().map_or(Val::Nil, Val::string),
                        from.find(name).map_or(Val::Nil, |column| row.field(column)),
                    ]);
                    Val::map(Map::new(shape.to.clone(), values))
                };
                machine
                    .meter
                    .reserve(names.len() * shape.to.len() * size_of::<Val>())?;
                machine.meter.charge(names.len() * shape.to.len() / 4)?;
                return Ok(Val::array(names.iter().map(one).collect()));
            }
            _ => {}
        }
        Ok(Val::map(result))
    }

    fn derive(&mut self, machine: &mut Machine, entries: &Map, mut row: Val) -> Result<Val> {
        for (index, (name, entry)) in entries.iter().enumerate() {
            let value = if entry.is_function() || matches!(entry, Val::Keyword(_)) {
                machine.call_on(entry, &row)?
            } else {
                entry.clone()
            };
            if index == 0 {
                row = Val::map(table_row(&row, entries.len(), &mut self.columns));
            }
            let Val::Map(map) = &mut row else { continue };
            let map = Arc::make_mut(map);
            machine.meter.charge(1 + map.len() / 8)?;
            // A row with the keys of the last one gains the entry in the same place.
            match self
                .additions
                .get(index)
                .filter(|(before, ..)| Arc::ptr_eq(before, map.keys()))
            {
                Some((_, after, place)) => map.set_in_place(after, *place, value),
                None => {
                    let before = map.keys().clone();
                    map.insert(name.clone(), value);
                    self.additions.truncate(index);
                    self.additions.extend(
                        map.keys()
                            .find(name)
                            .map(|place| (before, map.keys().clone(), place)),
                    );
                }
            }
        }
        Ok(row)
    }

    /// The row of a group. `operand` is the names of the key's columns, and the function.
    pub fn summarize(&mut self, machine: &mut Machine, operand: &Val, pair: Val) -> Result<Val> {
        let Some([Val::Array(names), function]) = operand.as_slice() else {
            return Err(data::garbled().into());
        };
        let (key, rows) = machine.pair(pair)?;
        let summary = machine.call(function, rows)?;
        let (summary, from) = record_of(machine, "summarize", summary).map_err(|fault| {
            fault.with_help(
                "its function makes a map of a group's rows, as in `# {:total -> sum(it.qty)}`",
            )
        })?;
        let known = self
            .columns
            .take()
            .filter(|(known, _)| Keys::same_order(known, &from));
        let (_, to) = (self.columns)
            .insert(known.unwrap_or_else(|| (from.clone(), summary_columns(names, &from))));
        let mut values = List::with_capacity(to.len());
        values.extend(
            if names.len() == 1 {
                std::slice::from_ref(&key)
            } else {
                key.as_slice().unwrap_or_default()
            }
            .iter()
            .cloned(),
        );
        for (column, name) in from.iter().enumerate() {
            // An entry that has the name of a key takes its place.
            match (to.len() < names.len() + from.len())
                .then(|| to.find(name))
                .flatten()
                .filter(|&place| place < names.len())
            {
                Some(place) => values[place] = summary.field(column),
                None => values.push(summary.field(column)),
            }
        }
        Ok(Val::map(Map::new(to.clone(), values)))
    }
}

impl Machine<'_> {
    /// The value of the one named column, or an array of the values of several.
    #[inline]
    pub(super) fn key_of_row(&mut self, row: &Val, names: &[Val]) -> Result<Val> {
        match names {
            [name] => self.field(row, name),
            _ => Ok(Val::array(
                names
                    .iter()
                    .map(|name| self.field(row, name))
                    .collect::<Result<_>>()?,
            )),
        }
    }

    /// Whether a named column is `nil`, or any column if none is named.
    pub(super) fn has_missing(&mut self, row: &Val, names: &[Val]) -> Result<bool> {
        let Some(columns) = row.columns() else {
            let (row, _) = record_of(self, "drop-missing", row.clone())?;
            return self.has_missing(&row, names);
        };
        self.meter.charge(
            if names.is_empty() {
                columns.len()
            } else {
                names.len()
            } / 2,
        )?;
        let mut is_missing =
            names.is_empty() && (0..columns.len()).any(|column| row.field(column).is_nil());
        for name in names {
            is_missing |= self.field(row, name)?.is_nil();
        }
        Ok(is_missing)
    }
}
