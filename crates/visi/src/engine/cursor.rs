//! Takes items one at a time through all the stages of a plan, with nothing stored in between.

use std::ops::Range;

use sexpr_core::deeper;

use super::{Consumer, Origin, Plan};
use crate::error::{Fault, Res, formula};
use crate::run::{Machine, PairMaker};
use crate::value::{Keys, List, Stage, Step, Val, Weight};

/// The items of a plan, made as they are asked for.
pub(crate) struct Cursor {
    pub(super) origin: Origin,
    pipeline: Pipeline,
}

impl Machine<'_> {
    pub fn cursor(&mut self, items: &Val) -> Res<Cursor> {
        let mut plan = Plan::of(self, items)?;
        plan.prepare(self)?;
        Ok(Cursor {
            origin: Origin::open(self, plan.origin)?,
            pipeline: Pipeline::new(&plan.stages),
        })
    }
}

impl Cursor {
    pub fn next(&mut self, machine: &mut Machine) -> Res<Option<Val>> {
        let all = 0..self.pipeline.stages.len();
        match self.pipeline.next(machine, &mut self.origin, all) {
            Ok(None) => self.pipeline.finish(machine).map(|()| None),
            Ok(item) => Ok(item),
            Err(fault) => Err(self.origin.blame(machine, fault)),
        }
    }

    /// Names the record that the last item came from in a fault that the item caused.
    pub fn blame(&self, machine: &mut Machine, fault: Fault) -> Fault {
        self.origin.blame(machine, fault)
    }
}

impl Drop for Cursor {
    /// Cursors nest as deeply as streams do.
    fn drop(&mut self) {
        if !self.pipeline.stages.is_empty() || self.origin.inner().is_some() {
            deeper(|| {
                self.origin = Origin::Empty;
                self.pipeline.stages.clear();
                self.pipeline.expansions.clear();
            });
        }
    }
}

/// Stages, with what they remember from item to item.
pub(crate) struct Pipeline {
    stages: Vec<Active>,
    /// Items that a stage made from one item, each lot with the stage that it goes to. The last lot goes first.
    expansions: Vec<(usize, Origin)>,
    /// The stage after the last one that wants no more items.
    cut_before: Option<usize>,
    _weight: Weight,
}

struct Active {
    stage: Stage,
    /// How many items have reached it, for the stages that count them.
    reached: u64,
    memory: Option<Box<Memory>>,
}

#[derive(Default)]
struct Memory {
    seen: Keys,
    others: Vec<Cursor>,
}

/// What a stage did with an item, other than to change it.
enum Verdict {
    Keep,
    KeepAndStop,
    Skip,
    Stop,
    Expanded,
}

impl Pipeline {
    pub fn new(stages: &[Stage]) -> Self {
        let takes_none =
            |stage: &Stage| stage.step == Step::Take && matches!(stage.operand, Val::Int(0));
        let active = |stage: &Stage| Active {
            stage: stage.clone(),
            reached: 0,
            memory: None,
        };
        Self {
            stages: stages.iter().map(active).collect(),
            expansions: Vec::new(),
            cut_before: stages.iter().rposition(takes_none).map(|index| index + 1),
            _weight: Weight::new(size_of::<Cursor>() + stages.len() * size_of::<Active>()),
        }
    }

    /// Has the first stage count on from `items`, which went through it elsewhere.
    #[cfg(feature = "spark")]
    pub fn after(mut self, items: u64) -> Self {
        if let Some(first) = self.stages.first_mut() {
            first.reached = items;
        }
        self
    }

    /// Gives the consumer all that comes of `origin`'s items, which enter at the stage `entry`.
    pub fn pour<C: Consumer + ?Sized>(
        &mut self,
        machine: &mut Machine,
        origin: &mut Origin,
        entry: usize,
        consumer: &mut C,
    ) -> Res<()> {
        let last = self
            .stages
            .get(entry..)
            .and_then(<[_]>::last)
            .map(|active| &active.stage);
        let last = last.filter(|stage| matches!(stage.step, Step::Map | Step::MapToPair));
        let Some(maker) =
            last.and_then(|stage| PairMaker::of(&stage.operand, machine.shared.program))
        else {
            while let Some(item) = self.next(machine, origin, entry..self.stages.len())? {
                consumer.add(machine, item)?;
            }
            return Ok(());
        };
        let last = self.stages.len() - 1;
        while let Some(mut item) = self.next(machine, origin, entry..last)? {
            if let Some((key, value)) = maker.halves(&item) {
                item.discard();
                consumer.add_pair(machine, key, value)?;
            } else {
                let active = &mut self.stages[last];
                active
                    .apply(machine, &mut item)
                    .map_err(|fault| fault.at(active.stage.site))?;
                consumer.add(machine, item)?;
            }
        }
        Ok(())
    }

