//! Writing items one after another. Once the first is written, workers can write the rest.

use super::cells::Sheet;
use super::text::{Destination, Notation, Text};
use crate::engine::{Aggregate, Consumer, Partial};
use crate::error::Result;
use crate::value::Val;
use crate::value::vector::Vector;
use crate::vm::Machine;

#[derive(Clone)]
pub(crate) enum Format {
    /// Between the brackets of an array or a set.
    Members {
        notation: Notation,
        has_begun: bool,
    },
    TextLines,
    JsonLines,
    Sheet(Sheet),
}

impl Format {
    pub fn write(&mut self, machine: &mut Machine, item: &Val, text: &mut Text) -> Result<()> {
        match self {
            Self::Members {
                notation,
                has_begun,
            } => {
                if std::mem::replace(has_begun, true) {
                    text.push(if *notation == Notation::Json {
                        ","
                    } else {
                        " "
                    });
                }
                return text.value(machine, item, *notation);
            }
            Self::TextLines => text.text(machine, item)?,
            Self::JsonLines => text.value(machine, item, Notation::Json)?,
            Self::Sheet(sheet) => sheet.write(machine, item, text)?,
        }
        text.push("\n");
        text.check_limits(machine)
    }

    pub fn write_all(
        &mut self,
        machine: &mut Machine,
        items: &Vector,
        text: &mut Text,
    ) -> Result<()> {
        match self {
            Self::Sheet(sheet) if sheet.write_all(machine, items, text)? => Ok(()),
            _ => items
                .iter()
                .try_for_each(|item| self.write(machine, &item, text)),
        }
    }

    /// Whether it writes any further item the same way, whatever came before.
    fn is_settled(&self) -> bool {
        match self {
            Self::Members { has_begun, .. } => *has_begun,
            Self::TextLines | Self::JsonLines => true,
            Self::Sheet(sheet) => sheet.has_shape(),
        }
    }
}

pub(crate) struct ItemWriter<'w, 't> {
    pub format: Format,
    pub text: &'w mut Text<'t>,
}

impl ItemWriter<'_, '_> {
    pub fn write_all(&mut self, machine: &mut Machine, items: &Val) -> Result<()> {
        const FEW: usize = 64;
        match (items, &self.format) {
            (Val::Array(items), Format::Members { .. }) if items.len() <= FEW => items
                .iter()
                .try_for_each(|item| self.format.write(machine, item, self.text)),
            _ => machine.drain(items, self),
        }
    }

    /// Lines that come of a live source are printed as they come.
    fn check_limits(&mut self, machine: &mut Machine) -> Result<()> {
        self.text.check_limits(machine)?;
        let may_wait = machine
            .driver
            .as_ref()
            .is_some_and(|driver| driver.has_live_source && !driver.is_within_chunk);
        if may_wait {
            self.pause(machine)
        } else {
            Ok(())
        }
    }
}

impl Consumer for ItemWriter<'_, '_> {
    fn add(&mut self, machine: &mut Machine, item: Val) -> Result<()> {
        self.format.write(machine, &item, self.text)?;
        self.check_limits(machine)
    }

    fn aggregate(&self) -> Option<Aggregate> {
        self.format
            .is_settled()
            .then(|| Aggregate::Text(self.format.clone()))
    }

    #[cfg(feature = "spark")]
    fn needs_order(&self) -> bool {
        false
    }

    fn pause(&mut self, machine: &mut Machine) -> Result<()> {
        let prints_lines = matches!(self.text.destination, Destination::Printed)
            && !matches!(self.format, Format::Members { .. });
        if prints_lines && !self.text.bytes.is_empty() {
            self.text.flush(machine)
        } else {
            Ok(())
        }
    }

    fn absorb(&mut self, machine: &mut Machine, part: Partial) -> Result<()> {
        for text in part.values.iter().filter_map(Val::name_bytes) {
            self.text.bytes.extend_from_slice(text);
        }
        self.check_limits(machine)
    }
}
