//! Where a pipeline's items come from.

use super::batch::BATCH_ROWS;
use super::cursor::Cursor;
use crate::error::{Result, data, formula};
use crate::io::Records;
use crate::value::vector::Vector;
use crate::value::{Arc, BATCH, List, Meter, Range, Stream, Val, number, prefetch};
use crate::vm::Machine;

pub(crate) enum Origin {
    Empty,
    /// Some of the items of an array, a set, a map or a table.
    Span {
        whole: Val,
        next: usize,
        end: usize,
    },
    Range(Range),
    Records(Box<Records>),
    Cursor(Box<Cursor>),
    Chained(Box<Chained>),
    Product(Box<Product>),
}

/// One origin after another.
pub(crate) struct Chained {
    current: Origin,
    rest: Rest,
}

enum Rest {
    /// The next is last.
    Parts(Vec<Val>),
    Partitions {
        held: usize,
        next: usize,
    },
}

/// One item with every choice from some arrays.
pub(crate) struct Product {
    item: Val,
    /// Each array, and the place reached in it.
    choices: Vec<(Arc<List>, usize)>,
    is_done: bool,
}

impl Origin {
    #[inline]
    pub fn open(machine: &mut Machine, items: Val) -> Result<Self> {
        match &items {
            Val::Array(list) => Ok(Self::Span {
                end: list.len(),
                next: 0,
                whole: items,
            }),
            _ => Self::open_other(machine, items),
        }
    }

    fn open_other(machine: &mut Machine, items: Val) -> Result<Self> {
        let chained = |rest| {
            Self::Chained(Box::new(Chained {
                current: Self::Empty,
                rest,
            }))
        };
        Ok(match &items {
            Val::Nil => Self::Empty,
            Val::Set(set) => Self::Span {
                end: set.len(),
                next: 0,
                whole: items,
            },
            Val::Map(map) => Self::Span {
                end: map.len(),
                next: 0,
                whole: items,
            },
            Val::Row(row) => return Self::open(machine, Val::map(row.to_map())),
            Val::Stream(stream) => match &***stream {
                Stream::Range(range) => Self::Range(range.clone()),
                Stream::Source(source) => Self::Records(Box::new(Records::of_source(*source))),
                Stream::Concat(_) => chained(Rest::Parts(vec![items])),
                Stream::Held(held) => chained(Rest::Partitions {
                    held: held.id,
                    next: 0,
                }),
                Stream::Tail { array, start } => Self::Span {
                    whole: array.clone(),
                    next: *start,
                    end: array.as_slice().map_or(0, <[Val]>::len),
                },
                Stream::Table(table) => Self::Span {
                    end: table.items.len(),
                    next: 0,
                    whole: items,
                },
                Stream::NoRows(_) => Self::Empty,
                Stream::Cached { input, items } => {
                    let inner = items
                        .get()
                        .filter(|kept| !kept.is_nil())
                        .unwrap_or(input)
                        .clone();
                    return machine.nested(|machine| Self::open(machine, inner));
                }
                // The planner has seen to it that nothing goes through these.
                Stream::Group(_) | Stream::Failed(_) | Stream::JoinIndex(_) => {
                    return Err(data::garbled().into());
                }
                Stream::Staged { .. } | Stream::Feed => {
                    Self::Cursor(Box::new(machine.cursor(&items)?))
                }
            },
            _ => return Err(formula::no_items(&items)),
        })
    }

    pub fn list(items: List) -> Self {
        Self::Span {
            next: 0,
            end: items.len(),
            whole: Val::array(items),
        }
    }

    pub(super) fn vector(items: Vector) -> Self {
        Self::Span {
            next: 0,
            end: items.len(),
            whole: Val::table(items, false),
        }
    }

    /// `others` is an array of arrays.
    pub(super) fn product(item: Val, others: &Val) -> Self {
        let Val::Array(others) = others else {
            return Self::Empty;
        };
        let arrays = others.iter().filter_map(|other| match other {
            Val::Array(items) => Some((items.clone(), 0)),
            _ => None,
        });
        let choices: Vec<_> = arrays.collect();
        let is_done = choices.iter().any(|(items, _)| items.is_empty());
        Self::Product(Box::new(Product {
            item,
            choices,
            is_done,
        }))
    }

    #[inline(always)]
    pub fn next(&mut self, machine: &mut Machine) -> Result<Option<Val>> {
        match self {
            Self::Span { next, end, .. } if *next >= *end => Ok(None),
            Self::Span { whole, next, .. } => {
                *next += 1;
                Ok(item_at(whole, *next - 1))
            }
            Self::Records(records) => records.next(machine),
            _ => self.next_other(machine),
        }
    }

