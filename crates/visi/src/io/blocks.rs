//! Cuts a stream of text into blocks of whole records.

use std::io::{self, Read};

use memchr::{memchr, memchr_iter, memchr2, memrchr2};
use sexpr_core::text::{Encoding, Utf8Reader};
use sexpr_core::{Error, Exceeded, Limits};

use super::Shape;
use super::csv::whole_records;
use super::dialect::{Comment, Syntax};
use super::encoding::{self, Verdict};
use super::parquet::ParquetFile;
use crate::error::{data, exceeded};
use crate::value::Arc;

/// Whole records. Their text has not been checked for UTF-8.
#[derive(Default)]
pub(crate) struct Block {
    pub bytes: Arc<Vec<u8>>,
    pub first_line: u64,
    /// Where it starts in the file.
    pub offset: u64,
    pub is_first: bool,
    pub is_last: bool,
    /// Whether a live input had no more to give for now.
    pub precedes_a_wait: bool,
    /// For Parquet, the file and the row group that stand in for the text.
    pub row_group: Option<(Arc<ParquetFile>, usize)>,
}

pub(crate) struct Blocks {
    reader: Utf8Reader<Box<dyn Read + Send>>,
    pub file: Arc<String>,
    pub is_live: bool,
    /// Whether all the text so far is ASCII, and nothing has named its encoding.
    is_encoding_open: bool,
    /// The code page that was guessed, until the user has been told.
    pub guessed_encoding: Option<Encoding>,
    /// For Parquet, the file and the next row group.
    row_groups: Option<(Arc<ParquetFile>, usize)>,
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
const MIN_READ: usize = 32 << 10;

impl Blocks {
    pub fn new(
        bytes: Box<dyn Read + Send>,
        file: Arc<String>,
        encoding: Option<Encoding>,
        is_live: bool,
        limits: &Limits,
    ) -> Result<Self, Error> {
        let reader =
            Utf8Reader::new(bytes, encoding).map_err(|cause| data::unreadable(&file, cause))?;
        Ok(Self {
            offset: reader.mark_len() as u64,
            is_encoding_open: encoding.is_none()
                && reader.mark_len() == 0
                && reader.is_passthrough(),
            reader,
            file,
            is_live,
            guessed_encoding: None,
            row_groups: None,
            limits: limits.clone(),
            buffer: Vec::new(),
            line: 1,
            end: None,
            is_first: true,
            is_finished: false,
            cutter: Cutter::default(),
        })
    }

    /// A block for each row group.
    pub fn of_parquet(
        parquet: ParquetFile,
        file: Arc<String>,
        limits: &Limits,
    ) -> Result<Self, Error> {
        Ok(Self {
            row_groups: Some((Arc::new(parquet), 0)),
            ..Self::new(Box::new(io::empty()), file, None, false, limits)?
        })
    }

    pub fn parquet(&self) -> Option<&ParquetFile> {
        self.row_groups.as_ref().map(|(file, _)| &**file)
    }

    pub fn max_memory(&self) -> usize {
        self.limits.max_memory
    }

    /// Looks at the first bytes beyond ASCII, if there are any from `from` on,
    /// and changes to a legacy code page if they are in one.
    fn settle_encoding(&mut self, from: usize) -> Result<(), Error> {
        const WINDOW: usize = 16 << 10;
        let first = from + encoding_rs::Encoding::ascii_valid_up_to(&self.buffer[from..]);
        if first == self.buffer.len() {
            return Ok(());
        }
        self.is_encoding_open = false;
        if self.buffer.len() < first + WINDOW && self.end.is_none() && !self.is_live {
            self.read_more(WINDOW)?;
        }
        let window = &self.buffer[first.saturating_sub(256)..self.buffer.len().min(first + WINDOW)];
        match encoding::judge(
            window,
            self.end.is_some() && self.buffer.len() <= first + WINDOW,
        ) {
            Verdict::Utf8 => {}
            Verdict::Binary => {
                return Err(data::bad_format(
                    &self.file,
                    "it is a binary file, in no format that can be read",
                ));
            }
            Verdict::Legacy(encoding) => {
                self.check_end()?;
                let unreadable = |cause| data::unreadable(&self.file, cause);
                let empty = Utf8Reader::new(Box::new(io::empty()) as Box<dyn Read + Send>, None)
                    .map_err(unreadable)?;
                let rest = io::Cursor::new(self.buffer.split_off(first))
                    .chain(std::mem::replace(&mut self.reader, empty));
                self.reader =
                    Utf8Reader::new(Box::new(rest) as Box<dyn Read + Send>, Some(encoding))
                        .map_err(unreadable)?;
                (self.guessed_encoding, self.end) = (Some(encoding), None);
                self.read_more(WINDOW)?;
            }
        }
        Ok(())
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
            Shape::Lines | Shape::JsonLines | Shape::Parquet { .. } => {}
            Shape::JsonValues => {
                self.cutter.between = Between::Items {
                    depth: 0,
                    in_array: false,
                }
            }
            Shape::JsonArray => {
                self.first_visible_byte()?;
                self.skip(self.buffer.len().min(1))?;
                self.cutter.between = Between::Items {
                    depth: 1,
                    in_array: true,
                };
            }
            Shape::Delimited(dialect) => {
                self.skip_lines(dialect.first_line.saturating_sub(self.line))?;
                self.cutter.between = Between::Rows(dialect.syntax.clone());
            }
        }
        Ok(())
    }

