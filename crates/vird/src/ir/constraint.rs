//! What a constrained type asks of a value, and what the checker knows of one.

use super::{FunctionId, Set};

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Constraint {
    /// The measures allowed; absent when that is all of them.
    pub set: Option<Set>,
    /// The opaque predicates, in order.
    pub predicates: Vec<FunctionId>,
}

impl Constraint {
    /// The measures of an Expr.
    pub const SYMBOL_KIND: i128 = 0;
    pub const LIST_KIND: i128 = 1;

    pub fn set_is_within(&self, other: &Self) -> bool {
        match (&self.set, &other.set) {
            (_, None) => true,
            (None, Some(_)) => false,
            (Some(own), Some(allowed)) => own.is_subset(allowed),
        }
    }

    pub fn implies(&self, other: &Self) -> bool {
        self.set_is_within(other)
            && other
                .predicates
                .iter()
                .all(|&predicate| self.has(predicate))
    }

    pub fn has(&self, predicate: FunctionId) -> bool {
        self.predicates.binary_search(&predicate).is_ok()
    }

    pub fn add(&mut self, predicate: FunctionId) {
        if let Err(place) = self.predicates.binary_search(&predicate) {
            self.predicates.insert(place, predicate);
        }
    }

    /// What holds of a value that meets both.
    pub fn and(&self, other: &Self) -> Self {
        let mut both = self.clone();
        both.set = match (&self.set, &other.set) {
            (Some(a), Some(b)) => Some(a.intersection(b)),
            (a, b) => a.clone().or_else(|| b.clone()),
        };
        other
            .predicates
            .iter()
            .for_each(|&predicate| both.add(predicate));
        both
    }

    /// What holds of a value that meets one or the other.
    pub fn or(&self, other: &Self) -> Self {
        Self {
            set: self
                .set
                .as_ref()
                .zip(other.set.as_ref())
                .map(|(a, b)| a.union(b)),
            predicates: self
                .predicates
                .iter()
                .copied()
                .filter(|&predicate| other.has(predicate))
                .collect(),
        }
    }

    pub fn bytes(&self) -> usize {
        self.size() * size_of::<(i128, i128)>()
    }

    /// A measure of the work that combining it takes.
    pub fn size(&self) -> usize {
        self.set.as_ref().map_or(0, Set::intervals) + self.predicates.len()
    }
}
