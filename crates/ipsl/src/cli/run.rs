//! `ipsl run`.

use std::path::{Path, PathBuf};

use clap::Args;
use ipsl::{CarWriter, Error, Walk};
use sexpr_core::cli::{AtomicFile, Context, Failure, is_stdin};

use crate::output::Listing;
use crate::program::{self, ProgramArgs};
use crate::sources::{Sources, WalkArgs};
use crate::{LANGUAGE, states};

#[derive(Args)]
pub struct RunArgs {
    /// Run an IPLD selector, in place of PROGRAM
    #[arg(long, value_name = "FILE", conflicts_with_all = ["program", "program_text"])]
    selector: Option<PathBuf>,
    /// Also write the selected blocks, as a CARv1
    #[arg(long, value_name = "FILE.car")]
    out: Option<PathBuf>,
    #[command(flatten)]
    program: ProgramArgs,
    #[command(flatten)]
    walk: WalkArgs,
    /// Pause once this many CIDs are printed
    #[arg(long, value_name = "N", help_heading = "Pausing")]
    max_blocks: Option<usize>,
    /// Write the state when the run pauses, ends or is stopped by a block
    #[arg(long, value_name = "STATE", help_heading = "Pausing")]
    save: Option<PathBuf>,
    /// Go on from a saved state, in place of PROGRAM and --root
    #[arg(long, value_name = "STATE", help_heading = "Pausing")]
    #[arg(conflicts_with_all = ["program", "program_text", "selector", "root"])]
    resume: Option<PathBuf>,
}

impl RunArgs {
    pub fn run(&self, context: &Context) -> Result<(), Failure> {
        self.check_usage(context)?;
        let sources = self.program.open(context)?;
        let mut walk = self.start(context, &sources)?;

        // The state that is resumed is read by now, and replacing it is how a run goes on in stages.
        let create_state = |path| context.create(path, self.inputs());
        // Find out before the work whether it can be saved.
        self.save.as_deref().map(create_state).transpose()?;
        let mut archive = self
            .out
            .as_deref()
            .map(|path| self.archive(context, path, &walk))
            .transpose()?;

        let fault = self.list(&mut walk, &sources, archive.as_mut())?;
        // A saved state counts the blocks so far as delivered, so then they are kept even after a fault.
        if let Some(archive) = archive.filter(|_| fault.is_none() || self.save.is_some()) {
            archive.into_inner().commit()?;
        }
        if let Some(path) = &self.save {
            let saved = create_state(path).and_then(|file| file.commit_with(&walk.save()));
            return Ok(Error::gather(fault.into_iter().chain(saved.err()))?);
        }
        Ok(Error::gather(fault)?)
    }

    fn inputs(&self) -> impl Iterator<Item = &Path> {
        self.program.files().chain(self.selector.as_deref())
    }

    fn check_usage(&self, context: &Context) -> Result<(), Failure> {
        if !self.program.is_given() && self.selector.is_none() && self.resume.is_none() {
            return Err(Failure::usage(
                "give a PROGRAM (before --car, which takes many files), -e, --selector or --resume",
            ));
        }
        if self.out.iter().chain(&self.save).any(|path| is_stdin(path)) {
            return Err(Failure::usage(
                "--out and --save need a file: standard output has the CIDs",
            ));
        }
        if self.out.is_some()
            && self.out.as_deref().map(resolved) == self.save.as_deref().map(resolved)
        {
            return Err(Failure::usage("--out and --save name the same file"));
        }
        context.one_stdin(self.inputs().chain(self.resume.as_deref()))
    }

    fn start(&self, context: &Context, sources: &Sources) -> Result<Walk, Failure> {
        let traversal = match (&self.resume, &self.selector) {
            (Some(state), _) => {
                return Ok(states::resume(context, state, sources.run_limits.clone())?);
            }
            (_, Some(selector)) => program::selector(context, selector)?,
            _ => self.program.traversal(context, sources)?,
        };
        Ok(Walk::new(traversal, self.walk.roots(sources)?).with_limits(sources.run_limits.clone()))
    }

    fn archive(
        &self,
        context: &Context,
        path: &Path,
        walk: &Walk,
    ) -> Result<CarWriter<AtomicFile>, Error> {
        let file = context.create(path, self.inputs().chain(self.resume.as_deref()))?;
        CarWriter::new(file, walk.roots()).map_err(|cause| self.unwritable(cause))
    }

    /// Prints and archives blocks until the walk ends or pauses. Gives the fault that stopped it, if one did.
    fn list(
        &self,
        walk: &mut Walk,
        sources: &Sources,
        mut archive: Option<&mut CarWriter<AtomicFile>>,
    ) -> Result<Option<Error>, Failure> {
        let mut listing = Listing::new(sources.has_gateway);
        let mut blocks = walk.blocks(sources.blocks.clone(), self.walk.jobs(sources));
        for _ in 0..self.max_blocks.unwrap_or(usize::MAX) {
            let block = match blocks.next() {
                Some(Ok(block)) => block,
                Some(Err(fault)) => return listing.finish().map(|()| Some(fault)),
                None => break,
            };
            if let Some(archive) = &mut archive {
                archive
                    .write(&block)
                    .map_err(|cause| self.unwritable(cause))?;
            }
            listing.add(&block, blocks.walk().pending())?;
        }
        listing.finish().map(|()| None)
    }

    fn unwritable(&self, cause: std::io::Error) -> Error {
        LANGUAGE.unwritable(
            &self.out.clone().unwrap_or_default().to_string_lossy(),
            cause,
        )
    }
}

/// Where a path leads, though its file may not exist yet.
fn resolved(path: &Path) -> PathBuf {
    let in_real_folder = || {
        Some(
            std::path::absolute(path)
                .ok()?
                .parent()?
                .canonicalize()
                .ok()?
                .join(path.file_name()?),
        )
    };
    path.canonicalize()
        .ok()
        .or_else(in_real_folder)
        .unwrap_or_else(|| path.to_owned())
}
