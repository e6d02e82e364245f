//! Guesses how a CSV or TSV file is written from its head, wherever the program does not say.

mod syntax;

use foldhash::HashMap;
use sexpr_core::{Error, Exceeded};

use super::blocks::Blocks;
use super::columns::Head;
use super::csv::Record;
use super::dialect::{Comment, Dialect, Syntax};
use super::settings::Settings;
use crate::error::{Result, counted, data, exceeded};
use crate::value::column::content;
use crate::value::date::Readings;
use crate::value::spelling::{Marks, Thousands, amount, is_missing, without_spaces};
use crate::value::{Arc, Keys, Numeral, Val};

/// Records that the guesses look at.
const HEAD: usize = 1000;

/// A stray quote can make the rest of a file one record.
const MAX_HEAD_BYTES: usize = 32 << 20;

/// A record of the head.
struct Sample {
    cells: Vec<Vec<u8>>,
    /// Where it starts and ends in the head, and the line on which it starts.
    start: usize,
    end: usize,
    line: u64,
    fault: Option<Error>,
}

impl Sample {
    fn filled(&self) -> impl Iterator<Item = &[u8]> {
        self.cells
            .iter()
            .map(|text| without_spaces(text))
            .filter(|text| !text.is_empty())
    }

    fn has_more_than_a_first_cell(&self) -> bool {
        self.cells
            .iter()
            .skip(1)
            .any(|text| !without_spaces(text).is_empty())
    }
}

/// Settles a file's dialect, and leaves `blocks` at its first row.
pub(super) struct Sniffer<'b> {
    pub blocks: &'b mut Blocks,
    pub settings: &'b Settings,
    pub is_tsv: bool,
    /// For the text that a workbook was turned into, whose syntax and decimal mark are known.
    pub is_sheet: bool,
    /// Each guess that is not the plain one.
    pub notes: Vec<String>,
}

