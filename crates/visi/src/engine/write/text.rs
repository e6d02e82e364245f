//! The display form, JSON, and the text of a value.

use std::io::Write;

use foldhash::HashSet;
use sexpr_json::push_string_bytes;

use super::format::{Format, ItemWriter};
use crate::error::{Result, data, formula};
use crate::value::{Map, Role, Val, decimal, number};
use crate::vm::Machine;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Notation {
    Display,
    /// The display form with fractions as decimals, for a terminal.
    Screen,
    Json,
}

/// Where text goes when enough of it has been written.
pub(crate) enum Destination<'t> {
    /// Nowhere: it counts as the program's memory.
    Kept,
    Printed,
    File(&'t mut dyn Write, &'t str),
}

/// Text that is being written.
pub(crate) struct Text<'t> {
    pub(crate) bytes: &'t mut Vec<u8>,
    pub(crate) destination: Destination<'t>,
    /// How much of `bytes` has been paid for.
    paid: usize,
    /// How much is held back before the first of it is sent on.
    pub held_back: usize,
    pub has_flushed: bool,
}

impl<'t> Text<'t> {
    /// Less than this is held back, so that a short output that fails leaves no part of a line.
    const HELD_BACK: usize = 256 << 10;

    pub fn kept(bytes: &'t mut Vec<u8>) -> Self {
        Self::new(bytes, Destination::Kept)
    }

    pub(crate) fn new(bytes: &'t mut Vec<u8>, destination: Destination<'t>) -> Self {
        Self {
            paid: bytes.len(),
            held_back: Self::HELD_BACK,
            has_flushed: false,
            bytes,
            destination,
        }
    }

    /// `bytes` were written here, so they are UTF-8.
    pub fn into_string(bytes: Vec<u8>) -> Val {
        String::from_utf8(bytes).unwrap_or_default().into()
    }

    /// What `write` writes, as a string.
    pub fn string(
        machine: &mut Machine,
        write: impl FnOnce(&mut Machine, &mut Text) -> Result<()>,
    ) -> Result<String> {
        let mut bytes = Vec::new();
        write(machine, &mut Text::kept(&mut bytes))?;
        Ok(String::from_utf8(bytes).unwrap_or_default())
    }

    #[inline]
    pub fn push(&mut self, text: &str) {
        self.bytes.extend_from_slice(text.as_bytes());
    }

    /// Pays for what has been written, and sends it on if there is enough.
    #[inline]
    pub fn check_limits(&mut self, machine: &mut Machine) -> Result<()> {
        machine.meter.charge_text(self.bytes.len() - self.paid)?;
        self.paid = self.bytes.len();
        machine.meter.check_limits()?;
        match self.destination {
            Destination::Kept => machine.meter.reserve(self.bytes.len()),
            _ if self.bytes.len() >= self.held_back => self.flush(machine),
            _ => Ok(()),
        }
    }

    pub(crate) fn flush(&mut self, machine: &mut Machine) -> Result<()> {
        match &mut self.destination {
            Destination::Kept => return Ok(()),
            Destination::Printed => {
                let printed = machine
                    .driver()?
                    .host
                    .print(str::from_utf8(self.bytes).unwrap_or_default());
                printed.map_err(|cause| data::unwritable("standard output", cause))?;
            }
            Destination::File(file, name) => file
                .write_all(self.bytes)
                .map_err(|cause| data::unwritable(name, cause))?,
        }
        self.bytes.clear();
        (self.paid, self.held_back, self.has_flushed) = (0, Self::HELD_BACK, true);
        Ok(())
    }

    /// Takes back all that has been written and not sent on.
    pub fn restart(&mut self) -> Vec<u8> {
        self.paid = 0;
        std::mem::take(self.bytes)
    }

    /// Nothing for `nil`, a string itself, and else the display form.
    pub fn text(&mut self, machine: &mut Machine, value: &Val) -> Result<()> {
        let value = &*value.spelling();
        match value.name_bytes() {
            Some(text) if value.is_string() => self.bytes.extend_from_slice(text),
            _ if value.is_nil() => {}
            _ => return self.value(machine, value, Notation::Display),
        }
        self.check_limits(machine)
    }

