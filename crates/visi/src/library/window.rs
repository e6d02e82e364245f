//! `window`: each row with values that are made of its whole group.

use super::Args;
use super::tables::{key_function, names};
use crate::engine::{Aggregate, Keyed, table_row};
use crate::error::{Result, formula};
use crate::value::index::{KeyIndex, counting_sort};
use crate::value::vector::{Form, Selection, Vector};
use crate::value::{Arc, Keys, List, RecordKind, Stream, Val};
use crate::vm::Machine;

/// What the function added to the rows of groups that come one after another.
struct Additions {
    names: Arc<Keys>,
    /// For each name, a value for each row of those groups.
    columns: Vec<Vector>,
    rows: usize,
}

pub(super) fn window(machine: &mut Machine, args: Args) -> Result<Val> {
    let (last, what) = (args.len() - 1, args.name);
    let function = args.function(last)?;
    let key = key_function(&names(machine, what, &args[1..last])?);
    let Keyed { keys, items: rows } = machine.keyed(&args[0], Aggregate::Window(key))?;
    if rows.is_empty() {
        let columns = machine.columns_of(&args[0])?;
        return Ok(columns.map_or(Val::array(List::new()), |columns| {
            Val::stream(Stream::NoRows(columns))
        }));
    }
    let rows = rows.in_parts_within(&mut machine.meter)?;
    let mut index = KeyIndex::default();
    let numbers = index.insert_many(&keys, 1);
    let (starts, order) = counting_sort(&numbers, index.len());
    let order = Selection::from(order);
    drop((keys, index, numbers));

    let mut additions: Vec<Additions> = Vec::new();
    for bounds in starts.windows(2) {
        let own = Selection::from(order[bounds[0] as usize..bounds[1] as usize].to_vec());
        let added = machine.call(&function, group(rows.select(&own)))?;
        if !added.is_map() {
            let wanted = "a function that makes a map of a group's rows";
            return Err(formula::wrong_kind(what, wanted, &added));
        }
        let added = machine.map_of(what, &added)?;
        let is_alike = |last: &mut Additions| Keys::same_order(&last.names, added.keys());
        let mut all = additions.pop_if(is_alike).unwrap_or_else(|| Additions {
            names: added.keys().clone(),
            columns: vec![Vector::default(); added.len()],
            rows: 0,
        });
        for (column, value) in all.columns.iter_mut().zip(added.values()) {
            column.append(spread(machine, value, own.len())?);
        }
        all.rows += own.len();
        additions.push(all);
        machine.meter.charge(own.len() * (1 + added.len()))?;
        machine.meter.check_limits()?;
    }
    let mut places = vec![0; order.len()];
    for (place, &row) in (0..).zip(&*order) {
        places[row as usize] = place;
    }
    with_additions(machine, &rows, &additions, &places.into())
}

/// A group's rows. Most functions read only a column or two, so rows that are in columns stay there.
fn group(rows: Vector) -> Val {
    const MIN_IN_COLUMNS: usize = 4;
    if rows.columns().is_some() && rows.len() >= MIN_IN_COLUMNS {
        Val::table(rows, false)
    } else {
        Val::array(rows.into_list())
    }
}

/// A value for each of so many rows: an item each if it is an array of that length, and else the whole.
fn spread(machine: &mut Machine, value: &Val, rows: usize) -> Result<Vector> {
    if !value.is_array() {
        return Ok(Vector::constant(value.clone(), rows));
    }
    let items = machine.array(value)?;
    Ok(if items.len() == rows {
        List::clone(&items).into()
    } else {
        Vector::constant(Val::Array(items), rows)
    })
}

/// `places` has each row's place among the rows of all the additions.
fn with_additions(
    machine: &mut Machine,
    rows: &Vector,
    additions: &[Additions],
    places: &Selection,
) -> Result<Val> {
    if let [added] = additions
        && let Some((keys, RecordKind::Plain | RecordKind::Table, columns)) = rows.columns()
    {
        let (mut keys, mut columns) = (Keys::from_iter(keys.iter().cloned()), columns.to_vec());
        for (name, column) in added.names.iter().zip(&added.columns) {
            match columns.get_mut(keys.position_of(name.clone())) {
                Some(old) => *old = column.select(places),
                None => columns.push(column.select(places)),
            }
        }
        machine.meter.charge(rows.len() * columns.len() / 2)?;
        let form = Form::Map(keys.of_kind(RecordKind::Table));
        return Ok(Val::of_vector(Vector::of_parts(form, columns, rows.len())));
    }
    let ends = Vec::from_iter(additions.iter().scan(0, |end, added| {
        *end += added.rows;
        Some(*end)
    }));
    let (mut result, mut columns) = (List::with_capacity(rows.len()), None);
    for (row, &place) in rows.iter().zip(&**places) {
        let which = ends.partition_point(|&end| end <= place as usize);
        let added = &additions[which];
        let mut row = table_row(&row, added.names.len(), &mut columns);
        for (name, column) in added.names.iter().zip(&added.columns) {
            row.insert(
                name.clone(),
                column.get(place as usize + added.rows - ends[which]),
            );
        }
        machine.meter.charge(row.len() / 2)?;
        machine.meter.check_limits()?;
        result.push(Val::map(row));
    }
    Ok(Val::array(result))
}
