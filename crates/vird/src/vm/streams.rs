//! A program's input and output.

use std::io::{self, BufRead, BufReader, Read, Write};

use crate::error::{Fault, Outcome};
use crate::ir::Text;

pub(crate) struct Streams {
    input: BufReader<Box<dyn Read>>,
    output: Box<dyn Write>,
    has_started: bool,
    /// A line has just ended at CR. Looking for its LF at once would wait for input that may never come.
    after_cr: bool,
}

impl Default for Streams {
    fn default() -> Self {
        Self {
            input: BufReader::with_capacity(0, Box::new(io::empty())),
            output: Box::new(io::sink()),
            has_started: false,
            after_cr: false,
        }
    }
}

impl Streams {
    pub fn set_input(&mut self, input: Box<dyn Read>) {
        (self.input, self.has_started, self.after_cr) = (BufReader::new(input), false, false);
    }

    pub fn set_output(&mut self, output: Box<dyn Write>) {
        self.output = output;
    }

    pub fn write(&mut self, bytes: &[u8]) -> Outcome<()> {
        Ok(self.output.write_all(bytes).map_err(Fault::Unwritable)?)
    }

    pub fn flush(&mut self) -> Outcome<()> {
        Ok(self.output.flush().map_err(Fault::Unwritable)?)
    }

    pub fn at_end(&mut self) -> Outcome<bool> {
        if !std::mem::replace(&mut self.has_started, true) {
            self.skip_mark()?;
        }
        if std::mem::take(&mut self.after_cr) && self.available()?.starts_with(b"\n") {
            self.input.consume(1);
        }
        Ok(self.available()?.is_empty())
    }

    /// Reads the next line, less its end.
    pub fn read_line(&mut self, line: &mut Text<'_>) -> Outcome<()> {
        if self.at_end()? {
            return Err(Fault::InputEnded.into());
        }
        loop {
            let available = self.available()?;
            let end = memchr::memchr2(b'\n', b'\r', available);
            let length = end.unwrap_or(available.len());
            line.push(&available[..length])?;
            self.after_cr = available.get(length) == Some(&b'\r');
            self.input.consume(length + usize::from(end.is_some()));
            if end.is_some() || length == 0 {
                return str::from_utf8(line.bytes)
                    .map(drop)
                    .map_err(|_| Fault::InputEncoding.into());
            }
        }
    }

    /// A byte at a time, since the mark may come in pieces.
    fn skip_mark(&mut self) -> Outcome<()> {
        const MARK: &[u8] = "\u{feff}".as_bytes();
        let mut matched = 0;
        while matched < MARK.len() && self.available()?.first() == Some(&MARK[matched]) {
            self.input.consume(1);
            matched += 1;
        }
        if (1..MARK.len()).contains(&matched) {
            let rest = std::mem::replace(&mut self.input, Self::default().input);
            self.input = BufReader::new(Box::new(MARK[..matched].chain(rest)));
        }
        Ok(())
    }

    fn available(&mut self) -> Outcome<&[u8]> {
        if self.input.buffer().is_empty() {
            // A prompt must be seen before the program waits for its answer.
            self.flush()?;
            while let Err(cause) = self.input.fill_buf() {
                if cause.kind() != io::ErrorKind::Interrupted {
                    return Err(Fault::Unreadable(cause).into());
                }
            }
        }
        Ok(self.input.buffer())
    }
}