    fn read_more(&mut self, wanted: usize) -> Result<usize, Error> {
        self.limits.check_interrupted().map_err(exceeded)?;
        let (before, wanted) = (self.buffer.len(), wanted.max(MIN_READ));
        let read = if self.is_live {
            self.buffer.resize(before + 2 * MIN_READ, 0);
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
        if self.is_encoding_open {
            self.settle_encoding(before)?;
        }
        Ok(self.buffer.len() - before)
    }

    /// Reads on, for something that did not fit in what has been read.
    fn read_further(&mut self) -> Result<usize, Error> {
        /// Rows keep their offsets in 32 bits.
        const MAX_RECORD_LEN: usize = 1 << 31;
        let most = self.limits.max_memory.min(MAX_RECORD_LEN);
        // Growing the buffer copies it, so the peak is above twice its length.
        if self.buffer.len() > most / 3 * 2 {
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

    /// Passes a record of `length` bytes. One with no line end still takes up its line, so that a later pass, which
    /// finds its place by line, passes it too.
    pub fn skip_record(&mut self, length: usize) -> Result<(), Error> {
        let has_line_end = matches!(self.buffer[..length].last(), Some(b'\n' | b'\r'));
        self.skip(length)?;
        self.line += u64::from(!has_line_end);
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
        if let Some((file, next)) = &mut self.row_groups {
            *next += 1;
            return Ok((*next <= file.row_groups()).then(|| Block {
                row_group: Some((file.clone(), *next - 1)),
                ..Block::default()
            }));
        }
        if self.is_finished {
            return Ok(None);
        }
        let mut last_read = MIN_READ;
        if self.end.is_none() && !self.is_live && self.buffer.len() < size.max(MIN_READ) {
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
            bytes: Arc::new(std::mem::replace(&mut self.buffer, rest)),
            first_line: self.line,
            offset: self.offset,
            is_first: std::mem::take(&mut self.is_first),
            is_last: self.is_finished,
            precedes_a_wait: self.is_live && last_read < MIN_READ,
            row_group: None,
        };
        self.line += line_ends(&block.bytes);
        self.offset += length as u64;
        Ok(Some(block))
    }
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
    Rows(Syntax),
    /// The items of a JSON array, or else JSON values one after another.
    Items {
        depth: usize,
        in_array: bool,
    },
}

impl Cutter {
    /// The length of the whole records that `text` starts with, which the next `text` must lack.
    fn cut(&mut self, text: &[u8]) -> Option<usize> {
        // A final CR may yet become CRLF.
        let text = text.strip_suffix(b"\r").unwrap_or(text);
        let cut = match self.between {
            Between::Lines => last_line_end(text, std::mem::replace(&mut self.scanned, text.len())),
            Between::Rows(ref syntax)
                if !syntax.has_standard_quotes() || syntax.comment != Comment::None =>
            {
                let is_special =
                    |special: Option<u8>| special.is_some_and(|byte| memchr(byte, text).is_some());
                return if is_special(syntax.quote) || is_special(syntax.escape) {
                    Some(whole_records(text, syntax)).filter(|&length| length > 0)
                } else {
                    last_line_end(text, 0)
                };
            }
            Between::Rows(_) => self.cut_rows(text),
            Between::Items { .. } => self.cut_items(text),
        }?;
        self.scanned -= cut;
        Some(cut)
    }

    fn cut_rows(&mut self, text: &[u8]) -> Option<usize> {
        let Between::Rows(Syntax { delimiter, .. }) = &self.between else {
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
        let Between::Items { depth, in_array } = &mut self.between else {
            return None;
        };
        let mut cut = None;
        while let Some(&byte) = text.get(self.scanned) {
            match byte {
                b'\\' if self.in_quotes && self.scanned + 1 == text.len() => break,
                b'\\' if self.in_quotes => self.scanned += 1,
                b'"' => self.in_quotes = !self.in_quotes,
                _ if self.in_quotes => {}
                b'\n' if !*in_array && *depth == 0 => cut = Some(self.scanned + 1),
                b']' | b'}' if !*in_array && *depth == 1 => {
                    (*depth, cut) = (0, Some(self.scanned + 1))
                }
                b'[' | b'{' if *depth > 0 || !*in_array => *depth += 1,
                b']' | b'}' => *depth = depth.saturating_sub(1),
                // Past the end of the array it is a fault, which need not wait for the end of the file.
                b',' if *depth <= 1 && *in_array => cut = Some(self.scanned + 1),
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
