//! The pipe commands on rows. Each takes the rows first.

use super::Args;
use super::system::applied;
use crate::builtin::Builtin;
use crate::engine::record_of;
use crate::error::{Result, formula};
use crate::value::{Keys, List, Map, RecordKind, Step, Val};
use crate::vm::Machine;

/// The distinct column names in `values`, each of which is a keyword, a string or an array of them.
pub(super) fn names(machine: &mut Machine, what: &str, values: &[Val]) -> Result<List> {
    let mut names = Keys::default();
    for value in values {
        let all = if value.is_array() {
            machine.list(value)?
        } else {
            std::iter::once(value.clone()).collect()
        };
        for name in all.iter() {
            names.insert(machine.key(column_name(what, name)?)?);
        }
    }
    Ok(names.into_list())
}

fn column_name(what: &str, name: &Val) -> Result<Val> {
    let name = name.spelling().into_owned();
    if name.name_bytes().is_some() {
        Ok(name)
    } else {
        Err(formula::wrong_kind(
            what,
            "the name of a column, such as :price",
            &name,
        ))
    }
}

/// The function that gives a row's value in a column.
pub(super) fn getter(name: &Val) -> Val {
    Val::keyword(name.name().unwrap_or_default())
}

/// The function that gives a row's key: the value of one column, or an array of those of any other number.
pub(super) fn key_function(names: &[Val]) -> Val {
    match names {
        [name] => getter(name),
        _ => applied(Builtin::Tuple, names.iter().map(getter)),
    }
}

pub(super) fn with_columns(machine: &mut Machine, mut args: Args, step: Step) -> Result<Val> {
    let (rows, names) = (args.items(0)?, names(machine, args.name, &args[1..])?);
    machine.staged(rows, step, Val::array(names))
}

pub(super) fn distinct(machine: &mut Machine, mut args: Args) -> Result<Val> {
    if args.len() > 1 {
        with_columns(machine, args, Step::Distinct)
    } else {
        machine.staged(args.items(0)?, Step::Distinct, Val::Nil)
    }
}

/// The argument at `index` as a map whose keys name columns.
fn entries(machine: &mut Machine, args: &Args, index: usize, wanted: &str) -> Result<Map> {
    if !args[index].is_map() {
        return Err(args.wrong(index, wanted));
    }
    let mut entries = Map::default();
    for (name, value) in machine.map_of(args.name, &args[index])?.iter() {
        entries.insert(machine.key(column_name(args.name, name)?)?, value.clone());
    }
    Ok(entries)
}

pub(super) fn rename(machine: &mut Machine, mut args: Args) -> Result<Val> {
    let entries = entries(machine, &args, 1, "a map such as {:old -> :new}")?;
    let new = entries
        .values()
        .iter()
        .map(|name| column_name(args.name, name))
        .collect::<Result<_>>()?;
    machine.staged(
        args.items(0)?,
        Step::Rename,
        Val::map(Map::new(entries.keys().clone(), new)),
    )
}

pub(super) fn derive(machine: &mut Machine, mut args: Args) -> Result<Val> {
    let entries = entries(
        machine,
        &args,
        1,
        "a map such as {:total -> # it.qty * it.price}",
    )?;
    machine.staged(args.items(0)?, Step::Derive, Val::map(entries))
}

pub(super) fn join(machine: &mut Machine, mut args: Args, step: Step) -> Result<Val> {
    let (left, right) = (args.items(0)?, args.items(1)?);
    let (left_names, right_names) = if args[2].is_map() {
        let entries = entries(machine, &args, 2, "a map")?;
        (
            entries.keys().to_vec().into(),
            entries
                .values()
                .iter()
                .map(|name| column_name(args.name, name))
                .collect::<Result<List>>()?,
        )
    } else {
        let names = names(machine, args.name, &args[2..])?;
        (names.clone(), names)
    };
    if left_names.is_empty() {
        return Err(args.out_of_range(2, "at least one key"));
    }
    let left_columns = if step == Step::FullJoin {
        machine.columns_of(&left)?.map_or(Val::Nil, Val::Set)
    } else {
        Val::Nil
    };
    machine.staged(
        left,
        step,
        Val::array(
            vec![
                right,
                Val::array(left_names),
                Val::array(right_names),
                left_columns,
            ]
            .into(),
        ),
    )
}

