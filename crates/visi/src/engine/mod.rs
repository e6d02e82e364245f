//! Plans, and the engine that runs them on this machine's cores.

mod blame;
mod chunks;
mod cursor;
mod feed;
mod origin;
mod pass;
mod plan;
mod regroup;
mod sort;
mod tally;
pub(crate) mod wire;

use std::io;

pub(crate) use cursor::{Pipeline, draw};
pub(crate) use feed::Feed;
pub(crate) use origin::Origin;
pub(crate) use plan::{Goal, Plan};
pub(crate) use tally::{Consumer, Part, Tally};

use crate::Input;
use crate::error::{Need, Res, formula};
use crate::run::Machine;
use crate::value::{Arc, List, Map, Stage, Step, Stream, Val};

/// Another engine for the same plans. It may decline any, and the local engine then runs it.
pub(crate) trait Cluster {
    /// Gives the plan's items, or parts of the consumer's goal, to the consumer, and says whether it did.
    fn drain(&self, machine: &mut Machine, plan: &Plan, consumer: &mut dyn Consumer) -> Res<bool>;

    /// The result of a goal that gives a collection, which may be left on the cluster as a held stream.
    fn collect(&self, machine: &mut Machine, plan: &Plan, goal: &Goal) -> Res<Option<Val>>;

    /// The items in one partition of a held stream; `None` past the last.
    fn fetch(&self, held: usize, partition: usize) -> Res<Option<List>>;

    /// A file on one of the cluster's own file systems.
    fn open(&self, url: &str) -> io::Result<Input>;
}

impl Machine<'_> {
    /// `items` with one more stage: a stream if `items` is one, and else computed at once.
    pub fn staged(&mut self, items: Val, step: Step, operand: Val) -> Res<Val> {
        if !items.has_items() {
            return Err(formula::no_items(&items));
        }
        let stage = Stage {
            step,
            operand,
            site: self.site,
        };
        if items.is_lazy() {
            return Ok(Val::stream(Stream::Staged {
                input: items,
                stage,
            }));
        }
        let plan = Plan {
            origin: items,
            stages: vec![stage],
        };
        self.run_plan(plan, Tally::new(Goal::Items))
    }

    /// Brings all the items to `goal`.
    pub fn reach(&mut self, items: &Val, goal: Goal) -> Res<Val> {
        self.tally(items, Tally::new(goal))
    }

    pub fn tally(&mut self, items: &Val, tally: Tally) -> Res<Val> {
        let plan = Plan::of(self, items)?;
        self.run_plan(plan, tally)
    }

    fn run_plan(&mut self, plan: Plan, mut tally: Tally) -> Res<Val> {
        if self.can_keep_running(&plan) {
            return self.running_result(&plan, tally)?.finish(self);
        }
        if let Some(cluster) = self.cluster_for(&plan)
            && let Some(result) = cluster.collect(self, &plan, tally.aim())?
        {
            return Ok(result);
        }
        self.drain_plan(plan, &mut tally)?;
        tally.finish(self)
    }

    /// All the items, in this machine's memory.
    pub fn list(&mut self, items: &Val) -> Res<List> {
        let mut tally = Tally::new(Goal::Items);
        self.drain(items, &mut tally)?;
        Ok(tally.into_part(self)?.values)
    }

    /// The same as an array, which is not copied if it is one.
    pub fn array(&mut self, items: &Val) -> Res<Arc<List>> {
        match items {
            Val::Array(items) => Ok(items.clone()),
            _ => self.list(items).map(Arc::new),
        }
    }

    /// Gives every item to `visit`, in order.
    pub fn each(
        &mut self,
        items: &Val,
        visit: impl FnMut(&mut Machine, Val) -> Res<()>,
    ) -> Res<()> {
        struct InOrder<F>(F);
        impl<F: FnMut(&mut Machine, Val) -> Res<()>> Consumer for InOrder<F> {
            fn add(&mut self, machine: &mut Machine, item: Val) -> Res<()> {
                self.0(machine, item)
            }
        }
        self.drain(items, &mut InOrder(visit))
    }

    pub fn drain(&mut self, items: &Val, consumer: &mut dyn Consumer) -> Res<()> {
        let plan = Plan::of(self, items)?;
        self.drain_plan(plan, consumer)
    }

    fn drain_plan(&mut self, plan: Plan, consumer: &mut dyn Consumer) -> Res<()> {
        if let Some(cluster) = self.cluster_for(&plan)
            && cluster.drain(self, &plan, consumer)?
        {
            return Ok(());
        }
        let within = |machine: &mut Self, now| {
            let driver = machine.driver.as_mut();
            driver.is_some_and(|driver| std::mem::replace(&mut driver.is_within_items, now))
        };
        let before = within(self, true);
        let result = pass::run(self, plan, consumer);
        within(self, before);
        result
    }

    fn cluster_for(&self, plan: &Plan) -> Option<std::rc::Rc<dyn Cluster>> {
        let driver = self.driver.as_ref()?;
        let cluster = driver.cluster.as_ref()?;
        (!driver.is_within_items && !plan.stops_early()).then(|| cluster.clone())
    }

    /// A held stream as an ordinary array or map. Any other value is itself.
    pub fn fetched(&mut self, value: &Val) -> Res<Val> {
        let Some(held) = value.held() else {
            return Ok(value.clone());
        };
        if let Some(whole) = self.driver()?.fetched.get(&held.id) {
            return Ok(whole.clone());
        }
        let cluster = self.driver()?.cluster.clone().ok_or(Need::Driver)?;
        let mut items = List::new();
        for partition in 0.. {
            let Some(more) = cluster.fetch(held.id, partition)? else {
                break;
            };
            items.append(more);
            self.budget.settle()?;
        }
        let whole = if held.is_map {
            let mut map = Map::default();
            for item in items.into_items() {
                let (key, value) = self.pair(item)?;
                map.insert(key, value);
            }
            Val::map(map)
        } else {
            Val::array(items)
        };
        self.driver()?.fetched.insert(held.id, whole.clone());
        Ok(whole)
    }
}
