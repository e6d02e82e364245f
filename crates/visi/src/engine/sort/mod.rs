//! Stable sorts, and the first few items of one.

mod order;

use std::cmp::Ordering;

use self::order::{SortKeys, order};
use crate::error::Result;
use crate::value::vector::{Data, Selection, Vector};
use crate::value::{List, Meter, Val, sort_order};
use crate::vm::{Machine, Purpose};

/// Items with their keys, of which the first `limit` in order are wanted.
#[derive(Clone)]
pub(crate) struct Sorter {
    keys: List,
    items: List,
    descending: bool,
    limit: usize,
    /// Whether the first `limit` are in order, so that an item which does not come before the last of them is not wanted.
    has_bound: bool,
}

impl Sorter {
    pub fn new(descending: bool, limit: usize) -> Self {
        Self {
            keys: List::new(),
            items: List::new(),
            descending,
            limit,
            has_bound: false,
        }
    }

    pub fn with_lists(self, keys: List, items: List) -> Self {
        Self {
            keys,
            items,
            has_bound: false,
            ..self
        }
    }

    /// The key that an item must come before in order to be wanted.
    pub fn bound(&self) -> Option<&Val> {
        self.has_bound.then(|| &self.keys[self.limit - 1])
    }

    pub fn items_mut(&mut self) -> &mut [Val] {
        &mut self.items
    }

    fn later(&self) -> Ordering {
        if self.descending {
            Ordering::Less
        } else {
            Ordering::Greater
        }
    }

    #[inline]
    fn wants(&self, key: &Val) -> bool {
        self.bound()
            .is_none_or(|bound| sort_order(bound, key) == self.later())
    }

    #[inline]
    pub fn add_by(&mut self, machine: &mut Machine, function: &Val, item: &Val) -> Result<()> {
        let key = sort_key(machine, function, item)?;
        self.add_with(&mut machine.meter, key, || item.clone())
    }

    #[inline]
    pub fn add(&mut self, meter: &mut Meter, key: Val, item: Val) -> Result<()> {
        self.add_with(meter, key, || item)
    }

    /// Asks for the item only if its key is wanted.
    #[inline]
    pub fn add_with(
        &mut self,
        meter: &mut Meter,
        key: Val,
        item: impl FnOnce() -> Val,
    ) -> Result<()> {
        if self.wants(&key) {
            self.push(meter, key, item())
        } else {
            key.discard();
            Ok(())
        }
    }

    fn push(&mut self, meter: &mut Meter, key: Val, item: Val) -> Result<()> {
        const MAX_INSERTED: usize = 32;
        if self.has_bound && self.keys.len() == self.limit && self.limit <= MAX_INSERTED {
            // The last item is no longer wanted, and the new one moves up from its place.
            let later = self
                .keys
                .iter()
                .rev()
                .take_while(|other| sort_order(other, &key) == self.later());
            let place = self.limit - later.count().max(1);
            for (list, value) in [(&mut self.keys, key), (&mut self.items, item)] {
                list[self.limit - 1] = value;
                list[place..].rotate_right(1);
            }
            return meter.charge(1 + self.limit / 4);
        }
        self.keys.push(key);
        self.items.push(item);
        if self.keys.len() / 2 >= self.limit || self.keys.len() == self.limit {
            self.sort(meter, 1)
        } else {
            Ok(())
        }
    }

    fn sort(&mut self, meter: &mut Meter, threads: usize) -> Result<()> {
        if self.has_bound && self.keys.len() == self.limit {
            return Ok(());
        }
        let mut order = order(
            meter,
            SortKeys::Values(&self.keys),
            self.descending,
            threads,
        )?;
        order.truncate(self.limit);
        for list in [&mut self.keys, &mut self.items] {
            *list = order.iter().map(|&at| list[at as usize].take()).collect();
        }
        self.has_bound = order.len() == self.limit;
        Ok(())
    }

    /// The keys and the items, in order.
    pub fn sorted(mut self, meter: &mut Meter, threads: usize) -> Result<(List, List)> {
        self.sort(meter, threads)?;
        Ok((self.keys, self.items))
    }

    /// The keys and the items that may yet be wanted. Equal keys are in the order in which they came.
    pub fn into_lists(self, meter: &mut Meter) -> Result<(List, List)> {
        if self.keys.len() > self.limit {
            self.sorted(meter, 1)
        } else {
            Ok((self.keys, self.items))
        }
    }
}

#[inline]
pub(super) fn sort_key(machine: &mut Machine, function: &Val, item: &Val) -> Result<Val> {
    Ok(match machine.call_on(function, item)? {
        Val::Numeral(numeral) => numeral.value(),
        key @ (Val::Int(_) | Val::Double(_) | Val::Short(_)) => key,
        key => machine.complete(key, Purpose::SortKey)?,
    })
}

/// The positions of `keys`, in order.
pub(super) fn order_of(
    machine: &mut Machine,
    keys: &Vector,
    descending: bool,
) -> Result<Selection> {
    let threads = machine.shared.options.jobs();
    order(
        &mut machine.meter,
        SortKeys::Columns(keys),
        descending,
        threads,
    )
    .map(Selection::from)
}

/// The array of `items` in some order of theirs. Rows in columns stay where they are.
pub(super) fn in_order(items: Vector, order: &Selection) -> Val {
    if !matches!(items.data(), Data::Values(_)) {
        return Val::of_vector(items.select(order));
    }
    let mut items = items.into_list();
    Val::array(order.iter().map(|&at| items[at as usize].take()).collect())
}
