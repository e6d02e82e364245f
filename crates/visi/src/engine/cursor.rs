//! Takes items one at a time through all the stages of a plan, with nothing stored in between.

use std::ops::Range;

use sexpr_core::deeper;

use super::distinct::Distinct;
use super::join::{Joiner, Matches};
use super::reshape::Reshaper;
use super::{Consumer, Origin, Plan};
use crate::error::{Result, RunError, data, formula};
use crate::value::{List, MemoryCharge, Stage, Step, Val};
use crate::vm::{ItemIterator, Machine, PairMaker};

/// The items of a plan, made as they are asked for.
pub(crate) struct Cursor {
    pub(super) origin: Origin,
    pipeline: Pipeline,
}

impl Machine<'_> {
    pub fn cursor(&mut self, items: &Val) -> Result<Cursor> {
        let mut plan = Plan::of(self, items)?;
        plan.prepare(self)?;
        Ok(Cursor {
            origin: Origin::open(self, plan.origin)?,
            pipeline: Pipeline::new(&plan.stages),
        })
    }
}

impl Cursor {
    pub fn next(&mut self, machine: &mut Machine) -> Result<Option<Val>> {
        let all = 0..self.pipeline.stages.len();
        match self.pipeline.next(machine, &mut self.origin, all) {
            Ok(Some(item)) => return Ok(Some(item)),
            Ok(None) => {}
            Err(fault) => self.pipeline.postpone(self.origin.blame(machine, fault))?,
        }
        if !self.pipeline.release_waiting(machine)? {
            return self.pipeline.check_end(machine).map(|()| None);
        }
        self.origin = Origin::Empty;
        self.next(machine)
    }

    /// Names the record that the last item came from in a fault that the item caused.
    pub fn blame(&self, machine: &mut Machine, fault: RunError) -> RunError {
        self.origin.blame(machine, fault)
    }
}

impl ItemIterator for Cursor {
    fn next_item(&mut self, machine: &mut Machine) -> Result<Option<Val>> {
        self.next(machine)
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
    /// How many stages have given the items that they held back until the input ended.
    released: usize,
    /// An error that ended the input of this stage. The items that the stage holds come before it.
    fault: Option<(usize, RunError)>,
    _charge: MemoryCharge,
}

struct Active {
    stage: Stage,
    /// How many items have reached it, for the stages that count them.
    reached: u64,
    memory: Option<Box<Memory>>,
}

#[derive(Default)]
struct Memory {
    distinct: Option<Distinct>,
    reshaper: Reshaper,
    joiner: Joiner,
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
            released: 0,
            fault: None,
            cut_before: stages.iter().rposition(takes_none).map(|index| index + 1),
            _charge: MemoryCharge::new(size_of::<Cursor>() + stages.len() * size_of::<Active>()),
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

    /// If the stage at `index` is a `distinct`, its operand and what it has seen.
    pub(super) fn distinct(
        &mut self,
        machine: &Machine,
        index: usize,
    ) -> Option<(&Val, &mut Distinct)> {
        let Active { stage, memory, .. } = self.stages.get_mut(index)?;
        (stage.step == Step::Distinct).then(|| {
            let distinct = &mut memory.get_or_insert_default().distinct;
            (
                &stage.operand,
                distinct.get_or_insert_with(|| Distinct::new(machine)),
            )
        })
    }

