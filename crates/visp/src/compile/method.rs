//! The built-in methods: their names, and what they take.

use sexpr_core::Error;

use crate::error;

/// A method that is called with arguments.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Plain {
    Eq,
    Stringify,
    Slice,
    At,
    Includes,
    IndexOf,
    Concat,
    Join,
    StartsWith,
    EndsWith,
    Split,
    ToUpperCase,
    ToLowerCase,
    Trim,
}

/// A method that is called with `!` and a body.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum HigherOrder {
    AndThen,
    Map,
    Filter,
    FlatMap,
    Find,
    Some,
    Every,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Builtin {
    Plain(Plain),
    HigherOrder(HigherOrder),
}

const BUILTINS: [(&str, Builtin); 21] = [
    ("eq", Builtin::Plain(Plain::Eq)),
    ("stringify", Builtin::Plain(Plain::Stringify)),
    ("slice", Builtin::Plain(Plain::Slice)),
    ("at", Builtin::Plain(Plain::At)),
    ("includes", Builtin::Plain(Plain::Includes)),
    ("indexOf", Builtin::Plain(Plain::IndexOf)),
    ("concat", Builtin::Plain(Plain::Concat)),
    ("join", Builtin::Plain(Plain::Join)),
    ("startsWith", Builtin::Plain(Plain::StartsWith)),
    ("endsWith", Builtin::Plain(Plain::EndsWith)),
    ("split", Builtin::Plain(Plain::Split)),
    ("toUpperCase", Builtin::Plain(Plain::ToUpperCase)),
    ("toLowerCase", Builtin::Plain(Plain::ToLowerCase)),
    ("trim", Builtin::Plain(Plain::Trim)),
    ("andThen", Builtin::HigherOrder(HigherOrder::AndThen)),
    ("map", Builtin::HigherOrder(HigherOrder::Map)),
    ("filter", Builtin::HigherOrder(HigherOrder::Filter)),
    ("flatMap", Builtin::HigherOrder(HigherOrder::FlatMap)),
    ("find", Builtin::HigherOrder(HigherOrder::Find)),
    ("some", Builtin::HigherOrder(HigherOrder::Some)),
    ("every", Builtin::HigherOrder(HigherOrder::Every)),
];

impl Builtin {
    pub fn named(name: &str) -> Option<Self> {
        BUILTINS
            .iter()
            .find(|(own, _)| *own == name)
            .map(|&(_, builtin)| builtin)
    }

    pub fn names<'n>() -> impl Iterator<Item = &'n str> {
        BUILTINS.iter().map(|&(name, _)| name)
    }

    fn name(self) -> &'static str {
        BUILTINS
            .iter()
            .find(|(_, own)| *own == self)
            .map_or("", |(name, _)| name)
    }

    /// The method, if it can be called without `!` on this many arguments.
    pub fn called_with(self, given: usize) -> Result<Plain, Error> {
        use Plain::*;
        let Self::Plain(method) = self else {
            return Err(error::missing_bang(self.name()));
        };
        let (fits, takes) = match method {
            Stringify | ToUpperCase | ToLowerCase | Trim => (given == 0, "no arguments"),
            Eq | At | Includes | IndexOf | StartsWith | EndsWith | Split => {
                (given == 1, "one argument")
            }
            Join => (given <= 1, "at most one argument"),
            Slice => (given <= 2, "at most two arguments"),
            Concat => return Ok(method),
        };
        if fits {
            Ok(method)
        } else {
            Err(error::wrong_arity(self.name(), takes, given))
        }
    }
}

impl Plain {
    pub fn name(self) -> &'static str {
        Builtin::Plain(self).name()
    }

    /// The receivers that it has, for an error.
    pub fn receivers(self) -> &'static str {
        use Plain::*;
        match self {
            Eq | Stringify => "any value",
            Slice | At | Includes | IndexOf | Concat => "an array or a string",
            Join => "an array",
            StartsWith | EndsWith | Split | ToUpperCase | ToLowerCase | Trim => "a string",
        }
    }
}

impl HigherOrder {
    pub fn name(self) -> &'static str {
        Builtin::HigherOrder(self).name()
    }
}
