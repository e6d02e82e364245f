//! Errors in computing a formula. Those about one value keep it, so that its cell can be named.

use sexpr_core::{Class, quoted};

use super::{Fault, LANGUAGE, counted};
use crate::value::Val;

#[cold]
fn fault(class: Class, name: &str, message: impl Into<String>) -> Fault {
    LANGUAGE.error(class, name, message).into()
}

/// `what` is given `found`, and needs `wanted`.
#[cold]
pub(crate) fn wrong_kind(what: &str, wanted: &str, found: &Val) -> Fault {
    let message = format!(
        "`{what}` needs {wanted}, but is given {}",
        found.described()
    );
    fault(Class::Type, "operand", message).about(found)
}

#[cold]
pub(crate) fn not_a_number(what: &str, found: &Val) -> Fault {
    let fault = wrong_kind(what, "a number", found);
    match found {
        Val::Nil => fault.with_help("an empty cell is `nil`: `x || 0` gives it a default"),
        _ if found.is_string() && what == "+" => {
            fault.with_help("`&` joins text, and `parse-double(x)` reads a number from it")
        }
        _ if found.is_string() => fault.with_help("`parse-double(x)` reads a number from text"),
        _ => fault,
    }
}

#[cold]
pub(crate) fn no_items(found: &Val) -> Fault {
    let message = format!("{} has no items", found.described());
    let fault = fault(Class::Type, "items", message).about(found);
    if found.is_string() {
        fault.with_help("`.split(s, pattern)` cuts a string into items")
    } else {
        fault
    }
}

#[cold]
pub(crate) fn not_a_pair(found: &Val) -> Fault {
    let message = format!(
        "expected a pair `[key, value]`, found {}",
        found.described()
    );
    fault(Class::Type, "pair", message).about(found)
}

#[cold]
pub(crate) fn not_callable(found: &Val) -> Fault {
    let message = format!("{} is not a function", found.described());
    fault(Class::Type, "call", message)
}

#[cold]
pub(crate) fn no_lookup(found: &Val, key: &Val) -> Fault {
    let message = format!("cannot look up {} in {}", key.brief(), found.described());
    let fault = fault(Class::Type, "lookup", message).about(found);
    match key.name().map(|name| format!(".{name}")) {
        Some(method) if crate::library::find(&method).is_some() => fault.with_help(format!(
            "a method takes its subject as an argument: write `{method}(x)`"
        )),
        _ => fault,
    }
}

#[cold]
pub(crate) fn no_column(name: &Val, columns: &[Val]) -> Fault {
    let names = || columns.iter().filter_map(Val::name);
    let wanted = name.name().map_or_else(|| name.brief(), str::to_owned);
    let listed: Vec<_> = names().take(100).map(quoted).collect();
    LANGUAGE
        .error(
            Class::Name,
            "column",
            format!("there is no column {}", quoted(&wanted)),
        )
        .suggest(&wanted, names())
        .with_help(format!("the columns are {}", listed.join(", ")))
        .into()
}

#[cold]
pub(crate) fn unordered(what: &str, a: &Val, b: &Val) -> Fault {
    let message = format!(
        "`{what}` cannot compare {} with {}",
        a.described(),
        b.described()
    );
    fault(Class::Type, "compare", message).about(if a.is_number() { b } else { a })
}

#[cold]
pub(crate) fn unsortable(found: &Val) -> Fault {
    let message = format!("cannot sort by {}", found.described());
    fault(Class::Type, "sort", message)
        .with_help("a key is `nil`, a boolean, a number, text, or an array of those")
}

#[cold]
pub(crate) fn function_as_data(use_made: &str) -> Fault {
    fault(
        Class::Type,
        "function",
        format!("a function cannot be {use_made}"),
    )
}

#[cold]
pub(crate) fn division_by_zero(divisor: &Val) -> Fault {
    fault(Class::Value, "division", "division by zero").about(divisor)
}

#[cold]
pub(crate) fn not_finite() -> Fault {
    fault(Class::Value, "finite", "the result is not a finite double")
}

/// `what` is given the right kind of thing, but needs `wanted`.
#[cold]
pub(crate) fn out_of_range(what: &str, wanted: &str, found: &Val) -> Fault {
    let message = format!("`{what}` needs {wanted}, but is given {}", found.brief());
    fault(Class::Value, "range", message).about(found)
}

#[cold]
pub(crate) fn unequal_lengths(paired: u64) -> Fault {
    let paired = counted(paired as usize, "item");
    let message =
        format!("cannot pair by position: one side ends after {paired}, and another goes on");
    fault(Class::Value, "length", message).with_help("to join by key, use `v/v-join`")
}

#[cold]
pub(crate) fn bad_pattern(pattern: &str, reason: &str) -> Fault {
    let message = format!("the pattern {} cannot be used: {reason}", quoted(pattern));
    fault(Class::Value, "pattern", message)
}

#[cold]
pub(crate) fn bad_replacement(reason: &str) -> Fault {
    fault(
        Class::Value,
        "replacement",
        format!("the replacement {reason}"),
    )
}

#[cold]
pub(crate) fn bad_directive(directive: &str) -> Fault {
    let message = format!("`format` has no directive {}", quoted(directive));
    fault(Class::Value, "format", message)
        .with_help("it has %s, %d, %f, %.2f and %%, with a width and the flags `-`, `0` and `,`")
}

#[cold]
pub(crate) fn format_arity(directives: usize, values: usize) -> Fault {
    let message = format!(
        "the pattern takes {}, but is given {values}",
        counted(directives, "value")
    );
    fault(Class::Type, "arity", message)
}

#[cold]
pub(crate) fn same_name(name: &str) -> Fault {
    let message = format!("two keys would both be written as {}", quoted(name));
    fault(Class::Value, "key", message)
}

#[cold]
pub(crate) fn key_not_in_header(key: &Val) -> Fault {
    let message = format!("the key {} is not in the header", key.brief());
    fault(Class::Value, "header", message).with_help("the first item's keys are the header")
}

#[cold]
pub(crate) fn other_shape(first: &str, found: &Val) -> Fault {
    let message = format!(
        "the first item is {first}, but a later one is {}",
        found.described()
    );
    fault(Class::Type, "shape", message)
}