    /// Gives the consumer all that comes of `origin`'s items, which enter at the stage `entry`.
    pub fn run_into<C: Consumer + ?Sized>(
        &mut self,
        machine: &mut Machine,
        origin: &mut Origin,
        entry: usize,
        consumer: &mut C,
    ) -> Result<()> {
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
            if let Some((key, value)) = maker.halves(&item, &mut machine.hints) {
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
    ) -> Result<Option<Val>> {
        'items: loop {
            machine.meter.check_limits()?;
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

    /// Ends a pass whose origin has run out: the items that stages held back go to the consumer.
    pub fn finish(&mut self, machine: &mut Machine, consumer: &mut dyn Consumer) -> Result<()> {
        while self.release_waiting(machine)? {
            self.run_into(machine, &mut Origin::Empty, 0, consumer)
                .or_else(|fault| self.postpone(fault))?;
        }
        self.check_end(machine)
    }

    /// Keeps an error for the end if a stage has spilled items, which one pass would have taken further first.
    /// Such a stage passes nothing on, so the error is from before it.
    pub fn postpone(&mut self, fault: RunError) -> Result<()> {
        let has_spilled = |active: &Active| {
            active.memory.as_ref().is_some_and(|memory| {
                active.stage.step == Step::SpilledJoin
                    || memory
                        .distinct
                        .as_ref()
                        .is_some_and(|seen| !seen.is_learning())
            })
        };
        let Some(stage) = self
            .stages
            .iter()
            .position(has_spilled)
            .filter(|_| fault.can_wait())
        else {
            return Err(fault);
        };
        self.expansions.clear();
        (self.released, self.fault) = (stage, Some((stage, fault)));
        Ok(())
    }

    /// Lets the next stage that holds items back pass them on, and says whether there was one.
    fn release_waiting(&mut self, machine: &mut Machine) -> Result<bool> {
        self.released = self.released.max(self.cut_before.unwrap_or(0));
        while let Some(Active { stage, memory, .. }) = self.stages.get_mut(self.released) {
            self.released += 1;
            let items = match stage.step {
                Step::FullJoin | Step::SpilledJoin => memory
                    .take()
                    .unwrap_or_default()
                    .joiner
                    .rest(machine, stage, self.fault.is_none()),
                Step::Distinct
                    if let Some(distinct) = memory.take().and_then(|memory| memory.distinct) =>
                {
                    distinct.rest(machine)
                }
                _ => continue,
            };
            let items = items.map_err(|fault| fault.at(stage.site))?;
            if !items.is_nil() {
                self.expansions
                    .push((self.released, Origin::open(machine, items)?));
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Once the items have run out, raises a postponed error, and checks that what they were zipped with has ended too.
    fn check_end(&mut self, machine: &mut Machine) -> Result<()> {
        // One pass would not have come to the error if a later stage wants no more items.
        if let Some((stage, fault)) = self.fault.take()
            && self.cut_before.is_none_or(|cut| cut <= stage)
        {
            return Err(fault);
        }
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
    fn apply(&mut self, machine: &mut Machine, item: &mut Val) -> Result<Verdict> {
        let function = &self.stage.operand;
        machine.site = self.stage.site;
        match self.stage.step {
            Step::Column => {
                *item = machine.field(item, function)?;
                Ok(Verdict::Keep)
            }
            Step::Map if matches!(function, Val::Keyword(_)) => {
                *item = machine.field(item, function)?;
                Ok(Verdict::Keep)
            }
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
                let answer = machine.call_on(function, item)?;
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

    fn apply_other(&mut self, machine: &mut Machine, item: &mut Val) -> Result<Verdict> {
        let keep_if = |is_kept| {
            if is_kept {
                Verdict::Keep
            } else {
                Verdict::Skip
            }
        };
        let index = self.reached;
        machine.meter.charge(1)?;
        let verdict = match (self.stage.step, &self.stage.operand) {
            (Step::Drop, &Val::Int(count)) => keep_if(index >= count as u64),
            (Step::Take, &Val::Int(count)) if index + 1 >= count as u64 => Verdict::KeepAndStop,
            (Step::Take, _) => Verdict::Keep,
            (Step::Sample, &Val::Double(share)) => {
                let drawn = draw(machine.shared.options.seed, index);
                keep_if((drawn as f64 / (1_u64 << 53) as f64) < share.get())
            }
            (Step::Distinct, names) => keep_if(
                self.memory
                    .get_or_insert_default()
                    .distinct
                    .get_or_insert_with(|| Distinct::new(machine))
                    .keeps(machine, names, item)?,
            ),
            (Step::DropMissing, Val::Array(names)) => keep_if(!machine.has_missing(item, names)?),
            (Step::JoinKey, Val::Array(names)) => {
                *item = Val::pair(machine.join_key(item, names)?, item.take());
                Verdict::Keep
            }
            (Step::Summarize, operand) => {
                *item = self.memory.get_or_insert_default().reshaper.summarize(
                    machine,
                    operand,
                    item.take(),
                )?;
                Verdict::Keep
            }
            (
                step @ (Step::Select
                | Step::Omit
                | Step::Rename
                | Step::Derive
                | Step::Fill
                | Step::Unpivot),
                _,
            ) => {
                *item = self.memory.get_or_insert_default().reshaper.apply(
                    machine,
                    &self.stage,
                    item.take(),
                )?;
                if step == Step::Unpivot {
                    Verdict::Expanded
                } else {
                    Verdict::Keep
                }
            }
            (
                Step::Probe
                | Step::InnerJoin
                | Step::LeftJoin
                | Step::FullJoin
                | Step::SemiJoin
                | Step::AntiJoin
                | Step::SpilledJoin,
                _,
            ) => match self.memory.get_or_insert_default().joiner.apply(
                machine,
                &self.stage,
                item.take(),
            )? {
                Matches::None => Verdict::Skip,
                Matches::One(row) => {
                    *item = row;
                    Verdict::Keep
                }
                Matches::Many(rows) => {
                    *item = Val::array(rows);
                    Verdict::Expanded
                }
            },
            (Step::Zip, _) => {
                let tuple = std::iter::once(Some(item.take())).chain(self.next_of_others(machine)?);
                *item = Val::array(
                    tuple
                        .collect::<Option<List>>()
                        .ok_or_else(|| formula::unequal_lengths(index))?,
                );
                Verdict::Keep
            }
            (Step::Product, _) => Verdict::Expanded,
            // `apply` does the first of these, a join is prepared before its first item,
            // and the library checks each operand.
            (
                Step::Map
                | Step::MapToPair
                | Step::Mapcat
                | Step::Filter
                | Step::Remove
                | Step::TakeWhile
                | Step::Column
                | Step::Join
                | Step::Drop
                | Step::Sample
                | Step::DropMissing
                | Step::JoinKey,
                _,
            ) => return Err(data::garbled().into()),
        };
        self.reached += 1;
        Ok(verdict)
    }

    #[inline]
    fn expansion(&self, machine: &mut Machine, item: Val) -> Result<Origin> {
        match (self.stage.step, &self.stage.operand) {
            (Step::Product, others) => Ok(Origin::product(item, others)),

            _ => Origin::open(machine, item),
        }
    }

    /// The next item of each thing that a `zip` pairs its items with.
    fn next_of_others(&mut self, machine: &mut Machine) -> Result<Vec<Option<Val>>> {
        machine.nested(|machine| {
            let cursors = &mut self.memory.get_or_insert_default().others;
            if let (true, Val::Array(others)) = (cursors.is_empty(), &self.stage.operand) {
                *cursors = others
                    .iter()
                    .map(|other| machine.cursor(other))
                    .collect::<Result<_>>()?;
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