pub(super) fn summarize(machine: &mut Machine, mut args: Args) -> Result<Val> {
    let (site, last) = (machine.site, args.len() - 1);
    if !args[last].is_function() {
        return Err(args
            .wrong(last, "a function of a group's rows")
            .with_help("write `summarize :store -> # {:total -> sum(it.qty)}`"));
    }
    let (rows, names) = (args.items(0)?, names(machine, args.name, &args[1..last])?);
    machine.site = site;
    let mut groups = machine.grouped(&rows, key_function(&names))?;
    if names.is_empty() && groups.columns().is_some_and(|keys| keys.is_empty()) {
        groups =
            Val::array(std::iter::once(Val::pair(Val::Nil, Val::array(List::new()))).collect());
    }
    machine.site = site;
    machine.staged(
        groups,
        Step::Summarize,
        Val::pair(Val::array(names), args[last].take()),
    )
}

pub(super) fn pivot(machine: &mut Machine, args: Args) -> Result<Val> {
    let what = args.name;
    let (name_column, value_column) = (column_name(what, &args[1])?, column_name(what, &args[2])?);
    let taken: Keys = [name_column.clone(), value_column.clone()]
        .into_iter()
        .collect();
    // Each row is known by a map of its other columns, and has a map of its cells by their places among the new columns.
    let (mut others, mut added, mut rows) = (Keys::default(), Keys::default(), Map::default());
    machine.each(&args[0], |machine, row| {
        let (row, columns) = record_of(machine, what, row)?;
        let (name, value) = (
            machine.field(&row, &name_column)?,
            machine.field(&row, &value_column)?,
        );
        let name = match machine.key(name)? {
            name if name.is_nil() => Val::string("nil"),
            name if name.name_bytes().is_some() => name,
            name if name.is_cell() => name.spelling().into_owned(),
            name => crate::engine::key_names(machine, &[name])?.remove(0),
        };
        let mut identity = List::new();
        for (column, key) in columns
            .iter()
            .enumerate()
            .filter(|(_, key)| taken.find(key).is_none())
        {
            let place = others.position_of(key.clone());
            while identity.len() <= place {
                identity.push(Val::Nil);
            }
            identity[place] = row.field(column);
        }
        while identity
            .last()
            .is_some_and(|value| matches!(value, Val::Nil))
        {
            identity.pop();
        }
        let (place, cells) = (
            Val::count(added.position_of(name.clone())),
            rows.entry(machine.key(Val::array(identity))?).0,
        );
        let mut own = machine.owned_map(what, cells.take())?;
        if own.get(&place).is_some() {
            return Err(formula::repeated_cell(&name));
        }
        own.push_new(place, value);
        *cells = Val::map(own);
        Ok(())
    })?;
    let (width, mut columns) = (others.len(), others);
    if let Some(name) = added.iter().find(|name| !columns.insert((*name).clone())) {
        return Err(formula::repeated_column(name));
    }
    let (columns, mut result) = (columns.of_kind(RecordKind::Table), List::new());
    for (identity, cells) in rows.iter() {
        let (identity, cells) = (
            identity.as_slice().unwrap_or_default(),
            machine.map_of(what, cells)?,
        );
        let values = (0..columns.len()).map(|place| {
            match place.checked_sub(width) {
                Some(place) => cells.get(&Val::count(place)),
                None => identity.get(place),
            }
            .cloned()
            .unwrap_or_default()
        });
        result.push(Val::map(Map::new(columns.clone(), values.collect())));
        machine.meter.charge(columns.len())?;
        machine.meter.check_limits()?;
    }
    Ok(Val::array(result))
}
