use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use super::args::ErrorFormat;
use super::failure::{as_json, stderr_has_colour};
use super::{AtomicFile, CommonArgs, Failure, ProgramArg};
use crate::text::{self, Encoding, Utf8Reader};
use crate::{Class, Error, Language, Limits, Source};

/// Whether a path on the command line stands for standard input.
pub fn is_stdin(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// What errors call the input at `path`.
pub fn file_name(path: &Path) -> String {
    if is_stdin(path) {
        "<stdin>".to_owned()
    } else {
        path.display().to_string()
    }
}

/// A command's way to its flags, its inputs and its output files.
#[derive(Debug)]
pub struct Context {
    language: Language,
    args: CommonArgs,
}

impl Context {
    pub(super) fn new(language: Language, args: CommonArgs) -> Self {
        Self { language, args }
    }

    pub(super) fn language(&self) -> Language {
        self.language
    }

    /// The limits on running: steps are unlimited unless `--max-steps` is given.
    pub fn limits(&self) -> Limits {
        self.args.limits(u64::MAX)
    }

    /// The limits on work done while compiling, which always has a bound on its steps.
    pub fn compile_limits(&self) -> Limits {
        self.args.limits(Limits::DEFAULT.max_steps)
    }

    /// What `--encoding` names.
    pub fn encoding(&self) -> Option<Encoding> {
        self.args.encoding
    }

    /// Prints an error on standard error, as `--error-format` asks.
    pub fn report(&self, error: &Error) {
        let text = match self.args.error_format {
            ErrorFormat::Human => error.render(stderr_has_colour()),
            ErrorFormat::Json => as_json(error),
        };
        // With standard error gone there is nowhere left to complain.
        let _ = io::stderr().write_all(text.as_bytes());
    }

    /// Refuses a command line that gives standard input to more than one reader.
    pub fn one_stdin<'a>(&self, inputs: impl IntoIterator<Item = &'a Path>) -> Result<(), Failure> {
        match inputs.into_iter().filter(|path| is_stdin(path)).count() {
            0 | 1 => Ok(()),
            _ => Err(Failure::usage("only one input can be standard input (`-`)")),
        }
    }

    /// The program's text, with LF line ends.
    pub fn program(&self, program: &ProgramArg) -> Result<Source, Failure> {
        Ok(self.decode_program(program, self.program_bytes(program)?)?)
    }

    /// Like [`program`](Self::program), for a command line that also names text data. `--encoding` is then meant for
    /// the data, so a program that is readable without it is read without it.
    pub fn program_beside_data(&self, program: &ProgramArg) -> Result<Source, Failure> {
        let bytes = self.program_bytes(program)?;
        let readable = self.encoding().is_none() || text::decode(bytes.clone(), None).is_ok();
        Ok(self.decode_program_as(program, bytes, self.encoding().filter(|_| !readable))?)
    }

    /// The program as it is stored, for a language that also has a binary form.
    pub fn program_bytes(&self, program: &ProgramArg) -> Result<Vec<u8>, Failure> {
        let limits = self.limits();
        let bytes = match (&program.text, &program.path) {
            (Some(text), _) => text.clone().into_bytes(),
            (None, Some(path)) => {
                self.read_at_most(path, (limits.max_source as u64).saturating_add(1))?
            }
            (None, None) => {
                return Err(Failure::usage(
                    "give a PROGRAM: a path, `-` for standard input, or `-e TEXT`",
                ));
            }
        };
        limits
            .check_source(bytes.len())
            .map_err(|exceeded| self.language.exceeded(exceeded))?;
        Ok(bytes)
    }

    /// The text of what [`program_bytes`](Self::program_bytes) gave, with LF line ends.
    pub fn decode_program(&self, program: &ProgramArg, bytes: Vec<u8>) -> Result<Source, Error> {
        self.decode_program_as(program, bytes, self.encoding())
    }

    fn decode_program_as(
        &self,
        program: &ProgramArg,
        bytes: Vec<u8>,
        label: Option<Encoding>,
    ) -> Result<Source, Error> {
        let name = program
            .path()
            .map_or_else(|| "<text>".to_owned(), file_name);
        let mut text = text::decode(bytes, program.path().and(label))
            .map_err(|fault| self.language.undecodable(&name, fault))?;
        if let Cow::Owned(normalized) = text::normalize_line_ends(&text) {
            text = normalized;
        }
        Ok(Source::new(name, text))
    }

    /// A file, or standard input for `-`.
    pub fn open(&self, path: &Path) -> Result<Box<dyn Read + Send>, Error> {
        if is_stdin(path) {
            return Ok(Box::new(io::stdin()));
        }
        Ok(Box::new(
            File::open(path).map_err(|cause| self.unreadable(path, cause))?,
        ))
    }

    /// A text file as a stream of UTF-8.
    pub fn open_text(&self, path: &Path) -> Result<Utf8Reader<Box<dyn Read + Send>>, Error> {
        Utf8Reader::new(self.open(path)?, self.encoding())
            .map_err(|cause| self.unreadable(path, cause))
    }

    /// A whole data file as text, with its line ends as they are.
    pub fn read_text(&self, path: &Path) -> Result<Source, Error> {
        let name = file_name(path);
        let text = text::decode(self.read_at_most(path, u64::MAX)?, self.encoding())
            .map_err(|fault| self.language.undecodable(&name, fault))?;
        Ok(Source::new(name, text))
    }

    /// The first `most` bytes of a file.
    pub fn read_at_most(&self, path: &Path, most: u64) -> Result<Vec<u8>, Error> {
        let mut bytes = Vec::new();
        if let Ok(metadata) = path.metadata() {
            // Only a hint: reading reports a real lack of memory.
            let _ = bytes.try_reserve_exact(usize::try_from(metadata.len().min(most)).unwrap_or(0));
        }
        self.open(path)?
            .take(most)
            .read_to_end(&mut bytes)
            .map_err(|cause| self.unreadable(path, cause))?;
        Ok(bytes)
    }

    /// Starts a file that appears only when it is committed. It is refused if it is one of `inputs`, by any name.
    pub fn create<'a>(
        &self,
        path: &Path,
        inputs: impl IntoIterator<Item = &'a Path>,
    ) -> Result<AtomicFile, Error> {
        let target = path.canonicalize().ok().filter(|target| target.is_file());
        let is_target = |input: &Path| {
            let input = if is_stdin(input) {
                Path::new("/dev/stdin")
            } else {
                input
            };
            input.canonicalize().ok() == target
        };
        if target.is_some() && inputs.into_iter().any(is_target) {
            let message = format!(
                "{} is also an input, so it is not overwritten",
                path.display()
            );
            return Err(self
                .language
                .error(Class::Input, "overwrite", message)
                .with_help("write to another path"));
        }
        AtomicFile::create(self.language, path)
    }

    fn unreadable(&self, path: &Path, cause: io::Error) -> Error {
        self.language.unreadable(&file_name(path), cause)
    }
}
