//! Every diagnostic of the language.

use std::fmt::Display;
use std::io;

use sexpr_core::{Class, Error, Exceeded, Language, Span, quoted};

use crate::Cid;

const LANGUAGE: Language = Language::new("ipsl");

/// A failure of a host's [`BlockSource`](crate::BlockSource) or [`Scope`](crate::Scope).
///
/// An [`Error`] keeps its code. Anything else becomes an `input` error that names the block.
pub type HostError = Box<dyn std::error::Error + Send + Sync>;

#[cold]
pub(crate) fn exceeded(exceeded: Exceeded) -> Error {
    LANGUAGE.exceeded(exceeded)
}

/// Faults in a program's text.
pub(crate) mod syntax {
    use super::*;

    fn fault(name: &str, message: impl Into<String>, span: Span) -> Error {
        LANGUAGE.error(Class::Syntax, name, message).at(span)
    }

    pub fn number(text: &str, why: &str, span: Span) -> Error {
        fault(
            "number",
            format!("{} is not a number: {why}", quoted(text)),
            span,
        )
        .with_help("numbers look like 1_000, 0xff, 0o17 and, in base 2, 02b101")
    }

    pub fn cid(text: &str, why: &str) -> Error {
        LANGUAGE.error(
            Class::Syntax,
            "cid",
            format!("{} is not a CID: {why}", quoted(text)),
        )
    }

    pub fn escape(span: Span) -> Error {
        fault("escape", "this is not an escape", span).with_help(
            r#"the escapes are \a \b \f \n \r \t \v \\ \" \xHH \OOO \uHHHH and \UHHHHHHHH"#,
        )
    }

    pub fn not_utf8(span: Span) -> Error {
        fault("string", "the bytes of this string are not UTF-8", span)
            .with_help(r"\xHH is one byte; \uHHHH is one code point")
    }

    pub fn open_string(span: Span) -> Error {
        fault("string", "this string does not end on its line", span)
            .with_help(r#"close it with `"`; a line break is written \n"#)
    }

    pub fn character(found: char, span: Span) -> Error {
        let shown = quoted(found.encode_utf8(&mut [0; 4]));
        fault(
            "character",
            format!("{shown} (U+{:04X}) cannot stand here", u32::from(found)),
            span,
        )
        .with_help("names hold A-Z, a-z, 0-9, `_`, `-` and `.`; comments are written {like this}")
    }

    pub fn unclosed(opener: char, closer: char, span: Span) -> Error {
        fault("unclosed", format!("this `{opener}` is never closed"), span)
            .with_help(format!("add `{closer}`"))
    }

    pub fn unopened(closer: char, span: Span) -> Error {
        fault("unopened", format!("this `{closer}` closes nothing"), span)
    }

    pub fn mismatched(expected: char, span: Span, opener: Span) -> Error {
        fault("mismatched", format!("expected `{expected}`"), span).with_label(opener, "still open")
    }

    pub fn no_name(span: Span) -> Error {
        fault(
            "form",
            "a value node starts with the name of a function",
            span,
        )
        .with_help("write (NAME ARGUMENT...)")
    }

    pub fn scope_form(span: Span) -> Error {
        fault("form", "a scope node holds one scope and one body", span)
            .with_help("write [ALIAS SCOPE BODY] or [SCOPE BODY]")
    }

    pub fn bare_name(name: &str, span: Span) -> Error {
        let help = format!(
            "a call is written {}, a string {}",
            quoted(&format!("({name})")),
            quoted(&format!("\"{name}\""))
        );
        fault(
            "bare_name",
            format!("{} is not an expression", quoted(name)),
            span,
        )
        .with_help(help)
    }

    pub fn idle_decorator(span: Span) -> Error {
        fault(
            "decorator",
            "a decorator must stand right before an expression",
            span,
        )
    }

    pub fn empty(span: Span) -> Error {
        fault("empty", "the program is empty", span).with_help("the smallest traversal is (empty)")
    }

    pub fn second_expression(span: Span) -> Error {
        fault(
            "trailing",
            "a program is one expression, and here is a second",
            span,
        )
        .with_help("join traversals with (all ...)")
    }
}

/// Faults in what a program means.
pub(crate) mod program {
    use super::*;

    pub fn unknown_function(name: &str) -> Error {
        LANGUAGE.error(
            Class::Name,
            "unknown_function",
            format!("there is no function {}", quoted(name)),
        )
    }

    pub fn unknown_alias(alias: &str) -> Error {
        LANGUAGE.error(
            Class::Name,
            "unknown_alias",
            format!("no scope here has the alias {}", quoted(alias)),
        )
    }

