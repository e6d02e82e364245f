//! Work that is done once and used again: shared scans, `.cache`, and the items of a stream that is being indexed.

use foldhash::HashMap;

use super::cursor::Cursor;
use super::{Accumulator, Aggregate, OnPressure, Plan};
use crate::error::{FallbackReason, Result};
use crate::plan::{Fusion, Reducer};
use crate::value::{Arc, Group, List, Stream, Val, identical, number};
use crate::vm::Machine;

/// The results of each shared scan that has been tried; `None` if it failed, so that each aggregate is on its own.
#[derive(Default)]
struct Scans(HashMap<u32, Option<Group>>);

/// The streams that were indexed lately, the latest last. One that was indexed again has a window.
#[derive(Default)]
struct Indexed(Vec<(Val, Option<Window>)>);

/// The items of a stream from `start` up to its cursor.
struct Window {
    cursor: Option<Cursor>,
    start: u64,
    items: List,
}

/// The node of `fusion` whose items are those of `stream`, which starts from `root`.
fn node_of(fusion: &Fusion, root: &Val, stream: &Val, levels: usize) -> Option<u32> {
    if matches!((root, stream), (Val::Stream(a), Val::Stream(b)) if Arc::ptr_eq(a, b)) {
        return Some(0);
    }
    let Stream::Staged { input, stage } = stream.as_stream()? else {
        return None;
    };
    let parent = node_of(fusion, root, input, levels.checked_sub(1)?)?;
    fusion.child(parent, stage)
}

