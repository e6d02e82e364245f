//! Reads a row group, a batch of each column at a time.

use std::fmt::Display;

use parquet::basic::Repetition;
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::ParquetError;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::reader::{FileReader, RowGroupReader, SerializedFileReader};
use parquet::record::reader::{ReaderIter, TreeBuilder};
use parquet::schema::types::{SchemaDescriptor, Type, TypePtr};
use sexpr_core::{Error, Limits};

use super::column::FlatColumn;
use super::pages::Pages;
use super::values::{Meaning, nested};
use crate::error::{Result, data, exceeded};
use crate::io::store::{Store, guarded};
use crate::value::vector::{Form, Vector};
use crate::value::{Arc, Keys, List, Meter, RecordKind, Val};

const BATCH_ROWS: usize = 4096;
const MAX_BATCH_CELLS: usize = 1 << 18;

/// The parquet crate builds and reads a nested schema by recursion.
const MAX_LEVELS: usize = 64;

pub(crate) struct ParquetFile {
    name: String,
    reader: SerializedFileReader<Pages>,
    max_memory: usize,
}

fn damaged(file: &str, cause: impl Display) -> Error {
    data::bad_format(
        file,
        format!("the Parquet file is damaged or unsupported: {cause}"),
    )
}

impl ParquetFile {
    pub(in crate::io) fn open(name: &str, store: Store, limits: &Limits) -> Result<Self, Error> {
        let reader = guarded(name, || {
            sexpr_core::deeper(|| {
                SerializedFileReader::new(Pages {
                    store,
                    max_page_bytes: limits.max_memory,
                })
            })
            .map_err(|cause| damaged(name, cause))
        })?;
        let file = Self {
            name: name.to_owned(),
            reader,
            max_memory: limits.max_memory,
        };
        if file
            .schema()
            .columns()
            .iter()
            .any(|column| column.path().parts().len() > MAX_LEVELS)
        {
            return Err(exceeded(sexpr_core::Exceeded::Nesting(MAX_LEVELS)));
        }
        // The parquet crate asserts this, and does not check it.
        let is_negative = |chunk: &ColumnChunkMetaData| {
            chunk
                .dictionary_page_offset()
                .unwrap_or(chunk.data_page_offset())
                .min(chunk.compressed_size())
                < 0
        };
        let groups = file.reader.metadata().row_groups();
        if groups
            .iter()
            .flat_map(|group| group.columns())
            .any(is_negative)
        {
            return Err(damaged(name, "a column has a negative offset or length"));
        }
        Ok(file)
    }

    fn schema(&self) -> &SchemaDescriptor {
        self.reader.metadata().file_metadata().schema_descr()
    }

    pub fn row_groups(&self) -> usize {
        self.reader.num_row_groups()
    }

    pub fn columns(&self) -> Arc<Keys> {
        let names: Vec<_> = self
            .schema()
            .root_schema()
            .get_fields()
            .iter()
            .map(|field| field.name().into())
            .collect();
        Arc::unwrap_or_clone(crate::io::sniff::names(&names)).of_kind(RecordKind::Table)
    }
}

pub(crate) struct RowGroup {
    file: Arc<ParquetFile>,
    keys: Arc<Keys>,
    /// `None` for a column that is not wanted.
    columns: Vec<Option<Decoder>>,
    rows_left: usize,
    /// The batch that is being given out by rows, and how many of them have been.
    batch: (Vector, usize),
}

enum Decoder {
    Flat(Box<FlatColumn>),
    /// A flat column of a rarer type or encoding.
    Typed(Box<ColumnReader>, Meaning),
    /// A list, a map or a struct, as records of one field.
    Nested(Box<ReaderIter>),
}

impl RowGroup {
    /// A column that is not `wanted` is `nil` in every row.
    pub fn open(file: &Arc<ParquetFile>, index: usize, wanted: &[bool]) -> Result<Self> {
        let open = || -> parquet::errors::Result<Self> {
            let (group, schema) = (file.reader.get_row_group(index)?, file.schema());
            let decoder = |place| {
                let is_wanted = wanted.get(place) == Some(&true);
                is_wanted
                    .then(|| Decoder::open(&*group, schema, place))
                    .transpose()
            };
            let keys = file.columns();
            Ok(Self {
                file: file.clone(),
                columns: (0..keys.len()).map(decoder).collect::<Result<_, _>>()?,
                keys,
                rows_left: usize::try_from(group.metadata().num_rows())?,
                batch: Default::default(),
            })
        };
        Ok(guarded(&file.name, || {
            open().map_err(|cause| damaged(&file.name, cause))
        })?)
    }

    #[inline]
    pub fn next(&mut self, meter: &mut Meter) -> Result<Option<Val>> {
        if self.batch.1 == self.batch.0.len() {
            let Some(batch) = self.next_batch(meter)? else {
                return Ok(None);
            };
            self.batch = (batch, 0);
        }
        self.batch.1 += 1;
        Ok(Some(self.batch.0.get(self.batch.1 - 1)))
    }

