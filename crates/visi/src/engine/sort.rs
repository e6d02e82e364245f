//! A stable merge sort.
//!
//! The standard one cannot be stopped at a limit, and may panic on an order with a cycle, which ours has: a double
//! equals each of several huge integers that differ.

use std::cmp::Ordering;

use crate::error::Res;
use crate::value::{Budget, List, Val, Weight, sort_order};

/// Most comparisons are settled by the prefix, with no visit to the key.
#[derive(Clone, Copy)]
struct Entry {
    prefix: u64,
    index: usize,
}

/// `items`, each of which has its key in `keys`, in order.
pub(super) fn sorted(
    budget: &mut Budget,
    keys: &[Val],
    mut items: List,
    descending: bool,
) -> Res<List> {
    let _entries = Weight::new(2 * keys.len() * size_of::<Entry>());
    budget.reserve(0)?;
    let entry = |(index, key): (usize, &Val)| Entry {
        prefix: key.sort_prefix(),
        index,
    };
    let mut entries: Vec<_> = keys.iter().enumerate().map(entry).collect();
    let out_of_order = if descending {
        Ordering::Less
    } else {
        Ordering::Greater
    };
    let must_swap = |a: &Entry, b: &Entry| {
        let by_keys = || sort_order(&keys[a.index], &keys[b.index]);
        a.prefix.cmp(&b.prefix).then_with(by_keys) == out_of_order
    };
    merge_sort(budget, &mut entries, &mut Vec::new(), &must_swap)?;
    Ok(entries
        .iter()
        .map(|entry| items[entry.index].take())
        .collect())
}

fn merge_sort(
    budget: &mut Budget,
    entries: &mut [Entry],
    spare: &mut Vec<Entry>,
    must_swap: &impl Fn(&Entry, &Entry) -> bool,
) -> Res<()> {
    const MOVES_PER_CHECK: usize = 64;
    let middle = entries.len() / 2;
    if middle == 0 {
        return Ok(());
    }
    merge_sort(budget, &mut entries[..middle], spare, must_swap)?;
    merge_sort(budget, &mut entries[middle..], spare, must_swap)?;
    budget.charge(entries.len() / 4)?;
    if !must_swap(&entries[middle - 1], &entries[middle]) {
        return budget.pay_debts();
    }
    spare.clear();
    spare.extend_from_slice(&entries[..middle]);
    let (mut left, mut right) = (0, middle);
    while left < middle {
        let takes_right = right < entries.len() && must_swap(&spare[left], &entries[right]);
        let place = left + right - middle;
        entries[place] = if takes_right {
            entries[right]
        } else {
            spare[left]
        };
        right += usize::from(takes_right);
        left += usize::from(!takes_right);
        if place.is_multiple_of(MOVES_PER_CHECK) {
            budget.pay_debts()?;
        }
    }
    Ok(())
}
