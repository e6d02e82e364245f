//! How a CSV or TSV file is written, with every guess made.

use crate::value::{Arc, Keys, Schema};

#[derive(Clone)]
pub(crate) struct Dialect {
    pub syntax: Syntax,
    /// `None` if rows are arrays.
    pub header: Option<Arc<Keys>>,
    pub schema: Arc<Schema>,
    pub is_ragged: bool,
    pub skips_bad_rows: bool,
    /// The line of the first row.
    pub first_line: u64,
}

/// What divides a text into records and cells.
#[derive(Clone)]
pub(crate) struct Syntax {
    pub delimiter: String,
    pub quote: Option<u8>,
    /// Makes the quote, the delimiter, a line end or itself plain text.
    pub escape: Option<u8>,
    /// Whether spaces round a cell are no part of it.
    pub trims: bool,
    /// Whether a quote is plain text unless it encloses the whole cell, as in a TSV file whose head has no quotes.
    pub is_lenient: bool,
    pub comment: Comment,
}

/// Which lines are comments.
#[derive(Clone, PartialEq, Eq)]
pub(crate) enum Comment {
    None,
    /// Those that start with `#`, unless they could be rows, as `#ff0000,red` could.
    Guessed,
    /// Those that start with this.
    Given(String),
}

impl Syntax {
    /// RFC 4180, with this delimiter.
    pub fn standard(delimiter: &str) -> Self {
        Self {
            delimiter: delimiter.to_owned(),
            quote: Some(b'"'),
            escape: None,
            trims: false,
            is_lenient: false,
            comment: Comment::None,
        }
    }

    #[inline]
    pub fn has_standard_quotes(&self) -> bool {
        self.quote == Some(b'"') && self.escape.is_none() && !self.trims && !self.is_lenient
    }

    /// Whether a line with no `"` can be cut at each delimiter, with no other rule to apply.
    #[inline]
    pub fn is_plain(&self) -> bool {
        matches!(self.quote, None | Some(b'"')) && self.escape.is_none() && !self.trims
    }

    /// The length of the comment that `text` starts with, less its line end.
    #[inline]
    pub fn comment_length(&self, text: &[u8]) -> Option<usize> {
        let line = || &text[..memchr::memchr2(b'\n', b'\r', text).unwrap_or(text.len())];
        let is_comment = match (&self.comment, text) {
            (Comment::Guessed, [b'#', b' ' | b'#', ..]) => true,
            (Comment::Guessed, [b'#', ..]) => {
                memchr::memmem::find(line(), self.delimiter.as_bytes()).is_none()
            }
            (Comment::Given(prefix), _) => text.starts_with(prefix.as_bytes()),
            (Comment::None | Comment::Guessed, _) => false,
        };
        is_comment.then(|| line().len())
    }
}
