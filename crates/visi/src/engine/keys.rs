//! Vectors made fit to be the keys of a hash table or of a sort.

use crate::error::Result;
use crate::value::meter::BYTES_PER_STEP;
use crate::value::vector::{Data, Form, Vector};
use crate::value::{List, Val};
use crate::vm::{Machine, Purpose};

/// [`Machine::key`] of each value, which is mostly the very same vector. This pays for hashing and comparing them.
pub(super) fn complete_keys(machine: &mut Machine, keys: &Vector) -> Result<Vector> {
    complete(machine, keys, Purpose::Key)
}

pub(super) fn complete_sort_keys(machine: &mut Machine, keys: &Vector) -> Result<Vector> {
    complete(machine, keys, Purpose::SortKey)
}

fn complete(machine: &mut Machine, keys: &Vector, purpose: Purpose) -> Result<Vector> {
    machine.meter.charge(keys.len())?;
    let is_key = purpose == Purpose::Key;
    match keys.data() {
        Data::Parts(Form::Row(names, _), parts) if is_key => {
            let columns = parts[..names.len()].to_vec();
            return complete_keys(
                machine,
                &Vector::of_parts(Form::Map(names.clone()), columns, keys.len()),
            );
        }
        Data::Parts(form @ (Form::Array | Form::Map(_)), parts)
            if is_key || matches!(form, Form::Array) =>
        {
            let own = parts.iter().map(|part| complete(machine, part, purpose));
            let own = own.collect::<Result<Vec<_>>>()?;
            let is_changed = own.iter().zip(parts).any(|(own, part)| !own.is(part));
            return Ok(if is_changed {
                Vector::of_parts(form.clone(), own, keys.len())
            } else {
                keys.clone()
            });
        }
        Data::Constant(value) => {
            return Ok(Vector::constant(
                machine.complete(value.clone(), purpose)?,
                keys.len(),
            ));
        }
        _ if is_key && keys.dictionary().is_some() => return Ok(keys.clone()),
        _ => {}
    }
    let flat = if is_key { keys.flat() } else { keys.numbers() };
    let is_complete = |value: &Val| match value {
        Val::Nil | Val::False | Val::True | Val::Int(_) | Val::Double(_) | Val::Short(_) => true,
        Val::Numeral(_) => is_key,
        Val::Long(text) => text.len() < 4 * BYTES_PER_STEP,
        _ => false,
    };
    match flat.data() {
        Data::Values(all) if !all.iter().all(is_complete) => {
            let one = |value: &Val| {
                if is_key {
                    machine.key(value.clone())
                } else {
                    machine.complete(value.clone(), purpose)
                }
            };
            Ok(all.iter().map(one).collect::<Result<List>>()?.into())
        }
        data => {
            if let Data::Texts(texts) = data {
                machine.meter.charge_text(texts.total_len())?;
            }
            Ok(if is_key { keys } else { flat }.clone())
        }
    }
}
