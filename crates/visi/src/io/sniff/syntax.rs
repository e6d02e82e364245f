//! Guesses the delimiter and the quoting.

use foldhash::HashMap;
use sexpr_core::{Error, quoted};

use super::{HEAD, Sniffer};
use crate::error::Result;
use crate::io::blocks::whole_line;
use crate::io::csv::Record;
use crate::io::dialect::{Comment, Syntax};
use crate::io::settings::is_delimiter;
use crate::value::spelling::without_spaces;

/// How well a syntax fits the head.
#[derive(Clone, Copy, Default)]
pub(super) struct Fit {
    records: usize,
    faults: usize,
    /// The commonest number of cells, how many records have it, and whether the first does.
    pub width: usize,
    regular: usize,
    starts_regular: bool,
}

impl Fit {
    fn flaws(self) -> usize {
        self.faults + self.records - self.regular
    }
}

impl Sniffer<'_> {
    /// Passes the lines to skip, and a line that names the delimiter.
    pub(super) fn delimiter(&mut self) -> Result<String, Error> {
        let mut named = self.named_delimiter()?;
        let skip = self.settings.skip.unwrap_or(0);
        self.blocks
            .skip_lines(skip.saturating_sub(named.is_some().into()))?;
        if named.is_none() && skip > 0 {
            named = self.named_delimiter()?;
        }
        if let Some(given) = &self.settings.delimiter {
            return Ok(given.clone());
        }
        let plain = if self.is_tsv { "\t" } else { "," };
        let delimiter = match named {
            Some(named) => named,
            None if self.is_tsv => {
                self.note_missing_tabs()?;
                plain.to_owned()
            }
            None => self.best_delimiter()?,
        };
        if delimiter != plain {
            let name = if delimiter == "\t" {
                "a tab".to_owned()
            } else {
                quoted(&delimiter)
            };
            self.notes.push(format!(
                "the delimiter is taken to be {name} (:delimiter sets it)"
            ));
        }
        Ok(delimiter)
    }

    /// A TSV file has tabs whatever it looks like, but one that has none may well be misnamed.
    fn note_missing_tabs(&mut self) -> Result<(), Error> {
        self.fit(&Syntax::standard("\t"))?;
        if self.blocks.peek().0.contains(&b'\t') {
            return Ok(());
        }
        for delimiter in [";", ","] {
            let fit = self.fit(&Syntax::standard(delimiter))?;
            if fit.width > 1 && fit.regular == fit.records {
                self.notes.push(format!("it has no tabs, so it is one column; is the delimiter `{delimiter}`? (:delimiter sets it)"));
                break;
            }
        }
        Ok(())
    }

    fn named_delimiter(&mut self) -> Result<Option<String>, Error> {
        const MAX_LEN: usize = "sep=....\r\n".len();
        while self.blocks.peek().0.len() < MAX_LEN
            && whole_line(self.blocks.peek().0).is_none()
            && self.blocks.peek_further()?
        {}
        let named = self
            .first_line()
            .strip_prefix(b"sep=")
            .and_then(|text| str::from_utf8(text).ok());
        let named = named
            .filter(|text| is_delimiter(text) && text.chars().count() == 1)
            .map(str::to_owned);
        self.blocks.skip_lines(named.is_some().into())?;
        Ok(named)
    }

    fn first_line(&self) -> &[u8] {
        self.blocks
            .peek()
            .0
            .split(|byte| matches!(byte, b'\n' | b'\r'))
            .next()
            .unwrap_or_default()
    }

    pub(super) fn fit(&mut self, syntax: &Syntax) -> Result<Fit, Error> {
        let records = self.enough(|mut text| {
            let (mut found, mut record) = (Vec::new(), Record::default());
            while !text.is_empty() && found.len() <= HEAD {
                record.scan(text, syntax);
                if record.fault.is_some() || !record.is_empty(text) {
                    found.push((record.cells, record.fault.is_some()));
                }
                text = &text[record.length..];
            }
            found
        })?;
        let mut by_width = HashMap::default();
        records
            .iter()
            .for_each(|(width, _)| *by_width.entry(*width).or_insert(0) += 1);
        let (regular, width) = by_width
            .into_iter()
            .map(|(width, records)| (records, width))
            .max()
            .unwrap_or_default();
        Ok(Fit {
            records: records.len(),
            faults: records.iter().filter(|(_, is_faulty)| *is_faulty).count(),
            width,
            regular,
            starts_regular: records.first().is_some_and(|(first, _)| *first == width),
        })
    }

    /// The syntax with this delimiter, and with what the program says of quotes and comments.
    fn given_syntax(&self, delimiter: &str) -> Syntax {
        let quote = self.settings.quote.unwrap_or(Some(b'"'));
        Syntax {
            quote,
            escape: self
                .settings
                .escape
                .flatten()
                .filter(|&escape| Some(escape) != quote),
            comment: self.settings.comment.clone().unwrap_or(Comment::Guessed),
            ..Syntax::standard(delimiter)
        }
    }

    /// Tries each delimiter, and picks the one that gives the most records of equal length.
    fn best_delimiter(&mut self) -> Result<String, Error> {
        let mut best = (0, ",".to_owned());
        self.fit(&self.given_syntax(","))?;
        let long = long_delimiter(self.first_line());
        for delimiter in ["\t", ";", ","]
            .into_iter()
            .chain(long.as_deref())
            .chain(["|"])
        {
            if memchr::memmem::find(self.blocks.peek().0, delimiter.as_bytes()).is_none() {
                continue;
            }
            let syntax = self.given_syntax(delimiter);
            let fit = self.fit(&Syntax {
                comment: self.settings.comment.clone().unwrap_or(Comment::None),
                ..syntax
            })?;
            // These also come in plain text, so a single column of such text must not be taken for a table under a title.
            let is_unusual = !matches!(delimiter, "\t" | ";" | ",");
            let has_title = || {
                let first = self.first_line();
                first.starts_with(b"#") || first.contains(&b' ')
            };
            let is_credible = !is_unusual
                || fit.starts_regular
                || (has_title() && fit.regular > 1 && fit.regular + 5 > fit.records);
            if fit.width > 1 && fit.regular > best.0 && is_credible {
                best = (fit.regular, delimiter.to_owned());
            }
        }
        Ok(best.1)
    }

    /// RFC 4180's quotes, unless another rule leaves fewer flaws in the head.
    pub(super) fn quoting(&mut self, delimiter: &str) -> Result<Syntax, Error> {
        let mut best = self.given_syntax(delimiter);
        let mut flaws = self.fit(&best)?;
        let (text, is_all) = self.blocks.peek();
        let has = |part: &[u8]| memchr::memmem::find(text, part).is_some();
        let (guesses_quote, guesses_escape) = (
            self.settings.quote.is_none(),
            self.settings.escape.is_none(),
        );
        let has_spaced_quote = has(format!("{delimiter} \"").as_bytes());
        let mut others = Vec::new();
        if guesses_escape && has(b"\\") {
            others.push((
                Syntax {
                    escape: Some(b'\\'),
                    ..best.clone()
                },
                "a backslash is taken to be an escape (:escape sets that)",
            ));
        }
        if has(b" \"") || has(b"\" ") {
            others.push((
                Syntax {
                    trims: true,
                    ..best.clone()
                },
                "spaces round cells are left out",
            ));
        }
        if guesses_quote && delimiter == "\t" && flaws.faults > 0 {
            others.push((
                Syntax {
                    quote: None,
                    ..best.clone()
                },
                "quotes are taken to be plain text (:quote sets that)",
            ));
        }
        if guesses_quote && has(format!("{delimiter}'").as_bytes()) && !has(b"\"") {
            others.push((
                Syntax {
                    quote: Some(b'\''),
                    ..best.clone()
                },
                "the quote is taken to be `'` (:quote sets it)",
            ));
        }
        best.is_lenient = guesses_quote && delimiter == "\t" && !is_all && !has(b"\"");
        let mut note = None;
        for (syntax, why) in others {
            let fit = self.fit(&syntax)?;
            let is_padded = syntax.trims
                && has_spaced_quote
                && fit.flaws() == flaws.flaws()
                && self
                    .head(&best)?
                    .iter()
                    .flat_map(|sample| &sample.cells)
                    .any(|cell| cell.starts_with(b" \"") && without_spaces(cell).ends_with(b"\""));
            if fit.faults == 0 && (fit.flaws() < flaws.flaws() || is_padded) {
                (best, flaws, note) = (syntax, fit, Some(why));
            }
        }
        self.notes.extend(note.map(str::to_owned));
        Ok(best)
    }
}

/// A run such as `||` or `~|~` that alone divides `line`.
fn long_delimiter(line: &[u8]) -> Option<String> {
    let mut runs = line
        .split(|byte| !b"|:~^".contains(byte))
        .filter(|run| !run.is_empty());
    let first = runs.next().filter(|first| (2..=8).contains(&first.len()))?;
    runs.all(|run| run == first)
        .then(|| String::from_utf8_lossy(first).into_owned())
}
