//! `eq`: equal data, key order and paths aside.

use sexpr_core::{Error, deeper};

use super::{Array, Data, Object};
use crate::meter::Meter;

#[inline]
pub(crate) fn equal(a: &Data, b: &Data, meter: &mut Meter) -> Result<bool, Error> {
    match (a, b) {
        (Data::Array(a), Data::Array(b)) => equal_arrays(a, b, meter),
        (Data::Object(a), Data::Object(b)) => equal_objects(a, b, meter),
        (Data::Text(one), Data::Text(other)) if one.len() == other.len() => {
            meter.charge_bytes(one.len())?;
            Ok(a.is_same_scalar(b))
        }
        _ => Ok(a.is_same_scalar(b) || (a.is_nullish() && b.is_nullish())),
    }
}

fn equal_arrays(a: &Array, b: &Array, meter: &mut Meter) -> Result<bool, Error> {
    if a.len() != b.len() {
        return Ok(false);
    }
    deeper(|| {
        for index in 0..a.len() {
            meter.charge(1)?;
            if !equal(&a.data(index), &b.data(index), meter)? {
                return Ok(false);
            }
        }
        Ok(true)
    })
}

fn equal_objects(a: &Object, b: &Object, meter: &mut Meter) -> Result<bool, Error> {
    enum Stop {
        Different,
        Failed(Error),
    }
    if a.len() != b.len() {
        return Ok(false);
    }
    // Putting a host's keys in order looks at all of them, however early the two differ.
    meter.charge(a.len())?;
    let compare = |key: &str, member: &Data| {
        meter.charge_bytes(key.len()).map_err(Stop::Failed)?;
        let other = b.data(key).ok_or(Stop::Different)?;
        equal(member, &other, meter)
            .map_err(Stop::Failed)?
            .then_some(())
            .ok_or(Stop::Different)
    };
    match deeper(|| a.try_for_each(compare)) {
        Ok(()) => Ok(true),
        Err(Stop::Different) => Ok(false),
        Err(Stop::Failed(error)) => Err(error),
    }
}
