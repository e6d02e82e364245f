//! How a CSV or TSV file is written: what the program says, and for the rest, guesses from its head.

use foldhash::HashMap;
use sexpr_core::{Error, quoted};

use super::blocks::{Blocks, whole_line};
use super::cell;
use super::csv::Record;
use crate::error::{Res, counted, data, formula};
use crate::run::Machine;
use crate::value::{Arc, Keys, Map, Val};

/// Records that the guesses look at.
const HEAD: usize = 1000;
/// A stray quote can make the rest of a file one record.
const MOST_HEAD_BYTES: usize = 32 << 20;

#[derive(Clone)]
pub(crate) struct Dialect {
    pub delimiter: String,
    pub decimal_mark: u8,
    /// `None` if rows are arrays.
    pub header: Option<Arc<Keys>>,
    pub text_columns: Vec<bool>,
    /// Whether columns beyond `text_columns` are text.
    pub is_all_text: bool,
    pub is_ragged: bool,
    /// The line after the header.
    pub first_line: u64,
}

/// The map after a source.
#[derive(Default)]
pub(super) struct Settings {
    delimiter: Option<String>,
    skip: Option<u64>,
    lacks_header: bool,
    is_ragged: bool,
    decimal_mark: Option<u8>,
    text: Option<TextColumns>,
}

enum TextColumns {
    All,
    Named(Vec<Val>),
}

impl Settings {
    pub fn read(machine: &mut Machine, options: &Map) -> Res<Self> {
        let mut settings = Self::default();
        for (key, value) in options.iter() {
            let bad = |wanted| data::bad_option(&key.brief(), wanted, value);
            match (key.name().unwrap_or_default(), value) {
                ("delimiter", _) => {
                    let text = value.as_str().filter(|text| is_delimiter(text));
                    let text =
                        text.ok_or_else(|| bad("one character, and no quote or line end"))?;
                    settings.delimiter = Some(text.to_owned());
                }
                ("skip", &Val::Int(lines @ 0..)) => settings.skip = Some(lines as u64),
                ("skip", _) => return Err(bad("a number of lines").into()),
                ("header", _) if let Some(has) = value.as_bool() => settings.lacks_header = !has,
                ("ragged", _) if let Some(is) = value.as_bool() => settings.is_ragged = is,
                ("header" | "ragged", _) => return Err(bad("true or false").into()),
                ("decimal", _) => match value.as_str().map(str::as_bytes) {
                    Some(&[mark @ (b'.' | b',')]) => settings.decimal_mark = Some(mark),
                    _ => return Err(bad("\".\" or \",\"").into()),
                },
                ("text", Val::True) => settings.text = Some(TextColumns::All),
                ("text", _) => {
                    let names = value.is_array().then(|| machine.list(value)).transpose()?;
                    let names =
                        names.filter(|names| names.iter().all(|name| name.name().is_some()));
                    let names = names.ok_or_else(|| bad("true, or an array of column names"))?;
                    settings.text = Some(TextColumns::Named(names.to_vec()));
                }
                _ => {
                    let known = ["delimiter", "skip", "header", "ragged", "decimal", "text"];
                    return Err(data::unknown_option(key, &known).into());
                }
            }
        }
        Ok(settings)
    }
}

fn is_delimiter(text: &str) -> bool {
    let mut chars = text.chars();
    chars
        .next()
        .is_some_and(|c| !matches!(c, '"' | '\n' | '\r'))
        && chars.next().is_none()
}

/// A record of the head.
struct Sample {
    cells: Vec<Vec<u8>>,
    /// Where it ends in the head, and the line on which it starts.
    end: usize,
    line: u64,
    fault: Option<Error>,
}

impl Sample {
    fn has_more_than_a_first_cell(&self) -> bool {
        self.cells
            .iter()
            .skip(1)
            .any(|text| !cell::without_spaces(text).is_empty())
    }
}

/// Settles a file's dialect, and leaves `blocks` at its first row.
pub(super) struct Guesser<'b> {
    pub blocks: &'b mut Blocks,
    pub settings: Settings,
    pub is_tsv: bool,
    /// Each guess that is not the plain one.
    pub notes: Vec<String>,
}

