//! To and from `serde_json`.

use serde_json::Value as Json;
use sexpr_core::{Error, Limits, deeper};

use super::{Origin, Ref, Repr, Value, View};
use crate::error;
use crate::meter::Meter;

/// Borrows the data: nothing is copied, and each list and object keeps one identity.
impl<'a> From<&'a Json> for Value<'a> {
    #[inline]
    fn from(json: &'a Json) -> Self {
        match Ref::Json(json).view() {
            View::Null => Self::NULL,
            View::Bool(value) => value.into(),
            View::Number(number) => number.into(),
            _ => Self(Repr::Json(json)),
        }
    }
}

impl From<Json> for Value<'_> {
    fn from(json: Json) -> Self {
        Self::copy_of(&json)
    }
}

impl Value<'_> {
    pub(crate) fn copy_of(json: &Json) -> Self {
        deeper(|| match json {
            Json::Null => Self::NULL,
            Json::Bool(value) => (*value).into(),
            Json::Number(number) => number.as_f64().unwrap_or(f64::NAN).into(),
            Json::String(text) => Self::new_text(text.as_str(), Origin::Read),
            Json::Array(items) => {
                Self::new_list(items.iter().map(Self::copy_of).collect(), Origin::Read)
            }
            Json::Object(members) => {
                let members = members
                    .iter()
                    .map(|(key, value)| (key.as_str().into(), Self::copy_of(value)));
                Self::new_object(members.collect(), Origin::Read)
            }
        })
    }

    /// The value as JSON, under the default limits. Undefined, NaN and infinities become `null`.
    ///
    /// # Errors
    /// A callable anywhere in it is a `type` error; too deep or too large a value is a `limit` error.
    pub fn to_json(&self) -> Result<Json, Error> {
        self.to_json_with(&Limits::DEFAULT)
    }

    /// Like [`to_json`](Self::to_json), under the given limits.
    pub fn to_json_with(&self, limits: &Limits) -> Result<Json, Error> {
        Exporter {
            limits,
            meter: Meter::new(limits),
            bytes: 0,
        }
        .export(Ref::Own(self), 1)
    }
}

struct Exporter<'l> {
    limits: &'l Limits,
    meter: Meter,
    bytes: usize,
}

impl Exporter<'_> {
    fn export(&mut self, value: Ref<'_, '_>, level: usize) -> Result<Json, Error> {
        self.pay_for("")?;
        let view = value.view();
        if matches!(view, View::List(_) | View::Object(_)) {
            self.limits.check_nesting(level).map_err(error::limit)?;
        }
        Ok(match view {
            View::Undefined | View::Null => Json::Null,
            View::Bool(value) => Json::Bool(value),
            View::Number(number) => {
                super::print::exact_integer(number).map_or_else(|| number.into(), Json::from)
            }
            View::Text(text) => Json::String(self.pay_for(text)?.to_owned()),
            View::List(items) => {
                let mut array = Vec::with_capacity(items.len());
                for item in items.iter() {
                    array.push(deeper(|| self.export(item, level + 1))?);
                }
                Json::Array(array)
            }
            View::Object(members) => {
                let mut object = serde_json::Map::new();
                for (key, member) in members.in_order() {
                    object.insert(
                        self.pay_for(key)?.to_owned(),
                        deeper(|| self.export(member, level + 1))?,
                    );
                }
                Json::Object(object)
            }
            View::Callable => return Err(error::callable_in_result()),
        })
    }

    fn pay_for<'t>(&mut self, text: &'t str) -> Result<&'t str, Error> {
        self.bytes += size_of::<Json>() + text.len();
        self.meter.scan(text.len())?;
        self.meter.check_size(self.bytes)?;
        Ok(text)
    }
}
