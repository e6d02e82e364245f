//! A fusion while its uses are still being found.

use foldhash::HashMap;
use sexpr_core::Span;

use super::{Fusion, Reducer, find_child};
use crate::value::{Stage, alike};

/// More aggregates than this would be slow to look up.
const MAX_OUTPUTS: usize = 256;

pub(super) struct Draft {
    pub root: Root,
    stages: Vec<(u32, Stage)>,
    outputs: Vec<(u32, Reducer)>,
}

/// Whose rows a fusion takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Root {
    /// Those of each group that this site makes.
    Group(Span),
    /// Those of a constant.
    Scan(u32),
}

impl Draft {
    pub fn new(root: Root) -> Self {
        Self {
            root,
            stages: Vec::new(),
            outputs: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.stages.len() + self.outputs.len()
    }

    /// The node for `stage` on `parent`.
    pub fn child(&mut self, parent: u32, stage: Stage) -> u32 {
        find_child(&self.stages, parent, &stage).unwrap_or_else(|| {
            self.stages.push((parent, stage));
            self.stages.len() as u32
        })
    }

    pub fn add(&mut self, node: u32, reducer: Reducer) {
        let same_key = |other: &Reducer| match (other, &reducer) {
            (
                Reducer::Top {
                    key: a,
                    descending: x,
                    ..
                },
                Reducer::Top {
                    key: b,
                    descending: y,
                    ..
                },
            ) => alike(a, b) && x == y,
            _ => true,
        };
        match self
            .outputs
            .iter()
            .find(|(at, other)| *at == node && other.is(&reducer))
        {
            Some((_, other)) if same_key(other) => {}
            Some(_) => self.add(node, Reducer::Items),
            None => self.outputs.push((node, reducer)),
        }
    }

    /// The fusion, unless it would save nothing. `limits` has the sorts of which only the first items are used.
    pub fn finish(mut self, limits: &HashMap<Span, usize>) -> Option<Fusion> {
        let is_scan = matches!(self.root, Root::Scan(_));
        for (node, mut reducer) in std::mem::take(&mut self.outputs) {
            if let Reducer::Top { site, limit, .. } = &mut reducer {
                match limits.get(site) {
                    Some(used) => *limit = *used,
                    None => reducer = Reducer::Items,
                }
            }
            if !is_scan
                || !matches!(
                    reducer,
                    Reducer::Items | Reducer::First | Reducer::Last | Reducer::Top { .. }
                )
            {
                self.add(node, reducer);
            }
        }
        let is_kept = |node: u32| {
            self.outputs
                .iter()
                .any(|(at, reducer)| *at == node && matches!(reducer, Reducer::Items))
        };
        if is_kept(0) || self.len() > MAX_OUTPUTS || (is_scan && self.outputs.len() < 2) {
            return None;
        }
        // A stream's stage runs only if an aggregate needs it. A group's always runs, since it may fail.
        let mut is_needed = vec![!is_scan; self.stages.len() + 1];
        self.outputs
            .iter()
            .for_each(|&(node, _)| is_needed[node as usize] = true);
        for (index, (parent, _)) in self.stages.iter().enumerate().rev() {
            is_needed[*parent as usize] |= is_needed[index + 1];
        }
        // The program has a real array of a node that is kept, and does the later stages on that.
        let (mut numbers, mut stages) = (vec![Some(0)], Vec::new());
        for (index, (parent, stage)) in self.stages.iter().enumerate() {
            let parent =
                numbers[*parent as usize].filter(|_| !is_kept(*parent) && is_needed[index + 1]);
            stages.extend(parent.map(|parent| (parent, stage.clone())));
            numbers.push(parent.map(|_| stages.len() as u32));
        }
        let outputs = self
            .outputs
            .iter()
            .filter(|(node, reducer)| !is_kept(*node) || matches!(reducer, Reducer::Items));
        let outputs = outputs
            .filter_map(|(node, reducer)| Some((numbers[*node as usize]?, reducer.clone())))
            .collect();
        let is_repeat = |(a, x): &(u32, Stage), (b, y): &(u32, Stage)| {
            a == b && x.step == y.step && alike(&x.operand, &y.operand)
        };
        let repeats = (0..stages.len())
            .map(|index| {
                stages[..index]
                    .iter()
                    .position(|earlier| is_repeat(earlier, &stages[index]))
            })
            .collect();
        Some(Fusion {
            stages,
            repeats,
            outputs,
        })
    }
}
