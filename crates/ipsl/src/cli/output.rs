//! The list of CIDs on standard output, and the progress bar beside it.

use std::io::{self, BufWriter, IsTerminal, StdoutLock, Write};
use std::time::{Duration, Instant};

use indicatif::{HumanBytes, ProgressBar, ProgressFinish, ProgressStyle};
use ipsl::Block;
use sexpr_core::cli::Failure;

/// A run that ends sooner shows no bar.
const BAR_DELAY: Duration = Duration::from_millis(500);
const BAR_INTERVAL: Duration = Duration::from_millis(100);

pub struct Listing {
    out: BufWriter<StdoutLock<'static>>,
    to_terminal: bool,
    /// Whether the next line may be long in coming, so that this one should not wait for it.
    is_slow: bool,
    progress: Option<Progress>,
}

impl Listing {
    pub fn new(is_slow: bool) -> Self {
        let out = io::stdout().lock();
        Self {
            to_terminal: out.is_terminal(),
            out: BufWriter::with_capacity(64 << 10, out),
            is_slow,
            progress: io::stderr().is_terminal().then(Progress::new),
        }
    }

    pub fn add(&mut self, block: &Block, pending: usize) -> Result<(), Failure> {
        let mut write = || {
            writeln!(self.out, "{}", block.cid())?;
            if self.is_slow || self.to_terminal {
                self.out.flush()
            } else {
                Ok(())
            }
        };
        match self
            .progress
            .as_mut()
            .and_then(|progress| progress.count(block, pending))
        {
            Some(bar) if self.to_terminal => bar.suspend(write),
            _ => write(),
        }
        .map_err(Failure::Output)
    }

    pub fn finish(mut self) -> Result<(), Failure> {
        self.progress = None;
        self.out.flush().map_err(Failure::Output)
    }
}

/// The size of a graph is not known until it is walked, so the bar shows the blocks done of those known.
struct Progress {
    bar: Option<ProgressBar>,
    next_update: Instant,
    blocks: u64,
    bytes: u64,
}

impl Progress {
    fn new() -> Self {
        Self {
            bar: None,
            next_update: Instant::now() + BAR_DELAY,
            blocks: 0,
            bytes: 0,
        }
    }

    /// Gives the bar once it is shown.
    fn count(&mut self, block: &Block, pending: usize) -> Option<&ProgressBar> {
        self.blocks += 1;
        self.bytes += block.data().len() as u64;
        let now = Instant::now();
        if now >= self.next_update {
            self.next_update = now + BAR_INTERVAL;
            let bar = self.bar.get_or_insert_with(new_bar);
            bar.set_length(self.blocks + pending as u64);
            bar.set_position(self.blocks);
            bar.set_message(HumanBytes(self.bytes).to_string());
        }
        self.bar.as_ref()
    }
}

fn new_bar() -> ProgressBar {
    let style = ProgressStyle::with_template(
        "{wide_bar} {human_pos} of {human_len} known blocks, {msg}, {elapsed}",
    );
    ProgressBar::no_length()
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        .with_elapsed(BAR_DELAY)
        .with_finish(ProgressFinish::AndClear)
}
