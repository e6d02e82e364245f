//! Fused groups as values, for a temporary file or for another process.

use std::ops::Range;

use super::Groups;
use crate::engine::Running;
use crate::engine::spill::Partitions;
use crate::engine::states::States;
use crate::error::{Result, data};
use crate::value::Val;
use crate::value::vector::{Form, Vector};
use crate::vm::Machine;

impl Groups {
    pub(in crate::engine) fn take_keys(&mut self) -> Vector {
        std::mem::take(&mut self.keys).into_vector()
    }

    /// Takes out some groups, each as an array of its errors and then its states.
    pub(in crate::engine) fn take_values(
        &mut self,
        machine: &mut Machine,
        groups: Range<usize>,
    ) -> Result<Vector> {
        let mut parts = vec![if self.failures.is_empty() {
            Vector::constant(Val::Nil, groups.len())
        } else {
            let own = |group| self.failures.remove(&group).map_or(Val::Nil, Val::array);
            Vector::values(groups.clone().map(own).collect())
        }];
        for states in &mut self.states {
            parts.push(states.take_values(&mut machine.meter, groups.clone())?);
        }
        Ok(Vector::of_parts(Form::Array, parts, groups.len()))
    }

    /// Writes the groups a quarter at a time, since their values take more room than their states.
    pub(in crate::engine) fn spill(
        mut self,
        machine: &mut Machine,
        partitions: &mut Partitions,
    ) -> Result<()> {
        const MIN_GROUPS: usize = 1 << 10;
        let keys = self.take_keys();
        let step = (keys.len() / 4).max(MIN_GROUPS);
        for start in (0..keys.len()).step_by(step) {
            let some = start..keys.len().min(start + step);
            let values = self.take_values(machine, some.clone())?;
            partitions.append(machine, keys.slice(some), values)?;
        }
        Ok(())
    }

    /// Takes in keys with the values that [`take_values`](Self::take_values) gave, and gives each one's number here.
    pub(in crate::engine) fn merge_values(
        &mut self,
        machine: &mut Machine,
        keys: &Vector,
        values: &Vector,
    ) -> Result<Vec<u32>> {
        let (fusion, groups) = (self.fusion(machine), self.keys.insert_all(keys, 1));
        let (failures, states) = values
            .places()
            .and_then(<[_]>::split_first)
            .ok_or_else(data::garbled)?;
        for (at, group) in groups.iter().map(|&group| group as usize).enumerate() {
            for (output, ((_, reducer), states)) in fusion.outputs.iter().zip(states).enumerate() {
                let state = States::from_value(reducer, states, at)?;
                self.merge_state(machine, fusion, (group, output), state)?;
            }
            if let Val::Array(failures) = failures.get(at) {
                self.failures
                    .entry(group)
                    .or_default()
                    .extend(failures.iter().cloned());
            }
        }
        machine.meter.check_limits().map(|()| groups)
    }

    /// The same for one group of another process, which has no errors.
    pub(in crate::engine) fn merge_value(
        &mut self,
        machine: &mut Machine,
        key: Val,
        value: &Val,
    ) -> Result<()> {
        let (fusion, group) = (self.fusion(machine), self.keys.insert(key));
        let states = value
            .as_slice()
            .and_then(|all| all.get(1..=fusion.outputs.len()));
        let states = fusion.outputs.iter().zip(states.ok_or_else(data::garbled)?);
        for (output, ((_, reducer), state)) in states.enumerate() {
            self.merge_state(
                machine,
                fusion,
                (group, output),
                Running::from_value(reducer, state)?,
            )?;
        }
        Ok(())
    }
}
