//! Plans, and the engine that runs them on this machine's cores.

mod accumulator;
mod batch;
mod blame;
mod chunks;
mod columns;
mod consumer;
mod cursor;
pub(crate) mod decoder;
mod distinct;
mod feed;
mod frequencies;
mod fused;
mod join;
mod keys;
mod origin;
mod overflow;
mod pass;
mod plan;
mod regroup;
mod reshape;
mod reuse;
mod running;
mod sort;
mod spill;
mod states;
pub(crate) mod wire;
mod workers;
mod write;

use std::io;
use std::rc::Rc;

use foldhash::HashMap;

pub(crate) use accumulator::{Accumulator, Keyed};
pub(crate) use consumer::{Consumer, Partial};
pub(crate) use cursor::{Pipeline, draw};
#[cfg(feature = "spark")]
pub(crate) use fused::first_failure;
pub(crate) use origin::Origin;
pub(crate) use overflow::OnPressure;
pub(crate) use plan::{Aggregate, Plan};
pub(crate) use reshape::{record_of, table_row};
pub(crate) use running::Running;
pub(crate) use write::{Destination, Format, ItemWriter, Notation, Sheet, Text, key_names};

use crate::error::{Result, formula};
use crate::host::{Input, OutputFile};
use crate::value::vector::Vector;
use crate::value::{Arc, List, Map, Stage, Step, Stream, Table, Val};
use crate::vm::{Driver, Machine};

/// Another engine for the same plans. It may decline any, and the local engine then runs it.
pub(crate) trait Cluster {
    /// Gives the plan's items, or parts of the consumer's aggregate, to the consumer, and says whether it did.
    fn drain(
        &self,
        machine: &mut Machine,
        plan: &Plan,
        consumer: &mut dyn Consumer,
    ) -> Result<bool>;
    /// The result of an aggregate that gives a collection, which may be left on the cluster as a held stream.
    fn collect(
        &self,
        machine: &mut Machine,
        plan: &Plan,
        aggregate: &Aggregate,
    ) -> Result<Option<Val>>;
    /// The items in one piece of a held stream, which is of bounded size; `None` past the last.
    fn fetch(&self, held: usize, piece: usize) -> Result<Option<List>>;
    /// A file on one of the cluster's own file systems.
    fn open(&self, url: &str) -> io::Result<Input>;
    /// The files that a folder or a glob on those file systems stands for, or `None` if `url` is neither.
    fn list(&self, url: &str) -> io::Result<Option<Vec<String>>>;
    /// Starts a sink there. With `part` it is a folder, and what is written to the result goes to that file in it.
    fn create(&self, url: &str, part: Option<&str>) -> io::Result<Box<dyn OutputFile>>;
    /// Has the executors fill such a folder with the plan's items, and says whether they did.
    fn write_parts(
        &self,
        machine: &mut Machine,
        plan: &Plan,
        url: &str,
        format: &PartFormat,
    ) -> Result<bool>;
}

/// How each executor writes its part of a sink.
#[derive(Clone)]
#[cfg_attr(
    not(feature = "spark"),
    expect(dead_code, reason = "only a cluster reads it")
)]
pub(crate) struct PartFormat {
    /// That of CSV or TSV. Without one, each item is a line of JSON or of text.
    pub delimiter: Option<String>,
    pub decimal_mark: u8,
    pub is_raw: bool,
    pub is_json: bool,
    /// Whether the items are the entries of a map.
    pub is_of_entries: bool,
    pub is_gzip: bool,
}

/// Held results that were brought into memory whole.
#[derive(Default)]
struct Fetched(HashMap<usize, Val>);

impl Driver<'_> {
    pub fn cluster(&mut self) -> Option<Rc<dyn Cluster>> {
        self.extensions.get::<Option<Rc<dyn Cluster>>>().clone()
    }

    #[cfg_attr(
        not(feature = "spark"),
        expect(dead_code, reason = "Spark is the only cluster")
    )]
    pub fn set_cluster(&mut self, cluster: Rc<dyn Cluster>) {
        *self.extensions.get() = Some(cluster.clone());
        let lister = cluster.clone();
        self.sources().remote = Some(crate::io::Remote {
            open: Rc::new(move |url| cluster.open(url)),
            list: Rc::new(move |url| lister.list(url)),
        });
    }
}

