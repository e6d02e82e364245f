//! A worker's two sides of a shuffle.
//!
//! Spark keeps no order within a bucket, so each entry carries its position among all the entries. Taking them in by
//! position gives each key its values in the order of one pass, and gives the first error of one pass too.

use super::partition::{FRAME_BYTES, Frames, Writer, decode_part};
use super::task::{Buckets, Combining, Entries};
use crate::engine::decoder::{Decoder, garbled};
use crate::engine::wire::Encoder;
use crate::engine::{Accumulator, Aggregate, Consumer, Partial, first_failure};
use crate::error::Result;
use crate::value::{Arc, Keys, List, MemoryCharge, Val, sort_order, stable_hash};
use crate::vm::Machine;

struct Entry {
    position: u64,
    key: Val,
    value: Val,
}

impl Buckets {
    fn of(&self, key: &Val) -> usize {
        match self {
            Self::Hashed(count) => (stable_hash(key) % *count as u64) as usize,
            Self::Ranged { bounds, descending } => {
                let below = bounds.partition_point(|bound| sort_order(bound, key).is_lt());
                if *descending {
                    bounds.len() - below
                } else {
                    below
                }
            }
        }
    }
}

pub(super) fn scatter(
    machine: &mut Machine,
    mut frames: Frames,
    entries: Entries,
    by: &Buckets,
    start: u64,
    out: &mut Writer,
) -> Result<()> {
    const MAX_HELD: usize = 64 << 20;
    let full = FRAME_BYTES.min(MAX_HELD / by.count());
    let mut buckets: Vec<_> = (0..by.count()).map(|_| Encoder::default()).collect();
    let mut position = start;
    'frames: while let Some(bytes) = frames.next()? {
        let Partial { keys, values, .. } = decode_part(&bytes)?;
        let mut keys = keys.into_items();
        for value in values.into_items() {
            let keyed = match entries {
                Entries::Parts => Ok((keys.next().unwrap_or_default(), value)),
                Entries::Pairs => machine
                    .pair(value)
                    .and_then(|(key, value)| Ok((machine.key(key)?, value))),
                Entries::Items => machine.key(value.clone()).map(|key| (key, value)),
            };
            let Ok((key, value)) = keyed.map_err(|fault| out.fail(fault, position)) else {
                break 'frames;
            };
            let number = by.of(&key);
            let bucket = &mut buckets[number];
            bucket.number(position);
            bucket.value(machine, &key)?;
            bucket.value(machine, &value)?;
            if bucket.len() >= full {
                out.frame(number, std::mem::take(bucket))?;
            }
            position += 1;
        }
    }
    let mut rest = buckets
        .into_iter()
        .enumerate()
        .filter(|(_, bucket)| bucket.len() > 0);
    rest.try_for_each(|(number, bucket)| out.frame(number, bucket))
}

fn gather(machine: &mut Machine, mut frames: Frames) -> Result<Vec<Entry>> {
    let (mut entries, mut charge) = (Vec::new(), MemoryCharge::default());
    while let Some(bytes) = frames.next()? {
        let decoder = &mut Decoder::new(&bytes);
        while !decoder.is_empty() {
            entries.push(Entry {
                position: decoder.number()?,
                key: decoder.value()?,
                value: decoder.value()?,
            });
        }
        charge.set(entries.len() * size_of::<Entry>());
        machine.meter.check_limits()?;
    }
    entries.sort_unstable_by_key(|entry| entry.position);
    Ok(entries)
}

pub(super) fn combine(
    machine: &mut Machine,
    frames: Frames,
    combining: &Combining,
    out: &mut Writer,
) -> Result<()> {
    let entries = gather(machine, frames)?;
    let mut results = Partial::default();
    let mut give = |position: u64, result| {
        results.keys.push(Val::Int(position as i64));
        results.values.push(result);
    };
    match combining {
        Combining::Distinct => {
            let mut seen = Keys::default();
            for Entry {
                position,
                key,
                value,
            } in entries
            {
                if seen.insert(key) {
                    give(position, value);
                }
            }
        }
        Combining::Aggregate(aggregate) => {
            let (mut accumulator, mut seen, mut firsts) = (
                Accumulator::new(aggregate.clone()),
                Keys::default(),
                Vec::new(),
            );
            for Entry {
                position,
                key,
                value,
            } in entries
            {
                firsts.extend(seen.insert(key.clone()).then_some(position));
                if let Err(fault) = accumulator
                    .merge(machine, key, value)
                    .and_then(|()| machine.meter.check_limits())
                {
                    out.fail(fault, position);
                    return Ok(());
                }
            }
            let Val::Map(groups) = accumulator
                .finish(machine)
                .and_then(|groups| whole_map(machine, groups))?
            else {
                return Err(garbled());
            };
            if let Some(fault) = groups.values().iter().find_map(first_failure) {
                return Err(fault);
            }
            let (keys, values) = Arc::unwrap_or_clone(groups).into_lists();
            for ((position, key), value) in firsts
                .into_iter()
                .zip(keys.into_items())
                .zip(values.into_items())
            {
                give(position, Val::pair(key, value));
            }
        }
        Combining::Join(first_pair) => return join(machine, entries, *first_pair, out),
    }
    out.part(machine, results, true)
}

/// A worker cannot fetch a table, so it makes the map of one itself.
fn whole_map(machine: &mut Machine, groups: Val) -> Result<Val> {
    match groups.as_table() {
        Some(table) => machine.values_of_table(table),
        None => Ok(groups),
    }
}

fn join(
    machine: &mut Machine,
    mut others: Vec<Entry>,
    first_pair: u64,
    out: &mut Writer,
) -> Result<()> {
    const RESULTS_PER_PART: usize = 1 << 14;
    let pairs = others.split_off(others.partition_point(|entry| entry.position < first_pair));
    let mut index = Accumulator::new(Aggregate::GroupPairs);
    for Entry { key, value, .. } in others {
        index.add(machine, Val::pair(key, value))?;
    }
    let index = index.finish(machine)?;
    let mut results = Partial::default();
    for Entry {
        position,
        key,
        value,
    } in pairs
    {
        let Some(Val::Array(matches)) = machine.get(&index, &key)? else {
            continue;
        };
        for other in matches.iter() {
            results.keys.push(Val::Int(position as i64));
            results.values.push(Val::pair(
                key.clone(),
                Val::pair(value.clone(), other.clone()),
            ));
        }
        if results.values.len() >= RESULTS_PER_PART {
            out.part(machine, std::mem::take(&mut results), true)?;
        }
    }
    out.part(machine, results, true)
}

pub(super) fn sort(
    machine: &mut Machine,
    frames: Frames,
    descending: bool,
    out: &mut Writer,
) -> Result<()> {
    let mut accumulator = Accumulator::new(Aggregate::Sort {
        key: Val::Nil,
        descending,
        limit: usize::MAX,
    });
    for Entry { key, value, .. } in gather(machine, frames)? {
        accumulator.merge(machine, key, value)?;
    }
    let values = match accumulator.finish(machine)? {
        Val::Array(values) => Arc::unwrap_or_clone(values),
        _ => List::new(),
    };
    out.part(
        machine,
        Partial {
            values,
            ..Partial::default()
        },
        true,
    )
}
