use std::fmt;
use std::sync::{Arc, OnceLock};

use unicode_segmentation::UnicodeSegmentation;

/// A named text that spans point into. Cloning shares it.
#[derive(Clone)]
pub struct Source(Arc<Named>);

struct Named {
    name: String,
    text: String,
    first_line: usize,
    printable: OnceLock<String>,
}

/// A place in a text, counted from 1. Columns count grapheme clusters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Position {
    /// The line. LF, CRLF and CR each end one.
    pub line: usize,
    /// The column.
    pub column: usize,
}

impl Source {
    /// A whole text, under the name that errors show for it.
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        Self::starting_at_line(name, text, 1)
    }

    /// A part of a larger file, such as one record, that starts on the given line of it.
    pub fn starting_at_line(name: impl Into<String>, text: impl Into<String>, line: usize) -> Self {
        Self(Arc::new(Named {
            name: name.into(),
            text: text.into(),
            first_line: line.max(1),
            printable: OnceLock::new(),
        }))
    }

    /// The name that errors show.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// The text.
    pub fn text(&self) -> &str {
        &self.0.text
    }

    /// Where a byte offset falls. This scans the text before it, so ask only to report something.
    pub fn position(&self, offset: usize) -> Position {
        let offset = self.text().floor_char_boundary(offset);
        let before = &self.text()[self.line_start(offset, 0)..offset];
        let clusters = if before.is_ascii() {
            before.len()
        } else {
            before.graphemes(true).count()
        };
        Position {
            line: self.line(offset),
            column: clusters + 1,
        }
    }

    /// Room for a copy of the text that is safe to show, made only if an excerpt needs it.
    pub(crate) fn printable(&self) -> &OnceLock<String> {
        &self.0.printable
    }

    pub(crate) fn line(&self, offset: usize) -> usize {
        let bytes = self.text().as_bytes();
        let ends = memchr::memchr2_iter(b'\n', b'\r', &bytes[..offset])
            .filter(|&at| bytes[at] == b'\n' || bytes.get(at + 1) != Some(&b'\n'))
            .count();
        self.0.first_line + ends
    }

    /// The start of the line that holds `offset`, looking back no further than `floor`.
    pub(crate) fn line_start(&self, offset: usize, floor: usize) -> usize {
        memchr::memrchr2(b'\n', b'\r', &self.text().as_bytes()[floor..offset])
            .map_or(floor, |at| floor + at + 1)
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Source({:?}, {} bytes)", self.name(), self.text().len())
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.line, self.column)
    }
}