    /// The next rows, up to the end of a page of any column.
    pub fn next_batch(&mut self, meter: &mut Meter) -> Result<Option<Vector>> {
        let (name, max_memory) = (&self.file.name, self.file.max_memory);
        let max_cells = MAX_BATCH_CELLS.min(max_memory / 1024);
        let mut rows = self
            .rows_left
            .min(BATCH_ROWS)
            .min(1 + max_cells / (1 + self.keys.len()));
        if rows == 0 {
            return Ok(None);
        }
        for decoder in &mut self.columns {
            if let Some(Decoder::Flat(column)) = decoder {
                let ready = || column.rows_ready().map_err(|cause| damaged(name, cause));
                rows = rows.min(guarded(name, ready)?);
            }
        }
        meter.charge(rows * (1 + self.keys.len() / 8))?;
        let (mut columns, unread) = (Vec::new(), Vector::constant(Val::Nil, rows));
        for decoder in &mut self.columns {
            let read = || match decoder {
                Some(decoder) => decoder
                    .read(rows, max_memory)
                    .map_err(|cause| damaged(name, cause)),
                None => Ok(unread.clone()),
            };
            let column = guarded(name, read)?;
            if column.len() != rows || rows == 0 {
                return Err(damaged(name, "a column is shorter than its row group").into());
            }
            columns.push(column);
            meter.check_limits()?;
        }
        self.rows_left -= rows;
        Ok(Some(Vector::of_parts(
            Form::Map(self.keys.clone()),
            columns,
            rows,
        )))
    }
}

impl Decoder {
    /// For the top-level field at `place`.
    fn open(
        group: &dyn RowGroupReader,
        schema: &SchemaDescriptor,
        place: usize,
    ) -> parquet::errors::Result<Self> {
        let field = &schema.root_schema().get_fields()[place];
        let is_flat =
            field.is_primitive() && field.get_basic_info().repetition() != Repetition::REPEATED;
        let leaf =
            (0..schema.num_columns()).find(|&leaf| schema.get_column_root_idx(leaf) == place);
        let Some(leaf) = leaf.filter(|_| is_flat) else {
            let root = Type::group_type_builder(schema.name()).with_fields(vec![field.clone()]);
            let root = SchemaDescriptor::new(TypePtr::new(root.build()?));
            return Ok(Self::Nested(Box::new(
                TreeBuilder::new().as_iter(root.into(), group)?,
            )));
        };
        let chunk = group.metadata().column(leaf);
        Ok(if FlatColumn::can_read(chunk) {
            Self::Flat(Box::new(FlatColumn::new(
                chunk,
                group.get_column_page_reader(leaf)?,
            )))
        } else {
            Self::Typed(
                Box::new(group.get_column_reader(leaf)?),
                Meaning::of(&schema.column(leaf)),
            )
        })
    }

    fn read(&mut self, rows: usize, max_memory: usize) -> parquet::errors::Result<Vector> {
        let (reader, meaning) = match self {
            Self::Flat(column) => return column.read(rows),
            Self::Typed(reader, meaning) => (reader, *meaning),
            Self::Nested(records) => {
                return records
                    .take(rows)
                    .map(|record| {
                        Ok(record?
                            .get_column_iter()
                            .next()
                            .map_or(Val::Nil, |(_, field)| nested(field)))
                    })
                    .collect::<parquet::errors::Result<_>>()
                    .map(Vector::values);
            }
        };
        // A dictionary lets a small page stand for a great deal of text.
        let mut room = max_memory;
        let mut bytes = |bytes: &[u8]| {
            room = room.checked_sub(bytes.len())?;
            Some(meaning.bytes(bytes))
        };
        match &mut **reader {
            ColumnReader::BoolColumnReader(reader) => {
                batch(reader, rows, |&truth| Some(truth.into()))
            }
            ColumnReader::Int32ColumnReader(reader) => batch(reader, rows, |&n| {
                Some(meaning.integer(if meaning == Meaning::Unsigned {
                    (n as u32).into()
                } else {
                    n.into()
                }))
            }),
            ColumnReader::Int64ColumnReader(reader) => {
                batch(reader, rows, |&n| Some(meaning.integer(n)))
            }
            ColumnReader::Int96ColumnReader(reader) => batch(reader, rows, |time| {
                Some(Meaning::LEGACY_TIMESTAMP.integer(time.to_micros()))
            }),
            ColumnReader::FloatColumnReader(reader) => {
                batch(reader, rows, |&x| Some(super::values::float(x)))
            }
            ColumnReader::DoubleColumnReader(reader) => {
                batch(reader, rows, |&x| Some(super::values::double(x)))
            }
            ColumnReader::ByteArrayColumnReader(reader) => {
                batch(reader, rows, |value| bytes(value.data()))
            }
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                batch(reader, rows, |value| bytes(value.data()))
            }
        }
    }
}

fn batch<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    rows: usize,
    mut convert: impl FnMut(&T::T) -> Option<Val>,
) -> parquet::errors::Result<Vector> {
    let (mut levels, mut values) = (Vec::new(), Vec::with_capacity(rows));
    let (read, ..) = reader.read_records(rows, Some(&mut levels), None, &mut values)?;
    let mut values = values.iter();
    let value = |row| {
        if levels.get(row) == Some(&0) {
            Some(Val::Nil)
        } else {
            convert(values.next()?)
        }
    };
    let batch: Option<Vec<_>> = (0..read).map(value).collect();
    batch.map(|batch| List::from(batch).into()).ok_or_else(|| {
        ParquetError::General("a batch lacks values, or exceeds the memory limit".to_owned())
    })
}
