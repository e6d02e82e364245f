//! Vectors as bytes. Typed columns are copied as they lie in memory, since the file never leaves this machine.

use bytemuck::{Pod, cast_slice, pod_collect_to_vec};

use crate::engine::decoder::{Decoder, garbled};
use crate::engine::wire::Encoder;
use crate::error::Result;
use crate::value::vector::{Data, Form, Texts, Vector, push_prefix};
use crate::value::{Arc, Numeral};
use crate::vm::Machine;

const CONSTANT: u64 = 0;
const INTS: u64 = 1;
const DOUBLES: u64 = 2;
const NUMERALS: u64 = 3;
const TEXTS: u64 = 4;
const VALUES: u64 = 5;
const ARRAYS: u64 = 6;
const MAPS: u64 = 7;
const GROUPS: u64 = 8;

pub(super) fn encode(encoder: &mut Encoder, machine: &mut Machine, vector: &Vector) -> Result<()> {
    let parts = match vector.data() {
        Data::Parts(Form::Array, parts) => {
            encoder.number(ARRAYS);
            parts
        }
        Data::Parts(Form::Map(keys), parts) => {
            encoder.number(MAPS);
            encoder.keys(machine, keys)?;
            parts
        }
        &Data::Parts(Form::Group { fusion, node }, ref parts) => {
            for number in [GROUPS, fusion.into(), node.into()] {
                encoder.number(number);
            }
            parts
        }
        _ => return encode_flat(encoder, machine, vector.flat()),
    };
    encoder.size(parts.len());
    parts
        .iter()
        .try_for_each(|part| encode(encoder, machine, part))
}

fn encode_flat(encoder: &mut Encoder, machine: &mut Machine, flat: &Vector) -> Result<()> {
    let mut tagged = |tag, bytes: &[u8]| {
        encoder.number(tag);
        encoder.bytes(bytes);
    };
    match flat.data() {
        Data::Ints(all) => tagged(INTS, cast_slice(all)),
        Data::Doubles(all) => tagged(DOUBLES, cast_slice(all)),
        Data::Numerals(all) => tagged(
            NUMERALS,
            cast_slice(&Vec::from_iter(all.iter().map(|one| one.0))),
        ),
        Data::Texts(texts) => {
            let lengths = Vec::from_iter(texts.iter().map(|text| text.len() as u32));
            tagged(TEXTS, cast_slice(&lengths));
            let mut bytes = Vec::with_capacity(texts.total_len() + 16);
            for (text, len) in (0..texts.len()).map(|index| texts.onwards(index)) {
                push_prefix(&mut bytes, text, len);
            }
            encoder.bytes(&bytes);
        }
        Data::Constant(value) => {
            encoder.number(CONSTANT);
            encoder.value(machine, value)?;
        }
        Data::Values(all) => {
            encoder.number(VALUES);
            encoder.values(machine, all)?;
        }
        _ => return encode_flat(encoder, machine, &Vector::values(flat.to_list())),
    }
    Ok(())
}

/// Reads a vector of `len` values.
pub(super) fn decode(decoder: &mut Decoder, len: usize) -> Result<Vector> {
    fn column<T: Pod>(decoder: &mut Decoder) -> Result<Vec<T>> {
        decoder.bytes().map(pod_collect_to_vec)
    }
    let form = match decoder.number()? {
        CONSTANT => return Ok(Vector::constant(decoder.value()?, len)),
        INTS => return column::<i64>(decoder).map(Vector::from),
        DOUBLES => return column::<f64>(decoder).map(Vector::from),
        NUMERALS => return Ok(Vec::from_iter(column(decoder)?.into_iter().map(Numeral)).into()),
        TEXTS => {
            let mut end = 0;
            let span = |len: u32| {
                end += len;
                [end - len, len]
            };
            let spans = column(decoder)?.into_iter().map(span).collect();
            return Ok(Texts::new(Arc::new(decoder.bytes()?.to_vec()), spans).into());
        }
        VALUES => return decoder.values().map(Vector::values),
        ARRAYS => Form::Array,
        MAPS => Form::Map(decoder.keys()?),
        GROUPS => Form::Group {
            fusion: decoder.number()? as u32,
            node: decoder.number()? as u32,
        },
        _ => return Err(garbled()),
    };
    let parts = decoder.many(|decoder| decode(decoder, len))?;
    Ok(Vector::of_parts(form, parts, len))
}
