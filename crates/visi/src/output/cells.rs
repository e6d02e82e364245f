//! Items as the records of a CSV or TSV file.

use super::text::{Notation, Text, key_names};
use crate::error::{Res, formula};
use crate::run::Machine;
use crate::value::{Arc, Keys, Val};

#[derive(Clone)]
pub(crate) struct Sheet {
    delimiter: u8,
    /// Whether text that a spreadsheet would take for a formula is left as it is.
    is_raw: bool,
    /// That of the first item.
    shape: Option<Shape>,
}

#[derive(Clone)]
enum Shape {
    Maps(Arc<Keys>),
    Arrays,
    Others,
}

impl Sheet {
    pub fn new(delimiter: u8, is_raw: bool) -> Self {
        Self {
            delimiter,
            is_raw,
            shape: None,
        }
    }

    pub fn has_shape(&self) -> bool {
        self.shape.is_some()
    }

    /// Writes a record with no line end, and before the first map, the header.
    pub fn write(&mut self, machine: &mut Machine, item: &Val, text: &mut Text) -> Res<()> {
        if item.is_map() {
            return self.write_map(machine, item, text);
        }
        let shape = self.shape.get_or_insert(if item.is_array() {
            Shape::Arrays
        } else {
            Shape::Others
        });
        match (&*shape, item.is_array()) {
            (Shape::Arrays, true) => {
                let cells = machine.nested(|machine| machine.array(item))?;
                self.record(machine, &cells, text)
            }
            (Shape::Others, false) => self.record(machine, std::slice::from_ref(item), text),
            (shape, _) => Err(formula::other_shape(shape.name(), item)),
        }
    }

    fn write_map(&mut self, machine: &mut Machine, item: &Val, text: &mut Text) -> Res<()> {
        let map = machine.map_of("sink", item)?;
        let header = match &self.shape {
            Some(Shape::Maps(header)) => header,
            Some(shape) => return Err(formula::other_shape(shape.name(), item)),
            None => {
                let names = key_names(machine, map.keys())?;
                self.record(machine, &names, text)?;
                text.push("\n");
                self.shape = Some(Shape::Maps(map.keys().clone()));
                map.keys()
            }
        };
        if Arc::ptr_eq(header, map.keys()) {
            return self.record(machine, map.values(), text);
        }
        let mut cells = vec![Val::Nil; header.len()];
        for (key, value) in map.iter() {
            let column = header.find(&*machine.key_of(key)?);
            cells[column.ok_or_else(|| formula::key_not_in_header(key))?] = value.clone();
        }
        self.record(machine, &cells, text)
    }

    fn record(&self, machine: &mut Machine, cells: &[Val], text: &mut Text) -> Res<()> {
        let mut json = Vec::new();
        for (index, cell) in cells.iter().enumerate() {
            if index > 0 {
                text.bytes.push(self.delimiter);
            }
            let (content, guard) = match cell.name_bytes() {
                Some(name) => (
                    name,
                    !self.is_raw && matches!(name, [b'=' | b'+' | b'-' | b'@' | b'\t' | b'\r', ..]),
                ),
                None => {
                    json.clear();
                    if !cell.is_nil() {
                        Text::kept(&mut json).value(machine, cell, Notation::Json)?;
                    }
                    (&json[..], false)
                }
            };
            self.cell(content, guard, cells.len() == 1, text.bytes);
            text.settle(machine)?;
        }
        Ok(())
    }

    fn cell(&self, content: &[u8], guard: bool, is_alone: bool, out: &mut Vec<u8>) {
        let is_special =
            |byte: &u8| matches!(byte, b'"' | b'\n' | b'\r') || *byte == self.delimiter;
        let is_quoted = content.iter().any(is_special) || (is_alone && content.is_empty());
        out.extend(is_quoted.then_some(b'"'));
        out.extend(guard.then_some(b'\''));
        for piece in content.split_inclusive(|&byte| is_quoted && byte == b'"') {
            out.extend_from_slice(piece);
            out.extend(piece.ends_with(b"\"").then_some(b'"'));
        }
        out.extend(is_quoted.then_some(b'"'));
    }
}

impl Shape {
    fn name(&self) -> &'static str {
        match self {
            Self::Maps(_) => "a map",
            Self::Arrays => "an array",
            Self::Others => "a single cell",
        }
    }
}
