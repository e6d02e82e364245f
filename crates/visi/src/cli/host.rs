//! The binary's host: files, the standard streams, the network and the clock.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use sexpr_core::cli::{AtomicFile, Context, Failure};
use visi::{Error, Host, Input, OutputFile, Reuse};

use crate::network;
use crate::progress::Progress;
use crate::spool::Spool;

/// Something that can be read only once.
pub struct Passing {
    pub reader: Box<dyn Read + Send>,
    pub length: Option<u64>,
    pub content_type: Option<String>,
    pub is_live: bool,
}

pub struct System<'c> {
    context: &'c Context,
    timeout: Option<Duration>,
    progress: Progress,
    /// Whether the program, or the REPL, comes from standard input.
    pub is_stdin_taken: bool,
    inputs: Vec<PathBuf>,
    /// The files that sinks replace.
    outputs: Vec<PathBuf>,
    /// Each with its content type, and whether it is live.
    spools: HashMap<String, (Arc<Spool>, Option<String>, bool)>,
    /// Why standard output could not be written.
    print_fault: Option<io::Error>,
}

impl<'c> System<'c> {
    pub fn new(context: &'c Context, timeout: Option<Duration>) -> Self {
        Self {
            context,
            timeout,
            progress: Progress::new(),
            is_stdin_taken: false,
            inputs: Vec::new(),
            outputs: Vec::new(),
            spools: HashMap::new(),
            print_fault: None,
        }
    }

    /// Keeps sinks off these paths.
    pub fn protect<'p>(&mut self, inputs: impl IntoIterator<Item = &'p Path>) {
        for input in inputs {
            if !self.inputs.iter().any(|known| known == input) {
                self.inputs.push(input.to_owned());
            }
        }
    }

    /// How the command ends, given how the run did.
    pub fn outcome(&mut self, result: Result<(), Error>) -> Result<(), Failure> {
        match self.print_fault.take() {
            Some(fault) => Err(Failure::Output(fault)),
            None => Ok(result?),
        }
    }

    fn note_input(&mut self, path: &Path) -> io::Result<()> {
        self.protect([path]);
        for output in &self.outputs {
            // This refuses a file that is also an input, by whatever name.
            if identity(output)
                == identity(if path == "-" {
                    Path::new("/dev/stdin")
                } else {
                    path
                })
            {
                self.context
                    .create(output, [path])
                    .map_err(io::Error::other)?;
                return Err(io::Error::other("a sink of this run writes it"));
            }
        }
        Ok(())
    }

    fn stdin(&mut self) -> io::Result<Passing> {
        if std::mem::replace(&mut self.is_stdin_taken, true) {
            return Err(io::Error::other(
                "it is read already, for the program or another source",
            ));
        }
        let file = fs::metadata("/dev/stdin")
            .ok()
            .filter(fs::Metadata::is_file);
        Ok(Passing {
            reader: Box::new(io::stdin()),
            is_live: file.is_none(),
            length: file.map(|file| file.len()),
            content_type: None,
        })
    }

    fn regular_file(&self, location: &str, file: File, length: u64) -> Input {
        let input = Input::new(self.progress.watch(location, Box::new(file), Some(length)));
        match fs::canonicalize(location)
            .ok()
            .as_deref()
            .and_then(Path::to_str)
        {
            Some(path) => input.with_shared_url(format!("file:{path}")),
            None => input,
        }
    }
}

/// The same for every name of a file, whether or not it exists yet.
fn identity(path: &Path) -> Option<PathBuf> {
    path.canonicalize().ok().or_else(|| {
        let path = std::path::absolute(path).ok()?;
        let folder = path.parent()?;
        Some(
            folder
                .canonicalize()
                .unwrap_or_else(|_| folder.to_owned())
                .join(path.file_name()?),
        )
    })
}

fn input(reader: impl Read + Send + 'static, content_type: Option<String>, is_live: bool) -> Input {
    let input = Input::new(reader).with_content_type(content_type.unwrap_or_default());
    if is_live { input.live() } else { input }
}

impl Host for System<'_> {
    fn print(&mut self, text: &str) -> io::Result<()> {
        let printed = self.progress.around(text, || {
            let mut out = io::stdout().lock();
            out.write_all(text.as_bytes()).and_then(|()| out.flush())
        });
        printed.map_err(|fault| self.print_fault.insert(fault).kind().into())
    }

    fn open(&mut self, location: &str, reuse: Reuse) -> io::Result<Input> {
        if let Some((spool, content_type, is_live)) = self.spools.get(location) {
            return Ok(input(spool.reader(), content_type.clone(), *is_live));
        }
        let passing = if let Some(download) = network::open(location, self.timeout) {
            download?
        } else if location == "-" {
            self.note_input(Path::new(location))?;
            self.stdin()?
        } else {
            self.note_input(Path::new(location))?;
            let file = File::open(location)?;
            let metadata = file.metadata()?;
            if metadata.is_file() {
                return Ok(self.regular_file(location, file, metadata.len()));
            }
            Passing {
                reader: Box::new(file),
                length: None,
                content_type: None,
                is_live: true,
            }
        };
        let Passing {
            reader,
            length,
            content_type,
            is_live,
        } = passing;
        let reader = self.progress.watch(location, reader, length);
        if reuse == Reuse::Never {
            return Ok(input(reader, content_type, is_live));
        }
        self.spools.insert(
            location.to_owned(),
            (Spool::new(reader)?, content_type, is_live),
        );
        self.open(location, reuse)
    }

    fn create(&mut self, path: &str) -> io::Result<Box<dyn OutputFile>> {
        let path = Path::new(path);
        let file = self
            .context
            .create(path, self.inputs.iter().map(PathBuf::as_path));
        let is_device = path.metadata().is_ok_and(|metadata| !metadata.is_file());
        if !is_device && !self.outputs.iter().any(|known| known == path) {
            self.outputs.push(path.to_owned());
        }
        Ok(Box::new(Replacement(file.map_err(io::Error::other)?)))
    }

    fn note(&mut self, note: &str) {
        let line = format!("note: {note}\n");
        // With standard error gone there is nowhere left to say so.
        let _ = self
            .progress
            .around(&line, || io::stderr().write_all(line.as_bytes()));
    }

    fn now(&mut self) -> u64 {
        SystemTime::UNIX_EPOCH
            .elapsed()
            .map_or(0, |time| time.as_millis() as u64)
    }
}

struct Replacement(AtomicFile);

impl Write for Replacement {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

impl OutputFile for Replacement {
    fn commit(self: Box<Self>) -> io::Result<()> {
        self.0.commit().map_err(io::Error::other)
    }
}
