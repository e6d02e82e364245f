//! Functions that go through items to one result. Those that a pipe command shares take the items first.

use std::collections::BTreeMap;

use super::{Args, internal, strings};
use crate::engine::{Goal, Tally, draw};
use crate::error::Res;
use crate::run::Machine;
use crate::value::{List, Val, Weight};

pub(super) fn count(machine: &mut Machine, args: Args) -> Res<Val> {
    Ok(Val::count(match &args[0] {
        Val::Array(items) => items.len(),
        Val::Set(items) => items.len(),
        Val::Map(map) => map.len(),
        Val::Row(row) => row.keys().len(),
        text if text.is_string() => return strings::length(machine, args),
        other => return machine.reach(other, Goal::Count),
    }))
}

pub(super) fn is_empty(machine: &mut Machine, mut args: Args) -> Res<Val> {
    if let Some(text) = args[0].as_str() {
        return Ok(Val::from(text.is_empty()));
    }
    Ok(Val::from(machine.nth(&args.items(0)?, 0)?.is_none()))
}

pub(super) fn at(machine: &mut Machine, mut args: Args, index: u64) -> Res<Val> {
    Ok(machine.nth(&args.items(0)?, index)?.unwrap_or_default())
}

pub(super) fn nth(machine: &mut Machine, mut args: Args) -> Res<Val> {
    let (items, index) = (args.items(0)?, args.clamped(1)?);
    let item = u64::try_from(index).map_or(Ok(None), |index| machine.nth(&items, index))?;
    item.ok_or_else(|| args.out_of_range(1, "the index of an item"))
}

pub(super) fn last(machine: &mut Machine, args: Args) -> Res<Val> {
    if let Val::Array(items) = &args[0] {
        return Ok(items.last().cloned().unwrap_or_default());
    }
    let mut last = Val::Nil;
    machine.each(&args[0], |_, item| {
        last = item;
        Ok(())
    })?;
    Ok(last)
}

/// `xs |> fold start -> f`
pub(super) fn fold(machine: &mut Machine, mut args: Args) -> Res<Val> {
    let function = args.function(args.len() - 1)?;
    let start = (args.len() == 3).then(|| args[1].take());
    machine.tally(&args[0], Tally::fold(function, start))
}

/// `reduce(f, start, xs)`
pub(super) fn reduce(machine: &mut Machine, mut args: Args) -> Res<Val> {
    args.reverse();
    fold(machine, args)
}

pub(super) fn sort(machine: &mut Machine, args: Args) -> Res<Val> {
    let key = Val::Builtin(internal("identity"));
    machine.reach(
        &args[0],
        Goal::Sort {
            key,
            descending: false,
        },
    )
}

pub(super) fn sort_by(machine: &mut Machine, args: Args, descending: bool) -> Res<Val> {
    machine.reach(
        &args[0],
        Goal::Sort {
            key: args.function(1)?,
            descending,
        },
    )
}

pub(super) fn group(machine: &mut Machine, args: Args) -> Res<Val> {
    machine.reach(&args[0], Goal::Group(args.function(1)?))
}

pub(super) fn reverse(machine: &mut Machine, args: Args) -> Res<Val> {
    let mut items = machine.list(&args[0])?;
    items.reverse();
    Ok(Val::array(items))
}

pub(super) fn vec(machine: &mut Machine, args: Args) -> Res<Val> {
    machine.array(&args[0]).map(Val::Array)
}

/// The first result of the function whose truth is `wanted`.
fn search(machine: &mut Machine, args: &Args, wanted: bool) -> Res<Option<Val>> {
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

pub(super) fn some(machine: &mut Machine, args: Args) -> Res<Val> {
    Ok(search(machine, &args, true)?.unwrap_or_default())
}

pub(super) fn every(machine: &mut Machine, args: Args) -> Res<Val> {
    Ok(Val::from(search(machine, &args, false)?.is_none()))
}

pub(super) fn take_sample(machine: &mut Machine, args: Args) -> Res<Val> {
    const BYTES_PER_ENTRY: usize = 64;
    let (wanted, seed) = (args.count(0)? as u64, machine.shared.options.seed);
    let (mut kept, mut weight, mut index) = (BTreeMap::new(), Weight::default(), 0);
    machine.each(&args[1], |machine, item| {
        let rank = (draw(seed, index), index);
        index += 1;
        if index <= wanted || kept.last_key_value().is_some_and(|(last, _)| rank < *last) {
            machine.budget.charge(4)?;
            kept.insert(rank, item);
            if index > wanted {
                kept.pop_last();
            }
            weight.set(kept.len() * BYTES_PER_ENTRY);
        }
        Ok(())
    })?;
    let mut kept: Vec<_> = kept.into_iter().collect();
    kept.sort_unstable_by_key(|&((_, index), _)| index);
    Ok(Val::array(
        kept.into_iter().map(|(_, item)| item).collect::<List>(),
    ))
}