    pub fn value(&mut self, machine: &mut Machine, value: &Val, notation: Notation) -> Result<()> {
        let is_json = notation == Notation::Json;
        match value {
            // An integer among text still serves as a number, and its digits are its spelling.
            Val::Cell(cell)
                if !is_json && cell.role == Role::Code && matches!(cell.meant, Val::Int(1..)) =>
            {
                _ = cell.meant.write_scalar(self.bytes)
            }
            Val::Numeral(_) | Val::Cell(_) => {
                if is_json {
                    value.check_meaning()?;
                }
                return self.value(machine, &value.meaning(), notation);
            }
            Val::Ratio(_)
                if notation == Notation::Screen
                    && let Ok(x) = number::double("print", value) =>
            {
                decimal::write_double(x, decimal::IN_JSON, self.bytes)
            }
            Val::Nil if is_json => self.push("null"),
            Val::Keyword(name) if is_json => push_string_bytes(self.bytes, name.as_bytes()),
            Val::Double(_) | Val::Ratio(_) if is_json => {
                decimal::write_double(number::double("json", value)?, decimal::IN_JSON, self.bytes);
            }
            Val::Big(_) | Val::Ratio(_) => {
                let words = number::words(value);
                machine.meter.charge(number::product_cost(words, words))?;
                value.write_scalar(self.bytes);
            }
            _ if value.write_scalar(self.bytes) => {}
            _ if value.is_function() && is_json => {
                return Err(formula::function_as_data("written as JSON"));
            }
            _ if value.is_function() => self.push("#<function>"),
            _ => machine.nested(|machine| self.collection(machine, value, notation))?,
        }
        self.check_limits(machine)
    }

    fn collection(&mut self, machine: &mut Machine, value: &Val, notation: Notation) -> Result<()> {
        machine.meter.charge(2)?;
        if value.is_stored_map() {
            return self.held_map(machine, value, notation);
        }
        if value.is_map() {
            let map = machine.map_of("print", value)?;
            return self.map(machine, &map, notation);
        }
        let is_braced = matches!(value, Val::Set(_)) && notation != Notation::Json;
        self.push(if is_braced { "#{" } else { "[" });
        let format = Format::Members {
            notation,
            has_begun: false,
        };
        ItemWriter { format, text: self }.write_all(machine, value)?;
        self.push(if is_braced { "}" } else { "]" });
        Ok(())
    }

    /// A map that may not fit in memory, pair by pair.
    fn held_map(&mut self, machine: &mut Machine, map: &Val, notation: Notation) -> Result<()> {
        let (is_json, mut before) = (notation == Notation::Json, "{");
        let mut pairs = machine.cursor(map)?;
        while let Some(pair) = pairs.next(machine)? {
            let (key, value) = machine.pair(pair)?;
            self.push(std::mem::replace(
                &mut before,
                if is_json { "," } else { ", " },
            ));
            let key = if is_json {
                key_names(machine, &[key])?.remove(0)
            } else {
                key
            };
            self.value(machine, &key, notation)?;
            self.push(if is_json { ":" } else { " " });
            self.value(machine, &value, notation)?;
        }
        self.push(if before == "{" { "{}" } else { "}" });
        Ok(())
    }

    fn map(&mut self, machine: &mut Machine, map: &Map, notation: Notation) -> Result<()> {
        let (between, within) = if notation == Notation::Json {
            (",", ":")
        } else {
            (", ", " ")
        };
        // Keys that are all names differ as names too.
        let may_clash =
            notation == Notation::Json && map.keys().iter().any(|key| key.name_bytes().is_none());
        let names = may_clash
            .then(|| key_names(machine, map.keys()))
            .transpose()?;
        self.push("{");
        for (index, (key, value)) in map.iter().enumerate() {
            if index > 0 {
                self.push(between);
            }
            self.value(
                machine,
                names.as_ref().map_or(key, |names| &names[index]),
                notation,
            )?;
            self.push(within);
            self.value(machine, value, notation)?;
        }
        self.push("}");
        Ok(())
    }
}

/// What JSON and a CSV header call `keys`, as strings, which must all differ.
pub(crate) fn key_names(machine: &mut Machine, keys: &[Val]) -> Result<Vec<Val>> {
    let mut seen = HashSet::default();
    let name_of = |key: &Val| {
        key.check_meaning()?;
        let key = &*key.meaning();
        let name = match key.name() {
            Some(name) => name.to_owned(),
            None => Text::string(machine, |machine, text| {
                text.value(machine, key, Notation::Display)
            })?,
        };
        let value = Val::string(&name);
        seen.replace(name)
            .map_or(Ok(value), |name| Err(formula::same_name(&name)))
    };
    keys.iter().map(name_of).collect()
}