impl Guesser<'_> {
    pub fn dialect(&mut self) -> Res<Dialect> {
        let delimiter = self.delimiter()?;
        let head = self.head(&delimiter)?;
        let decimal_mark = self.decimal_mark(&delimiter, &head);
        let (header, rows) = if self.settings.lacks_header {
            (None, &head[..])
        } else {
            let title = self.title(&head, decimal_mark)?;
            (
                Some(self.header(&head[..head.len().min(title + 1)])?),
                head.get(title + 1..).unwrap_or_default(),
            )
        };
        Ok(Dialect {
            text_columns: self.text_columns(header.as_deref(), rows)?,
            is_all_text: matches!(self.settings.text, Some(TextColumns::All)),
            is_ragged: self.settings.is_ragged,
            first_line: self.blocks.line(),
            delimiter,
            decimal_mark,
            header,
        })
    }

    /// Passes the lines to skip, and a line that names the delimiter.
    fn delimiter(&mut self) -> Result<String, Error> {
        let mut named = self.named_delimiter()?;
        let skip = self.settings.skip.unwrap_or(0);
        self.blocks
            .skip_lines(skip.saturating_sub(named.is_some().into()))?;
        if named.is_none() && skip > 0 {
            named = self.named_delimiter()?;
        }
        if let Some(given) = self.settings.delimiter.take() {
            return Ok(given);
        }
        let plain = if self.is_tsv { "\t" } else { "," };
        let delimiter = match named {
            Some(named) => named,
            None if self.is_tsv => {
                self.note_missing_tabs()?;
                plain.to_owned()
            }
            None => char::from(self.best_delimiter()?).to_string(),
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
        let mut lengths = |delimiter| self.enough(|text| forgiving_lengths(text, delimiter));
        if lengths(b'\t')?.iter().any(|&cells| cells > 1) {
            return Ok(());
        }
        for delimiter in *b";," {
            if lengths(delimiter)?
                .iter()
                .min()
                .is_some_and(|&cells| cells > 1)
            {
                let delimiter = char::from(delimiter);
                self.notes.push(format!("it has no tabs, so it is one column; is the delimiter `{delimiter}`? (:delimiter sets it)"));
                break;
            }
        }
        Ok(())
    }

    fn named_delimiter(&mut self) -> Result<Option<String>, Error> {
        const LONGEST: usize = "sep=....\r\n".len();
        while self.blocks.peek().0.len() < LONGEST
            && whole_line(self.blocks.peek().0).is_none()
            && self.blocks.peek_further()?
        {}
        let line = self
            .blocks
            .peek()
            .0
            .split(|byte| matches!(byte, b'\n' | b'\r'))
            .next();
        let named = line.and_then(|line| str::from_utf8(line.strip_prefix(b"sep=")?).ok());
        let named = named.filter(|text| is_delimiter(text)).map(str::to_owned);
        self.blocks.skip_lines(named.is_some().into())?;
        Ok(named)
    }

    /// Reads until `records` finds more than a head in the text, so that those of the head are whole.
    fn enough<T>(&mut self, records: impl Fn(&[u8]) -> Vec<T>) -> Result<Vec<T>, Error> {
        loop {
            let (text, is_all) = self.blocks.peek();
            let (mut found, length) = (records(text), text.len());
            if is_all || found.len() > HEAD || length > MOST_HEAD_BYTES {
                found.truncate(HEAD);
                return Ok(found);
            }
            while self.blocks.peek().0.len() <= 2 * length && self.blocks.peek_further()? {}
        }
    }

    fn best_delimiter(&mut self) -> Result<u8, Error> {
        let mut best = (0, b',');
        for delimiter in *b"\t;," {
            let mut records_by_length = HashMap::default();
            for length in self.enough(|text| forgiving_lengths(text, delimiter))? {
                *records_by_length.entry(length).or_insert(0) += 1;
            }
            let commonest = records_by_length
                .into_iter()
                .map(|(length, records)| (records, length))
                .max();
            if let Some((score, 2..)) = commonest
                && score > best.0
            {
                best = (score, delimiter);
            }
        }
        Ok(best.1)
    }

    fn head(&mut self, delimiter: &str) -> Result<Vec<Sample>, Error> {
        let (file, first_line) = (self.blocks.file.clone(), self.blocks.line());
        self.enough(|text| {
            let (mut samples, mut record) = (Vec::new(), Record::default());
            let (mut end, mut line) = (0, first_line);
            while end < text.len() && samples.len() <= HEAD {
                let rest = &text[end..];
                record.scan(rest, delimiter.as_bytes());
                end += record.length;
                if record.fault.is_some() || !record.is_empty(rest) {
                    samples.push(Sample {
                        cells: record
                            .raw_cells(rest)
                            .map(|raw| cell::content(raw).into_owned())
                            .collect(),
                        end,
                        line,
                        fault: record
                            .fault
                            .map(|fault| Error::from(fault).with_context(data::place(&file, line))),
                    });
                }
                line += record.lines;
            }
            samples
        })
    }

    fn decimal_mark(&mut self, delimiter: &str, head: &[Sample]) -> u8 {
        if let Some(given) = self.settings.decimal_mark {
            return given;
        }
        // Three digits after a mark may as well be thousands.
        let is_seen = |mark| {
            let mut cells = head.iter().flat_map(|sample| &sample.cells);
            cells.any(|text| {
                cell::decimals(cell::without_spaces(text), mark).is_some_and(|digits| digits != 3)
            })
        };
        if delimiter != ";" && is_seen(b',') && !is_seen(b'.') {
            self.notes.push(
                "cells like `2,5` are taken to be text (:decimal makes them numbers)".to_owned(),
            );
        }
        if delimiter != ";" || (is_seen(b'.') && !is_seen(b',')) {
            return b'.';
        }
        self.notes
            .push("the decimal mark is taken to be `,` (:decimal sets it)".to_owned());
        b','
    }

    /// How many records come before the header.
    fn title(&mut self, head: &[Sample], decimal_mark: u8) -> Result<usize, Error> {
        let wide = head
            .iter()
            .filter(|sample| sample.has_more_than_a_first_cell())
            .count();
        let title = head.iter().position(Sample::has_more_than_a_first_cell);
        let Some(title @ 1..) =
            title.filter(|_| self.settings.skip.is_none() && 2 * wide >= head.len())
        else {
            return Ok(0);
        };
        let first = cell::without_spaces(&head[title].cells[0]);
        if cell::number(first, decimal_mark).is_some() {
            let place = data::place(&self.blocks.file, head[title].line);
            return Err(data::number_as_header(&String::from_utf8_lossy(first)).with_context(place));
        }
        let lines = counted(head[title].line as usize - 1, "line");
        self.notes.push(format!(
            "the header is taken to come after a title of {lines} (:skip sets that)"
        ));
        Ok(title)
    }

    /// Passes `leading`, whose last record is the header.
    fn header(&mut self, leading: &[Sample]) -> Result<Arc<Keys>, Error> {
        let end = leading.last().map_or(0, |header| header.end);
        if end == self.blocks.peek().0.len() {
            self.blocks.check_end()?;
        }
        self.blocks.skip(end)?;
        if let Some(fault) = leading.iter().find_map(|sample| sample.fault.clone()) {
            return Err(fault);
        }
        let mut names = Keys::default();
        let mut repeats = HashMap::default();
        for (index, text) in leading
            .last()
            .into_iter()
            .flat_map(|header| &header.cells)
            .enumerate()
        {
            let name = match String::from_utf8_lossy(text).trim() {
                "" => format!("column{}", index + 1),
                name => name.to_owned(),
            };
            let mut unique = name.clone();
            while !names.insert(unique.into()) {
                let count = repeats.entry(name.clone()).or_insert(1);
                *count += 1;
                unique = format!("{name}_{count}");
            }
        }
        Ok(Arc::new(names))
    }

    fn text_columns(&mut self, header: Option<&Keys>, rows: &[Sample]) -> Res<Vec<bool>> {
        let widest = || rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
        let mut is_text = vec![false; header.map_or_else(widest, |names| names.len())];
        match &self.settings.text {
            Some(TextColumns::All) => is_text.fill(true),
            Some(TextColumns::Named(names)) => {
                for name in names {
                    let column = header.and_then(|header| header.find(name));
                    is_text[column.ok_or_else(|| {
                        formula::no_column(name, header.map_or(&[], |names| names))
                    })?] = true;
                }
            }
            None => {
                for row in rows {
                    for (is_text, text) in is_text.iter_mut().zip(&row.cells) {
                        *is_text |= matches!(text[..], [b'0', _, ..])
                            && text.iter().all(u8::is_ascii_digit);
                    }
                }
                self.note_text_columns(header, &is_text);
            }
        }
        Ok(is_text)
    }

    fn note_text_columns(&mut self, header: Option<&Keys>, is_text: &[bool]) {
        for (column, _) in is_text.iter().enumerate().filter(|&(_, &is_text)| is_text) {
            let name = header.and_then(|names| names[column].name());
            let name = name.map_or_else(|| (column + 1).to_string(), quoted);
            self.notes.push(format!(
                "column {name} is taken to be text, for its leading zeros (:text sets that)"
            ));
        }
    }
}

/// How many cells each record that is not empty has, with faults in quoting forgiven.
fn forgiving_lengths(text: &[u8], delimiter: u8) -> Vec<usize> {
    let mut reader = ::csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text);
    let records = reader.byte_records().map_while(Result::ok);
    records
        .filter(|record| {
            record
                .iter()
                .any(|text| !cell::without_spaces(text).is_empty())
        })
        .map(|record| record.len())
        .take(HEAD + 1)
        .collect()
}
