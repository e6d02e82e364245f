//! Functions on functions, and the feed.

use super::Args;
use crate::error::{Res, data};
use crate::run::Machine;
use crate::value::{Arc, List, Val};

/// `| f(a, b)`
pub(super) fn partial(_: &mut Machine, mut args: Args) -> Res<Val> {
    let mut held = match args.function(0)? {
        Val::Partial(earlier) => List::clone(&earlier),
        function => std::iter::once(function).collect(),
    };
    held.append(List::taken(&mut args[1..]));
    Ok(Val::Partial(Arc::new(held)))
}

pub(super) fn apply(machine: &mut Machine, args: Args) -> Res<Val> {
    let function = args.function(0)?;
    let mut arguments = machine.list(&args[1])?;
    machine.apply(&function, &mut arguments)
}

pub(super) fn create_feed(machine: &mut Machine, args: Args) -> Res<Val> {
    let mut duration = None;
    for (key, value) in machine
        .map_of(args.name, args.first().unwrap_or(&Val::Nil))?
        .iter()
    {
        duration = Some(match (key.name(), value) {
            (Some("duration"), &Val::Int(milliseconds @ 1..)) => milliseconds as u64,
            (Some("duration"), Val::Big(n)) if n.sign() == num_bigint::Sign::Plus => {
                i64::MAX as u64
            }
            (Some("duration"), _) => {
                return Err(data::bad_option(
                    ":duration",
                    "a positive integer of milliseconds",
                    value,
                )
                .into());
            }
            _ => return Err(data::unknown_option(key, &["duration"]).into()),
        });
    }
    machine.driver()?.feed.set_duration(duration)?;
    machine.feed()
}