    pub fn unlinked(scope: &dyn Display) -> Error {
        LANGUAGE
            .error(
                Class::Name,
                "unknown_scope",
                format!("the scope {scope} is not available"),
            )
            .with_help("it needs a host that provides it, or a cargo feature that this build lacks")
    }

    pub fn count(function: &str, expected: usize, or_more: bool, found: usize) -> Error {
        let plural = if expected == 1 { "" } else { "s" };
        let least = if or_more { "at least " } else { "" };
        let message = format!(
            "{} takes {least}{expected} argument{plural}, not {found}",
            quoted(function)
        );
        LANGUAGE.error(Class::Type, "argument_count", message)
    }

    pub fn argument(function: &str, expected: impl Display, found: impl Display) -> Error {
        LANGUAGE.error(
            Class::Type,
            "argument",
            format!("{} needs {expected} here, not {found}", quoted(function)),
        )
    }

    pub fn not_a_scope(found: impl Display) -> Error {
        LANGUAGE.error(
            Class::Type,
            "not_a_scope",
            format!("a scope node needs a scope here, not {found}"),
        )
    }

    pub fn not_a_traversal(found: impl Display) -> Error {
        LANGUAGE.error(
            Class::Type,
            "not_a_traversal",
            format!("the program's value is {found}, not a traversal"),
        )
    }

    pub fn reserved_decorator(decorator: char) -> Error {
        LANGUAGE
            .error(
                Class::Type,
                "reserved_decorator",
                format!("the decorator `{decorator}` is reserved"),
            )
            .with_help("only `§` has a meaning: §X is (match X)")
    }

    pub fn free_edge() -> Error {
        LANGUAGE.error(
            Class::Type,
            "free_edge",
            "an `edge` has no `recurse` around it",
        )
    }

    pub fn no_edge() -> Error {
        LANGUAGE
            .error(
                Class::Type,
                "no_edge",
                "this `recurse` has no `edge` of its own",
            )
            .with_help("an `edge` belongs to the nearest `recurse` around it")
    }

    pub fn backwards_range(start: u64, end: u64) -> Error {
        LANGUAGE
            .error(
                Class::Value,
                "range",
                format!("the range starts at {start}, after its end at {end}"),
            )
            .with_help("the second number is where it ends, not its length")
    }

    pub fn dangling_escape() -> Error {
        LANGUAGE
            .error(
                Class::Value,
                "wildcard",
                r"the pattern ends in a `\` that has nothing to make plain",
            )
            .with_help(r#"a plain backslash is written "\\\\""#)
    }

    pub fn wide_digest(cid: &Cid) -> Error {
        LANGUAGE.error(
            Class::Value,
            "digest",
            format!("the digest of {cid} does not fit a `cid::Cid`"),
        )
    }
}

/// Faults in an IPLD selector.
#[cfg(feature = "ipld")]
pub(crate) mod selector {
    use super::*;

    pub fn not_json(why: &str, span: Span) -> Error {
        LANGUAGE
            .error(
                Class::Syntax,
                "json",
                format!("the selector is not dag-json: {why}"),
            )
            .at(span)
    }

    pub fn shape(expected: &str, span: Span) -> Error {
        LANGUAGE
            .error(Class::Syntax, "selector", format!("expected {expected}"))
            .at(span)
    }

    pub fn negative(span: Span) -> Error {
        LANGUAGE
            .error(
                Class::Value,
                "negative",
                "an index, bound or depth cannot be negative",
            )
            .at(span)
    }

    pub fn unsupported(what: &str, span: Span) -> Error {
        LANGUAGE
            .error(
                Class::Value,
                "unsupported",
                format!("{what} is not supported"),
            )
            .at(span)
    }
}

/// Faults in a block. Each names its CID.
pub(crate) mod block {
    use super::*;

    fn fault(class: Class, name: &str, cid: &Cid, what: impl Display) -> Error {
        LANGUAGE.error(class, name, format!("block {cid} {what}"))
    }

    pub fn missing(cid: &Cid) -> Error {
        fault(
            Class::Input,
            "missing_block",
            cid,
            "is in none of the sources",
        )
        .with_help("add a --car or a --gateway that has it")
    }

    pub fn corrupt(cid: &Cid) -> Error {
        fault(
            Class::Input,
            "hash_mismatch",
            cid,
            "does not match its hash",
        )
    }

    pub fn unknown_hash(cid: &Cid, code: u64) -> Error {
        fault(
            Class::Input,
            "unknown_hash",
            cid,
            format_args!("has the unknown hash function {code:#x}"),
        )
    }