impl Machine<'_> {
    /// `items` with one more stage: a stream if `items` is one, and else computed at once.
    pub fn staged(&mut self, items: Val, step: Step, operand: Val) -> Result<Val> {
        if !items.has_items() {
            return Err(formula::no_items(&items));
        }
        let stage = Stage {
            step,
            operand,
            site: self.site,
        };
        if let Some(Stream::Group(group)) = items.as_stream() {
            return group.after(&self.shared.facts, &stage);
        }
        if let (Step::Column, Some(table)) = (step, items.as_table())
            && let Some((keys, _, columns)) = table.items.columns()
            && let Some(column) = keys.find(&stage.operand).map(|place| &columns[place])
            && column.check_size(&self.meter).is_ok()
        {
            self.meter.charge(column.len())?;
            return Ok(Val::array(column.to_list()));
        }
        if items.is_lazy() {
            return Ok(Val::stream(Stream::Staged {
                input: items,
                stage,
            }));
        }
        // A stage that multiplies an array in memory is held to the limit like any other formula.
        let may_spill = items.held().is_some()
            || items.is_map()
            || !matches!(step, Step::Mapcat | Step::Product);
        let is_spilled = items.held().is_some() && !self.shared.options.uses_spark();
        let aggregate = if is_spilled || items.as_table().is_some() {
            Aggregate::Table
        } else {
            Aggregate::Items
        };
        let accumulator = Accumulator::new(aggregate).on_pressure(
            self,
            if may_spill {
                OnPressure::Spill
            } else {
                OnPressure::Stay
            },
        );
        self.run_plan(
            Plan {
                origin: items,
                stages: vec![stage],
            },
            accumulator,
        )
    }

    /// Brings all the items to `aggregate`.
    pub fn aggregate(&mut self, items: &Val, aggregate: Aggregate) -> Result<Val> {
        let may_spill = matches!(
            aggregate,
            Aggregate::Sort { .. }
                | Aggregate::Frequencies
                | Aggregate::Group(_)
                | Aggregate::Fused { .. }
        );
        let accumulator = Accumulator::new(aggregate).on_pressure(
            self,
            if may_spill {
                OnPressure::Spill
            } else {
                OnPressure::Stay
            },
        );
        self.accumulate(items, accumulator)
    }

    pub fn accumulate(&mut self, items: &Val, accumulator: Accumulator) -> Result<Val> {
        if items.as_stream().is_some()
            && let Some(reducer) = accumulator.reducer(self.site)
            && let Some(result) = self.precomputed(items, &reducer)?
        {
            return Ok(result);
        }
        let plan = Plan::of(self, items)?;
        self.run_plan(plan, accumulator)
    }

    /// A map from each result of `key` to its items, or to what stands for them if the planner has fused this call.
    pub fn grouped(&mut self, items: &Val, key: Val) -> Result<Val> {
        let aggregate = match self.shared.facts.groups.get(&self.site) {
            Some(&fusion) => Aggregate::Fused {
                key: Some(key),
                fusion,
            },
            None => Aggregate::Group(key),
        };
        self.aggregate(items, aggregate)
    }

    fn run_plan(&mut self, plan: Plan, mut accumulator: Accumulator) -> Result<Val> {
        if self.can_keep_running(&plan) {
            return self.running_result(&plan, accumulator)?.finish(self);
        }
        let plan = self.with_cache_filled(plan)?;
        let keeps_rows = matches!(
            accumulator.aim(),
            Aggregate::Items | Aggregate::Table | Aggregate::Sort { .. }
        );
        let collected = self
            .cluster_for(&plan)
            .map(|cluster| cluster.collect(self, &plan, accumulator.aim()))
            .transpose()?
            .flatten();
        let result = match collected {
            Some(result) => result,
            None => {
                self.drain_plan(&plan, &mut accumulator)?;
                accumulator.finish(self)?
            }
        };
        if keeps_rows
            && result.as_slice().is_some_and(<[Val]>::is_empty)
            && let Some(columns) = self.columns_of_plan(&plan)?
        {
            return Ok(Val::stream(Stream::NoRows(columns)));
        }
        Ok(result)
    }

    /// All the items, in this machine's memory.
    pub fn list(&mut self, items: &Val) -> Result<List> {
        let mut accumulator = Accumulator::new(Aggregate::Items);
        self.drain(items, &mut accumulator)?;
        Ok(accumulator.into_part(self)?.values)
    }

    /// All the items in columns, with the keys that `aggregate` gives them.
    pub fn keyed(&mut self, items: &Val, aggregate: Aggregate) -> Result<Keyed> {
        let mut accumulator = Accumulator::new(aggregate);
        self.drain(items, &mut accumulator)?;
        Ok(accumulator.into_part(self)?.keyed.unwrap_or_default())
    }

    /// The same as [`list`](Self::list) but as an array, which is not copied if it is one.
    pub fn array(&mut self, items: &Val) -> Result<Arc<List>> {
        match items {
            Val::Array(items) => Ok(items.clone()),
            _ => self.list(items).map(Arc::new),
        }
    }

    /// Gives every item to `visit`, in order.
    pub fn each(
        &mut self,
        items: &Val,
        visit: impl FnMut(&mut Machine, Val) -> Result<()>,
    ) -> Result<()> {
        struct InOrder<F>(F);
        impl<F: FnMut(&mut Machine, Val) -> Result<()>> Consumer for InOrder<F> {
            fn add(&mut self, machine: &mut Machine, item: Val) -> Result<()> {
                self.0(machine, item)
            }
        }
        self.drain(items, &mut InOrder(visit))
    }

    pub fn drain(&mut self, items: &Val, consumer: &mut dyn Consumer) -> Result<()> {
        let plan = Plan::of(self, items)?;
        let plan = self.with_cache_filled(plan)?;
        self.drain_plan(&plan, consumer)
    }

    fn drain_plan(&mut self, plan: &Plan, consumer: &mut dyn Consumer) -> Result<()> {
        if let Some(cluster) = self.cluster_for(plan)
            && cluster.drain(self, plan, consumer)?
        {
            return Ok(());
        }
        let within = |machine: &mut Self, now| {
            let driver = machine.driver.as_mut();
            driver.is_some_and(|driver| std::mem::replace(&mut driver.is_within_items, now))
        };
        let before = within(self, true);
        let result = pass::run(self, plan.clone(), consumer);
        within(self, before);
        result
    }

    fn cluster_for(&mut self, plan: &Plan) -> Option<Rc<dyn Cluster>> {
        let driver = self
            .driver
            .as_mut()
            .filter(|driver| !driver.is_within_items && !plan.stops_early())?;
        driver.cluster()
    }

    /// The items in one piece of a held stream; `None` past the last.
    fn fetch(&mut self, held: usize, piece: usize) -> Result<Option<List>> {
        match self.driver()?.cluster() {
            Some(cluster) => cluster.fetch(held, piece),
            None => Ok(self
                .read_frame(held, piece)?
                .and_then(|mut frame| frame.pop())
                .map(Vector::into_list)),
        }
    }

    fn whole_table(&mut self, table: &Table) -> Result<Val> {
        if let Some(whole) = table.whole.get() {
            return Ok(whole.clone());
        }
        // Workers that asked for it have given up, and can now try again.
        self.driver()?.generation += 1;
        let whole = self.values_of_table(table)?;
        Ok(table.whole.get_or_init(|| whole).clone())
    }

    /// A table as an ordinary array or map, made anew.
    pub fn values_of_table(&mut self, table: &Table) -> Result<Val> {
        let (mut items, mut map) = (List::new(), Map::default());
        for item in table.items.iter() {
            if table.is_map {
                let (key, value) = self.pair(item)?;
                *map.entry(key).0 = value;
            } else {
                items.push(item);
            }
            self.meter.check_limits()?;
        }
        Ok(if table.is_map {
            Val::map(map)
        } else {
            Val::array(items)
        })
    }

    /// A held stream or a table as an ordinary array or map. Any other value is itself.
    pub fn fetched(&mut self, value: &Val) -> Result<Val> {
        if let Some(table) = value.as_table() {
            return self.whole_table(table);
        }
        let Some(held) = value.held() else {
            return Ok(value.clone());
        };
        if let Some(whole) = self.driver()?.extensions.get::<Fetched>().0.get(&held.id) {
            return Ok(whole.clone());
        }
        let (mut items, mut map) = (List::new(), Map::default());
        for piece in 0.. {
            let Some(more) = self.fetch(held.id, piece)? else {
                break;
            };
            if held.is_map {
                for item in more.into_items() {
                    let (key, value) = self.pair(item)?;
                    map.insert(key, value);
                }
            } else {
                items.append(more);
            }
            self.meter.check_limits()?;
        }
        let whole = if held.is_map {
            Val::map(map)
        } else {
            Val::array(items)
        };
        self.driver()?
            .extensions
            .get::<Fetched>()
            .0
            .insert(held.id, whole.clone());
        Ok(whole)
    }
}
