//! Finds the cells of a CSV or TSV record.
//!
//! The `csv` crate forgives an unclosed quote and text after a closing one, which must be errors here, and it copies
//! every cell. This only notes where cells start.

use memchr::{memchr, memchr3};
use sexpr_core::Error;

use super::blocks::{line_end_length, line_ends};
use super::dialect::Syntax;
use crate::error::data;
use crate::value::column::content;
use crate::value::spelling::without_spaces;
use crate::value::{Arc, Layout, Row};

#[derive(Clone, Copy)]
pub(super) enum QuotingError {
    Unclosed,
    TextAfter,
}

impl From<QuotingError> for Error {
    fn from(fault: QuotingError) -> Self {
        match fault {
            QuotingError::Unclosed => data::unclosed_quote(),
            QuotingError::TextAfter => data::text_after_quote(),
        }
    }
}

/// Whether every line of `text` is a whole record, so that the text can be cut at any line end.
#[cfg(feature = "spark")]
pub(crate) fn has_record_per_line(mut text: &[u8], syntax: &Syntax) -> bool {
    let mut record = Record::default();
    while !text.is_empty() {
        record.scan(text, syntax);
        if record.lines > 1 || record.fault.is_some() {
            return false;
        }
        text = &text[record.length..];
    }
    true
}

/// The record that was scanned last.
#[derive(Default)]
pub(super) struct Record {
    /// Where each cell starts in the text, and then where one more would. One byte comes between two cells.
    starts: Vec<u32>,
    pub cells: usize,
    /// The text with one-byte delimiters and standard quotes, if the file has others.
    rewritten: Option<Vec<u8>>,
    /// Its length in the file, with its line end.
    pub length: usize,
    pub lines: u64,
    /// Whether a quote was still open at the end of the text, so that more text could change the record.
    pub is_open: bool,
    /// The first fault, which the scan went on past.
    pub fault: Option<QuotingError>,
}

impl Record {
    /// Scans the record that `text` starts with.
    #[inline]
    pub fn scan(&mut self, text: &[u8], syntax: &Syntax) {
        (self.lines, self.fault, self.rewritten) = (1, None, None);
        if let Some(length) = syntax.comment_length(text) {
            self.scan_plain(&[], b',');
            self.length = length + line_end_length(text, length);
            return;
        }
        let end = memchr3(b'\n', b'\r', b'"', text).unwrap_or(text.len());
        match syntax.delimiter.as_bytes() {
            &[delimiter] if text.get(end) != Some(&b'"') && syntax.is_plain() => {
                self.scan_plain(&text[..end], delimiter);
                self.length = end + line_end_length(text, end);
            }
            delimiter if syntax.has_standard_quotes() => self.scan_quoted(text, delimiter),
            _ => self.scan_irregular(text, syntax),
        }
    }

    /// Scans by any syntax, and writes the record again by the standard one.
    #[inline(never)]
    fn scan_irregular(&mut self, text: &[u8], syntax: &Syntax) {
        let (mut rewritten, mut cell, mut at) = (Vec::new(), Vec::new(), 0);
        self.starts.clear();
        loop {
            cell.clear();
            at = self.irregular_cell(text, at, syntax, &mut cell);
            self.starts.push(rewritten.len() as u32);
            if cell.starts_with(b"\"") || cell.contains(&b'\r') {
                rewritten.push(b'"');
                for &byte in &cell {
                    rewritten.push(byte);
                    rewritten.extend((byte == b'"').then_some(byte));
                }
                rewritten.push(b'"');
            } else {
                rewritten.extend_from_slice(&cell);
            }
            rewritten.push(b',');
            if matches!(text.get(at), None | Some(b'\n' | b'\r')) {
                break;
            }
            at += syntax.delimiter.len();
        }
        self.cells = self.starts.len();
        self.starts.push(rewritten.len() as u32);
        self.rewritten = Some(rewritten);
        self.lines += line_ends(&text[..at]);
        self.length = at + line_end_length(text, at);
    }

    /// Puts the content of the cell at `at` in `cell`, and gives the place where it ends.
    fn irregular_cell(
        &mut self,
        text: &[u8],
        at: usize,
        syntax: &Syntax,
        cell: &mut Vec<u8>,
    ) -> usize {
        let delimiter = syntax.delimiter.as_bytes();
        let ends_cell = |at: usize| {
            matches!(text.get(at), None | Some(b'\n' | b'\r')) || text[at..].starts_with(delimiter)
        };
        let after_spaces = |mut at: usize| {
            while syntax.trims && text.get(at) == Some(&b' ') && !ends_cell(at) {
                at += 1;
            }
            at
        };
        let escaped = |at: usize| {
            let next = *text
                .get(at + 1)
                .filter(|_| Some(text[at]) == syntax.escape)?;
            (Some(next) == syntax.quote
                || Some(next) == syntax.escape
                || next == b'\n'
                || next == delimiter[0])
                .then_some(next)
        };
        let start = after_spaces(at);
        let mut at = start;
        if let Some(quote) = syntax.quote.filter(|quote| text.get(at) == Some(quote)) {
            at += 1;
            let (mut has_line_end, mut has_delimiter) = (false, false);
            let fault = loop {
                let Some(&byte) = text.get(at) else {
                    break Some(QuotingError::Unclosed);
                };
                has_line_end |= byte == b'\n';
                has_delimiter |= byte == delimiter[0];
                let doubled = (byte == quote && text.get(at + 1) == Some(&quote)).then_some(quote);
                match escaped(at).or(doubled) {
                    _ if syntax.is_lenient && has_line_end && has_delimiter => {
                        break Some(QuotingError::Unclosed);
                    }
                    Some(plain) => {
                        cell.push(plain);
                        at += 2;
                    }
                    None if byte == quote => {
                        at = after_spaces(at + 1);
                        break (!ends_cell(at)).then_some(QuotingError::TextAfter);
                    }
                    None => {
                        cell.push(byte);
                        at += 1;
                    }
                }
            };
            self.is_open = at == text.len();
            match fault {
                None => return at,
                Some(_) if syntax.is_lenient => {
                    cell.clear();
                    at = start;
                }
                Some(fault) => _ = self.fault.get_or_insert(fault),
            }
        }
        while !ends_cell(at) {
            let plain = escaped(at);
            cell.push(plain.unwrap_or(text[at]));
            at += 1 + usize::from(plain.is_some());
        }
        while syntax.trims && cell.pop_if(|byte| *byte == b' ').is_some() {}
        at
    }