    /// The next item to come out of the stages `span`.
    #[inline(always)]
    fn next(
        &mut self,
        machine: &mut Machine,
        origin: &mut Origin,
        span: Range<usize>,
    ) -> Res<Option<Val>> {
        'items: loop {
            machine.budget.settle()?;
            let (mut item, first) = match self.expansions.last_mut() {
                Some((stage, items)) => match items.next(machine)? {
                    Some(item) => (item, *stage),
                    None => {
                        self.expansions.pop();
                        continue;
                    }
                },
                None if self.cut_before.is_some() => return Ok(None),
                None => match origin.next(machine)? {
                    Some(item) => (item, span.start),
                    None => return Ok(None),
                },
            };
            for index in first..span.end {
                let active = &mut self.stages[index];
                let verdict = active
                    .apply(machine, &mut item)
                    .map_err(|fault| fault.at(active.stage.site))?;
                match verdict {
                    Verdict::Keep => {}
                    Verdict::Skip => continue 'items,
                    Verdict::Expanded => {
                        let items = active
                            .expansion(machine, item)
                            .map_err(|fault| fault.at(active.stage.site))?;
                        self.expansions.push((index + 1, items));
                        continue 'items;
                    }
                    Verdict::KeepAndStop | Verdict::Stop => {
                        self.expansions.clear();
                        self.cut_before = Some(index + 1);
                        if matches!(verdict, Verdict::Stop) {
                            continue 'items;
                        }
                    }
                }
            }
            return Ok(Some(item));
        }
    }

    /// Checks, once the items have run out, that what they were zipped with has too.
    pub fn finish(&mut self, machine: &mut Machine) -> Res<()> {
        let live = &mut self.stages[self.cut_before.unwrap_or(0)..];
        for active in live
            .iter_mut()
            .filter(|active| active.stage.step == Step::Zip)
        {
            if active.next_of_others(machine)?.iter().any(Option::is_some) {
                return Err(formula::unequal_lengths(active.reached).at(active.stage.site));
            }
        }
        Ok(())
    }
}

impl Active {
    #[inline(always)]
    fn apply(&mut self, machine: &mut Machine, item: &mut Val) -> Res<Verdict> {
        let function = &self.stage.operand;
        machine.site = self.stage.site;
        match self.stage.step {
            Step::Map | Step::MapToPair | Step::Mapcat => {
                let result = machine.apply(function, std::slice::from_mut(item))?;
                item.set(result);
                match self.stage.step {
                    Step::Mapcat => return Ok(Verdict::Expanded),
                    Step::MapToPair if !matches!(item, Val::Array(items) if items.len() == 2) => {
                        let (key, value) = machine.pair(item.take())?;
                        *item = Val::pair(key, value);
                    }
                    _ => {}
                }
                Ok(Verdict::Keep)
            }
            Step::Filter | Step::Remove | Step::TakeWhile => {
                let answer = machine.call(function, item.clone())?;
                let is_true = answer.is_true();
                answer.discard();
                Ok(match (self.stage.step, is_true) {
                    (Step::TakeWhile, false) => Verdict::Stop,
                    (Step::Filter, false) | (Step::Remove, true) => Verdict::Skip,
                    _ => Verdict::Keep,
                })
            }
            _ => self.apply_other(machine, item),
        }
    }

    fn apply_other(&mut self, machine: &mut Machine, item: &mut Val) -> Res<Verdict> {
        let keep_if = |is_kept| {
            if is_kept {
                Verdict::Keep
            } else {
                Verdict::Skip
            }
        };
        let index = self.reached;
        machine.budget.charge(1)?;
        let verdict = match (self.stage.step, &self.stage.operand) {
            (Step::Drop, &Val::Int(count)) => keep_if(index >= count as u64),
            (Step::Take, &Val::Int(count)) if index + 1 >= count as u64 => Verdict::KeepAndStop,
            (Step::Take, _) => Verdict::Keep,
            (Step::Sample, &Val::Double(share)) => {
                let drawn = draw(machine.shared.options.seed, index);
                keep_if((drawn as f64 / (1_u64 << 53) as f64) < share.get())
            }
            (Step::Distinct, _) => {
                let key = machine.key(item.clone())?;
                keep_if(self.memory.get_or_insert_default().seen.insert(key))
            }
            (Step::Zip, _) => {
                let tuple = std::iter::once(Some(item.take())).chain(self.next_of_others(machine)?);
                *item = Val::array(
                    tuple
                        .collect::<Option<List>>()
                        .ok_or_else(|| formula::unequal_lengths(index))?,
                );
                Verdict::Keep
            }
            _ => Verdict::Expanded,
        };
        self.reached += 1;
        Ok(verdict)
    }

    #[inline]
    fn expansion(&self, machine: &mut Machine, item: Val) -> Res<Origin> {
        match (self.stage.step, &self.stage.operand) {
            (Step::Product, others) => Ok(Origin::product(item, others)),
            (Step::Probe, Val::Map(index)) => {
                let (key, value) = machine.pair(item)?;
                let Some(Val::Array(matches)) = index.get(&*machine.key_of(&key)?) else {
                    return Ok(Origin::Empty);
                };
                let joined =
                    |other: &Val| Val::pair(key.clone(), Val::pair(value.clone(), other.clone()));
                Ok(Origin::list(matches.iter().map(joined).collect()))
            }
            _ => Origin::open(machine, item),
        }
    }

    /// The next item of each thing that a `zip` pairs its items with.
    fn next_of_others(&mut self, machine: &mut Machine) -> Res<Vec<Option<Val>>> {
        machine.nested(|machine| {
            let cursors = &mut self.memory.get_or_insert_default().others;
            if let (true, Val::Array(others)) = (cursors.is_empty(), &self.stage.operand) {
                *cursors = others
                    .iter()
                    .map(|other| machine.cursor(other))
                    .collect::<Res<_>>()?;
            }
            cursors
                .iter_mut()
                .map(|cursor| cursor.next(machine))
                .collect()
        })
    }
}

/// The 53 random bits that belong to an item's position: SplitMix64.
pub(crate) fn draw(seed: u64, index: u64) -> u64 {
    let z = seed.wrapping_add(index.wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15));
    let z = (z ^ z >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let z = (z ^ z >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    (z ^ z >> 31) >> 11
}
