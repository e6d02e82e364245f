//! A cell of a file, which keeps its spelling beside its meaning.
//!
//! Text operations see the spelling, and everything else the meaning. Most cells need nothing of this: text is a
//! string, an empty cell is `nil`, and a plain number is a [`Numeral`](super::Numeral).

use std::borrow::Cow;

use sexpr_core::Error;

use super::{Arc, Charged, Val};
use crate::error::{Result, data};

pub(crate) struct Cell {
    /// A string.
    pub spelling: Val,
    /// What `role` says it is. It holds no other value.
    pub meant: Val,
    pub role: Role,
}

/// How a cell's value relates to it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    /// The value is its meaning: `nil` for `NA`, a number for `$5`, ISO text for a date.
    Meant,
    /// The same, for a number that is written with a decimal comma.
    MeantWithComma,
    /// The same, for another spelling of a plain number or boolean, such as `1.5e3` or `TRUE`. It is not a string.
    Plain,
    /// It is text, like `1917` among titles, but it equals its value and serves as that in arithmetic.
    Code,
    /// It is text, like `02134`, but it equals its value.
    Padded,
    /// It could have its day or its month first. The value names its column.
    Ambiguous,
    /// It does not fit its column, which the value names.
    NotDate,
    NotNumber,
    NotBoolean,
}

impl Role {
    pub const ALL: [Self; 9] = [
        Self::Meant,
        Self::MeantWithComma,
        Self::Plain,
        Self::Code,
        Self::Padded,
        Self::Ambiguous,
        Self::NotDate,
        Self::NotNumber,
        Self::NotBoolean,
    ];
}

impl Cell {
    /// The spelling stands in for a meaning that it lacks; see [`Val::check_meaning`].
    pub fn meaning(&self) -> &Val {
        match self.role {
            Role::Meant | Role::MeantWithComma | Role::Plain => &self.meant,
            Role::Code
            | Role::Padded
            | Role::Ambiguous
            | Role::NotDate
            | Role::NotNumber
            | Role::NotBoolean => &self.spelling,
        }
    }

    /// What it equals besides its meaning.
    pub fn other_form(&self) -> &Val {
        if self.is_code() {
            &self.meant
        } else {
            &self.spelling
        }
    }

    pub fn is_code(&self) -> bool {
        matches!(self.role, Role::Code | Role::Padded)
    }

    pub fn misfit(&self) -> Option<Error> {
        let (column, spelling) = (self.meant.as_str()?, self.spelling.as_str()?);
        Some(match self.role {
            Role::Ambiguous => data::ambiguous_date(column, spelling),
            Role::NotDate => data::misfit(column, spelling, "a date"),
            Role::NotNumber => data::misfit(column, spelling, "a number"),
            Role::NotBoolean => data::misfit(column, spelling, "a boolean"),
            Role::Meant | Role::MeantWithComma | Role::Plain | Role::Code | Role::Padded => {
                return None;
            }
        })
    }
}

impl Val {
    pub fn cell(spelling: Self, value: Self, role: Role) -> Self {
        Self::Cell(Arc::new(Charged::new(
            Cell {
                spelling,
                meant: value,
                role,
            },
            0,
        )))
    }

    #[inline(always)]
    pub fn is_cell(&self) -> bool {
        matches!(self, Self::Numeral(_) | Self::Cell(_))
    }

    /// What a cell means. Any other value is itself.
    #[inline]
    pub fn meaning(&self) -> Cow<'_, Self> {
        match self {
            Self::Numeral(numeral) => Cow::Owned(numeral.value()),
            Self::Cell(cell) => Cow::Borrowed(cell.meaning()),
            _ => Cow::Borrowed(self),
        }
    }

    /// Fails for a cell that has no meaning.
    #[inline]
    pub fn check_meaning(&self) -> Result<()> {
        match self {
            Self::Cell(cell) if let Some(misfit) = cell.misfit() => Err(misfit.into()),
            _ => Ok(()),
        }
    }

    /// The number that a cell stands for in arithmetic. Any other value, or a cell with no number, is itself.
    #[inline]
    pub fn numeric(&self) -> Cow<'_, Self> {
        match self {
            Self::Numeral(numeral) => Cow::Owned(numeral.value()),
            Self::Cell(cell) if cell.role != Role::Padded && cell.meant.is_number() => {
                Cow::Borrowed(&cell.meant)
            }
            _ => Cow::Borrowed(self),
        }
    }

    /// A cell's text as a string. Any other value is itself.
    pub fn spelling(&self) -> Cow<'_, Self> {
        match self {
            Self::Numeral(numeral) => {
                Cow::Owned(Self::checked_string(numeral.spell(b'.', &mut [0; 40])))
            }
            Self::Cell(cell) => Cow::Borrowed(&cell.spelling),
            _ => Cow::Borrowed(self),
        }
    }

    /// Whether it is a string, or a cell that text operations take for one.
    pub fn is_text(&self) -> bool {
        match self {
            Self::Cell(cell) => cell.role != Role::Plain,
            _ => self.is_string(),
        }
    }
}
