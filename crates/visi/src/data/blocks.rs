//! Cuts a stream of text into blocks of whole records.

use std::io::{self, Read};

use memchr::{memchr, memchr_iter, memchr2, memrchr2};
use sexpr_core::text::Utf8Reader;
use sexpr_core::{Error, Exceeded, Limits};

use super::Shape;
use crate::error::{data, exceeded};
use crate::value::Arc;
use crate::{Input, Options};

/// Whole records. Their text has not been checked for UTF-8.
#[derive(Default)]
pub(crate) struct Block {
    pub bytes: Vec<u8>,
    pub first_line: u64,
    /// Where it starts in the file.
    pub offset: u64,
    pub is_first: bool,
    pub is_last: bool,
    /// Whether a live input had no more to give for now.
    pub precedes_a_wait: bool,
}

pub(crate) struct Blocks {
    reader: Utf8Reader<Box<dyn Read + Send>>,
    pub file: Arc<String>,
    pub is_live: bool,
    #[cfg_attr(not(feature = "spark"), expect(dead_code))]
    pub is_gzip: bool,
    limits: Limits,
    /// What has been read and not yet given, and where it starts.
    buffer: Vec<u8>,
    line: u64,
    offset: u64,
    /// Set once the reader has no more.
    end: Option<Result<(), Error>>,
    is_first: bool,
    is_finished: bool,
    cutter: Cutter,
}

/// The least that is asked of a reader.
const SMALLEST_READ: usize = 32 << 10;

impl Blocks {
    pub fn new(input: Input, file: Arc<String>, options: &Options) -> Result<Self, Error> {
        let unreadable = |cause| data::unreadable(&file, cause);
        let (bytes, is_gzip) = unpacked(input.reader).map_err(unreadable)?;
        let reader = Utf8Reader::new(bytes, options.encoding).map_err(unreadable)?;
        Ok(Self {
            offset: reader.mark_len() as u64,
            reader,
            file,
            is_live: input.is_live,
            is_gzip,
            limits: options.limits.clone(),
            buffer: Vec::new(),
            line: 1,
            end: None,
            is_first: true,
            is_finished: false,
            cutter: Cutter::default(),
        })
    }

    #[cfg(feature = "spark")]
    pub fn is_utf8(&self) -> bool {
        self.reader.is_passthrough()
    }

    /// For a part of a file, which starts at `line`.
    #[cfg(feature = "spark")]
    pub fn starting_at(self, line: u64) -> Self {
        Self { line, ..self }
    }

    /// The line that comes next.
    pub fn line(&self) -> u64 {
        self.line
    }

    /// Goes to the first record, unless that has been done, and from then on cuts between records.
    pub fn start(&mut self, shape: &Shape) -> Result<(), Error> {
        match shape {
            Shape::Lines | Shape::JsonLines => {}
            Shape::JsonArray => {
                self.first_visible_byte()?;
                self.skip(self.buffer.len().min(1))?;
                self.cutter.between = Between::Items { depth: 1 };
            }
            Shape::Delimited(dialect) => {
                self.skip_lines(dialect.first_line.saturating_sub(self.line))?;
                self.cutter.between = Between::Rows {
                    delimiter: dialect.delimiter.clone(),
                };
            }
        }
        Ok(())
    }

    fn read_more(&mut self, wanted: usize) -> Result<usize, Error> {
        if self
            .limits
            .cancel
            .as_ref()
            .is_some_and(sexpr_core::Cancel::is_cancelled)
        {
            return Err(exceeded(Exceeded::Cancelled));
        }
        let (before, wanted) = (self.buffer.len(), wanted.max(SMALLEST_READ));
        let read = if self.is_live {
            self.buffer.resize(before + 2 * SMALLEST_READ, 0);
            let read = self.reader.read(&mut self.buffer[before..]);
            self.buffer
                .truncate(before + read.as_ref().map_or(0, |read| *read));
            read
        } else {
            self.buffer.reserve_exact(wanted);
            (&mut self.reader)
                .take(wanted as u64)
                .read_to_end(&mut self.buffer)
        };
        match read {
            Ok(read) if read == 0 || (read < wanted && !self.is_live) => self.end = Some(Ok(())),
            Err(cause) if cause.kind() != io::ErrorKind::Interrupted => {
                self.end = Some(Err(data::unreadable(&self.file, cause)));
            }
            _ => {}
        }
        Ok(self.buffer.len() - before)
    }

