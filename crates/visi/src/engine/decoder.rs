//! Reads what an [`Encoder`](crate::engine::wire::Encoder) wrote.

#![cfg_attr(
    not(feature = "spark"),
    allow(dead_code, reason = "only Spark reads plans back")
)]

use num_bigint::BigInt;
use num_rational::BigRational;
use sexpr_core::{Span, deeper};

use crate::builtin::Builtin;
use crate::engine::Aggregate;
use crate::engine::wire::tag;
use crate::error::{Result, RunError, data};
use crate::plan::{Fusion, Reducer};
use crate::value::date::DateOrder;
use crate::value::spelling::{Marks, Thousands};
use crate::value::{
    Arc, Cells, Charged, Closure, Column, ColumnType, Group, Keys, Layout, List, Map, Numeral,
    Range, RecordKind, Role, Row, Schema, Stage, Step, Stream, Val,
};

pub(crate) struct Decoder<'b> {
    rest: &'b [u8],
    keys: Vec<Arc<Keys>>,
    layouts: Vec<Arc<Layout>>,
    schemas: Vec<Arc<Schema>>,
    pinned: &'b [Val],
}

#[cold]
pub(crate) fn garbled() -> RunError {
    data::garbled().into()
}

fn check(is_sound: bool) -> Result<()> {
    if is_sound { Ok(()) } else { Err(garbled()) }
}

impl<'b> Decoder<'b> {
    pub fn new(bytes: &'b [u8]) -> Self {
        Self {
            rest: bytes,
            keys: Vec::new(),
            layouts: Vec::new(),
            schemas: Vec::new(),
            pinned: &[],
        }
    }

    pub fn with_pinned(self, pinned: &'b [Val]) -> Self {
        Self { pinned, ..self }
    }

    fn signed(&mut self) -> Result<i64> {
        self.number().map(|n| (n >> 1) as i64 ^ -((n & 1) as i64))
    }

    /// The one of `all` that the next number names.
    fn one_of<T: Clone>(&mut self, all: &[T]) -> Result<T> {
        all.get(self.size()?).cloned().ok_or_else(garbled)
    }

    pub fn schema(&mut self) -> Result<Arc<Schema>> {
        if let Some(earlier) = self.size()?.checked_sub(1) {
            return self.schemas.get(earlier).cloned().ok_or_else(garbled);
        }
        let (columns, other, has_missing) =
            (self.many(Self::column)?, self.column()?, self.flag()?);
        let missing =
            Some(self.many(|decoder| decoder.text().map(str::to_owned))?).filter(|_| has_missing);
        let schema = Arc::new(Schema {
            columns,
            other,
            missing,
        });
        self.schemas.push(schema.clone());
        Ok(schema)
    }

    fn column(&mut self) -> Result<Column> {
        let (
            &[
                kind,
                currency,
                decimal,
                thousands,
                has_file_mark,
                is_declared,
            ],
            pattern,
            place,
        ) = (self.bytes()?, self.text()?, self.text()?)
        else {
            return Err(garbled());
        };
        let kind = match kind {
            0 => ColumnType::Text,
            1 => ColumnType::Mixed,
            2 => ColumnType::Padded,
            3 | 4 => ColumnType::Number {
                has_percent: kind == 4,
                currency,
            },
            5 => ColumnType::Boolean,
            6 => ColumnType::IsoDate,
            7 => ColumnType::Date(None),
            8 => ColumnType::Date(Some(DateOrder::DayFirst)),
            9 => ColumnType::Date(Some(DateOrder::MonthFirst)),
            10 => ColumnType::DatePattern(pattern.to_owned()),
            _ => return Err(garbled()),
        };
        let thousands = match thousands {
            0 => Thousands::None,
            1 => Thousands::Any,
            mark => Thousands::Only(mark),
        };
        Ok(Column {
            kind,
            marks: Marks { decimal, thousands },
            has_file_mark: has_file_mark != 0,
            is_declared: is_declared != 0,
            is_blank: false,
            is_unused: false,
            place: Val::string(place),
        })
    }

