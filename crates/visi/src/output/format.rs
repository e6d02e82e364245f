//! Writing items one after another. Once the first is written, workers can write the rest.

use super::cells::Sheet;
use super::text::{Notation, Outlet, Text};
use crate::engine::{Consumer, Goal, Part};
use crate::error::Res;
use crate::run::Machine;
use crate::value::Val;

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
    pub fn write(&mut self, machine: &mut Machine, item: &Val, text: &mut Text) -> Res<()> {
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
        Ok(())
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

pub(super) struct ItemWriter<'w, 't> {
    pub format: Format,
    pub text: &'w mut Text<'t>,
}

impl ItemWriter<'_, '_> {
    pub fn write_all(&mut self, machine: &mut Machine, items: &Val) -> Res<()> {
        const FEW: usize = 64;
        match (items, &self.format) {
            (Val::Array(items), Format::Members { .. }) if items.len() <= FEW => items
                .iter()
                .try_for_each(|item| self.format.write(machine, item, self.text)),
            _ => machine.drain(items, self),
        }
    }

    /// Lines that come of a live source are printed as they come.
    fn settle(&mut self, machine: &mut Machine) -> Res<()> {
        let is_live = machine
            .driver
            .as_ref()
            .is_some_and(|driver| driver.sources.has_live);
        let prints_lines = matches!(self.text.outlet, Outlet::Printed)
            && !matches!(self.format, Format::Members { .. });
        self.text.settle(machine)?;
        if is_live && prints_lines {
            self.text.flush(machine)
        } else {
            Ok(())
        }
    }
}

impl Consumer for ItemWriter<'_, '_> {
    fn add(&mut self, machine: &mut Machine, item: Val) -> Res<()> {
        self.format.write(machine, &item, self.text)?;
        self.settle(machine)
    }

    fn goal(&self) -> Option<Goal> {
        self.format
            .is_settled()
            .then(|| Goal::Text(self.format.clone()))
    }

    #[cfg(feature = "spark")]
    fn needs_order(&self) -> bool {
        false
    }

    fn absorb(&mut self, machine: &mut Machine, part: Part) -> Res<()> {
        for text in part.values.iter().filter_map(Val::name_bytes) {
            self.text.bytes.extend_from_slice(text);
        }
        self.settle(machine)
    }
}