impl Machine<'_> {
    /// The result of `reducer` on `items`, if a fused group has it or a shared scan gives it.
    pub fn precomputed(&mut self, items: &Val, reducer: &Reducer) -> Result<Option<Val>> {
        let (shared, facts) = (self.shared, &self.shared.facts);
        if let Some(Stream::Group(group)) = items.as_stream() {
            return group.result(facts, reducer).map(Some);
        }
        for &(global, number) in facts.scans.iter().filter(|_| items.is_lazy()) {
            let (fusion, Some(root)) = (
                &facts.fusions[number as usize],
                shared.constants[global as usize].get(),
            ) else {
                continue;
            };
            if self.driver.is_some()
                && let Some(node) = node_of(fusion, root, items, fusion.stages.len())
                && fusion.output(node, reducer).is_some()
            {
                return Ok(self
                    .scan(root, number)?
                    .and_then(|group| Group { node, ..group }.result(facts, reducer).ok()));
            }
        }
        Ok(None)
    }

    fn scan(&mut self, root: &Val, fusion: u32) -> Result<Option<Group>> {
        let scans = &mut self.driver()?.extensions.get::<Scans>().0;
        if let Some(known) = scans.get(&fusion) {
            return Ok(known.clone());
        }
        scans.insert(fusion, None);
        let site = self.site;
        let scanned = self.accumulate(
            root,
            Accumulator::new(Aggregate::Fused { key: None, fusion }),
        );
        self.site = site;
        let group = match &scanned {
            Ok(Val::Map(groups))
                if let Some(Stream::Group(group)) =
                    groups.values().first().and_then(Val::as_stream) =>
            {
                Some(group.clone())
            }
            _ => None,
        };
        self.driver()?
            .extensions
            .get::<Scans>()
            .0
            .insert(fusion, group.clone());
        Ok(group)
    }

    /// `plan`, on the kept items of its `.cache`. They are read now if the plan goes through them all.
    pub(super) fn with_cache_filled(&mut self, plan: Plan) -> Result<Plan> {
        let Some(Stream::Cached { input, items }) = plan.origin.as_stream() else {
            return Ok(plan);
        };
        // A cache that is the only reader of a source is read once itself, and the source could not be read again.
        if items.get().is_none() && !plan.stops_early() && !self.reads_source_once(input)? {
            let (readings, site) = (self.driver()?.feed_readings, self.site);
            let accumulator =
                Accumulator::new(Aggregate::Items).on_pressure(self, OnPressure::GiveUp);
            // An error is left for the pass itself to meet, after any that its own stages raise first.
            let kept = self
                .nested(|machine| machine.accumulate(input, accumulator))
                .unwrap_or_default();
            self.site = site;
            let driver = self.driver()?;
            driver.generation += 1;
            items.get_or_init(|| {
                if driver.feed_readings == readings {
                    kept
                } else {
                    Val::Nil
                }
            });
        }
        let mut inner = Plan::of(
            self,
            items.get().filter(|kept| !kept.is_nil()).unwrap_or(input),
        )?;
        inner.stages.extend(plan.stages);
        self.nested(|machine| machine.with_cache_filled(inner))
    }

    fn reads_source_once(&mut self, items: &Val) -> Result<bool> {
        let origin = Plan::of(self, items)?.origin;
        let Some(&Stream::Source(source)) = origin.as_stream() else {
            return Ok(false);
        };
        Ok(self.driver()?.sources().opened[source].1.is_read_once)
    }

    /// One item of anything but an array in memory.
    pub fn nth_of_stream(&mut self, items: &Val, index: u64) -> Result<Option<Val>> {
        const MAX_STREAMS: usize = 4;
        /// A worker leaves a longer walk to the driver, which remembers it.
        const MAX_WORKER_INDEX: u64 = 256;
        match items.as_stream() {
            Some(Stream::Group(group)) => {
                return Ok(group
                    .result(&self.shared.facts, &Reducer::First)?
                    .as_slice()
                    .and_then(<[Val]>::first)
                    .cloned());
            }
            Some(Stream::Range(range)) if index >= range.length => return Ok(None),
            Some(Stream::Range(range)) => {
                let distance =
                    number::multiply(&mut self.meter, &range.step, &Val::Int(index as i64))?;
                return number::add(&mut self.meter, &range.start, &distance).map(Some);
            }
            Some(_) if self.driver.is_none() && index > MAX_WORKER_INDEX => {
                return Err(FallbackReason::Driver.into());
            }
            Some(_) if self.driver.is_some() && self.shared.options.optimizes => {}
            _ => return self.walk_to(items, index),
        }
        let driver = self.driver()?;
        let (readings, recent) = (
            driver.feed_readings,
            &mut driver.extensions.get::<Indexed>().0,
        );
        let known = recent
            .iter()
            .position(|(stream, _)| identical(stream, items))
            .map(|at| recent.remove(at).1);
        let (item, window) = match known {
            None => (self.walk_to(items, index)?, None),
            Some(window) => {
                let mut window = match window.filter(|window| window.start <= index) {
                    Some(window) => window,
                    None => Window {
                        cursor: Some(self.cursor(items)?),
                        start: 0,
                        items: List::new(),
                    },
                };
                (window.item(self, index)?, Some(window))
            }
        };
        let driver = self.driver()?;
        if driver.feed_readings == readings {
            let recent = &mut driver.extensions.get::<Indexed>().0;
            if recent.len() >= MAX_STREAMS {
                recent.remove(
                    recent
                        .iter()
                        .position(|(_, window)| window.is_none())
                        .unwrap_or(0),
                );
            }
            recent.push((items.clone(), window));
        }
        Ok(item)
    }

    fn walk_to(&mut self, items: &Val, index: u64) -> Result<Option<Val>> {
        let mut cursor = self.cursor(items)?;
        for _ in 0..index {
            if cursor.next(self)?.is_none() {
                return Ok(None);
            }
        }
        cursor.next(self)
    }
}

impl Window {
    fn item(&mut self, machine: &mut Machine, index: u64) -> Result<Option<Val>> {
        const MIN_KEPT: usize = 64;
        while self.start + self.items.len() as u64 <= index
            && let Some(cursor) = &mut self.cursor
        {
            match cursor.next(machine)? {
                Some(item) => self.items.push(item),
                None => self.cursor = None,
            }
            // Short of memory, it forgets the older half. A loop that goes forwards is still linear.
            if machine.meter.is_under_pressure() && self.items.len() > 2 * MIN_KEPT {
                let half = self.items.len() / 2;
                (self.items, self.start) = (
                    List::taken(&mut self.items[half..]),
                    self.start + half as u64,
                );
            }
        }
        Ok(self.items.get((index - self.start) as usize).cloned())
    }
}
