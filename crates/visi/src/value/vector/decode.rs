//! Turns a vector into the form that an operation needs: a typed column, numbers, flags or parts.

use std::borrow::Cow;

use super::{Data, Form, Texts, Vector, gather};
use crate::error::Result;
use crate::value::{Keys, List, Meter, Val};

impl Vector {
    /// The same values as a constant, a typed column or plain values.
    pub fn flat(&self) -> &Self {
        let decode = || {
            let (base, positions) = self.base();
            let base = match (base.data(), base.0.decoded.get()) {
                (Data::Cells(..), Some(decoded)) => decoded,
                _ => base,
            };
            match (base.data(), positions.as_deref()) {
                (Data::Cells(grid, column), positions) => grid.decode(*column, positions),
                (Data::Bools(all), Some(positions)) => gather(all, positions).into(),
                (Data::Ints(all), Some(positions)) => gather(all, positions).into(),
                (Data::Doubles(all), Some(positions)) => gather(all, positions).into(),
                (Data::Numerals(all), Some(positions)) => gather(all, positions).into(),
                (Data::Texts(texts), Some(positions)) => texts.gather(positions).into(),
                (_, Some(_)) => self.to_list().into(),
                (_, None) => Self::values(self.to_list()),
            }
        };
        match self.data() {
            Data::Constant(_)
            | Data::Bools(_)
            | Data::Ints(_)
            | Data::Doubles(_)
            | Data::Numerals(_)
            | Data::Texts(_)
            | Data::Values(_) => self,
            Data::Cells(..)
            | Data::Records(_)
            | Data::Selected(..)
            | Data::Parts(..)
            | Data::Lists(..) => self.0.decoded.get_or_init(decode),
        }
    }

    /// The same as [`flat`](Self::flat), with the numbers that a column of numerals means in their place.
    pub fn numbers(&self) -> &Self {
        let flat = self.flat();
        let Data::Numerals(all) = flat.data() else {
            return flat;
        };
        flat.0.decoded.get_or_init(|| {
            let ints = all.iter().filter(|one| one.as_int().is_some()).count();
            if ints == all.len() {
                Vec::from_iter(all.iter().map(|one| one.as_int().unwrap_or(0))).into()
            } else if ints == 0 {
                Vec::from_iter(all.iter().map(|one| one.as_f64())).into()
            } else {
                Self::values(all.iter().map(|one| one.value()).collect())
            }
        })
    }

    /// Whether each value counts as true.
    pub fn truths(&self) -> Cow<'_, [bool]> {
        match self.flat().data() {
            Data::Bools(all) => Cow::Borrowed(all),
            Data::Constant(value) => vec![value.is_true(); self.len()].into(),
            Data::Values(all) => all.iter().map(Val::is_true).collect(),
            _ => vec![true; self.len()].into(),
        }
    }

    /// Whether each value is `nil`, or a cell that means that.
    pub fn nils(&self) -> Vec<bool> {
        match self.flat().data() {
            Data::Constant(value) => vec![value.is_nil(); self.len()],
            Data::Values(all) => all.iter().map(Val::is_nil).collect(),
            _ => vec![false; self.len()],
        }
    }

    pub fn has_nil(&self) -> bool {
        self.nils().contains(&true)
    }

    /// The values as parts of one form, if they are all arrays of one short length or all maps with the same keys.
    pub fn in_parts(&self) -> Option<Cow<'_, Self>> {
        const MAX_ITEMS: usize = 16;
        if matches!(self.data(), Data::Parts(..)) {
            return Some(Cow::Borrowed(self));
        }
        let first = (!self.is_empty()).then(|| self.get(0))?;
        let (form, width) = match (&first, first.columns()) {
            (Val::Array(items), _) if items.len() <= MAX_ITEMS => (Form::Array, items.len()),
            (Val::Map(_), Some(keys)) => (Form::Map(keys.clone()), keys.len()),
            (Val::Row(_), Some(keys)) => (Form::Row(keys.clone(), first.record_kind()), keys.len()),
            _ => return None,
        };
        let mut parts = Vec::from_iter((0..width).map(|_| List::with_capacity(self.len())));
        for value in self.iter() {
            let is_alike = match (&form, &value) {
                (Form::Array, Val::Array(items)) => items.len() == width,
                (Form::Map(keys), Val::Map(map)) => Keys::same_order(keys, map.keys()),
                (Form::Row(keys, kind), Val::Row(row)) => {
                    value.record_kind() == *kind && Keys::same_order(keys, row.keys())
                }
                _ => false,
            };
            is_alike.then_some(())?;
            for (index, part) in parts.iter_mut().enumerate() {
                part.push(match &value {
                    Val::Array(items) => items[index].clone(),
                    record => record.used_field(index),
                });
            }
        }
        let mut parts: Vec<_> = parts.into_iter().map(Self::from).collect();
        parts.extend(matches!(form, Form::Row(..)).then(|| self.clone()));
        Some(Cow::Owned(Self::of_parts(form, parts, self.len())))
    }

    /// The same for a whole table, a slice at a time so that the limits hold. It stays as it is if it has no parts.
    pub fn in_parts_within(self, meter: &mut Meter) -> Result<Self> {
        const ROWS_AT_A_TIME: usize = 1 << 10;
        let (Data::Values(all), Some(first)) = (self.data(), self.iter().next()) else {
            return Ok(self);
        };
        let is_alike = |row: &Val| {
            std::mem::discriminant(row) == std::mem::discriminant(&first)
                && row.record_kind() == first.record_kind()
                && row
                    .columns()
                    .zip(first.columns())
                    .is_some_and(|(a, b)| Keys::same_order(a, b))
        };
        let Some(keys) = first.columns().filter(|_| all.iter().all(is_alike)) else {
            return Ok(self);
        };
        let mut parts = vec![Self::default(); keys.len()];
        for rows in all.chunks(ROWS_AT_A_TIME) {
            meter.charge(rows.len() * keys.len() / 2)?;
            for (column, part) in parts.iter_mut().enumerate() {
                part.append(typed(
                    rows.iter().map(|row| row.used_field(column)).collect(),
                ));
                meter.check_limits()?;
            }
        }
        let form = match first {
            Val::Row(_) => Form::Row(keys.clone(), first.record_kind()),
            _ => Form::Map(keys.clone()),
        };
        parts.extend(matches!(form, Form::Row(..)).then(|| self.clone()));
        Ok(Self::of_parts(form, parts, self.len()))
    }
}

/// A column of a table in its most compact form.
fn typed(values: List) -> Vector {
    let is_short_text = |value: &Val| {
        value.is_string()
            && value
                .name_bytes()
                .is_some_and(|text| text.len() <= Texts::MAX_COPIED_LEN)
    };
    if values.iter().all(|value| matches!(value, Val::Nil)) {
        return Vector::constant(Val::Nil, values.len());
    }
    if !values.iter().all(is_short_text) {
        return values.into();
    }
    let mut texts = Texts::default();
    values
        .iter()
        .filter_map(Val::name_bytes)
        .for_each(|text| texts.push(text));
    texts.into()
}
