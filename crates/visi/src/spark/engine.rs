//! What a run keeps about its cluster.

use std::cell::{Cell, OnceCell, RefCell};
use std::io;

use foldhash::HashSet;
use serde_json::json;
use sexpr_core::Class;

use super::dataset::{Dataset, MAX_PIECE_BYTES, Piece};
use super::jobs::Jobs;
use super::link::Link;
use super::partition::decode_part;
use super::passes::spreadable;
use super::read::RemoteFile;
use super::write::RemoteOutput;
use crate::engine::{Aggregate, Cluster, Consumer, PartFormat, Plan};
use crate::error::Result;
use crate::host::OutputFile;
use crate::value::{List, Val};
use crate::vm::Machine;

pub(super) struct Engine {
    pub link: Link,
    /// How many jobs there have been.
    pub jobs: Cell<usize>,
    pub notes: RefCell<HashSet<String>>,
    pub held: RefCell<Vec<Dataset>>,
    /// Passes in progress: one can need a constant that takes another.
    passes: Cell<usize>,
    settings: OnceCell<Settings>,
}

#[derive(Clone, Copy)]
pub(super) struct Settings {
    pub parallelism: u64,
    /// A result up to this size comes to the driver.
    pub collect_bytes: u64,
}

impl Engine {
    pub fn new(link: Link) -> Self {
        Self {
            link,
            jobs: Cell::new(0),
            notes: RefCell::default(),
            held: RefCell::default(),
            passes: Cell::new(0),
            settings: OnceCell::new(),
        }
    }

    pub fn settings(&self) -> Result<Settings> {
        if let Some(settings) = self.settings.get() {
            return Ok(*settings);
        }
        let reply = self.link.request(&json!({"do": "settings"}), &[])?.value;
        Ok(*self.settings.get_or_init(|| Settings {
            parallelism: reply["parallelism"].as_u64().unwrap_or(0).max(2),
            collect_bytes: reply["collectBytes"].as_u64().unwrap_or(0),
        }))
    }

    pub fn frames(&self, piece: &Piece) -> Result<Vec<Vec<u8>>> {
        let request = match piece {
            Piece::Partitions { job, indexes } => {
                json!({"do": "fetch", "id": job, "partitions": indexes})
            }
            Piece::Slice {
                job,
                counts,
                number,
            } => {
                json!({"do": "slice", "id": job, "bytes": MAX_PIECE_BYTES, "counts": **counts, "number": number})
            }
        };
        Ok(self.link.request(&request, &[])?.frames)
    }

    /// Does a pass, unless it is declined, and then lets Spark forget all that is not held.
    fn pass<T>(
        &self,
        machine: &mut Machine,
        work: impl FnOnce(&mut Jobs) -> Result<T>,
    ) -> Result<Option<T>> {
        let (jobs_before, site) = (self.jobs.get(), machine.site);
        self.passes.update(|passes| passes + 1);
        let result = work(&mut Jobs::new(self, machine));
        self.passes.update(|passes| passes - 1);
        machine.site = site;
        let result = match result {
            Err(fault) if fault.need().is_some() => None,
            other => Some(other?),
        };
        if self.passes.get() == 0 && self.jobs.get() > jobs_before {
            let held: Vec<_> = self
                .held
                .borrow()
                .iter()
                .flat_map(|dataset| dataset.jobs.clone())
                .collect();
            self.link
                .request(&json!({"do": "release", "except": held}), &[])?;
        }
        Ok(result)
    }
}

impl Cluster for Engine {
    fn drain(
        &self,
        machine: &mut Machine,
        plan: &Plan,
        consumer: &mut dyn Consumer,
    ) -> Result<bool> {
        Ok(self
            .pass(machine, |jobs| jobs.drain(plan, consumer))?
            .is_some())
    }

    fn collect(
        &self,
        machine: &mut Machine,
        plan: &Plan,
        aggregate: &Aggregate,
    ) -> Result<Option<Val>> {
        let gives_collection = matches!(
            aggregate,
            Aggregate::Items
                | Aggregate::Frequencies
                | Aggregate::Group(_)
                | Aggregate::Fused { key: Some(_), .. }
                | Aggregate::Sort { .. }
                | Aggregate::FoldByKey(_)
        );
        if !gives_collection || spreadable(plan) < plan.stages.len() {
            return Ok(None);
        }
        match (
            self.pass(machine, |jobs| jobs.collect(plan, aggregate)),
            aggregate,
        ) {
            // Executors cannot keep an error until the program asks for what failed, so they keep the rows instead.
            (Err(fault), Aggregate::Fused { key: Some(key), .. })
                if fault.can_wait() && fault.error().class() != Class::Input =>
            {
                self.collect(machine, plan, &Aggregate::Group(key.clone()))
            }
            (result, _) => result,
        }
    }

    fn fetch(&self, held: usize, piece: usize) -> Result<Option<List>> {
        let piece = self
            .held
            .borrow()
            .get(held)
            .and_then(|dataset| dataset.pieces().into_iter().nth(piece));
        let Some(piece) = piece else { return Ok(None) };
        let mut items = List::new();
        for frame in self.frames(&piece)? {
            items.append(decode_part(&frame)?.values);
        }
        Ok(Some(items))
    }

    fn list(&self, url: &str) -> io::Result<Option<Vec<String>>> {
        let reply = self
            .link
            .request(&json!({"do": "files", "url": url}), &[])
            .map_err(io::Error::other)?;
        Ok(serde_json::from_value(reply.value)?)
    }

    fn create(&self, url: &str, part: Option<&str>) -> io::Result<Box<dyn OutputFile>> {
        Ok(Box::new(RemoteOutput::create(&self.link, url, part)?))
    }

    fn write_parts(
        &self,
        machine: &mut Machine,
        plan: &Plan,
        url: &str,
        format: &PartFormat,
    ) -> Result<bool> {
        Ok(self
            .pass(machine, |jobs| jobs.write_parts(plan, url, format))?
            .is_some())
    }

    fn open(&self, url: &str) -> io::Result<crate::Input> {
        Ok(crate::Input::new(RemoteFile::open(&self.link, url)?).with_shared_url(url))
    }
}
