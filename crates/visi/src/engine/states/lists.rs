//! All the items of each of many groups.
//!
//! They are kept in the order in which they come, and sorted by group once, which is quicker than growing an array for
//! each group.

use crate::value::index::counting_sort;
use crate::value::vector::{Data, Vector};
use crate::value::{Arc, List, Val};

#[derive(Clone, Default)]
pub(super) struct Lists {
    pub groups: usize,
    items: Vector,
    /// The group of each item.
    owners: Vec<u32>,
    /// Each group's array, once one has been taken. Nothing is added after that.
    arrays: Option<Vector>,
}

impl Lists {
    pub fn bytes(&self) -> usize {
        self.owners.capacity() * size_of::<u32>()
    }

    pub fn add(&mut self, group: usize, item: Val) {
        self.owners.push(group as u32);
        self.items.push(item);
    }

    pub fn add_all(&mut self, groups: &[u32], items: &Vector) {
        self.owners.extend_from_slice(groups);
        self.items.append(items.clone());
    }

    pub fn take(&mut self, group: usize) -> List {
        match self.arrays().get(group) {
            Val::Array(items) => Arc::unwrap_or_clone(items),
            _ => List::new(),
        }
    }

    pub fn arrays(&mut self) -> &Vector {
        self.arrays.get_or_insert_with(|| {
            let (mut starts, order) = counting_sort(&std::mem::take(&mut self.owners), self.groups);
            starts.remove(0);
            let items = std::mem::take(&mut self.items).select(&order.into());
            let items = if items.weight() == 1 {
                items.flat().clone()
            } else {
                items
            };
            Vector::new(self.groups, Data::Lists(items, starts.into()))
        })
    }
}
