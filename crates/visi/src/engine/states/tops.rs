//! The first few items of a sort, for each of many groups.
//!
//! Most items that get in are pushed out again later, so they wait in columns, and a group holds only their places.

use crate::engine::sort::Sorter;
use crate::error::Result;
use crate::value::vector::{Data, Selection, Vector};
use crate::value::{Meter, Val};

#[derive(Clone)]
pub(super) struct Tops {
    /// Each item of these is a place in `pool`.
    sorters: Vec<Sorter>,
    /// For each group, the number that a key must beat, or NaN. This spares most rows a visit to their sorter.
    bounds: Vec<f64>,
    pool: Vector,
    /// The size of the pool at which the items that were pushed out are dropped.
    full_at: usize,
    descending: bool,
    limit: usize,
}

const MIN_FULL: usize = 1 << 10;

impl Tops {
    pub fn new(descending: bool, limit: usize) -> Self {
        Self {
            sorters: Vec::new(),
            bounds: Vec::new(),
            pool: Vector::default(),
            full_at: MIN_FULL,
            descending,
            limit,
        }
    }

    pub fn len(&self) -> usize {
        self.sorters.len()
    }

    /// Adds empty groups up to so many, and gives the bytes that they all take.
    pub fn grow(&mut self, groups: usize) -> usize {
        let empty = || Sorter::new(self.descending, self.limit);
        self.sorters.resize_with(groups, empty);
        self.bounds.resize(groups, f64::NAN);
        self.sorters.capacity() * (size_of::<Sorter>() + size_of::<f64>())
    }

    /// Offers a group the item that would have `place` in the pool, and says whether it was taken.
    fn offer(&mut self, meter: &mut Meter, group: usize, key: Val, place: usize) -> Result<bool> {
        let (sorter, mut is_taken) = (&mut self.sorters[group], false);
        sorter.add_with(meter, key, || {
            is_taken = true;
            Val::count(place)
        })?;
        self.bounds[group] = match sorter.bound() {
            Some(Val::Double(x)) => x.get(),
            Some(&Val::Int(n)) => n as f64,
            _ => f64::NAN,
        };
        Ok(is_taken)
    }

    pub fn add(&mut self, meter: &mut Meter, group: usize, key: Val, item: &Val) -> Result<()> {
        if self.offer(meter, group, key, self.pool.len())? {
            self.pool.push(item.clone());
        }
        self.drop_unwanted(meter)
    }

    pub fn add_all(
        &mut self,
        meter: &mut Meter,
        groups: &[u32],
        keys: &Vector,
        items: &Vector,
    ) -> Result<()> {
        let (mut taken, sign) = (Vec::new(), if self.descending { -1.0 } else { 1.0 });
        for (at, &group) in groups.iter().enumerate() {
            let number = match keys.data() {
                Data::Doubles(all) => all[at],
                Data::Ints(all) => all[at] as f64,
                _ => f64::NAN,
            };
            let is_beyond = sign * number > sign * self.bounds[group as usize];
            if !is_beyond
                && self.offer(
                    meter,
                    group as usize,
                    keys.get(at),
                    self.pool.len() + taken.len(),
                )?
            {
                taken.push(at as u32);
            }
        }
        self.pool.append(items.select(&taken.into()));
        self.drop_unwanted(meter)
    }

    #[inline]
    fn drop_unwanted(&mut self, meter: &mut Meter) -> Result<()> {
        if self.pool.len() < self.full_at {
            return Ok(());
        }
        let mut wanted = Vec::new();
        for item in self.sorters.iter_mut().flat_map(Sorter::items_mut) {
            if let Val::Int(place) = item {
                wanted.push(std::mem::replace(place, wanted.len() as i64) as u32);
            }
        }
        self.full_at = MIN_FULL + 3 * wanted.len().max(self.len());
        let wanted = std::mem::take(&mut self.pool).select(&Selection::from(wanted));
        self.pool.append(wanted);
        meter.charge(self.len() + self.pool.len())
    }

    /// Takes out a group's sorter, with its items themselves.
    pub fn take(&mut self, group: usize) -> Sorter {
        let empty = Sorter::new(self.descending, self.limit);
        let mut sorter = std::mem::replace(&mut self.sorters[group], empty);
        for item in sorter.items_mut() {
            if let Val::Int(place) = *item {
                *item = self.pool.get(place as usize);
            }
        }
        sorter
    }

    /// For each group, the array of its items in order.
    pub fn finish(self, meter: &mut Meter) -> Result<Vector> {
        let (mut places, mut ends) = (Vec::new(), Vec::with_capacity(self.len()));
        for sorter in self.sorters {
            for item in sorter.sorted(meter, 1)?.1.iter() {
                if let Val::Int(place) = *item {
                    places.push(place as u32);
                }
            }
            ends.push(places.len() as u32);
        }
        let items = self.pool.select(&places.into());
        Ok(Vector::new(ends.len(), Data::Lists(items, ends.into())))
    }
}
