//! `ipsl repl`.

use std::path::Path;

use clap::Args;
use ipsl::{Limits, Source, Walk};
use sexpr_core::cli::{self, Context, Failure, Repl};

use crate::output::Listing;
use crate::sources::{SourceArgs, Sources, WalkArgs};

#[derive(Args)]
pub struct ReplArgs {
    #[command(flatten)]
    sources: SourceArgs,
    #[command(flatten)]
    walk: WalkArgs,
}

impl ReplArgs {
    pub fn run(&self, context: &Context) -> Result<(), Failure> {
        context.one_stdin(self.sources.files().chain([Path::new("-")]))?;
        let mut session = Session {
            args: self,
            sources: self.sources.open(context)?,
            limits: context.compile_limits(),
        };
        cli::repl(context, &mut session)
    }
}

struct Session<'a> {
    args: &'a ReplArgs,
    sources: Sources,
    limits: Limits,
}

impl Repl for Session<'_> {
    fn is_incomplete(&self, entry: &str) -> bool {
        let formatted = ipsl::format(&Source::new("<repl>", entry), &self.limits);
        formatted.is_err_and(|error| {
            matches!(
                error.code(),
                "ipsl::syntax::unclosed" | "ipsl::syntax::empty"
            )
        })
    }

    fn eval(&mut self, entry: &Source) -> Result<(), Failure> {
        let Self { args, sources, .. } = self;
        let value = sources.compiler().compile_source(entry)?;
        crate::print_value(&value)?;
        let can_run = args.sources.is_given() || args.walk.has_roots();
        let Some(traversal) = value.into_traversal().ok().filter(|_| can_run) else {
            return Ok(());
        };
        let mut walk =
            Walk::new(traversal, args.walk.roots(sources)?).with_limits(sources.run_limits.clone());
        let mut blocks = walk.blocks(sources.blocks.clone(), args.walk.jobs(sources));
        let mut listing = Listing::new(sources.has_gateway);
        while let Some(block) = blocks.next() {
            listing.add(&block?, blocks.walk().pending())?;
        }
        listing.finish()
    }
}