    pub fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    fn byte(&mut self) -> Result<u8> {
        self.rest.split_off_first().copied().ok_or_else(garbled)
    }

    pub fn number(&mut self) -> Result<u64> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(number);
            }
        }
        Err(garbled())
    }

    pub fn size(&mut self) -> Result<usize> {
        Ok(usize::try_from(self.number()?).unwrap_or(usize::MAX))
    }

    pub fn flag(&mut self) -> Result<bool> {
        Ok(self.number()? != 0)
    }

    pub fn bytes(&mut self) -> Result<&'b [u8]> {
        let length = self.size()?;
        self.rest.split_off(..length).ok_or_else(garbled)
    }

    pub fn text(&mut self) -> Result<&'b str> {
        str::from_utf8(self.bytes()?).map_err(|_| garbled())
    }

    pub fn span(&mut self) -> Result<Span> {
        Ok(Span::new(self.size()?, self.size()?))
    }

    /// A count, and so many things.
    pub fn many<T, C: FromIterator<T>>(
        &mut self,
        mut one: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<C> {
        (0..self.size()?).map(|_| one(self)).collect()
    }

    pub fn values(&mut self) -> Result<List> {
        let len = self.size()?;
        let mut values = List::with_capacity(len.min(self.rest.len()).min(1 << 12));
        deeper(|| (0..len).try_for_each(|_| self.value().map(|value| values.push(value))))?;
        Ok(values)
    }

    fn big(&mut self) -> Result<BigInt> {
        self.bytes().map(BigInt::from_signed_bytes_le)
    }

    pub fn value(&mut self) -> Result<Val> {
        Ok(match self.byte()? {
            tag::NIL => Val::Nil,
            tag::FALSE => Val::False,
            tag::TRUE => Val::True,
            tag::INT => Val::Int(self.signed()?),
            tag::NUMERAL => Val::Numeral(Numeral(self.signed()?)),
            tag::CELL => {
                let role = self.one_of(&Role::ALL)?;
                Val::cell(self.value()?, self.value()?, role)
            }
            tag::DESCENDING => Val::Descending(Arc::new(self.values()?)),
            tag::PINNED => self.one_of(self.pinned)?,
            tag::BIG => self.big()?.into(),
            tag::RATIO => {
                let ratio = BigRational::new_raw(self.big()?, self.big()?);
                let bytes = (ratio.numer().bits() + ratio.denom().bits()) as usize / 8;
                Val::Ratio(Arc::new(Charged::new(ratio, bytes)))
            }
            tag::DOUBLE => Val::double(f64::from_bits(self.number()?.swap_bytes())),
            tag::STRING => Val::string(self.text()?),
            tag::KEYWORD => Val::keyword(self.text()?),
            tag::ARRAY => Val::array(self.values()?),
            tag::SET => Val::Set(self.keys()?),
            tag::MAP => {
                let (keys, values) = (self.keys()?, self.values()?);
                check(keys.len() == values.len())?;
                Val::map(Map::new(keys, values))
            }
            tag::ROW => {
                let (line, bytes, layout) = (self.number()?, self.bytes()?, self.layout()?);
                check(bytes.len() > layout.keys.len())?;
                Val::Row(Row::from_bytes(layout, line, bytes))
            }
            tag::MAP_LIKE => match (self.pinned.get(self.size()?), self.values()?) {
                (Some(Val::Set(keys)), values) if keys.len() == values.len() => {
                    Val::map(Map::new(keys.clone(), values))
                }
                _ => return Err(garbled()),
            },
            tag::ROW_LIKE => match (self.pinned.get(self.size()?), self.number()?, self.bytes()?) {
                (Some(Val::Row(like)), line, bytes) => {
                    Val::Row(Row::from_bytes(like.layout(), line, bytes))
                }
                _ => return Err(garbled()),
            },
            tag::CODE => Val::Code(self.number()?),
            tag::CLOSURE => Val::Closure(Arc::new(Closure {
                code: self.number()? as u32,
                captures: self.values()?,
            })),
            tag::BUILTIN => Val::Builtin(Builtin::named(self.text()?).ok_or_else(garbled)?),
            tag::PARTIAL => Val::Partial(Arc::new(self.values()?)),
            other => Val::stream(deeper(|| self.stream(other))?),
        })
    }

    fn stream(&mut self, tag: u8) -> Result<Stream> {
        Ok(match tag {
            tag::RANGE => Stream::Range(Range {
                length: self.number()?,
                start: self.value()?,
                step: self.value()?,
            }),
            tag::SOURCE => Stream::Source(self.size()?),
            tag::FEED => Stream::Feed,
            tag::NO_ROWS => Stream::NoRows(self.keys()?),
            tag::GROUP => Stream::Group(Group {
                fusion: self.number()? as u32,
                node: self.number()? as u32,
                results: self.value()?,
            }),
            tag::CONCAT => Stream::Concat(self.values()?),
            tag::STAGED => Stream::Staged {
                input: self.value()?,
                stage: self.stage()?,
            },
            _ => return Err(garbled()),
        })
    }

    pub fn keys(&mut self) -> Result<Arc<Keys>> {
        if let Some(earlier) = self.size()?.checked_sub(1) {
            return self.keys.get(earlier).cloned().ok_or_else(garbled);
        }
        let mut keys = Keys::default();
        keys.kind = self.one_of(&[
            RecordKind::Plain,
            RecordKind::Table,
            RecordKind::Json,
            RecordKind::Chart,
        ])?;
        self.values()?
            .into_items()
            .for_each(|key| keys.push_new(key));
        let keys = Arc::new(keys);
        self.keys.push(keys.clone());
        Ok(keys)
    }

    fn layout(&mut self) -> Result<&Arc<Layout>> {
        if let Some(earlier) = self.size()?.checked_sub(1) {
            return self.layouts.get(earlier).ok_or_else(garbled);
        }
        let file = Arc::new(self.text()?.to_owned());
        let cells = if self.flag()? {
            Cells::Delimited(self.schema()?)
        } else {
            Cells::Json
        };
        let keys = self.keys()?;
        self.layouts.push(Layout::new(file, keys, cells));
        self.layouts.last().ok_or_else(garbled)
    }

    pub fn stage(&mut self) -> Result<Stage> {
        Ok(Stage {
            step: self.one_of(&Step::ALL)?,
            site: self.span()?,
            operand: self.value()?,
        })
    }

    pub fn aggregate(&mut self) -> Result<Aggregate> {
        let number = self.number()?;
        if number == 1 {
            return self.reducer().map(Aggregate::Reduce);
        }
        Ok(match (number, self.value()?, self.size()?) {
            (0, ..) => Aggregate::Items,
            (2, key, fusion) => Aggregate::Fused {
                key: Some(key).filter(|key| !key.is_nil()),
                fusion: fusion as u32,
            },
            (4, ..) => Aggregate::Frequencies,
            (5, ..) => Aggregate::GroupPairs,
            (6, function, _) => Aggregate::Group(function),
            (7 | 8, key, limit) => Aggregate::Sort {
                key,
                descending: number == 8,
                limit,
            },
            (9, function, _) => Aggregate::Fold(function),
            (10, function, _) => Aggregate::FoldByKey(function),
            _ => return Err(garbled()),
        })
    }

    fn reducer(&mut self) -> Result<Reducer> {
        Ok(match Reducer::SIMPLE.get(self.size()?) {
            Some(simple) => simple.clone(),
            None => Reducer::Top {
                site: self.span()?,
                key: self.value()?,
                descending: self.flag()?,
                limit: self.size()?,
            },
        })
    }

    pub fn fusion(&mut self) -> Result<Fusion> {
        let (stages, repeats) = self.many(|decoder| {
            let stage = (decoder.number()? as u32, decoder.stage()?);
            Ok((stage, decoder.size()?.checked_sub(1)))
        })?;
        let outputs = self.many(|decoder| Ok((decoder.number()? as u32, decoder.reducer()?)))?;
        Ok(Fusion {
            stages,
            repeats,
            outputs,
        })
    }
}