impl Sniffer<'_> {
    pub fn dialect(&mut self) -> Result<Dialect> {
        let mut syntax = if self.is_sheet {
            self.blocks.skip_lines(self.settings.skip.unwrap_or(0))?;
            Syntax::standard(",")
        } else {
            let delimiter = self.delimiter()?;
            self.quoting(&delimiter)?
        };
        syntax.comment = self.settings.comment.clone().unwrap_or(Comment::None);
        let mut head = self.head(&syntax)?;
        if self.settings.comment.is_none() && !self.is_sheet && self.comments(&mut syntax, &head)? {
            head = self.head(&syntax)?;
        }
        let decimal_mark = self.decimal_mark(&syntax.delimiter, &head);
        let is_whole_file = head.len() < HEAD;
        let (header, rows) = if self.settings.has_header == Some(false) {
            (None, &head[..])
        } else {
            let title = self.title(&head, decimal_mark)?;
            let (names, rows) = self.header(&head, title, decimal_mark)?;
            (Some(names), rows)
        };
        if let Some(name) = header
            .as_deref()
            .and_then(|names| padded_column(names, rows))
        {
            self.notes.push(format!("the text in column `{name}` starts with a space, which is kept (`.trim` removes it)"));
        }
        let rows = rows.iter().filter(|row| row.fault.is_none()).filter(|row| {
            !self.settings.skips_bad_rows
                || header
                    .as_ref()
                    .is_none_or(|names| names.len() == row.cells.len())
        });
        let head = Head {
            file: &self.blocks.file,
            header: header.as_deref(),
            rows: rows.map(|row| &row.cells[..]).collect(),
            is_whole_file,
            decimal_mark,
            settings: self.settings,
        };
        Ok(Dialect {
            schema: Arc::new(head.schema(&mut self.notes)?),
            is_ragged: self.settings.is_ragged,
            skips_bad_rows: self.settings.skips_bad_rows,
            first_line: self.blocks.line(),
            syntax,
            header,
        })
    }

    /// Reads until `records` finds more than a head in the text, so that those of the head are whole.
    fn enough<T>(&mut self, records: impl Fn(&[u8]) -> Vec<T>) -> Result<Vec<T>, Error> {
        let max_bytes = MAX_HEAD_BYTES.min(self.blocks.max_memory() / 8);
        loop {
            let (text, is_all) = self.blocks.peek();
            let (mut found, length) = (records(text), text.len());
            if is_all
                || found.len() > HEAD
                || (length > max_bytes && (found.len() > 1 || length > MAX_HEAD_BYTES))
            {
                if !is_all && found.len() > 1 {
                    found.pop();
                }
                found.truncate(HEAD);
                return Ok(found);
            }
            while self.blocks.peek().0.len() <= 2 * length && self.blocks.peek_further()? {}
        }
    }

    fn head(&mut self, syntax: &Syntax) -> Result<Vec<Sample>, Error> {
        const BYTES_PER_CELL: usize = 256;
        let (file, first_line, max_memory) = (
            self.blocks.file.clone(),
            self.blocks.line(),
            self.blocks.max_memory(),
        );
        if self.fit(syntax)?.width > max_memory / BYTES_PER_CELL {
            return Err(
                exceeded(Exceeded::Memory(max_memory)).with_context(data::place(&file, first_line))
            );
        }
        let text = self.blocks.peek().0;
        let (mut samples, mut record) = (Vec::new(), Record::default());
        let (mut end, mut line, mut cells) = (0, first_line, 0);
        while end < text.len() && samples.len() < HEAD && cells <= max_memory / BYTES_PER_CELL {
            let (start, rest) = (end, &text[end..]);
            record.scan(rest, syntax);
            end += record.length;
            if record.fault.is_some() || !record.is_empty(rest) {
                cells += record.cells;
                samples.push(Sample {
                    cells: record
                        .raw_cells(rest)
                        .take(max_memory / BYTES_PER_CELL)
                        .map(|raw| content(raw).into_owned())
                        .collect(),
                    start,
                    end,
                    line,
                    fault: record
                        .fault
                        .map(|fault| Error::from(fault).with_context(data::place(&file, line))),
                });
            }
            line += record.lines;
        }
        Ok(samples)
    }

    /// Decides whether lines that start with `#` are comments, and passes those at the top. `#,name` is a header.
    fn comments(&mut self, syntax: &mut Syntax, head: &[Sample]) -> Result<bool, Error> {
        let text = self.blocks.peek().0;
        let is_marked = |sample: &Sample| text[sample.start] == b'#';
        let Some(first) = head.iter().position(|sample| !is_marked(sample)) else {
            return Ok(false);
        };
        let width = head[first].cells.len();
        let has_values = |sample: &Sample| sample.filled().any(|cell| is_value(cell, b'.'));
        let is_sentence = |sample: &Sample| text[sample.start..].starts_with(b"# ");
        let ends_in_header = first > 0
            && self.settings.has_header != Some(false)
            && head[first - 1].cells.len() == width
            && head[first - 1]
                .cells
                .iter()
                .skip(1)
                .all(|cell| !cell.is_empty())
            && (has_values(&head[first]) || !is_sentence(&head[first - 1]));
        let leading = first - usize::from(ends_in_header);
        let is_misfit = |sample: &Sample| {
            is_marked(sample)
                && width > 1
                && sample.cells.len() != width
                && (is_sentence(sample) || sample.cells.len() == 1)
        };
        if leading == 0 && !head[first..].iter().any(is_misfit) {
            return Ok(false);
        }
        let length = head[leading].start;
        self.blocks.skip(length)?;
        if width > 1 && !(ends_in_header && self.blocks.peek().0.starts_with(b"# ")) {
            syntax.comment = Comment::Guessed;
        }
        self.notes.push(
            "lines that start with `#` are taken to be comments (:comment sets that)".to_owned(),
        );
        Ok(true)
    }

    fn decimal_mark(&mut self, delimiter: &str, head: &[Sample]) -> u8 {
        match (self.settings.decimal_mark, self.settings.thousands) {
            (Some(given), _) => return given,
            (_, Some(Thousands::Only(b'.'))) => return b',',
            (_, Some(Thousands::Only(b','))) => return b'.',
            _ => {}
        }
        // Three digits after a mark may as well be thousands.
        let is_seen = |mark| {
            head.iter().flat_map(Sample::filled).any(|text| {
                Numeral::parse(text, mark).is_some()
                    && text
                        .iter()
                        .rev()
                        .position(|&byte| byte == mark)
                        .is_some_and(|digits| digits != 3)
            })
        };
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
        let first = without_spaces(&head[title].cells[0]);
        if Numeral::parse(first, decimal_mark).is_some() && !is_data(&head[title], decimal_mark) {
            let place = data::place(&self.blocks.file, head[title].line);
            return Err(data::number_as_header(&String::from_utf8_lossy(first)).with_context(place));
        }
        let lines = counted(head[title].line as usize - 1, "line");
        self.notes.push(format!(
            "the header is taken to come after a title of {lines} (:skip sets that)"
        ));
        Ok(title)
    }

    /// Passes the title and the header, and gives the columns' names and the rows.
    fn header<'h>(
        &mut self,
        head: &'h [Sample],
        title: usize,
        decimal_mark: u8,
    ) -> Result<(Arc<Keys>, &'h [Sample]), Error> {
        let Some((first, rows)) = head[title..].split_first() else {
            return self.blocks.check_end().map(|()| (Arc::default(), head));
        };
        let is_guessed = self.settings.has_header.is_none();
        if is_guessed && is_data(first, decimal_mark) {
            self.blocks.skip(first.start)?;
            let note = "the first row is taken to be data, so the columns are column1, column2, … \
                (:header sets that)";
            self.notes.push(note.to_owned());
            return Ok((names(&vec![Vec::new(); first.cells.len()]), &head[title..]));
        }
        if first.end == self.blocks.peek().0.len() {
            self.blocks.check_end()?;
        }
        self.blocks.skip_record(first.end)?;
        if let Some(fault) = head[..=title]
            .iter()
            .find_map(|sample| sample.fault.clone())
        {
            return Err(fault);
        }
        if is_guessed && looks_like(first, rows, decimal_mark) {
            let note = "the first row looks like the rest, but is taken to be the header \
                (:header sets that)";
            self.notes.push(note.to_owned());
        }
        let is_unused = |index: usize| {
            !rows.is_empty()
                && rows.iter().chain([first]).all(|row| {
                    row.cells
                        .get(index)
                        .is_none_or(|cell| without_spaces(cell).is_empty())
                })
        };
        let width = (1..first.cells.len())
            .rev()
            .find(|&index| !is_unused(index))
            .unwrap_or(0)
            + 1;
        Ok((names(&first.cells[..width]), rows))
    }
}

