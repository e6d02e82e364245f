use std::collections::HashMap;
use std::io::{self, Cursor, Read, Write};
use std::sync::{Arc, Mutex};

use visi::{Error, Host, Input, Options, OutputFile, Program, Reuse, Source};

type Files = Arc<Mutex<HashMap<String, Vec<u8>>>>;

/// A host whose files are in memory.
#[derive(Default)]
pub struct Memory {
    files: Files,
    /// If set, files come as a live input does, so many bytes at a time.
    pub trickle: Option<usize>,
    /// How many temporary files have been asked for, if it gives them.
    pub temporary_files: Option<usize>,
    pub printed: String,
    pub notes: Vec<String>,
    pub opened: Vec<(String, Reuse)>,
}

impl Memory {
    pub fn with(name: &str, content: impl AsRef<[u8]>) -> Self {
        Self::default().and(name, content)
    }

    pub fn and(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        self.files
            .lock()
            .unwrap()
            .insert(name.to_owned(), content.as_ref().to_vec());
        self
    }

    pub fn run_with(&mut self, program: &str, options: &Options) -> Result<String, Error> {
        self.printed.clear();
        Program::parse(program)?.run(self, options)?;
        Ok(self.printed.trim_end().to_owned())
    }

    pub fn run(&mut self, program: &str) -> Result<String, Error> {
        self.run_with(program, &Options::default())
    }
}

struct Trickle(Cursor<Vec<u8>>, usize);

impl Read for Trickle {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = buffer.len().min(self.1);
        self.0.read(&mut buffer[..length])
    }
}

/// A sink, which joins the files when it is committed.
struct Draft(Files, String, Vec<u8>);

impl Write for Draft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.2.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl OutputFile for Draft {
    fn commit(self: Box<Self>) -> io::Result<()> {
        self.0.lock().unwrap().insert(self.1, self.2);
        Ok(())
    }
}

impl Host for Memory {
    fn create(&mut self, path: &str) -> io::Result<Box<dyn OutputFile>> {
        Ok(Box::new(Draft(
            self.files.clone(),
            path.to_owned(),
            Vec::new(),
        )))
    }

    fn print(&mut self, text: &str) -> io::Result<()> {
        self.printed += text;
        Ok(())
    }

    fn open(&mut self, location: &str, reuse: Reuse) -> io::Result<Input> {
        self.opened.push((location.to_owned(), reuse));
        let content = Cursor::new(
            self.files
                .lock()
                .unwrap()
                .get(location)
                .ok_or(io::ErrorKind::NotFound)?
                .clone(),
        );
        Ok(match self.trickle {
            Some(bytes) => Input::new(Trickle(content, bytes)).live(),
            None => Input::new(content),
        })
    }

    fn temporary_file(&mut self) -> io::Result<std::fs::File> {
        *self
            .temporary_files
            .as_mut()
            .ok_or(io::ErrorKind::Unsupported)? += 1;
        tempfile::tempfile()
    }

    fn note(&mut self, note: &str) {
        self.notes.push(note.to_owned());
    }
}

pub fn formatted(text: &str) -> Result<String, Error> {
    visi::format(&Source::new("test", text), &visi::Limits::default())
}

/// A result as text, with all that a user sees of an error.
pub fn outcome(result: Result<String, Error>) -> String {
    result.unwrap_or_else(|error| error.render(false))
}
