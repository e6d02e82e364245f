//! JSON out, byte for byte as `JSON.stringify` gives it.

use std::io::Write;

use sexpr_core::{Error, deeper};

use super::{Array, Data, Object, Text, TextBuilder};
use crate::error;
use crate::json::{push_escaped, push_number, push_string};
use crate::meter::Meter;

/// Text is paid for and handed on in pieces of about this size.
const PIECE: usize = 64 << 10;

pub(crate) fn stringify<'a>(data: &Data, meter: &mut Meter) -> Result<Text<'a>, Error> {
    let mut text = TextBuilder::default();
    print(data, meter, &mut |piece, meter| text.push(piece, meter))?;
    Ok(text.finish())
}

pub(super) fn write(data: &Data, out: &mut dyn Write, meter: &mut Meter) -> Result<(), Error> {
    print(data, meter, &mut |piece, meter| {
        meter.charge_bytes(piece.len())?;
        out.write_all(piece.as_bytes()).map_err(error::unwritable)
    })
}

type Sink<'s> = dyn FnMut(&str, &mut Meter) -> Result<(), Error> + 's;

fn print(data: &Data, meter: &mut Meter, sink: &mut Sink) -> Result<(), Error> {
    let mut printer = Printer {
        piece: String::new(),
        meter,
        sink,
    };
    printer.value(data)?;
    printer.hand_on()
}

struct Printer<'p, 'l, 's> {
    piece: String,
    meter: &'p mut Meter<'l>,
    sink: &'p mut Sink<'s>,
}

impl Printer<'_, '_, '_> {
    fn hand_on(&mut self) -> Result<(), Error> {
        (self.sink)(&self.piece, self.meter)?;
        self.piece.clear();
        Ok(())
    }

    #[inline]
    fn value(&mut self, data: &Data) -> Result<(), Error> {
        self.meter.charge(1)?;
        if self.piece.len() >= PIECE {
            self.hand_on()?;
        }
        match data {
            Data::Undefined | Data::Null => self.piece.push_str("null"),
            Data::Bool(value) => self.piece.push_str(if *value { "true" } else { "false" }),
            Data::Number(number) => push_number(&mut self.piece, *number),
            Data::Text(text) => self.string(text)?,
            Data::Array(array) => deeper(|| self.array(array))?,
            Data::Object(object) => deeper(|| self.object(object))?,
        }
        Ok(())
    }

    #[inline]
    fn string(&mut self, text: &str) -> Result<(), Error> {
        if text.len() > PIECE {
            return self.long_string(text);
        }
        push_string(&mut self.piece, text);
        Ok(())
    }

    fn long_string(&mut self, mut text: &str) -> Result<(), Error> {
        self.piece.push('"');
        while !text.is_empty() {
            let (head, rest) = text.split_at(text.floor_char_boundary(PIECE));
            push_escaped(&mut self.piece, head);
            self.hand_on()?;
            text = rest;
        }
        self.piece.push('"');
        Ok(())
    }

    fn array(&mut self, array: &Array) -> Result<(), Error> {
        self.piece.push('[');
        for index in 0..array.len() {
            if index > 0 {
                self.piece.push(',');
            }
            self.value(&array.data(index))?;
        }
        self.piece.push(']');
        Ok(())
    }

    fn object(&mut self, object: &Object) -> Result<(), Error> {
        self.piece.push('{');
        let mut is_first = true;
        object.try_for_each(|key, member| {
            if !std::mem::take(&mut is_first) {
                self.piece.push(',');
            }
            self.string(key)?;
            self.piece.push(':');
            self.value(member)
        })?;
        self.piece.push('}');
        Ok(())
    }
}