    /// Eight bytes at a time.
    #[inline]
    fn scan_plain(&mut self, line: &[u8], delimiter: u8) {
        const ONES: u64 = u64::MAX / 255;
        const LOW_BITS: u64 = ONES * 0x7f;
        self.starts.clear();
        self.starts.push(0);
        let mut note = |word: [u8; 8], start: usize, skipped: usize| {
            let differences = u64::from_le_bytes(word) ^ (ONES * u64::from(delimiter));
            let mut found =
                !(((differences & LOW_BITS) + LOW_BITS) | differences | LOW_BITS) >> (8 * skipped);
            while found != 0 {
                self.starts
                    .push(start as u32 + found.trailing_zeros() / 8 + 1);
                found &= found - 1;
            }
        };
        let (words, rest) = line.as_chunks();
        for (index, word) in words.iter().enumerate() {
            note(*word, 8 * index, 0);
        }
        match line.last_chunk() {
            _ if rest.is_empty() => {}
            Some(last) => note(*last, line.len() - rest.len(), 8 - rest.len()),
            None => note(
                std::array::from_fn(|at| line.get(at).copied().unwrap_or(b'\n')),
                0,
                0,
            ),
        }
        self.cells = self.starts.len();
        self.starts.push(line.len() as u32 + 1);
    }

    fn scan_quoted(&mut self, text: &[u8], delimiter: &[u8]) {
        self.starts.clear();
        self.rewritten = (delimiter.len() > 1).then(Vec::new);
        let (mut at, mut placed) = (0, 0);
        loop {
            let start = at;
            let after_quotes = (text.get(at) == Some(&b'"')).then(|| self.pass_quotes(text, at));
            at = after_quotes.unwrap_or(at);
            while let Some(byte) = text.get(at)
                && !matches!(byte, b'\n' | b'\r')
                && !(Some(byte) == delimiter.first() && text[at..].starts_with(delimiter))
            {
                at += 1;
            }
            if after_quotes.is_some_and(|end| end < at) {
                self.fault.get_or_insert(QuotingError::TextAfter);
            }
            self.starts.push(placed as u32);
            placed += at - start + 1;
            if let Some(rewritten) = &mut self.rewritten {
                rewritten.extend_from_slice(&text[start..at]);
                rewritten.push(b',');
            }
            if matches!(text.get(at), None | Some(b'\n' | b'\r')) {
                break;
            }
            at += delimiter.len();
        }
        self.cells = self.starts.len();
        self.starts.push(placed as u32);
        self.length = at + line_end_length(text, at);
    }

    /// The place after the quote that closes the one at `start`.
    fn pass_quotes(&mut self, text: &[u8], start: usize) -> usize {
        let mut at = start + 1;
        loop {
            let Some(distance) = memchr(b'"', &text[at..]) else {
                self.fault.get_or_insert(QuotingError::Unclosed);
                return text.len();
            };
            at += distance + 1;
            if text.get(at) != Some(&b'"') {
                break;
            }
            at += 1;
        }
        if text[start..at]
            .iter()
            .any(|byte| matches!(byte, b'\n' | b'\r'))
        {
            self.lines += line_ends(&text[start..at]);
        }
        at
    }

    /// Each cell as it is written. `text` is what was scanned.
    pub fn raw_cells<'t>(&'t self, text: &'t [u8]) -> impl Iterator<Item = &'t [u8]> {
        let text = self.rewritten.as_deref().unwrap_or(text);
        self.starts
            .windows(2)
            .map(|bounds| &text[bounds[0] as usize..bounds[1] as usize - 1])
    }

    #[inline]
    pub fn is_empty(&self, text: &[u8]) -> bool {
        self.raw_cells(text)
            .all(|raw| matches!(raw, [] | [b' ' | b'"', ..]) && is_empty_cell(raw))
    }

    /// A row of the layout's columns. Cells beyond them are left out, and any that it lacks are empty.
    #[inline]
    pub fn row(&mut self, text: &[u8], layout: &Arc<Layout>, line: u64) -> Row {
        let columns = layout.keys.len();
        let end = self.starts[columns.min(self.cells)];
        self.starts.resize(columns + 1, end);
        let text = &self.rewritten.as_deref().unwrap_or(text)[..end.saturating_sub(1) as usize];
        Row::new(layout, line, &self.starts, text)
    }
}

pub(super) fn is_empty_cell(raw: &[u8]) -> bool {
    without_spaces(&content(raw)).is_empty()
}

/// The length of the whole records that `text` starts with, by any syntax.
pub(super) fn whole_records(text: &[u8], syntax: &Syntax) -> usize {
    let (mut record, mut length) = (Record::default(), 0);
    loop {
        record.scan(&text[length..], syntax);
        if length + record.length >= text.len() || record.is_open {
            return length;
        }
        length += record.length;
    }
}
