//! The library. To add a function, write it in the module for its subject and give it a line in `table.rs`.

mod args;
mod format;
mod items;
mod java;
mod maps;
mod numbers;
mod pattern;
mod stages;
mod strings;
mod system;
mod table;

use std::ops::RangeInclusive;
use std::sync::LazyLock;

use foldhash::HashMap;

pub(crate) use args::Args;
pub(crate) use pattern::Patterns;

use crate::error::Res;
use crate::run::Machine;
use crate::syntax::ast::Command;
use crate::value::Val;

pub(crate) struct Builtin {
    pub name: &'static str,
    pub arity: RangeInclusive<usize>,
    pub run: fn(&mut Machine, Args) -> Res<Val>,
    /// Which argument it goes through, once, and how. Only analysis of the text uses these.
    pub items: Option<Items>,
    pub flow: Flow,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Items {
    First,
    Last,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Flow {
    Unknown,
    /// Makes a stream.
    Origin,
    /// Gives its argument back.
    Same,
    /// A stage that takes each item by itself.
    Each,
    /// A stage that depends on the items before.
    Counted,
    Join,
    Zip,
    /// A stage that stops early.
    Stops,
    /// Gathers items by key.
    Shuffle,
    /// Gives one value, whatever the grouping.
    Summary,
    Fold,
    FoldByKey,
    /// Goes through all the items in order.
    Scan,
    /// Goes through the items until it has its answer.
    Peek,
}

/// A builtin's place in the table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Id(usize);

impl Id {
    #[inline]
    pub fn get(self) -> &'static Builtin {
        &table::BUILTINS[self.0]
    }
}

/// Operators and forms are builtins too, under names that no program can spell.
pub(crate) fn find(name: &str) -> Option<Id> {
    static IDS: LazyLock<HashMap<&str, Id>> = LazyLock::new(|| {
        let ids = (0..).map(Id);
        table::BUILTINS
            .iter()
            .map(|builtin| builtin.name)
            .zip(ids)
            .collect()
    });
    IDS.get(name).copied()
}

/// A builtin that our own code names.
pub(crate) fn internal(name: &str) -> Id {
    find(name).expect("the table has every builtin that the compiler names")
}

/// The names that a program can use.
pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    let is_spellable = |name: &&str| {
        name.trim_start_matches('.')
            .starts_with(char::is_alphabetic)
            && name.is_ascii()
    };
    table::BUILTINS
        .iter()
        .map(|builtin| builtin.name)
        .filter(is_spellable)
}

/// The name of the builtin that does a pipe command.
pub(crate) fn command(command: Command) -> &'static str {
    match command {
        Command::Map => "|> map",
        Command::Mapcat => "|> mapcat",
        Command::Filter => "|> filter",
        Command::Sort => "|> sort",
        Command::SortDescending => "|> sort …, descending",
        Command::Group => "|> group",
        Command::Zip => "|> zip",
        Command::Product => "|> product",
        Command::Drop => "|> drop",
        Command::Sample => "|> sample",
        Command::Fold => "|> fold",
    }
}