    pub fn too_large(cid: &Cid, most: usize) -> Error {
        fault(
            Class::Limit,
            "block_size",
            cid,
            format_args!("is larger than {most} bytes"),
        )
        .with_help("--max-block-size sets this limit")
    }

    pub fn malformed(cid: &Cid, format: &str, why: impl Display) -> Error {
        fault(
            Class::Input,
            "malformed_block",
            cid,
            format_args!("is not {format}: {why}"),
        )
    }

    pub fn wrong_codec(cid: &Cid, scope: &str) -> Error {
        let what = format_args!(
            "has the codec {:#x}, which the {scope} scope does not read",
            cid.codec()
        );
        fault(Class::Input, "codec", cid, what)
    }

    pub fn source_failed(cid: &Cid, cause: HostError) -> Error {
        match cause.downcast::<Error>() {
            Ok(error) => within(cid, *error),
            Err(cause) => fault(
                Class::Input,
                "source",
                cid,
                format_args!("cannot be read: {cause}"),
            )
            .caused_by(cause),
        }
    }

    pub fn scope_failed(cid: &Cid, cause: HostError) -> Error {
        match cause.downcast::<Error>() {
            Ok(error) => within(cid, *error),
            Err(cause) => fault(
                Class::Input,
                "scope",
                cid,
                format_args!("cannot be traversed: {cause}"),
            )
            .caused_by(cause),
        }
    }

    pub fn no_such_traversal(cid: &Cid, position: usize) -> Error {
        let what = format_args!(
            "cannot be traversed: its scope goes on with argument {position}, which is no traversal"
        );
        fault(Class::Input, "scope", cid, what)
    }

    /// Makes an error that arose while working on a block name that block.
    pub fn within(cid: &Cid, error: Error) -> Error {
        let name = format!("block {cid}");
        if error.message().contains(&name) {
            error
        } else {
            error.with_context(name)
        }
    }
}

/// Faults in a file or a gateway.
pub(crate) mod input {
    use super::*;

    pub fn unreadable(file: &str, cause: io::Error) -> Error {
        LANGUAGE.unreadable(file, cause)
    }

    pub fn car(file: &str, offset: u64, why: &str) -> Error {
        LANGUAGE.error(
            Class::Input,
            "car",
            format!("{file} is not a whole CAR file: at byte {offset}, {why}"),
        )
    }

    pub fn foreign(expected: &str) -> Error {
        LANGUAGE.error(Class::Input, "foreign", format!("this is not {expected}"))
    }

    pub fn newer(what: &str, version: u8, known: u8) -> Error {
        LANGUAGE
            .error(
                Class::Input,
                "version",
                format!(
                    "this is {what} of version {version}, and this release reads up to {known}"
                ),
            )
            .with_help("open it with a newer release of ipsl")
    }

    pub fn damaged(why: impl Display) -> Error {
        LANGUAGE.error(
            Class::Input,
            "damaged",
            format!("the file is damaged: {why}"),
        )
    }

    #[cfg(feature = "gateway")]
    pub fn gateway_url(url: &str) -> Error {
        LANGUAGE
            .error(
                Class::Input,
                "gateway_url",
                format!("{} is not the URL of a gateway", quoted(url)),
            )
            .with_help(
                "it starts with http:// or https:// and has no query, as in http://127.0.0.1:8080",
            )
    }

    #[cfg(feature = "gateway")]
    pub fn gateway(cid: &Cid, why: impl Display) -> Error {
        LANGUAGE.error(
            Class::Input,
            "gateway",
            format!("block {cid} cannot be fetched: {why}"),
        )
    }
}

/// Faults of a WASM module.
#[cfg(feature = "wasm")]
pub(crate) mod wasm {
    use super::*;

    pub fn breach(why: impl Display) -> Error {
        LANGUAGE.error(Class::Input, "module", format!("the WASM module {why}"))
    }

    pub fn fuel(most: u64) -> Error {
        LANGUAGE
            .error(
                Class::Limit,
                "fuel",
                format!("the WASM module used up its {most} units of fuel"),
            )
            .with_help("--max-fuel sets this limit")
    }

    pub fn memory(most: usize) -> Error {
        LANGUAGE.error(
            Class::Limit,
            "module_memory",
            format!("the WASM module asks for more than {most} bytes of memory"),
        )
    }

    pub fn state(most: usize) -> Error {
        LANGUAGE.error(
            Class::Limit,
            "module_state",
            format!("the WASM module gives a state of more than {most} bytes"),
        )
    }
}
