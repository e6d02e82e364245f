//! Reads what an [`Encoder`](crate::engine::wire::Encoder) wrote.

use num_bigint::BigInt;
use num_rational::BigRational;
use sexpr_core::{Span, deeper};

use crate::engine::Goal;
use crate::engine::wire::tag;
use crate::error::{Fault, Res, data};
use crate::library;
use crate::value::{
    Arc, Cells, Closure, Keys, Layout, List, Map, Range, Row, Stage, Step, Stream, Val, Weighed,
};

pub(super) struct Decoder<'b> {
    rest: &'b [u8],
    keys: Vec<Arc<Keys>>,
    layouts: Vec<Arc<Layout>>,
}

#[cold]
pub(super) fn garbled() -> Fault {
    data::spark("a message between the driver and a worker is garbled").into()
}

fn check(is_sound: bool) -> Res<()> {
    if is_sound { Ok(()) } else { Err(garbled()) }
}

impl<'b> Decoder<'b> {
    pub fn new(bytes: &'b [u8]) -> Self {
        Self {
            rest: bytes,
            keys: Vec::new(),
            layouts: Vec::new(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    fn byte(&mut self) -> Res<u8> {
        self.rest.split_off_first().copied().ok_or_else(garbled)
    }

    pub fn number(&mut self) -> Res<u64> {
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

    pub fn size(&mut self) -> Res<usize> {
        Ok(usize::try_from(self.number()?).unwrap_or(usize::MAX))
    }

    pub fn flag(&mut self) -> Res<bool> {
        Ok(self.number()? != 0)
    }

    pub fn bytes(&mut self) -> Res<&'b [u8]> {
        let length = self.size()?;
        self.rest.split_off(..length).ok_or_else(garbled)
    }

    pub fn text(&mut self) -> Res<&'b str> {
        str::from_utf8(self.bytes()?).map_err(|_| garbled())
    }

    pub fn span(&mut self) -> Res<Span> {
        Ok(Span::new(self.size()?, self.size()?))
    }

    /// A count, and so many things.
    pub fn many<T, C: FromIterator<T>>(
        &mut self,
        mut one: impl FnMut(&mut Self) -> Res<T>,
    ) -> Res<C> {
        (0..self.size()?).map(|_| one(self)).collect()
    }

    pub fn values(&mut self) -> Res<List> {
        deeper(|| self.many(Self::value))
    }

    fn big(&mut self) -> Res<BigInt> {
        self.bytes().map(BigInt::from_signed_bytes_le)
    }

    pub fn value(&mut self) -> Res<Val> {
        Ok(match self.byte()? {
            tag::NIL => Val::Nil,
            tag::FALSE => Val::False,
            tag::TRUE => Val::True,
            tag::INT => self
                .number()
                .map(|n| Val::Int((n >> 1) as i64 ^ -((n & 1) as i64)))?,
            tag::BIG => self.big()?.into(),
            tag::RATIO => {
                let ratio = BigRational::new_raw(self.big()?, self.big()?);
                let bytes = (ratio.numer().bits() + ratio.denom().bits()) as usize / 8;
                Val::Ratio(Arc::new(Weighed::new(ratio, bytes)))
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
            tag::CODE => Val::Code(self.number()?),
            tag::CLOSURE => Val::Closure(Arc::new(Closure {
                code: self.number()? as u32,
                captures: self.values()?,
            })),
            tag::BUILTIN => Val::Builtin(library::find(self.text()?).ok_or_else(garbled)?),
            tag::PARTIAL => Val::Partial(Arc::new(self.values()?)),
            other => Val::stream(deeper(|| self.stream(other))?),
        })
    }

    fn stream(&mut self, tag: u8) -> Res<Stream> {
        Ok(match tag {
            tag::RANGE => Stream::Range(Range {
                length: self.number()?,
                start: self.value()?,
                step: self.value()?,
            }),
            tag::SOURCE => Stream::Source(self.size()?),
            tag::FEED => Stream::Feed,
            tag::CONCAT => Stream::Concat(self.values()?),
            tag::STAGED => Stream::Staged {
                input: self.value()?,
                stage: self.stage()?,
            },
            _ => return Err(garbled()),
        })
    }

    pub fn keys(&mut self) -> Res<Arc<Keys>> {
        if let Some(earlier) = self.size()?.checked_sub(1) {
            return self.keys.get(earlier).cloned().ok_or_else(garbled);
        }
        let mut keys = Keys::default();
        self.values()?
            .into_items()
            .for_each(|key| keys.push_new(key));
        let keys = Arc::new(keys);
        self.keys.push(keys.clone());
        Ok(keys)
    }

    fn layout(&mut self) -> Res<&Arc<Layout>> {
        if let Some(earlier) = self.size()?.checked_sub(1) {
            return self.layouts.get(earlier).ok_or_else(garbled);
        }
        let file = Arc::new(self.text()?.to_owned());
        let cells = match self.number()? as u8 {
            0 => Cells::Json,
            decimal_mark => Cells::Delimited {
                decimal_mark,
                text_columns: self.many(Self::flag)?,
            },
        };
        let keys = self.keys()?;
        self.layouts.push(Layout::new(file, keys, cells));
        self.layouts.last().ok_or_else(garbled)
    }

    pub fn stage(&mut self) -> Res<Stage> {
        use Step::{
            Distinct, Drop, Filter, Join, Map, MapToPair, Mapcat, Probe, Product, Remove, Sample,
            Take, TakeWhile, Zip,
        };
        let steps = [
            Map, MapToPair, Mapcat, Filter, Remove, Product, Join, Probe, Drop, Sample, Distinct,
            Zip, Take, TakeWhile,
        ];
        let number = self.size()?;
        Ok(Stage {
            step: steps
                .into_iter()
                .find(|&step| step as usize == number)
                .ok_or_else(garbled)?,
            site: self.span()?,
            operand: self.value()?,
        })
    }

    pub fn goal(&mut self) -> Res<Goal> {
        Ok(match (self.number()?, self.value()?) {
            (0, _) => Goal::Items,
            (1, _) => Goal::Count,
            (2, _) => Goal::Sum,
            (3, _) => Goal::Average,
            (4, _) => Goal::Frequencies,
            (5, _) => Goal::GroupPairs,
            (6, function) => Goal::Group(function),
            (number @ (7 | 8), key) => Goal::Sort {
                key,
                descending: number == 8,
            },
            (9, function) => Goal::Fold(function),
            (10, function) => Goal::FoldByKey(function),
            _ => return Err(garbled()),
        })
    }
}
