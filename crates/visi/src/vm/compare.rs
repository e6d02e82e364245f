//! Operators, equality, and making values into keys.

use std::borrow::Cow;
use std::cmp::Ordering;

use super::Machine;
use crate::compile::code::Comparison;
use crate::error::{Result, formula};
use crate::syntax::ast::Operator;
use crate::value::meter::BYTES_PER_STEP;
use crate::value::{Arc, List, Map, Val, number, same_key, text_order};

/// What a value is made complete for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Key,
    SortKey,
    /// To be handed to the host.
    Result,
}

impl Machine<'_> {
    /// The same as [`binary`](Self::binary), and quick for values that own no memory.
    #[inline(always)]
    pub fn operate(&mut self, operator: Operator, a: &Val, b: &Val) -> Result<Val> {
        match super::run_fast::try_fast_binary(operator, a, b) {
            Some(result) => Ok(result),
            None => self.binary(operator, a, b),
        }
    }

    /// An arithmetic or comparing operator.
    #[inline(never)]
    pub fn binary(&mut self, operator: Operator, a: &Val, b: &Val) -> Result<Val> {
        let meter = &mut self.meter;
        let result = match operator {
            Operator::Add => number::add(meter, a, b)?,
            Operator::Subtract => number::subtract(meter, a, b)?,
            Operator::Multiply => number::multiply(meter, a, b)?,
            Operator::Divide => number::divide(meter, a, b)?,
            Operator::Power => number::power(a, b)?,
            Operator::Equal => Val::from(self.equal(a, b)?),
            Operator::NotEqual => Val::from(!self.equal(a, b)?),
            Operator::And | Operator::Or | Operator::Join | Operator::Merge => {
                return self.run_builtin(operator.builtin(), &mut [a.clone(), b.clone()]);
            }
            Operator::Less | Operator::Greater | Operator::AtMost | Operator::AtLeast => {
                let order = self.order(operator.symbol(), a, b)?;
                Val::from(Comparison::of(operator).is_some_and(|test| test.holds(order)))
            }
        };
        self.meter.check_limits()?;
        Ok(result)
    }

    /// The order that `<` sees.
    pub fn order(&mut self, what: &str, a: &Val, b: &Val) -> Result<Ordering> {
        if let (Some(a), Some(b)) = (a.name_bytes(), b.name_bytes()) {
            self.meter.charge_text(a.len().min(b.len()))?;
            return Ok(text_order(a, b));
        }
        if let Some(order) = number::compare(a, b) {
            return Ok(order);
        }
        a.check_meaning()?;
        b.check_meaning()?;
        // A date compares as its ISO text. Against a string, any other cell can only be meant as it is spelt.
        fn text<'v>(value: &'v Val, other: &Val) -> Cow<'v, Val> {
            let meaning = value.meaning();
            if other.name_bytes().is_some()
                && meaning.name_bytes().is_none()
                && value.is_text()
                && !value.is_nil()
            {
                value.spelling()
            } else {
                meaning
            }
        }
        match (text(a, b).name_bytes(), text(b, a).name_bytes()) {
            (Some(a), Some(b)) => {
                self.meter.charge_text(a.len().min(b.len()))?;
                Ok(text_order(a, b))
            }
            _ => Err(formula::unordered(what, a, b)),
        }
    }

    pub fn equal(&mut self, a: &Val, b: &Val) -> Result<bool> {
        if a.is_function() || b.is_function() {
            return Err(formula::function_as_data("compared"));
        }
        self.meter.check_limits()?;
        if a.is_array() && b.is_array() {
            return self.nested(|machine| machine.equal_items(a, b));
        }
        if a.is_map() && b.is_map() {
            return self.nested(|machine| machine.equal_maps(a, b));
        }
        match (a, b) {
            (Val::Set(x), Val::Set(y)) if x.len() == y.len() => _ = self.key_of(a)?,
            (Val::Long(text), _) => self.meter.charge_text(text.len())?,
            _ => {}
        }
        Ok(same_key(a, b))
    }

    fn equal_items(&mut self, a: &Val, b: &Val) -> Result<bool> {
        let (mut left, mut right) = (
            self.shared.runtime.items(self, a)?,
            self.shared.runtime.items(self, b)?,
        );
        loop {
            match (left.next_item(self)?, right.next_item(self)?) {
                (Some(a), Some(b)) if self.equal(&a, &b)? => {}
                (None, None) => return Ok(true),
                _ => return Ok(false),
            }
        }
    }

    fn equal_maps(&mut self, a: &Val, b: &Val) -> Result<bool> {
        let (a, b) = (self.map_of("==", a)?, self.map_of("==", b)?);
        if a.len() != b.len() {
            return Ok(false);
        }
        for (key, value) in a.iter() {
            match b.get(&*self.key_of(key)?) {
                Some(other) if self.equal(value, other)? => {}
                _ => return Ok(false),
            }
        }
        Ok(true)
    }

    /// `value` as a key of a map or an item of a set. This pays for hashing and comparing it.
    #[inline]
    pub fn key(&mut self, value: Val) -> Result<Val> {
        if let Some(steps) = flat_key_steps(&value) {
            return self.meter.charge(steps).map(|()| value);
        }
        if matches!(value, Val::Short(_) | Val::Int(_) | Val::Numeral(_)) {
            return Ok(value);
        }
        Ok(self.completed(&value, Purpose::Key)?.unwrap_or(value))
    }

    #[inline]
    pub fn key_of<'v>(&mut self, value: &'v Val) -> Result<Cow<'v, Val>> {
        if matches!(value, Val::Short(_) | Val::Int(_) | Val::Numeral(_)) {
            return Ok(Cow::Borrowed(value));
        }
        Ok(self
            .completed(value, Purpose::Key)?
            .map_or(Cow::Borrowed(value), Cow::Owned))
    }

    pub fn complete(&mut self, value: Val, purpose: Purpose) -> Result<Val> {
        Ok(self.completed(&value, purpose)?.unwrap_or(value))
    }

    /// `value` with its streams read and its rows decoded, unless it has none. It pays for the size of the value with
    /// nothing shared, so whatever walks the result later has been paid for.
    fn completed(&mut self, value: &Val, purpose: Purpose) -> Result<Option<Val>> {
        self.meter.check_limits()?;
        let is_unordered = value.is_map() || value.is_function() || matches!(value, Val::Set(_));
        if purpose == Purpose::SortKey && is_unordered {
            return Err(formula::unsortable(value));
        }
        match value {
            Val::Long(text) | Val::Keyword(text) => {
                self.meter.charge_text(text.len()).map(|()| None)
            }
            Val::Big(_) | Val::Ratio(_) => {
                let words = number::words(value);
                let to_write = if purpose == Purpose::Result {
                    number::product_cost(words, words)
                } else {
                    0
                };
                self.meter.charge(words / 4 + to_write).map(|()| None)
            }
            Val::Array(items) => Ok(self.all_completed(items, purpose)?.map(Val::array)),
            Val::Set(items) => self.all_completed(items, purpose).map(|_| None),
            Val::Map(map) => {
                self.all_completed(map.keys(), purpose)?;
                let values = self.all_completed(map.values(), purpose)?;
                Ok(values.map(|values| Val::map(Map::new(Arc::clone(map.keys()), values))))
            }
            Val::Numeral(_) | Val::Cell(_) if purpose == Purpose::Key => self
                .meter
                .charge_text(value.as_str().map_or(0, str::len))
                .map(|()| None),
            Val::Numeral(_) | Val::Cell(_) => {
                value.check_meaning()?;
                Ok(Some(value.meaning().into_owned()))
            }
            Val::Descending(items) => Ok(self
                .all_completed(items, purpose)?
                .map(|items| Val::Descending(Arc::new(items)))),
            Val::Row(row) => self.complete(Val::map(row.to_map()), purpose).map(Some),
            Val::Stream(_) => self.nested(|machine| {
                let whole = if value.is_map() {
                    machine.shared.runtime.fetched(machine, value)?
                } else {
                    Val::array(machine.shared.runtime.list(machine, value)?)
                };
                machine.complete(whole, purpose).map(Some)
            }),
            Val::Code(_) | Val::Builtin(_) | Val::Closure(_) | Val::Partial(_)
                if purpose == Purpose::Key =>
            {
                Err(formula::function_as_data("a key"))
            }
            Val::Code(_)
            | Val::Builtin(_)
            | Val::Closure(_)
            | Val::Partial(_)
            | Val::Nil
            | Val::False
            | Val::True
            | Val::Int(_)
            | Val::Double(_)
            | Val::Short(_) => Ok(None),
        }
    }

    fn all_completed(&mut self, items: &[Val], purpose: Purpose) -> Result<Option<List>> {
        self.nested(|machine| {
            let mut changed: Option<List> = None;
            for (index, item) in items.iter().enumerate() {
                if matches!(item, Val::Short(_) | Val::Int(_) | Val::Double(_)) {
                    machine.meter.charge(1)?;
                } else if let Some(item) = machine.completed(item, purpose)? {
                    changed.get_or_insert_with(|| items.iter().cloned().collect())[index] = item;
                }
            }
            Ok(changed)
        })
    }
}

/// The steps for a key that is a text, or an array of a few texts and plain values. Such a key is complete as it is.
#[inline]
fn flat_key_steps(key: &Val) -> Option<usize> {
    const MAX_PARTS: usize = 16;
    let part = |value: &Val| match value {
        Val::Short(_) | Val::Int(_) | Val::Numeral(_) | Val::Nil => Some(1),
        Val::Long(text) => Some(1 + text.len() / BYTES_PER_STEP),
        _ => None,
    };
    match key {
        Val::Array(items) if items.len() <= MAX_PARTS => items.iter().map(part).sum(),
        Val::Long(_) => part(key),
        _ => None,
    }
}
