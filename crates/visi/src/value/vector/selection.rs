//! Positions in a vector.

use crate::value::{Arc, MemoryCharge};

/// Shared by all the columns that they select from.
#[derive(Clone)]
pub(crate) struct Selection(Arc<(Vec<u32>, MemoryCharge)>);

impl From<Vec<u32>> for Selection {
    fn from(positions: Vec<u32>) -> Self {
        let charge = MemoryCharge::new(size_of_val(&positions[..]));
        Self(Arc::new((positions, charge)))
    }
}

impl FromIterator<u32> for Selection {
    fn from_iter<I: IntoIterator<Item = u32>>(positions: I) -> Self {
        Vec::from_iter(positions).into()
    }
}

impl std::ops::Deref for Selection {
    type Target = [u32];

    #[inline]
    fn deref(&self) -> &[u32] {
        &self.0.0
    }
}

impl Selection {
    /// The positions at which `flags` has `wanted`.
    pub fn of(flags: &[bool], wanted: bool) -> Self {
        // Each position is written and only then counted, so that no branch depends on the data.
        let (mut positions, mut count) = (vec![0; flags.len()], 0);
        for (position, &flag) in flags.iter().enumerate() {
            positions[count] = position as u32;
            count += usize::from(flag == wanted);
        }
        positions.truncate(count);
        positions.into()
    }
}

/// The items of `all` at `positions`.
#[inline]
pub(crate) fn gather<T: Copy>(all: &[T], positions: &[u32]) -> Vec<T> {
    positions.iter().map(|&at| all[at as usize]).collect()
}
