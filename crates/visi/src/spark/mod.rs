//! The engine that runs plans on Apache Spark.
//!
//! Three processes take part. This one runs the program, and decides what each job is (`passes`, `jobs`). A PySpark
//! driver, which it starts and talks to (`link`, `driver.py`), has Spark read, shuffle, keep and retry. On each
//! executor, Spark streams a partition through a worker, which is this same binary (`task`, `worker`).

mod decoder;
mod engine;
mod exchange;
mod frame;
mod jobs;
mod link;
mod partition;
mod passes;
mod pouring;
mod read;
mod report;
mod shuffle;
mod task;
mod worker;

use std::io::{Read, Write};
use std::path::PathBuf;
use std::rc::Rc;

use sexpr_core::Error;

use crate::Options;
use crate::engine::Cluster;
use crate::error::Res;

/// How to reach a Spark cluster. `spark-submit` is looked for under `SPARK_HOME` and then on `PATH`, and is started
/// when a run first has work for it.
///
/// ```no_run
/// let spark = visi::Spark::new("/usr/local/bin/visi").with_master("local[4]");
/// let options = visi::Options::default().with_spark(spark);
/// ```
#[derive(Clone, Debug)]
pub struct Spark {
    worker: PathBuf,
    master: Option<String>,
    conf: Vec<(String, String)>,
    shows_log: bool,
}

impl Spark {
    /// `worker` is the `visi` binary of this version, which is shipped to the executors.
    pub fn new(worker: impl Into<PathBuf>) -> Self {
        Self {
            worker: worker.into(),
            master: None,
            conf: Vec::new(),
            shows_log: false,
        }
    }

    /// Sets the master's URL. Without it, Spark's own configuration decides, or else it is `local[*]`.
    #[must_use]
    pub fn with_master(self, url: impl Into<String>) -> Self {
        Self {
            master: Some(url.into()),
            ..self
        }
    }

    /// Sets a Spark property.
    #[must_use]
    pub fn with_conf(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.conf.push((key.into(), value.into()));
        self
    }

    /// Has Spark's own log go to standard error.
    #[must_use]
    pub fn with_log(self, shows_log: bool) -> Self {
        Self { shows_log, ..self }
    }

    /// Does one task for an executor. This is what `visi spark-worker` runs.
    #[doc(hidden)]
    pub fn work(input: impl Read + Send + 'static, output: impl Write + Send) -> Result<(), Error> {
        sexpr_core::deeper(|| worker::work(input, output))
    }

    pub(crate) fn engine(&self, options: &Options) -> Res<Rc<dyn Cluster>> {
        let link = link::Link::new(self.clone(), options.limits.cancel.clone())?;
        Ok(Rc::new(engine::Engine::new(link)))
    }
}
