//! `--car`, `--gateway` and the flags that go with them.

use std::fs::File;
use std::io;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use clap::Args;
use ipsl::{BlockSource, Car, Cid, Class, Compiler, Error, Limits, RunLimits};
use sexpr_core::cli::{Context, Failure, file_name, is_stdin};

use crate::LANGUAGE;

const GATEWAY_JOBS: usize = 8;

#[derive(Args)]
#[command(next_help_heading = "Sources")]
pub struct SourceArgs {
    /// CAR files to read blocks from, tried in order; - is standard input
    #[arg(long, value_name = "FILE", num_args = 1..)]
    car: Vec<PathBuf>,
    /// A trustless HTTP gateway, asked for the blocks that no CAR has
    #[arg(long, value_name = "URL")]
    gateway: Option<String>,
    /// Longest time for one request to the gateway
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = seconds)]
    timeout: Duration,
    /// Largest block
    #[arg(long, value_name = "BYTES", default_value_t = RunLimits::DEFAULT.max_block_size, help_heading = "Limits")]
    max_block_size: usize,
    /// Most fuel for one call of a WASM module, about one unit an instruction
    #[arg(long, value_name = "N", default_value_t = RunLimits::DEFAULT.max_fuel, help_heading = "Limits")]
    max_fuel: u64,
}

#[derive(Args)]
#[command(next_help_heading = "Walking")]
pub struct WalkArgs {
    /// A block to start from; repeatable [default: the roots of the first CAR]
    #[arg(long, value_name = "CID", value_parser = root)]
    root: Vec<Cid>,
    /// Blocks read and hashed at a time [default: the cores, or 8 with a gateway]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
}

/// The sources, open.
pub struct Sources {
    pub blocks: Arc<dyn BlockSource>,
    pub has_gateway: bool,
    pub run_limits: RunLimits,
    compile_limits: RunLimits,
    first_roots: Vec<Cid>,
}

impl SourceArgs {
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.car.iter().map(PathBuf::as_path)
    }

    pub fn is_given(&self) -> bool {
        !self.car.is_empty() || self.gateway.is_some()
    }

    pub fn open(&self, context: &Context) -> Result<Sources, Failure> {
        let gateway = self
            .gateway
            .as_deref()
            .map(|url| gateway(url, self.timeout))
            .transpose()?;
        let cars = self
            .files()
            .map(|path| open_car(context, path))
            .collect::<Result<Vec<_>, _>>()?;
        let first_roots = cars
            .first()
            .map(|car| car.roots().to_vec())
            .unwrap_or_default();
        let in_order: Vec<Box<dyn BlockSource>> = cars
            .into_iter()
            .map(|car| Box::new(car) as _)
            .chain(gateway)
            .collect();
        let limits = |common: Limits| {
            RunLimits::from(common)
                .with_max_block_size(self.max_block_size)
                .with_max_fuel(self.max_fuel)
        };
        Ok(Sources {
            blocks: Arc::new(in_order),
            has_gateway: self.gateway.is_some(),
            run_limits: limits(context.limits()),
            compile_limits: limits(context.compile_limits()),
            first_roots,
        })
    }
}

impl Sources {
    pub fn compiler(&self) -> Compiler<'_> {
        Compiler::new()
            .with_source(&self.blocks)
            .with_limits(self.compile_limits.clone())
    }
}

impl WalkArgs {
    pub fn has_roots(&self) -> bool {
        !self.root.is_empty()
    }

    pub fn roots(&self, sources: &Sources) -> Result<Vec<Cid>, Error> {
        let roots = if self.has_roots() {
            &self.root
        } else {
            &sources.first_roots
        };
        if roots.is_empty() {
            let error = LANGUAGE.error(Class::Input, "no_root", "there is no root to start from");
            return Err(
                error.with_help("give --root CID, or first a --car whose header names a root")
            );
        }
        Ok(roots.clone())
    }

    pub fn jobs(&self, sources: &Sources) -> usize {
        match self.jobs {
            Some(jobs) => jobs.get(),
            None if sources.has_gateway => GATEWAY_JOBS,
            None => std::thread::available_parallelism().map_or(1, NonZeroUsize::get),
        }
    }
}

/// A stream cannot be indexed where it is, so it is first copied to a temporary file that has no name.
fn open_car(context: &Context, path: &Path) -> Result<Car, Error> {
    if !is_stdin(path) && path.is_file() {
        return Car::open(path);
    }
    let name = file_name(path);
    let mut copy: File =
        tempfile::tempfile().map_err(|cause| LANGUAGE.unwritable("a temporary file", cause))?;
    let mut stream = io::BufReader::with_capacity(1 << 18, context.open(path)?);
    io::copy(&mut stream, &mut copy).map_err(|cause| LANGUAGE.unreadable(&name, cause))?;
    Car::from_file(name, copy)
}

#[cfg(feature = "gateway")]
fn gateway(url: &str, timeout: Duration) -> Result<Box<dyn BlockSource>, Failure> {
    Ok(Box::new(ipsl::Gateway::new(url)?.with_timeout(timeout)))
}

#[cfg(not(feature = "gateway"))]
fn gateway(_url: &str, _timeout: Duration) -> Result<Box<dyn BlockSource>, Failure> {
    Err(Failure::usage(
        "this ipsl was built without the feature `gateway`",
    ))
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text
        .parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration
        .filter(|duration| !duration.is_zero())
        .ok_or("expected a number of seconds above 0")
}

fn root(text: &str) -> Result<Cid, Error> {
    text.strip_prefix('$').unwrap_or(text).parse()
}
