//! Growing a vector. What is appended is copied, so the result keeps no file's text alive.
//!
//! A column stays typed for as long as its values allow, and then turns into plain values.

use super::{Data, Form, Node, Selection, Texts, Vector};
use crate::value::{Arc, Keys, List, Val};

/// Up to so many plain values are given the type of a column that is appended to them.
const MAX_RETYPED: usize = 1 << 15;

impl Form {
    /// Whether values of this form stay in parts when they are appended.
    fn is_kept(&self) -> bool {
        matches!(self, Self::Array | Self::Map(_) | Self::Group { .. })
    }

    fn is(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Array, Self::Array) => true,
            (Self::Map(a), Self::Map(b)) => Keys::same_order(a, b),
            (
                Self::Group { fusion, node },
                Self::Group {
                    fusion: other,
                    node: its,
                },
            ) => (fusion, node) == (other, its),
            _ => false,
        }
    }
}

impl Vector {
    /// The values of the two in one vector. The first gives those at the `true` places of `flags`.
    pub fn interleave(if_true: Self, if_false: Self, flags: &[bool]) -> Self {
        let (mut all, mut next) = (Self::default(), [if_true.len() as u32, 0]);
        all.append(if_true);
        all.append(if_false);
        all.select(&Selection::from_iter(flags.iter().map(|&flag| {
            next[usize::from(flag)] += 1;
            next[usize::from(flag)] - 1
        })))
    }

    pub fn push(&mut self, value: Val) {
        if !self.can_hold(&value) {
            *self = Self::values(self.to_list());
        }
        self.grow(1, |data| match (data, &value) {
            (Data::Bools(all), _) => all.push(value.is_true()),
            (Data::Ints(all), &Val::Int(n)) => all.push(n),
            (Data::Doubles(all), &Val::Double(x)) => all.push(x.get()),
            (Data::Numerals(all), &Val::Numeral(numeral)) => all.push(numeral),
            (Data::Texts(all), _) => all.push(value.name_bytes().unwrap_or_default()),
            (Data::Parts(_, parts), _) => {
                for (index, part) in parts.iter_mut().enumerate() {
                    part.push(match &value {
                        Val::Array(items) => items[index].clone(),
                        record => record.field(index),
                    });
                }
            }
            (Data::Values(all), _) => all.push(value),
            _ => {}
        });
    }

    pub fn append(&mut self, more: Self) {
        if more.is_empty() {
            return;
        }
        let more = match more.data() {
            Data::Parts(form, _) if form.is_kept() => more,
            _ => {
                let flat = more.flat().clone();
                drop(more);
                flat
            }
        };
        if self.is_empty() || matches!(self.data(), Data::Values(all) if all.len() <= MAX_RETYPED) {
            self.retype(more.empty_like());
        }
        let mut is_done = true;
        self.grow(more.len(), |data| match (data, more.data()) {
            (Data::Bools(all), Data::Bools(more)) => all.extend_from_slice(more),
            (Data::Ints(all), Data::Ints(more)) => all.extend_from_slice(more),
            (Data::Doubles(all), Data::Doubles(more)) => all.extend_from_slice(more),
            (Data::Numerals(all), Data::Numerals(more)) => all.extend_from_slice(more),
            (Data::Texts(all), Data::Texts(more)) => is_done = all.append(more),
            (Data::Parts(form, parts), Data::Parts(other, more))
                if form.is(other) && parts.len() == more.len() =>
            {
                for (part, more) in parts.iter_mut().zip(more) {
                    part.append(more.clone());
                }
            }
            (Data::Constant(Val::Nil), Data::Constant(Val::Nil)) => {}
            (Data::Bools(all), Data::Constant(truth @ (Val::False | Val::True))) => {
                all.resize(all.len() + more.len(), truth.is_true())
            }
            (Data::Ints(all), &Data::Constant(Val::Int(n))) => {
                all.resize(all.len() + more.len(), n)
            }
            (Data::Doubles(all), &Data::Constant(Val::Double(x))) => {
                all.resize(all.len() + more.len(), x.get())
            }
            _ => is_done = false,
        });
        if is_done {
            return;
        }
        self.own_node().len -= more.len();
        if matches!(self.data(), Data::Values(_)) {
            self.grow(more.len(), |data| {
                if let Data::Values(all) = data {
                    all.append(more.into_list());
                }
            });
        } else {
            more.iter().for_each(|value| self.push(value));
        }
    }

    /// Moves the values into `typed`, which is empty, if they all fit it.
    fn retype(&mut self, mut typed: Self) {
        let is_plain = matches!(typed.data(), Data::Values(_));
        if self.is_empty() || (!is_plain && self.iter().all(|value| typed.can_hold(&value))) {
            self.iter().for_each(|value| typed.push(value));
            *self = typed;
        }
    }

    fn empty_like(&self) -> Self {
        let data = match self.data() {
            Data::Bools(_) | Data::Constant(Val::False | Val::True) => Data::Bools(Vec::new()),
            Data::Ints(_) | Data::Constant(Val::Int(_)) => Data::Ints(Vec::new()),
            Data::Doubles(_) | Data::Constant(Val::Double(_)) => Data::Doubles(Vec::new()),
            Data::Numerals(_) => Data::Numerals(Vec::new()),
            Data::Texts(_) => Data::Texts(Texts::default()),
            // A column that nothing reads takes no memory.
            Data::Constant(Val::Nil) => Data::Constant(Val::Nil),
            Data::Parts(form, parts) if form.is_kept() => {
                let empty = |part: &Self| match part.data() {
                    Data::Parts(..) => part.empty_like(),
                    _ => part.flat().empty_like(),
                };
                Data::Parts(form.clone(), parts.iter().map(empty).collect())
            }
            _ => Data::Values(List::new()),
        };
        Self::new(0, data)
    }

    /// Whether `value` can be pushed with no change to the type of the vector itself. Its parts may change.
    fn can_hold(&self, value: &Val) -> bool {
        match (self.data(), value) {
            (Data::Values(_), _)
            | (Data::Constant(Val::Nil), Val::Nil)
            | (Data::Bools(_), Val::False | Val::True)
            | (Data::Ints(_), Val::Int(_))
            | (Data::Doubles(_), Val::Double(_))
            | (Data::Numerals(_), Val::Numeral(_)) => true,
            (Data::Texts(all), Val::Short(_) | Val::Long(_)) => {
                value.name_bytes().is_some_and(|text| {
                    text.len() <= Texts::MAX_COPIED_LEN && all.has_room(text.len())
                })
            }
            (Data::Parts(Form::Array, parts), Val::Array(items)) => parts.len() == items.len(),
            (Data::Parts(Form::Map(keys), _), Val::Map(map)) => Keys::same_order(keys, map.keys()),
            _ => false,
        }
    }

    /// Has `change` add `count` values.
    #[inline]
    fn grow(&mut self, count: usize, change: impl FnOnce(&mut Data)) {
        let node = self.own_node();
        change(&mut node.data);
        node.len += count;
        node.decoded.take();
        node.charge.set(size_of::<Node>() + node.data.bytes());
    }

    #[inline]
    fn own_node(&mut self) -> &mut Node {
        Arc::make_mut(&mut self.0)
    }
}
