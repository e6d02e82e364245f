//! The higher-order methods.

use sexpr_core::Error;

use super::{Frame, Machine};
use crate::compile::{Each, HigherOrder, Key, Node};
use crate::error;
use crate::value::{Array, Data, Item, Members, Object, Path, Text};

/// An element costs one step to sift out, so the texts that it compares must be short.
const LONGEST_SIFTED_TEXT: usize = 128;

impl<'a> Machine<'_, 'a> {
    #[inline(never)]
    pub(super) fn each(&mut self, each: &'a Each) -> Result<Item<'a>, Error> {
        let receiver = self.eval(each.receiver)?;
        let result = match (each.method, &receiver.data) {
            (HigherOrder::AndThen, data) if !data.is_true() => return Ok(receiver),
            (HigherOrder::AndThen, _) => {
                self.frames.push(Frame {
                    element: receiver,
                    ..Frame::default()
                });
                self.eval(each.body)?
            }
            (HigherOrder::Map, Data::Array(array)) if let Some(key) = self.plucked_key(each) => {
                let members = self.pluck(key, array, &receiver.path);
                let data = members
                    .map_err(|error| error.at(self.code.span(each.body)))?
                    .into();
                return Ok(Item {
                    data,
                    path: receiver.path,
                });
            }
            (_, Data::Array(array)) => {
                self.frames.push(Frame {
                    receiver: receiver.clone(),
                    ..Frame::default()
                });
                self.iterate(each, array, &receiver.path)?
            }
            (method, data) => {
                return Err(error::wrong_receiver(
                    method.name(),
                    "an array",
                    data.kind(),
                ));
            }
        };
        self.frames.pop();
        self.meter.charge(each.slots.len())?;
        for &slot in &each.slots {
            self.hoisted[slot] = None;
        }
        Ok(result)
    }

    /// The key, if all that a body does is read one from its element.
    fn plucked_key(&self, each: &Each) -> Option<&'a Key> {
        let code = self.code;
        let Node::Read {
            key,
            target,
            method: None,
        } = &code[each.body]
        else {
            return None;
        };
        matches!(code[*target], Node::Element(depth) if depth == self.frames.len()).then_some(key)
    }

    /// The commonest `map`, which needs no frame.
    fn pluck(
        &mut self,
        key: &'a Key,
        array: &Array<'a>,
        path: &Path<'a>,
    ) -> Result<Members<'a>, Error> {
        let (name, meter) = (Text::Lent(&key.name), &mut self.meter);
        let mut members = Members::with_capacity(array.len(), meter)?;
        for index in 0..array.len() {
            meter.charge(1)?;
            let element = array.element(path, index, meter)?;
            members.push(element.property(&name, key.index, meter)?, meter)?;
        }
        Ok(members)
    }

    fn iterate(
        &mut self,
        each: &'a Each,
        array: &Array<'a>,
        path: &Path<'a>,
    ) -> Result<Item<'a>, Error> {
        let (depth, len) = (self.frames.len() - 1, array.len());
        let mut results = match each.method {
            HigherOrder::Map => Members::with_capacity(len, &self.meter)?,
            _ => Members::with_capacity(0, &self.meter)?,
        };
        let (mut index, mut sieve) = (0, None);
        while index < len {
            let frame = &mut self.frames[depth];
            frame.element = array.element(path, index, &mut self.meter)?;
            frame.index = index;
            let result = match &frame.element.data {
                // The sieve stopped here for its key, and reaching the object has left it as it was.
                Data::Object(object) if sieve.is_some() && object.is_lent() => {
                    self.meter.charge(1)?;
                    Data::Bool(true).into()
                }
                _ => self.eval(each.body)?,
            };
            let mut element = || std::mem::take(&mut self.frames[depth].element);
            match (each.method, &result.data) {
                (HigherOrder::FlatMap, Data::Array(inner)) => {
                    inner.copy_to(&result.path, 0..inner.len(), &mut results, &mut self.meter)?;
                }
                (HigherOrder::Map | HigherOrder::FlatMap, _) => {
                    results.push(result, &self.meter)?
                }
                (HigherOrder::Filter, test) if test.is_true() => {
                    results.push(element(), &self.meter)?
                }
                (HigherOrder::Find, test) if test.is_true() => return Ok(element()),
                (HigherOrder::Some, test) if test.is_true() => return Ok(Data::Bool(true).into()),
                (HigherOrder::Every, test) if !test.is_true() => {
                    return Ok(Data::Bool(false).into());
                }
                _ => {}
            }
            if index == 0 {
                sieve = self.sieve(each)?;
            }
            index += 1;
            if let Some((key, wanted)) = &sieve {
                let skipped = array.count_unlike(index, key, wanted);
                self.meter.charge(skipped)?;
                index += skipped;
            }
        }
        Ok(match each.method {
            HigherOrder::Find => Item::default(),
            HigherOrder::Some => Data::Bool(false).into(),
            HigherOrder::Every => Data::Bool(true).into(),
            _ => Item {
                data: results.into(),
                path: path.clone(),
            },
        })
    }

    /// A key and a scalar, such that the body is false for an object unless it has the one under the other.
    ///
    /// Ask only once the body has run, so that the scalar's errors have had their turn. File sources need no care:
    /// reaching one makes no scalar, and adds only the keys that are ruled out here.
    fn sieve(&mut self, each: &'a Each) -> Result<Option<(&'a str, Data<'a>)>, Error> {
        let Some(sieve) = &each.sieve else {
            return Ok(None);
        };
        let wanted = self.eval(sieve.wanted)?.data;
        let is_short_scalar = match &wanted {
            Data::Bool(_) | Data::Number(_) => true,
            Data::Text(text) => text.len() <= LONGEST_SIFTED_TEXT,
            _ => false,
        };
        let applies = is_short_scalar
            && sieve.key.len() <= LONGEST_SIFTED_TEXT
            && !Object::is_file_key(&sieve.key);
        Ok(applies.then_some((&*sieve.key, wanted)))
    }
}
