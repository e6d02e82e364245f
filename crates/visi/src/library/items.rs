//! Functions that go through items to one result. Those that a pipe command shares take the items first.

use std::collections::BTreeMap;

use super::system::applied;
use super::{Args, strings, tables};
use crate::builtin::Builtin;
use crate::engine::{Accumulator, Aggregate, draw};
use crate::error::Result;
use crate::plan::Reducer;
use crate::value::{List, MemoryCharge, Val};
use crate::vm::Machine;

pub(super) fn count(machine: &mut Machine, mut args: Args) -> Result<Val> {
    args.spell(0);
    Ok(Val::count(match &args[0] {
        array if let Some(items) = array.as_slice() => items.len(),
        stored if let Some(table) = stored.as_table() => table.items.len(),
        Val::Set(items) => items.len(),
        Val::Map(map) => map.len(),
        Val::Row(row) => row.keys().len(),
        text if text.is_string() => return strings::length(machine, args),
        other => return machine.aggregate(other, Aggregate::Reduce(Reducer::Count)),
    }))
}

pub(super) fn is_empty(machine: &mut Machine, mut args: Args) -> Result<Val> {
    args.spell(0);
    if let Some(text) = args[0].as_str() {
        return Ok(Val::from(text.is_empty()));
    }
    Ok(Val::from(machine.nth(&args.items(0)?, 0)?.is_none()))
}

pub(super) fn at(machine: &mut Machine, mut args: Args, index: u64) -> Result<Val> {
    Ok(machine.nth(&args.items(0)?, index)?.unwrap_or_default())
}

pub(super) fn nth(machine: &mut Machine, mut args: Args) -> Result<Val> {
    let (items, index) = (args.items(0)?, args.clamped(1)?);
    let item = u64::try_from(index).map_or(Ok(None), |index| machine.nth(&items, index))?;
    item.ok_or_else(|| args.out_of_range(1, "the index of an item"))
}

pub(super) fn last(machine: &mut Machine, args: Args) -> Result<Val> {
    if let Some(last) = machine.precomputed(&args[0], &Reducer::Last)? {
        return Ok(last
            .as_slice()
            .and_then(<[Val]>::first)
            .cloned()
            .unwrap_or_default());
    }
    if let Some(items) = args[0].as_slice() {
        return Ok(items.last().cloned().unwrap_or_default());
    }
    if let Some(table) = args[0].as_table() {
        return Ok(table.items.get(table.items.len() - 1));
    }
    let mut last = Val::Nil;
    machine.each(&args[0], |_, item| {
        last = item;
        Ok(())
    })?;
    Ok(last)
}

/// `xs |> fold start -> f`
pub(super) fn fold(machine: &mut Machine, mut args: Args) -> Result<Val> {
    let function = args.function(args.len() - 1)?;
    let start = (args.len() == 3).then(|| args[1].take());
    machine.accumulate(&args[0], Accumulator::fold(function, start))
}

/// `reduce(f, start, xs)`
pub(super) fn reduce(machine: &mut Machine, mut args: Args) -> Result<Val> {
    args.reverse();
    fold(machine, args)
}

pub(super) fn sort(machine: &mut Machine, args: Args) -> Result<Val> {
    sorted(machine, &args[0], Val::Builtin(Builtin::Identity), false)
}

/// All the items in order, or only the first few if the planner has found that the program uses no more.
fn sorted(machine: &mut Machine, items: &Val, key: Val, descending: bool) -> Result<Val> {
    let limit = machine
        .shared
        .facts
        .limits
        .get(&machine.site)
        .copied()
        .unwrap_or(usize::MAX);
    machine.aggregate(
        items,
        Aggregate::Sort {
            key,
            descending,
            limit,
        },
    )
}

/// After the items, each key is followed by whether it descends.
pub(super) fn sort_by_keys(machine: &mut Machine, args: Args) -> Result<Val> {
    let mut keys = Vec::new();
    for index in (1..args.len()).step_by(2) {
        let descending = args.get(index + 1).is_some_and(Val::is_true);
        if args[index].is_array() {
            keys.extend(
                tables::names(machine, args.name, &args[index..=index])?
                    .into_items()
                    .map(|name| (tables::getter(&name), descending)),
            );
        } else {
            keys.push((args.key_function(index)?, descending));
        }
    }
    let descending = keys.iter().all(|(_, descending)| *descending);
    let part = |(key, descends): &(Val, bool)| {
        if *descends && !descending {
            applied(Builtin::Descending, [key.clone()])
        } else {
            key.clone()
        }
    };
    let key = match &keys[..] {
        [only] => part(only),
        _ => applied(Builtin::Tuple, keys.iter().map(part)),
    };
    sorted(machine, &args[0], key, descending)
}

pub(super) fn group(machine: &mut Machine, args: Args) -> Result<Val> {
    let key = if args[1].is_array() {
        tables::key_function(&tables::names(machine, args.name, &args[1..])?)
    } else {
        args.key_function(1)?
    };
    machine.grouped(&args[0], key)
}

pub(super) fn reverse(machine: &mut Machine, args: Args) -> Result<Val> {
    let mut items = machine.list(&args[0])?;
    items.reverse();
    Ok(Val::array(items))
}

pub(super) fn vec(machine: &mut Machine, args: Args) -> Result<Val> {
    machine.array(&args[0]).map(Val::Array)
}

/// The first result of the function whose truth is `wanted`.
fn search(machine: &mut Machine, args: &Args, wanted: bool) -> Result<Option<Val>> {
    let function = args.function(0)?;
    let mut cursor = machine.cursor(&args[1])?;
    while let Some(item) = cursor.next(machine)? {
        let result = machine
            .call(&function, item)
            .map_err(|fault| cursor.blame(machine, fault))?;
        if result.is_true() == wanted {
            return Ok(Some(result));
        }
    }
    Ok(None)
}

pub(super) fn some(machine: &mut Machine, args: Args) -> Result<Val> {
    Ok(search(machine, &args, true)?.unwrap_or_default())
}

pub(super) fn every(machine: &mut Machine, args: Args) -> Result<Val> {
    Ok(Val::from(search(machine, &args, false)?.is_none()))
}

pub(super) fn take_sample(machine: &mut Machine, args: Args) -> Result<Val> {
    const BYTES_PER_ENTRY: usize = 64;
    let (wanted, seed) = (args.count(0)? as u64, machine.shared.options.seed);
    let (mut kept, mut charge, mut index) = (BTreeMap::new(), MemoryCharge::default(), 0);
    machine.each(&args[1], |machine, item| {
        let rank = (draw(seed, index), index);
        index += 1;
        if index <= wanted || kept.last_key_value().is_some_and(|(last, _)| rank < *last) {
            machine.meter.charge(4)?;
            kept.insert(rank, item);
            if index > wanted {
                kept.pop_last();
            }
            charge.set(kept.len() * BYTES_PER_ENTRY);
        }
        Ok(())
    })?;
    let mut kept: Vec<_> = kept.into_iter().collect();
    kept.sort_unstable_by_key(|&((_, index), _)| index);
    Ok(Val::array(
        kept.into_iter().map(|(_, item)| item).collect::<List>(),
    ))
}
