//! An error on its way out of a run.

use sexpr_core::{Class, Error, Exceeded, Span};

use super::{LANGUAGE, exceeded};
use crate::value::Val;

pub(crate) type Res<T> = Result<T, Fault>;

pub(crate) struct Fault(Box<Details>);

struct Details {
    error: Error,
    /// The value that was at fault.
    culprit: Option<Val>,
    /// Whether the error names its place in the data.
    located: bool,
    need: Option<Need>,
}

/// Why a worker hands its chunk back, though the program is not at fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Need {
    /// The value of this constant, which only the driver may compute.
    Constant(u32),
    /// The host, or something else that only the driver has.
    Driver,
    /// Every operand in turn: this fold cannot be regrouped after all.
    Order,
}

impl Fault {
    #[must_use]
    pub fn at(self, span: Span) -> Self {
        self.map(|error| error.at(span))
    }

    #[must_use]
    pub fn with_help(self, help: impl Into<String>) -> Self {
        self.map(|error| error.with_help(help))
    }

    #[must_use]
    pub fn about(mut self, culprit: &Val) -> Self {
        self.0.culprit = Some(culprit.clone());
        self
    }

    /// Names the place in the data, unless one is named: the innermost is the most exact.
    #[must_use]
    pub fn in_data(self, place: impl FnOnce(&Self) -> String) -> Self {
        if self.is_located() {
            return self;
        }
        let place = place(&self);
        self.map(|error| error.with_context(place)).located()
    }

    /// Keeps any further place in the data out of the message.
    #[must_use]
    pub fn located(mut self) -> Self {
        self.0.located = true;
        self
    }

    pub fn is_located(&self) -> bool {
        self.0.located
    }

    pub fn culprit(&self) -> Option<&Val> {
        self.0.culprit.as_ref()
    }

    #[cfg_attr(not(feature = "spark"), expect(dead_code))]
    pub fn need(&self) -> Option<Need> {
        self.0.need
    }

    pub fn error(&self) -> &Error {
        &self.0.error
    }

    pub fn into_error(self) -> Error {
        self.0.error
    }

    fn map(mut self, change: impl FnOnce(Error) -> Error) -> Self {
        self.0.error = change(self.0.error);
        self
    }
}

impl From<Error> for Fault {
    #[cold]
    fn from(error: Error) -> Self {
        // An input error names its own place.
        let located = error.class() == Class::Input;
        Self(Box::new(Details {
            error,
            culprit: None,
            located,
            need: None,
        }))
    }
}

impl From<Exceeded> for Fault {
    #[cold]
    fn from(limit: Exceeded) -> Self {
        Self::from(exceeded(limit)).located()
    }
}

impl From<Need> for Fault {
    #[cold]
    fn from(need: Need) -> Self {
        let error = LANGUAGE.error(
            Class::Input,
            "host",
            "this needs a host, and the run has none",
        );
        let mut fault = Self::from(error);
        fault.0.need = Some(need);
        fault
    }
}