    fn next_other(&mut self, machine: &mut Machine) -> Result<Option<Val>> {
        match self {
            Self::Range(range) if range.length > 0 => {
                range.length -= 1;
                let following = number::add(&mut machine.meter, &range.start, &range.step)?;
                Ok(Some(std::mem::replace(&mut range.start, following)))
            }
            Self::Cursor(cursor) => machine.nested(|machine| cursor.next(machine)),
            Self::Chained(chained) => machine.nested(|machine| chained.next(machine)),
            Self::Product(product) => product.next(&mut machine.meter),
            _ => Ok(None),
        }
    }

    /// The next items, in columns if they lie so.
    pub(super) fn next_batch(&mut self, machine: &mut Machine) -> Result<Option<Vector>> {
        match self {
            Self::Records(records) => {
                if let Some(rows) = records.next_columns(machine)? {
                    return Ok(Some(rows));
                }
            }
            Self::Span { whole, next, end } if let Some(table) = whole.as_table() => {
                let count = if *end - *next <= 2 * BATCH_ROWS {
                    *end - *next
                } else {
                    BATCH_ROWS
                };
                *next += count;
                return Ok((count > 0).then(|| table.items.slice(*next - count..*next)));
            }
            _ => {}
        }
        let mut items = List::new();
        while items.len() < BATCH_ROWS / 2
            && let Some(item) = self.next(machine)?
        {
            items.push(item);
        }
        Ok((!items.is_empty()).then(|| items.into()))
    }

    /// How many items of a list have been given.
    pub fn taken(&self) -> usize {
        match self {
            Self::Span { next, .. } => *next,
            _ => 0,
        }
    }

    /// The origin that the last item came from, if it is within this one.
    pub(super) fn inner(&self) -> Option<&Self> {
        match self {
            Self::Cursor(cursor) => Some(&cursor.origin),
            Self::Chained(chained) => Some(&chained.current),
            _ => None,
        }
    }
}

#[inline(always)]
pub(super) fn item_at(whole: &Val, index: usize) -> Option<Val> {
    match whole {
        Val::Array(items) => {
            if index.is_multiple_of(BATCH) {
                prefetch(items.get(index..index + BATCH).unwrap_or_default());
            }
            items.get(index).cloned()
        }
        Val::Set(items) => items.get(index).cloned(),
        Val::Map(map) => Some(Val::pair(
            map.keys().get(index)?.clone(),
            map.values().get(index)?.clone(),
        )),
        _ => whole.as_table().map(|table| table.items.get(index)),
    }
}

impl Chained {
    fn next(&mut self, machine: &mut Machine) -> Result<Option<Val>> {
        loop {
            if let Some(item) = self.current.next(machine)? {
                return Ok(Some(item));
            }
            machine.meter.check_limits()?;
            match &mut self.rest {
                Rest::Parts(parts) => match next_part(&mut machine.meter, parts)? {
                    Some(part) => self.current = Origin::open(machine, part)?,
                    None => return Ok(None),
                },
                Rest::Partitions { held, next } => match machine.fetch(*held, *next)? {
                    Some(items) => (self.current, *next) = (Origin::list(items), *next + 1),
                    None => return Ok(None),
                },
            }
        }
    }
}

/// Takes the next part that is no concatenation itself off `parts`, where the next is last.
pub(super) fn next_part(meter: &mut Meter, parts: &mut Vec<Val>) -> Result<Option<Val>> {
    while let Some(part) = parts.pop() {
        let Some(Stream::Concat(inner)) = part.as_stream() else {
            return Ok(Some(part));
        };
        meter.charge(inner.len())?;
        parts.extend(inner.iter().rev().cloned());
    }
    Ok(None)
}

impl Product {
    fn next(&mut self, meter: &mut Meter) -> Result<Option<Val>> {
        if self.is_done {
            return Ok(None);
        }
        meter.charge(self.choices.len())?;
        let chosen = self
            .choices
            .iter()
            .map(|(items, place)| items[*place].clone());
        let tuple = std::iter::once(self.item.clone()).chain(chosen).collect();
        self.is_done = self.choices.iter_mut().rev().all(|(items, place)| {
            *place = (*place + 1) % items.len();
            *place == 0
        });
        Ok(Some(Val::array(tuple)))
    }
}