/// The first column whose words all follow a space, as they do in a file that is typed with `, ` between cells.
fn padded_column<'n>(names: &'n Keys, rows: &[Sample]) -> Option<&'n str> {
    let is_padded = |index: usize| {
        let cells = rows.iter().filter_map(|row| row.cells.get(index));
        let mut filled = cells.filter(|cell| !without_spaces(cell).is_empty());
        filled.clone().all(|cell| cell.starts_with(b" "))
            && filled.any(|cell| {
                without_spaces(cell)
                    .first()
                    .is_some_and(|&byte| byte.is_ascii_alphabetic() || !byte.is_ascii())
            })
    };
    names
        .iter()
        .enumerate()
        .find(|&(index, _)| is_padded(index))?
        .1
        .name()
}

fn number(cell: &[u8], decimal: u8) -> Option<Val> {
    amount(
        cell,
        Marks {
            decimal,
            thousands: Thousands::Any,
        },
    )
    .map(|amount| amount.value)
}

fn is_value(cell: &[u8], decimal_mark: u8) -> bool {
    number(cell, decimal_mark).is_some() || Readings::of(cell).is_date()
}

/// Whether every cell is a number or a date, and some are no whole numbers, as years in a header would be.
fn is_data(sample: &Sample, decimal_mark: u8) -> bool {
    sample.filled().count() == sample.cells.len()
        && sample.filled().all(|cell| is_value(cell, decimal_mark))
        && sample
            .filled()
            .any(|cell| number(cell, decimal_mark).is_none_or(|number| !number.is_integer()))
}

/// Whether `first` has a number or a date in just those columns where the rows have them.
fn looks_like(first: &Sample, rows: &[Sample], decimal_mark: u8) -> bool {
    const MAX_ROWS: usize = 20;
    let is_typed = |cell: &[u8]| is_value(without_spaces(cell), decimal_mark);
    let column_is_typed = |index: usize| {
        rows.iter()
            .take(MAX_ROWS)
            .filter_map(|row| row.cells.get(index))
            .all(|cell| is_typed(cell) || cell.is_empty() || is_missing(cell))
    };
    !rows.is_empty()
        && first.filled().any(is_typed)
        && first
            .cells
            .iter()
            .enumerate()
            .all(|(index, cell)| is_typed(cell) == column_is_typed(index))
}

/// Names that are trimmed and all differ. An empty one is named for its place.
pub(super) fn names(cells: &[Vec<u8>]) -> Arc<Keys> {
    let (mut names, mut repeats) = (Keys::default(), HashMap::default());
    for (index, text) in cells.iter().enumerate() {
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
    Arc::new(names)
}
