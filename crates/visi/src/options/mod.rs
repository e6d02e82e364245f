//! How a program is run.

mod location;
#[cfg(feature = "spark")]
mod spark;

use std::fmt;
use std::num::NonZero;
use std::path::Path;
use std::sync::LazyLock;

use sexpr_core::text::Encoding;
use sexpr_core::{Error, Limits};

pub(crate) use self::location::{FileFormat, Location, SinkTarget};
#[cfg(feature = "spark")]
pub use self::spark::Spark;
use crate::compile::code::Compiled;
use crate::error::{Result, check, data};

/// The source that is the feed, whether or not the program declares it.
pub(crate) const FEED: &str = "twitter";

/// What the flags of `visi run` set.
///
/// ```
/// let options = visi::Options::default()
///     .with_source("sales", "2014.csv.gz")
///     .with_sink("report", "jsonl:-")?
///     .with_limits(visi::Limits::default().with_max_memory(64 << 20));
/// # Ok::<(), visi::Error>(())
/// ```
#[derive(Clone)]
pub struct Options {
    pub(crate) limits: Limits,
    pub(crate) seed: u64,
    pub(crate) json: bool,
    pub(crate) raw_csv: bool,
    pub(crate) encoding: Option<Encoding>,
    /// Columns and lines.
    pub(crate) screen: Option<(usize, usize)>,
    #[cfg(feature = "spark")]
    pub(crate) spark: Option<Spark>,
    pub(crate) optimizes: bool,
    pub(crate) constants: Vec<(String, String)>,
    jobs: Option<NonZero<usize>>,
    sources: Vec<(String, String)>,
    sinks: Vec<(String, SinkTarget)>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            limits: Limits::default(),
            seed: 0,
            json: false,
            raw_csv: false,
            encoding: None,
            screen: None,
            #[cfg(feature = "spark")]
            spark: None,
            optimizes: true,
            constants: Vec::new(),
            jobs: None,
            sources: Vec::new(),
            sinks: Vec::new(),
        }
    }
}

impl Options {
    /// Gives the top-level constant `name` this value in place of its definition. The text is read as a CSV cell is.
    #[must_use]
    pub fn with_constant(mut self, name: impl Into<String>, text: impl Into<String>) -> Self {
        self.constants.push((name.into(), text.into()));
        self
    }

    /// Turns planning on or off, which changes no result. Off, nothing is fused, shared, remembered or done in batches.
    /// Default on.
    #[must_use]
    pub fn with_optimizations(self, optimizes: bool) -> Self {
        Self { optimizes, ..self }
    }

    /// The paths that the sinks write.
    pub fn sink_paths(&self) -> impl Iterator<Item = &Path> {
        self.sinks
            .iter()
            .filter(|(_, target)| !target.location.is_on_cluster())
            .filter_map(|(_, target)| target.path())
            .map(Path::new)
    }

    pub(crate) fn uses_spark(&self) -> bool {
        #[cfg(feature = "spark")]
        return self.spark.is_some();
        #[cfg(not(feature = "spark"))]
        false
    }

    /// Sets what the run may use.
    #[must_use]
    pub fn with_limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    /// Has the source `name` read `location`, in place of what the program says. `twitter` is the feed.
    #[must_use]
    pub fn with_source(mut self, name: impl Into<String>, location: impl Into<String>) -> Self {
        self.sources.push((name.into(), location.into()));
        self
    }

    /// Has the sink `name` written to a path, or printed if `location` is `-`. It fails if that names no format,
    /// or is another sink's path. After `with_spark`, it may also be a URL on the cluster's storage.
    pub fn with_sink(mut self, name: impl Into<String>, location: &str) -> Result<Self, Error> {
        #[cfg(feature = "spark")]
        let has_cluster = self.spark.is_some();
        #[cfg(not(feature = "spark"))]
        let has_cluster = false;
        let (name, target) = (name.into(), SinkTarget::parse(location, has_cluster)?);
        let mut others = self.sinks.iter().filter(|(other, _)| *other != name);
        if let Some(path) = target.path()
            && others.any(|(_, other)| other.path().map(Path::new) == Some(Path::new(path)))
        {
            return Err(data::shared_sink(path));
        }
        self.sinks.push((name, target));
        Ok(self)
    }

    /// Has outputs printed as JSON.
    #[must_use]
    pub fn with_json(self, json: bool) -> Self {
        Self { json, ..self }
    }

    /// Has CSV and TSV sinks leave text as it is, though a spreadsheet would take it for a formula.
    #[must_use]
    pub fn with_raw_csv(self, raw_csv: bool) -> Self {
        Self { raw_csv, ..self }
    }

    /// Sets the seed of `sample` and `take-sample`. Default 0.
    #[must_use]
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Sets how many threads work on a long pipeline, which changes no result. Default, and for 0, one for each core.
    #[must_use]
    pub fn with_jobs(self, jobs: usize) -> Self {
        Self {
            jobs: NonZero::new(jobs),
            ..self
        }
    }

    /// Sets the encoding of sources that have no byte-order mark.
    #[must_use]
    pub fn with_encoding(self, encoding: Encoding) -> Self {
        Self {
            encoding: Some(encoding),
            ..self
        }
    }

    /// Has a list of records printed as a table, cut to fit a screen of this size.
    #[must_use]
    pub fn with_tables(self, columns: usize, lines: usize) -> Self {
        Self {
            screen: Some((columns, lines)),
            ..self
        }
    }

    /// Has pipelines run on Apache Spark.
    #[cfg(feature = "spark")]
    #[must_use]
    pub fn with_spark(self, spark: Spark) -> Self {
        Self {
            spark: Some(spark),
            ..self
        }
    }

    pub(crate) fn jobs(&self) -> usize {
        static CORES: LazyLock<usize> =
            LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
        self.jobs.map_or_else(|| *CORES, usize::from)
    }

    pub(crate) fn source(&self, name: &str) -> Option<&str> {
        last_for(name, &self.sources).map(String::as_str)
    }

    pub(crate) fn sink(&self, name: &str) -> Option<&SinkTarget> {
        last_for(name, &self.sinks)
    }

    pub(crate) fn check_names(&self, program: &Compiled) -> Result<(), Error> {
        let sources = self.sources.iter().map(|(name, _)| name);
        let sources = sources
            .filter(|&name| name != FEED && !program.source_names().any(|known| known == name));
        let sinks = self.sinks.iter().map(|(name, _)| name);
        let sinks = sinks.filter(|&name| !program.sink_names().any(|known| known == name));
        let constants = self
            .constants
            .iter()
            .filter(|(name, _)| !program.constant_names().any(|known| known == name));
        let constants = constants
            .map(|(name, _)| check::undeclared("constant", name, program.constant_names()));
        Error::gather(
            sources
                .map(|name| check::undeclared("source", name, program.source_names()))
                .chain(sinks.map(|name| check::undeclared("sink", name, program.sink_names())))
                .chain(constants),
        )
    }

    pub(crate) fn check_cancelled(&self) -> Result<()> {
        Ok(self.limits.check_interrupted()?)
    }
}

fn last_for<'b, T>(name: &str, bindings: &'b [(String, T)]) -> Option<&'b T> {
    bindings
        .iter()
        .rfind(|(bound, _)| bound == name)
        .map(|(_, value)| value)
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("limits", &self.limits)
            .field("seed", &self.seed)
            .field("jobs", &self.jobs)
            .field("sources", &self.sources)
            .finish_non_exhaustive()
    }
}