    /// Reads on, for something that did not fit in what has been read.
    fn read_further(&mut self) -> Result<usize, Error> {
        /// Rows keep their offsets in 32 bits.
        const LONGEST_RECORD: usize = 1 << 31;
        let most = self.limits.max_memory.min(LONGEST_RECORD);
        if self.buffer.len() > most {
            let place = data::place(&self.file, self.line);
            return Err(exceeded(Exceeded::Memory(most)).with_context(place));
        }
        self.read_more(self.buffer.len() / 2)
    }

    /// The text that comes next, and whether that is all that can be read.
    pub fn peek(&self) -> (&[u8], bool) {
        (&self.buffer, self.end.is_some())
    }

    /// Makes [`peek`](Self::peek) see further, and says whether it could.
    pub fn peek_further(&mut self) -> Result<bool, Error> {
        let has_more = self.end.is_none();
        if has_more {
            self.read_further()?;
        }
        Ok(has_more)
    }

    /// Fails if the reader did, and not at its end.
    pub fn check_end(&self) -> Result<(), Error> {
        self.end.clone().unwrap_or(Ok(()))
    }

    /// Passes `length` bytes, which must be text.
    pub fn skip(&mut self, length: usize) -> Result<(), Error> {
        self.check_text(&self.buffer[..length])?;
        self.line += line_ends(&self.buffer[..length]);
        self.offset += length as u64;
        self.buffer.drain(..length);
        Ok(())
    }

    fn check_text<'t>(&self, bytes: &'t [u8]) -> Result<&'t str, Error> {
        str::from_utf8(bytes)
            .map_err(|fault| data::not_utf8(&self.file, self.offset + fault.valid_up_to() as u64))
    }

    pub fn skip_lines(&mut self, mut lines: u64) -> Result<(), Error> {
        while lines > 0 {
            let mut length = 0;
            while lines > 0
                && let Some(line) = whole_line(&self.buffer[length..])
            {
                (length, lines) = (length + line, lines - 1);
            }
            self.skip(length)?;
            if lines > 0 && !self.peek_further()? {
                self.check_end()?;
                return self.skip(self.buffer.len());
            }
        }
        Ok(())
    }

    /// Passes white space, and gives the byte after it.
    pub fn first_visible_byte(&mut self) -> Result<Option<u8>, Error> {
        loop {
            if let Some(at) = self
                .buffer
                .iter()
                .position(|byte| !b" \t\r\n".contains(byte))
            {
                self.skip(at)?;
                return Ok(self.buffer.first().copied());
            }
            if !self.peek_further()? {
                return Ok(None);
            }
        }
    }

    /// All the rest of the text.
    pub fn rest(&mut self) -> Result<&str, Error> {
        while self.peek_further()? {}
        self.check_end()?;
        self.check_text(&self.buffer)
    }

    /// The next block, of about `size` bytes. A fault in reading comes after the records before it.
    pub fn next(&mut self, size: usize) -> Result<Option<Block>, Error> {
        if self.is_finished {
            return Ok(None);
        }
        let mut last_read = SMALLEST_READ;
        if self.end.is_none() && !self.is_live && self.buffer.len() < size.max(SMALLEST_READ) {
            self.read_more(size.saturating_sub(self.buffer.len()))?;
        }
        let length = loop {
            self.is_finished = matches!(self.end, Some(Ok(())));
            if self.is_finished {
                break self.buffer.len();
            }
            match self.cutter.cut(&self.buffer) {
                Some(length) => break length,
                None => self.check_end()?,
            }
            last_read = self.read_further()?;
        };
        let rest = self.buffer.split_off(length);
        let block = Block {
            bytes: std::mem::replace(&mut self.buffer, rest),
            first_line: self.line,
            offset: self.offset,
            is_first: std::mem::take(&mut self.is_first),
            is_last: self.is_finished,
            precedes_a_wait: self.is_live && last_read < SMALLEST_READ,
        };
        self.line += line_ends(&block.bytes);
        self.offset += length as u64;
        Ok(Some(block))
    }
}

