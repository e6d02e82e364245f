//! The lines of a stream of records, as many at a time as have arrived.

use std::io::{self, Read};
use std::path::Path;

use json_lisp::{Error, Limits};
use sexpr_core::cli::{Context, file_name};
use sexpr_core::text::{Undecodable, Utf8Reader};

use crate::LANGUAGE;

const CHUNK: usize = 128 << 10;

pub struct Lines {
    reader: Utf8Reader<Box<dyn Read + Send>>,
    name: String,
    limits: Limits,
    buffer: Vec<u8>,
    /// The buffer holds `given` bytes that were handed out, and then more up to `filled`.
    given: usize,
    filled: usize,
    /// Where the buffer starts in the file.
    offset: u64,
    position: Position,
}

struct Position {
    lines: usize,
    /// Whether the last line ended in CR, so that an LF next belongs to it.
    after_cr: bool,
}

/// Lines that are not blank, each with its number.
pub struct Batch<'l> {
    text: &'l str,
    position: &'l mut Position,
}

impl Lines {
    pub fn open(context: &Context, file: &Path) -> Result<Self, Error> {
        let reader = context.open_text(file)?;
        Ok(Self {
            offset: reader.mark_len() as u64,
            reader,
            name: file_name(file),
            limits: context.limits(),
            buffer: Vec::new(),
            given: 0,
            filled: 0,
            position: Position {
                lines: 0,
                after_cr: false,
            },
        })
    }

    pub fn next_batch(&mut self) -> Result<Option<Batch<'_>>, Error> {
        self.buffer.copy_within(self.given..self.filled, 0);
        self.filled -= self.given;
        self.offset += self.given as u64;
        let whole_lines = self.read_whole_lines()?;
        let text = match str::from_utf8(&self.buffer[..whole_lines]) {
            Ok(text) => text,
            // The lines before a bad byte are still good: it is reported when its own line is first.
            Err(fault) => match after_last_line_end(&self.buffer[..fault.valid_up_to()]) {
                Some(good) => str::from_utf8(&self.buffer[..good]).unwrap_or_default(),
                None => {
                    let fault = Undecodable::not_utf8(self.offset + fault.valid_up_to() as u64);
                    return Err(LANGUAGE.undecodable(&self.place(), fault));
                }
            },
        };
        self.given = text.len();
        Ok((!text.is_empty()).then_some(Batch {
            text,
            position: &mut self.position,
        }))
    }

    /// Reads until the buffer holds a line end or the stream has ended. Gives the length of its whole lines.
    fn read_whole_lines(&mut self) -> Result<usize, Error> {
        let mut searched = 0;
        loop {
            if let Some(end) = after_last_line_end(&self.buffer[searched..self.filled]) {
                return Ok(searched + end);
            }
            searched = self.filled;
            self.limits
                .check_memory(self.filled.saturating_sub(CHUNK))
                .map_err(|exceeded| LANGUAGE.exceeded(exceeded).with_context(self.place()))?;
            self.buffer
                .resize(self.buffer.len().max(self.filled + CHUNK), 0);
            match self.reader.read(&mut self.buffer[self.filled..][..CHUNK]) {
                Ok(0) => return Ok(self.filled),
                Ok(read) => self.filled += read,
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                Err(cause) => return Err(LANGUAGE.unreadable(&self.place(), cause)),
            }
        }
    }

    fn place(&self) -> String {
        format!("{}:{}", self.name, self.position.lines + 1)
    }
}

fn after_last_line_end(bytes: &[u8]) -> Option<usize> {
    memchr::memrchr2(b'\n', b'\r', bytes).map(|at| at + 1)
}

impl<'l> Iterator for Batch<'l> {
    type Item = (&'l str, usize);

    fn next(&mut self) -> Option<Self::Item> {
        while !self.text.is_empty() {
            let length =
                memchr::memchr2(b'\n', b'\r', self.text.as_bytes()).unwrap_or(self.text.len());
            let (line, end) = self.text.split_at(length);
            let finishes_crlf = self.position.after_cr && line.is_empty() && end.starts_with('\n');
            self.position.lines += usize::from(!finishes_crlf);
            self.position.after_cr = end.starts_with('\r');
            self.text = end.get(1..).unwrap_or_default();
            if !line.bytes().all(|byte| matches!(byte, b' ' | b'\t')) {
                return Some((line, self.position.lines));
            }
        }
        None
    }
}
