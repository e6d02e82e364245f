//! Every diagnostic of the language.

use sexpr_core::{Class, Error, Exceeded, Language, Span, quoted};

use crate::preamble::{Builtin, Special};
use crate::value::{Repr, Value};

pub(crate) const LANGUAGE: Language = Language::new("json-lisp");

/// How a host function or form fails: with any error, or a message.
///
/// It ends the evaluation as a `value` error at the call, and is kept as that error's
/// [`source`](std::error::Error::source). An [`Error`], such as one from [`host_error`], keeps its own class.
pub type HostError = Box<dyn std::error::Error + Send + Sync>;

/// A host's error with a class other than `value`.
pub fn host_error(class: Class, cause: impl Into<HostError>) -> Error {
    let cause = cause.into();
    LANGUAGE
        .error(class, "host", cause.to_string())
        .caused_by(cause)
}

pub(crate) fn from_host(cause: HostError) -> Error {
    cause
        .downcast()
        .map_or_else(|other| host_error(Class::Value, other), |ours| *ours)
}

#[cold]
pub(crate) fn limit(exceeded: Exceeded) -> Error {
    LANGUAGE.exceeded(exceeded)
}

/// Bad JSON is `syntax` in a program and `input` in data.
pub(crate) fn bad_json(class: Class, message: impl Into<String>, at: Span) -> Error {
    LANGUAGE.error(class, "json", message).at(at)
}

pub(crate) fn empty_call() -> Error {
    LANGUAGE
        .error(Class::Syntax, "empty_call", "`[]` calls nothing")
        .with_help(r#"for an empty list, write ["list"]"#)
}

pub(crate) fn wrong_shape(form: Special, message: &str) -> Error {
    let usage = match form {
        Special::Lambda => r#"["lambda", ["x", "y"], BODY]"#,
        Special::Rec => r#"["rec", "self", ["x", "y"], BODY]"#,
        Special::Macro => r#"["macro", ["x", "y"], BODY]"#,
        Special::RecMacro => r#"["recmacro", "self", ["x", "y"], BODY]"#,
        Special::Let => r#"["let", [["x", VALUE], ["y", VALUE]], BODY]"#,
        Special::If => r#"["if", TEST, THEN, ELSE]"#,
        Special::Quote => r#"["q", VALUE]"#,
        Special::Apply => r#"["apply", CALLABLE, [ARGUMENTS]] or ["apply", CALLABLE, "name"]"#,
    };
    LANGUAGE
        .error(Class::Syntax, "shape", message)
        .with_help(format!("write it as {usage}"))
}

pub(crate) fn unbound<T: AsRef<str>>(name: &str, bound: impl IntoIterator<Item = T>) -> Error {
    let error = LANGUAGE
        .error(
            Class::Name,
            "unbound",
            format!("{} is not bound", quoted(name)),
        )
        .suggest(name, bound);
    match error.help() {
        Some(_) => error,
        None => error.with_help(r#"a string is a name; for text, write ["q", TEXT]"#),
    }
}

pub(crate) fn not_callable(head: &Value<'_>) -> Error {
    LANGUAGE
        .error(
            Class::Type,
            "not_callable",
            format!("{} cannot be called", head.described()),
        )
        .with_help(r#"a list is a call; for data, write ["list", ...] or ["q", [...]]"#)
}

pub(crate) fn not_a_list(value: &Value<'_>) -> Error {
    LANGUAGE.error(
        Class::Type,
        "not_a_list",
        format!(
            "`apply` needs a list of arguments, not {}",
            value.described()
        ),
    )
}

pub(crate) fn callable_converted(callable: &Value<'_>) -> Error {
    let message = format!(
        "{} cannot be converted to text or a number",
        callable.described()
    );
    let error = LANGUAGE.error(Class::Type, "conversion", message);
    match callable.0 {
        Repr::Builtin(Builtin::Function(crate::preamble::Function::List)) => error.with_help(
            r#"`apply` splices its list unevaluated; to call with a computed list, write ["let", [["xs", LIST]], ["apply", CALLABLE, "xs"]]"#,
        ),
        _ => error,
    }
}

pub(crate) fn callable_in_result() -> Error {
    LANGUAGE
        .error(
            Class::Type,
            "not_json",
            "the result is or holds a function or form, which JSON cannot show",
        )
        .with_help("to call it, put it first in a list")
}

pub(crate) fn bindings_not_an_object(found: &Value<'_>) -> Error {
    LANGUAGE.error(
        Class::Input,
        "bindings",
        format!("bindings must be a JSON object, not {}", found.described()),
    )
}

/// Never shown: it makes the compiler leave a macro to be expanded while running.
pub(crate) fn host_while_compiling() -> Error {
    LANGUAGE.error(
        Class::Value,
        "host",
        "a host cannot be called while compiling",
    )
}
