//! Calling plain methods, and those of arrays.

use std::ops::Range;

use sexpr_core::Error;

use super::{Machine, link, strings};
use crate::compile::{Builtin, NodeId, Plain};
use crate::meter::Meter;
use crate::value::{self, Array, Data, Item, Members, Path, Text, TextBuilder};
use crate::{Kind, Method, Value, error};

impl<'a> Machine<'_, 'a> {
    #[inline(never)]
    pub(super) fn call(&mut self, method: Plain, operands: &[NodeId]) -> Result<Item<'a>, Error> {
        match *operands {
            [receiver] => apply(method, &self.eval(receiver)?, &[], &mut self.meter),
            [receiver, a] => apply(
                method,
                &self.eval(receiver)?,
                &[self.eval(a)?],
                &mut self.meter,
            ),
            [receiver, a, b] => apply(
                method,
                &self.eval(receiver)?,
                &[self.eval(a)?, self.eval(b)?],
                &mut self.meter,
            ),
            _ => {
                let operands = self.members(operands)?;
                apply(method, &operands[0], &operands[1..], &mut self.meter)
            }
        }
    }

    #[inline(never)]
    pub(super) fn computed_call(&mut self, nodes: &[NodeId]) -> Result<Item<'a>, Error> {
        let items = self.members(nodes)?;
        let (name, operands) = (self.head_text(&items[0].data, nodes[0])?, &items[1..]);
        match Builtin::named(&name) {
            Some(builtin) => apply(
                builtin.called_with(operands.len() - 1)?,
                &operands[0],
                &operands[1..],
                &mut self.meter,
            ),
            None => self.apply_host(&name, self.lender.method(&name), operands),
        }
    }

    #[inline(never)]
    pub(super) fn host_call(
        &mut self,
        method: usize,
        operands: &[NodeId],
    ) -> Result<Item<'a>, Error> {
        let operands = self.members(operands)?;
        self.apply_host(
            self.code.methods.name(method),
            self.methods[method],
            &operands,
        )
    }

    fn apply_host(
        &mut self,
        name: &str,
        method: Option<&Method>,
        operands: &[Item<'a>],
    ) -> Result<Item<'a>, Error> {
        let method = method.ok_or_else(|| link::unknown_method(name, self.lender))?;
        let values: Vec<_> = operands
            .iter()
            .map(|item| Value::new(item.clone(), self.scope.clone()))
            .collect();
        let result =
            method(&values[0], &values[1..]).map_err(|cause| error::from_host(name, cause))?;
        Ok(value::adopt(&result, &mut self.meter)?.into())
    }
}

fn apply<'a>(
    method: Plain,
    receiver: &Item<'a>,
    arguments: &[Item<'a>],
    meter: &mut Meter,
) -> Result<Item<'a>, Error> {
    let data = match (method, &receiver.data) {
        (Plain::Eq, data) => Data::Bool(value::equal(data, argument(arguments, 0), meter)?),
        (Plain::Stringify, data) => value::stringify(data, meter)?.into(),
        (_, Data::Array(array)) => {
            return of_array(method, array, &receiver.path, arguments, meter);
        }
        (_, Data::Text(text)) => strings::apply(method, text, arguments, meter)?,
        (_, data) => return Err(wrong_receiver(method, data.kind())),
    };
    Ok(data.into())
}

pub(super) fn wrong_receiver(method: Plain, found: Kind) -> Error {
    error::wrong_receiver(method.name(), method.receivers(), found)
}

/// An argument that is left out is undefined.
pub(super) fn argument<'i, 'a>(arguments: &'i [Item<'a>], position: usize) -> &'i Data<'a> {
    arguments
        .get(position)
        .map_or(&Data::Undefined, |argument| &argument.data)
}

/// A position, counted from the end if it is negative.
fn position(data: &Data, len: usize, meter: &mut Meter) -> Result<i64, Error> {
    let position = value::to_integer(data, meter)?;
    Ok(if position < 0 {
        position + len as i64
    } else {
        position
    })
}

pub(super) fn at_index(
    arguments: &[Item],
    len: usize,
    meter: &mut Meter,
) -> Result<Option<usize>, Error> {
    Ok(
        usize::try_from(position(argument(arguments, 0), len, meter)?)
            .ok()
            .filter(|&index| index < len),
    )
}

pub(super) fn slice_range(
    arguments: &[Item],
    len: usize,
    meter: &mut Meter,
) -> Result<Range<usize>, Error> {
    let mut bound =
        |data| position(data, len, meter).map(|position| position.clamp(0, len as i64) as usize);
    let start = bound(argument(arguments, 0))?;
    let end = match argument(arguments, 1) {
        Data::Undefined => len,
        end => bound(end)?,
    };
    Ok(start..end.max(start))
}

pub(super) fn found_at(index: Option<usize>) -> Data<'static> {
    Data::Number(index.map_or(-1.0, |index| index as f64))
}

fn of_array<'a>(
    method: Plain,
    array: &Array<'a>,
    path: &Path<'a>,
    arguments: &[Item<'a>],
    meter: &mut Meter,
) -> Result<Item<'a>, Error> {
    let with_path = |elements: Members<'a>| Item {
        data: elements.into(),
        path: path.clone(),
    };
    Ok(match method {
        Plain::At => match at_index(arguments, array.len(), meter)? {
            Some(index) => array.element(path, index, meter)?,
            None => Item::default(),
        },
        Plain::Slice => {
            let range = slice_range(arguments, array.len(), meter)?;
            let mut elements = Members::with_capacity(range.len(), meter)?;
            array.copy_to(path, range, &mut elements, meter)?;
            with_path(elements)
        }
        Plain::Concat => with_path(concat(array, path, arguments, meter)?),
        Plain::Includes => {
            Data::Bool(index_of(array, argument(arguments, 0), meter)?.is_some()).into()
        }
        Plain::IndexOf => found_at(index_of(array, argument(arguments, 0), meter)?).into(),
        Plain::Join => {
            let separator = match argument(arguments, 0) {
                Data::Undefined => Text::Lent(","),
                separator => value::to_text(separator, meter)?,
            };
            let mut text = TextBuilder::default();
            value::push_joined(&mut text, array, &separator, meter)?;
            Data::from(text.finish()).into()
        }
        _ => return Err(wrong_receiver(method, Kind::Array)),
    })
}

fn concat<'a>(
    array: &Array<'a>,
    path: &Path<'a>,
    arguments: &[Item<'a>],
    meter: &mut Meter,
) -> Result<Members<'a>, Error> {
    let len = arguments
        .iter()
        .fold(array.len(), |len, argument| match &argument.data {
            Data::Array(spread) => len.saturating_add(spread.len()),
            _ => len.saturating_add(1),
        });
    let mut elements = Members::with_capacity(len, meter)?;
    array.copy_to(path, 0..array.len(), &mut elements, meter)?;
    for argument in arguments {
        match &argument.data {
            Data::Array(spread) => {
                spread.copy_to(&argument.path, 0..spread.len(), &mut elements, meter)?
            }
            _ => elements.push(argument.clone(), meter)?,
        }
    }
    Ok(elements)
}

fn index_of(array: &Array, wanted: &Data, meter: &mut Meter) -> Result<Option<usize>, Error> {
    for index in 0..array.len() {
        meter.charge(1)?;
        if value::equal(
            &array.element(&Path::None, index, meter)?.data,
            wanted,
            meter,
        )? {
            return Ok(Some(index));
        }
    }
    Ok(None)
}