/// The bytes of a file, less any gzip round them, and whether there was any.
fn unpacked(mut reader: Box<dyn Read + Send>) -> io::Result<(Box<dyn Read + Send>, bool)> {
    const GZIP: [u8; 2] = [0x1f, 0x8b];
    /// Enough to tell UTF-16 by, if the first read gives that much.
    const HEAD: usize = 1024;
    let mut head = vec![0; HEAD];
    let mut length = 0;
    loop {
        match reader.read(&mut head[length..]) {
            Ok(1) if length == 0 && head[0] == GZIP[0] => length = 1,
            Ok(read) => break head.truncate(length + read),
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
            Err(cause) => return Err(cause),
        }
    }
    let is_gzip = head.starts_with(&GZIP);
    let whole = io::Cursor::new(head).chain(reader);
    if !is_gzip {
        return Ok((Box::new(whole), false));
    }
    #[cfg(feature = "gzip")]
    return Ok((Box::new(flate2::read::MultiGzDecoder::new(whole)), true));
    #[cfg(not(feature = "gzip"))]
    Err(io::Error::other(
        "it is compressed, and this build lacks the `gzip` feature",
    ))
}

/// LF, CRLF and CR each count once.
pub(super) fn line_ends(text: &[u8]) -> u64 {
    let lone_returns = memchr_iter(b'\r', text).filter(|&at| text.get(at + 1) != Some(&b'\n'));
    (memchr_iter(b'\n', text).count() + lone_returns.count()) as u64
}

/// The length of the line end at `at`; 0 at the end of the text.
#[inline]
pub(super) fn line_end_length(text: &[u8], at: usize) -> usize {
    match text.get(at..) {
        Some([b'\r', b'\n', ..]) => 2,
        Some([_, ..]) => 1,
        _ => 0,
    }
}

/// The length of the first line with its end, unless more text could change that.
pub(super) fn whole_line(text: &[u8]) -> Option<usize> {
    let at = memchr2(b'\n', b'\r', text)?;
    (text[at..] != *b"\r").then(|| at + line_end_length(text, at))
}

/// Finds the last place between records, going through each byte once however the text arrives.
#[derive(Default)]
struct Cutter {
    between: Between,
    scanned: usize,
    in_quotes: bool,
}

#[derive(Default)]
enum Between {
    #[default]
    Lines,
    Rows {
        delimiter: String,
    },
    Items {
        depth: usize,
    },
}

impl Cutter {
    /// The length of the whole records that `text` starts with, which the next `text` must lack.
    fn cut(&mut self, text: &[u8]) -> Option<usize> {
        // A final CR may yet become CRLF.
        let text = text.strip_suffix(b"\r").unwrap_or(text);
        let cut = match self.between {
            Between::Lines => last_line_end(text, std::mem::replace(&mut self.scanned, text.len())),
            Between::Rows { .. } => self.cut_rows(text),
            Between::Items { .. } => self.cut_items(text),
        }?;
        self.scanned -= cut;
        Some(cut)
    }

    fn cut_rows(&mut self, text: &[u8]) -> Option<usize> {
        let Between::Rows { delimiter } = &self.between else {
            return None;
        };
        let mut cut = None;
        loop {
            let quote =
                memchr(b'"', &text[self.scanned..]).map_or(text.len(), |at| self.scanned + at);
            if !self.in_quotes {
                cut = last_line_end(&text[..quote], self.scanned).or(cut);
            }
            self.scanned = quote;
            match &text[quote..] {
                [] => return cut,
                [_] if self.in_quotes => return cut,
                [_, b'"', ..] if self.in_quotes => self.scanned += 1,
                _ if self.in_quotes => self.in_quotes = false,
                _ => {
                    let before = &text[..quote];
                    self.in_quotes = matches!(before, [] | [.., b'\n' | b'\r'])
                        || before.ends_with(delimiter.as_bytes());
                }
            }
            self.scanned += 1;
        }
    }

    fn cut_items(&mut self, text: &[u8]) -> Option<usize> {
        let Between::Items { depth } = &mut self.between else {
            return None;
        };
        let mut cut = None;
        while let Some(&byte) = text.get(self.scanned) {
            match byte {
                b'\\' if self.in_quotes && self.scanned + 1 == text.len() => break,
                b'\\' if self.in_quotes => self.scanned += 1,
                b'"' => self.in_quotes = !self.in_quotes,
                _ if self.in_quotes => {}
                b'[' | b'{' if *depth > 0 => *depth += 1,
                b']' | b'}' => *depth = depth.saturating_sub(1),
                // Past the end of the array it is a fault, which need not wait for the end of the file.
                b',' if *depth <= 1 => cut = Some(self.scanned + 1),
                _ => {}
            }
            self.scanned += 1;
        }
        cut
    }
}

fn last_line_end(text: &[u8], from: usize) -> Option<usize> {
    memrchr2(b'\n', b'\r', text.get(from..)?).map(|at| from + at + 1)
}
