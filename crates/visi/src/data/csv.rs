//! Finds the cells of a CSV or TSV record.
//!
//! The `csv` crate forgives an unclosed quote and text after a closing one, which must be errors here, and it copies
//! every cell. This only notes where cells start.

use memchr::{memchr, memchr3};
use sexpr_core::Error;

use super::blocks::{line_end_length, line_ends};
use super::cell;
use crate::error::data;
use crate::value::{Arc, Layout, Row};

#[derive(Clone, Copy)]
pub(super) enum QuotingFault {
    Unclosed,
    TextAfter,
}

impl From<QuotingFault> for Error {
    fn from(fault: QuotingFault) -> Self {
        match fault {
            QuotingFault::Unclosed => data::unclosed_quote(),
            QuotingFault::TextAfter => data::text_after_quote(),
        }
    }
}

/// Whether every line of `text` is a whole record, so that the text can be cut at any line end.
#[cfg(feature = "spark")]
pub(crate) fn has_record_per_line(mut text: &[u8], delimiter: &str) -> bool {
    let mut record = Record::default();
    while !text.is_empty() {
        record.scan(text, delimiter.as_bytes());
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
    /// The text, if the delimiter is longer than a byte and so had to be cut short.
    rewritten: Option<Vec<u8>>,
    /// Its length in the file, with its line end.
    pub length: usize,
    pub lines: u64,
    /// The first fault, which the scan went on past.
    pub fault: Option<QuotingFault>,
}

impl Record {
    /// Scans the record that `text` starts with.
    #[inline]
    pub fn scan(&mut self, text: &[u8], delimiter: &[u8]) {
        (self.lines, self.fault) = (1, None);
        let end = memchr3(b'\n', b'\r', b'"', text).unwrap_or(text.len());
        match delimiter {
            &[delimiter] if text.get(end) != Some(&b'"') => {
                self.scan_plain(&text[..end], delimiter);
                self.length = end + line_end_length(text, end);
            }
            _ => self.scan_quoted(text, delimiter),
        }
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
                self.fault.get_or_insert(QuotingFault::TextAfter);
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
                self.fault.get_or_insert(QuotingFault::Unclosed);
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
            .all(|raw| matches!(raw, [] | [b' ' | b'"', ..]) && cell::is_empty(raw))
    }

    /// A row of the layout's columns. Cells beyond them are left out, and any that it lacks are empty.
    #[inline]
    pub fn row(
        &mut self,
        text: &[u8],
        layout: &Arc<Layout>,
        line: u64,
        scratch: &mut Vec<u8>,
    ) -> Row {
        let columns = layout.keys.len();
        let end = self.starts[columns.min(self.cells)];
        self.starts.resize(columns + 1, end);
        let text = &self.rewritten.as_deref().unwrap_or(text)[..end.saturating_sub(1) as usize];
        Row::new(layout, line, &self.starts, text, scratch)
    }
}
