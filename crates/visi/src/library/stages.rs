//! Functions that give a stream when they are given one. Most take the items first, as a pipe command does.

use std::cmp::Ordering;
use std::sync::OnceLock;

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{Signed, ToPrimitive};

use super::Args;
use crate::builtin::Builtin;
use crate::engine::Aggregate;
use crate::error::Result;
use crate::value::{Arc, List, Range, Step, Stream, Val, number};
use crate::vm::Machine;

pub(super) fn with_function(machine: &mut Machine, mut args: Args, step: Step) -> Result<Val> {
    let (items, function) = (args.items(0)?, args.function(1)?);
    machine.staged(items, step, function)
}

/// `map(f, xs)`, or `map(f)`, which waits for its items.
pub(super) fn curried(machine: &mut Machine, args: Args, step: Step) -> Result<Val> {
    if args.len() == 2 {
        return with_function(machine, args.items_first(), step);
    }
    let held = List::pair(
        Builtin::named(args.name).map_or(Val::Nil, Val::Builtin),
        args.function(0)?,
    );
    Ok(Val::Partial(Arc::new(held)))
}

pub(super) fn with_count(machine: &mut Machine, mut args: Args, step: Step) -> Result<Val> {
    let (items, count) = (args.items(0)?, args.count(1)?);
    machine.staged(items, step, Val::Int(count))
}

pub(super) fn sample(machine: &mut Machine, mut args: Args) -> Result<Val> {
    let (items, share) = (args.items(0)?, args.number(1)?);
    let against = |bound| number::compare(share, &Val::Int(bound));
    if against(0) == Some(Ordering::Less) || against(1) == Some(Ordering::Greater) {
        let fault = args.out_of_range(1, "a share from 0 to 1, such as `10%`");
        return Err(fault.with_help("for a number of items, write `>> | take-sample(n)`"));
    }
    machine.staged(
        items,
        Step::Sample,
        Val::double(number::double(args.name, share)?),
    )
}

pub(super) fn zip(machine: &mut Machine, mut args: Args) -> Result<Val> {
    let items = args.items(0)?;
    let others = (1..args.len())
        .map(|index| args.items(index))
        .collect::<Result<_>>()?;
    machine.staged(items, Step::Zip, Val::array(others))
}

pub(super) fn product(machine: &mut Machine, mut args: Args) -> Result<Val> {
    let items = args.items(0)?;
    let others = args[1..]
        .iter()
        .map(|other| machine.array(other).map(Val::Array));
    let others = others.collect::<Result<_>>()?;
    machine.staged(items, Step::Product, Val::array(others))
}

pub(super) fn join(machine: &mut Machine, mut args: Args) -> Result<Val> {
    let (pairs, others) = (args.items(0)?, args.items(1)?);
    machine.staged(pairs, Step::Join, others)
}

pub(super) fn concat(machine: &mut Machine, mut args: Args) -> Result<Val> {
    let parts: List = (0..args.len())
        .map(|index| args.items(index))
        .collect::<Result<_>>()?;
    if parts.iter().any(Val::is_lazy) {
        return Ok(Val::stream(Stream::Concat(parts)));
    }
    if parts.iter().any(|part| part.held().is_some()) {
        return machine.aggregate(&Val::stream(Stream::Concat(parts)), Aggregate::Items);
    }
    let mut all = List::new();
    for part in parts.into_items() {
        let items = match part {
            Val::Array(items) => Arc::unwrap_or_clone(items),
            other => machine.list(&other)?,
        };
        // The first is added to in place, so that a fold by `concat` is linear.
        if all.is_empty() {
            all = items;
        } else {
            machine.meter.charge(items.len() / 4)?;
            all.append(items);
        }
        machine.meter.check_limits()?;
    }
    Ok(Val::array(all))
}

pub(super) fn range(machine: &mut Machine, args: Args) -> Result<Val> {
    let (start, end) = match args.len() {
        1 => (&Val::Int(0), args.integer(0)?),
        _ => (args.integer(0)?, args.integer(1)?),
    };
    let step = if args.len() == 3 {
        args.integer(2)?
    } else {
        &Val::Int(1)
    };
    if matches!(step, Val::Int(0)) {
        return Err(args.out_of_range(2, "a step other than 0"));
    }
    let distance = number::subtract(&mut machine.meter, end, start)?;
    let length = match (&distance, step) {
        (Val::Int(distance), Val::Int(1)) => (*distance).max(0) as u64,
        _ => {
            machine.meter.charge(number::product_cost(
                number::words(&distance),
                number::words(step),
            ))?;
            let [distance, step] =
                [&distance, step].map(|n| number::integer(n).unwrap_or_default());
            let length: BigInt = Integer::div_ceil(&*distance, &step);
            if length.is_negative() {
                0
            } else {
                length.to_u64().unwrap_or(u64::MAX)
            }
        }
    };
    Ok(Val::stream(Stream::Range(Range {
        start: start.clone(),
        step: step.clone(),
        length,
    })))
}

/// The rest of a long array shares its memory, so that a loop over `first` and `rest` is linear.
pub(super) fn rest(machine: &mut Machine, mut args: Args) -> Result<Val> {
    const MAX_COPIED: usize = 8;
    let items = match args[0].as_table() {
        Some(table) if !table.is_map => machine.fetched(&args[0])?,
        _ => args[0].take(),
    };
    match (items.as_slice(), items.as_stream()) {
        (Some(all), _) if all.len() <= MAX_COPIED => {
            Ok(Val::array(all.iter().skip(1).cloned().collect()))
        }
        (Some(_), Some(Stream::Tail { array, start })) => Ok(Val::stream(Stream::Tail {
            array: array.clone(),
            start: start + 1,
        })),
        (Some(_), _) => Ok(Val::stream(Stream::Tail {
            array: items,
            start: 1,
        })),
        (_, Some(Stream::Range(range))) => {
            let mut rest = range.clone();
            rest.split_off_first(machine, 1)?;
            Ok(Val::stream(Stream::Range(rest)))
        }
        _ => machine.staged(items, Step::Drop, Val::Int(1)),
    }
}

pub(super) fn cache(_: &mut Machine, mut args: Args) -> Result<Val> {
    let input = args[0].take();
    Ok(if input.is_lazy() {
        Val::stream(Stream::Cached {
            input,
            items: OnceLock::new(),
        })
    } else {
        input
    })
}
