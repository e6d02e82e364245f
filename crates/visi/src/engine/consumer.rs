//! What a pass gives its items to, one by one or as the parts that workers make of them.

use super::distinct::Firsts;
use super::frequencies::Frequencies;
use super::fused::Groups;
use super::{Aggregate, Keyed};
use crate::error::Result;
use crate::value::{List, Val};
use crate::vm::Machine;

pub(crate) trait Consumer {
    fn add(&mut self, machine: &mut Machine, item: Val) -> Result<()>;
    /// The same as adding the array of the two.
    fn add_pair(&mut self, machine: &mut Machine, key: Val, value: Val) -> Result<()> {
        self.add(machine, Val::pair(key, value))
    }

    /// What a worker can make of a run of the items that come next, if that can be absorbed in their place.
    fn aggregate(&self) -> Option<Aggregate> {
        None
    }

    /// Whether it is a step of the program that no engine can split, rather than one that only keeps or writes items.
    #[cfg(feature = "spark")]
    fn needs_order(&self) -> bool {
        true
    }

    /// Takes a part that was made for [`aggregate`](Self::aggregate).
    fn absorb(&mut self, _machine: &mut Machine, _part: Partial) -> Result<()> {
        Ok(())
    }

    /// Is told that the next item may be long in coming.
    fn pause(&mut self, _machine: &mut Machine) -> Result<()> {
        Ok(())
    }
}

/// What was made of a run of items. There is a key for each value, or none at all.
#[derive(Default)]
pub(crate) struct Partial {
    pub keys: List,
    pub values: List,
    /// Each of the rest stands in for both lists, and never leaves this process.
    pub groups: Option<Box<Groups>>,
    pub firsts: Option<Box<Firsts>>,
    pub frequencies: Option<Box<Frequencies>>,
    pub keyed: Option<Keyed>,
}
