//! Reads the pages of a flat column straight into vectors.
//!
//! The parquet crate finds and unpacks the pages. Its own value readers would hide the dictionary, on which grouping
//! and filtering depend for their speed, so the two usual encodings are read here.

use bytes::Bytes;
use parquet::basic::{Encoding, Type};
use parquet::column::page::{Page, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;

use super::hybrid::Hybrid;
use super::values::{Meaning, double};
use crate::value::vector::{Texts, Vector, push_prefix};
use crate::value::{Arc, List, Val};

pub(super) struct FlatColumn {
    pages: Box<dyn PageReader>,
    physical: Type,
    meaning: Meaning,
    is_optional: bool,
    dictionary: Vector,
    /// Whether the dictionary has gained a last entry for `nil`.
    has_nil_entry: bool,
    rows_in_page: usize,
    /// For each row of the page, whether it has a value.
    presence: Option<Hybrid>,
    values: Values,
}

enum Values {
    Plain(Bytes),
    Codes(Hybrid),
}

fn malformed() -> ParquetError {
    ParquetError::General("a page does not hold what its header says".to_owned())
}

impl FlatColumn {
    #[expect(deprecated, reason = "old writers still name the bit-packed encoding")]
    pub fn can_read(chunk: &ColumnChunkMetaData) -> bool {
        use Encoding::{BIT_PACKED, PLAIN, PLAIN_DICTIONARY, RLE, RLE_DICTIONARY};
        let has = |wanted| chunk.encodings().any(|encoding| encoding == wanted);
        let is_known = |one| {
            matches!(
                one,
                PLAIN | PLAIN_DICTIONARY | RLE_DICTIONARY | RLE | BIT_PACKED
            )
        };
        matches!(
            chunk.column_type(),
            Type::INT32 | Type::INT64 | Type::DOUBLE | Type::BYTE_ARRAY
        ) && chunk.encodings().all(is_known)
            && [PLAIN, PLAIN_DICTIONARY, RLE_DICTIONARY]
                .into_iter()
                .any(has)
            && (has(RLE) || !has(BIT_PACKED))
    }

    pub fn new(chunk: &ColumnChunkMetaData, pages: Box<dyn PageReader>) -> Self {
        Self {
            pages,
            physical: chunk.column_type(),
            meaning: Meaning::of(chunk.column_descr()),
            is_optional: chunk.column_descr().max_def_level() > 0,
            dictionary: Vector::default(),
            has_nil_entry: false,
            rows_in_page: 0,
            presence: None,
            values: Values::Plain(Bytes::new()),
        }
    }

    /// How many rows can be read at once; 0 at the end.
    pub fn rows_ready(&mut self) -> Result<usize> {
        while self.rows_in_page == 0
            && let Some(page) = self.pages.get_next_page()?
        {
            self.start_page(&page).ok_or_else(malformed)?;
        }
        Ok(self.rows_in_page)
    }

    fn start_page(&mut self, page: &Page) -> Option<()> {
        let (mut bytes, count) = (page.buffer().clone(), page.num_values() as usize);
        let levels = match *page {
            Page::DictionaryPage { .. } => {
                self.dictionary = self.plain(&mut bytes, count)?.into_dictionary();
                self.has_nil_entry = false;
                return Some(());
            }
            Page::DataPage { .. } if !self.is_optional => Bytes::new(),
            Page::DataPage {
                def_level_encoding: Encoding::RLE,
                ..
            } => {
                let len = u32::from_le_bytes(*split_off(&mut bytes, 4)?.first_chunk()?);
                split_off(&mut bytes, len as usize)?
            }
            Page::DataPage { .. } => return None,
            Page::DataPageV2 {
                def_levels_byte_len,
                rep_levels_byte_len,
                ..
            } => {
                split_off(&mut bytes, rep_levels_byte_len as usize)?;
                split_off(&mut bytes, def_levels_byte_len as usize)?
            }
        };
        self.presence = Hybrid::new(levels, 1).filter(|_| self.is_optional);
        self.values = match page.encoding() {
            Encoding::PLAIN => Values::Plain(bytes),
            Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY => {
                let width = split_off(&mut bytes, 1).map_or(0, |width| width[0]);
                Values::Codes(Hybrid::new(bytes, width)?)
            }
            _ => return None,
        };
        self.rows_in_page = count;
        Some(())
    }

    /// `rows` is at most [`rows_ready`](Self::rows_ready).
    pub fn read(&mut self, rows: usize) -> Result<Vector> {
        self.rows_in_page -= rows;
        self.try_read(rows).ok_or_else(malformed)
    }

    fn try_read(&mut self, rows: usize) -> Option<Vector> {
        let mut levels = Vec::new();
        if let Some(presence) = &mut self.presence
            && !presence.skip_run(1, rows)
        {
            levels = presence.read(rows)?;
        }
        let present = rows - levels.iter().filter(|&&level| level == 0).count();
        match &mut self.values {
            Values::Plain(bytes) => {
                let mut bytes = std::mem::take(bytes);
                let values = self.plain(&mut bytes, present)?;
                self.values = Values::Plain(bytes);
                if present == rows {
                    return Some(values);
                }
                let mut values = values.iter();
                let value = |&level| (level != 0).then(|| values.next()).flatten();
                let all = levels.iter().map(value).map(Option::unwrap_or_default);
                Some(Vector::values(all.collect()))
            }
            Values::Codes(codes) => {
                let mut codes = codes.read(present)?;
                let entries = (self.dictionary.len() - usize::from(self.has_nil_entry)) as u32;
                codes
                    .iter()
                    .fold(true, |all, &code| all & (code < entries))
                    .then_some(())?;
                if present < rows {
                    self.add_nil_entry();
                    let mut own = codes.into_iter();
                    let code = |&level| {
                        (level != 0)
                            .then(|| own.next())
                            .flatten()
                            .unwrap_or(entries)
                    };
                    codes = levels.iter().map(code).collect();
                }
                Some(self.dictionary.select(&codes.into()))
            }
        }
    }

    fn add_nil_entry(&mut self) {
        if !std::mem::replace(&mut self.has_nil_entry, true) {
            let entries = self.dictionary.iter().chain([Val::Nil]);
            self.dictionary = Vector::values(entries.collect()).into_dictionary();
        }
    }

    /// Takes `count` values in the plain encoding off `bytes`.
    fn plain(&self, bytes: &mut Bytes, count: usize) -> Option<Vector> {
        let size = match self.physical {
            Type::INT32 => 4,
            Type::INT64 | Type::DOUBLE => 8,
            _ => return self.byte_arrays(bytes, count),
        };
        let own = split_off(bytes, count.checked_mul(size)?)?;
        let (narrow, wide) = (own.as_chunks().0.iter(), own.as_chunks().0.iter());
        let integers: Vec<i64> = match (self.physical, self.meaning) {
            (Type::DOUBLE, _) => {
                let all = Vec::from_iter(wide.map(|&x| f64::from_le_bytes(x)));
                return Some(if all.iter().fold(true, |all, x| all & x.is_finite()) {
                    all.into()
                } else {
                    Vector::values(all.into_iter().map(double).collect())
                });
            }
            (Type::INT32, Meaning::Unsigned) => {
                narrow.map(|&n| u32::from_le_bytes(n).into()).collect()
            }
            (Type::INT32, _) => narrow.map(|&n| i32::from_le_bytes(n).into()).collect(),
            _ => wide.map(|&n| i64::from_le_bytes(n)).collect(),
        };
        Some(match self.meaning {
            Meaning::Plain => integers.into(),
            meaning => List::from_iter(integers.into_iter().map(|n| meaning.integer(n))).into(),
        })
    }

    fn byte_arrays(&self, bytes: &mut Bytes, count: usize) -> Option<Vector> {
        let (mut text, mut spans, mut rest) = (Vec::new(), Vec::new(), &bytes[..]);
        let mut is_short = true;
        for _ in 0..count {
            let (len, onwards) = rest.split_first_chunk()?;
            let len = u32::from_le_bytes(*len);
            rest = onwards.get(len as usize..)?;
            is_short &= len as usize <= Texts::MAX_COPIED_LEN;
            spans.push([u32::try_from(text.len()).ok()?, len]);
            push_prefix(&mut text, onwards, len as usize);
        }
        *bytes = bytes.slice(bytes.len() - rest.len()..);
        let is_ascii = text.is_ascii();
        // Readers of the last string take a whole word at a time too.
        text.extend([0; 16]);
        let texts = Texts::new(Arc::new(text), spans);
        let is_text = || is_ascii || texts.iter().all(|text| str::from_utf8(text).is_ok());
        Some(if self.meaning == Meaning::Plain && is_short && is_text() {
            texts.into()
        } else {
            List::from_iter(texts.iter().map(|text| self.meaning.bytes(text))).into()
        })
    }
}

fn split_off(bytes: &mut Bytes, len: usize) -> Option<Bytes> {
    (len <= bytes.len()).then(|| bytes.split_to(len))
}
