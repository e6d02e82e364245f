//! What the checker, the C compiler and the host's calls refuse. Types arrive here already printed.

use sexpr_core::{Class, Span, quoted};

use super::Problem;

fn syntax(name: &str, message: impl Into<String>) -> Problem {
    Problem::new(Class::Syntax, name, message)
}

fn naming(name: &str, message: impl Into<String>) -> Problem {
    Problem::new(Class::Name, name, message)
}

fn typing(name: &str, message: impl Into<String>) -> Problem {
    Problem::new(Class::Type, name, message)
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

// Forms

pub(crate) fn malformed(form: &str, usage: &str) -> Problem {
    syntax("form", format!("malformed `{form}`")).help(format!("write {usage}"))
}

pub(crate) fn misplaced(form: &str, place: &str) -> Problem {
    syntax("misplaced", format!("`{form}` can stand only {place}"))
}

pub(crate) fn empty_square() -> Problem {
    syntax("form", "`[]` applies nothing").help("the empty Vec is `{}`, and the Unit value is `()`")
}

pub(crate) fn no_value(name: &str) -> Problem {
    syntax("no_value", format!("{} is given no value", quoted(name)))
        .help("only a global function can be declared first and defined later")
}

pub(crate) fn dangling(mark: &str) -> Problem {
    syntax("form", format!("this `{mark}` has nothing to insert"))
        .help(format!("write {mark}x, inside a list"))
}

// Names

pub(crate) fn unbound<'a>(
    name: &str,
    sought: &str,
    visible: impl IntoIterator<Item = &'a str>,
) -> Problem {
    let problem = naming("unbound", format!("{} is not defined", quoted(name)));
    match name {
        "," | ";" => problem
            .help("items are separated by blanks alone; `,` and `;` insert only inside `code`"),
        _ => problem.suggest(sought, visible),
    }
}

pub(crate) fn no_member<'a>(
    owner: &str,
    name: &str,
    members: impl IntoIterator<Item = &'a str>,
) -> Problem {
    naming("no_member", format!("{owner} has no {}", quoted(name))).suggest(name, members)
}

pub(crate) fn duplicate(name: &str, first: Span) -> Problem {
    naming("duplicate", format!("{} is defined twice", quoted(name)))
        .label(first, "first defined here")
}

pub(crate) fn duplicate_overload(name: &str, first: Span) -> Problem {
    duplicate(name, first).help("overloads must differ in their parameter types")
}

pub(crate) fn undefined(name: &str, declared: Span) -> Problem {
    naming(
        "undefined",
        format!("{} is declared but not yet defined", quoted(name)),
    )
    .label(declared, "declared here")
    .help("after a declaration, only functions may follow until it is defined")
}

// Types

pub(crate) fn mismatch(expected: &str, found: &str, at: Span, because: Span) -> Problem {
    let problem = typing("mismatch", format!("expected {expected}, found {found}"))
        .at(at)
        .label(at, format!("this is {found}"))
        .label(because, format!("{expected} is expected because of this"));
    match (expected, found) {
        ("Float", "Int") | ("Int", "Float") => problem.help(format!(
            "numbers are not converted silently: write ({expected} ...)"
        )),
        _ => problem,
    }
}

pub(crate) fn unproved(expected: &str, known: &str, gap: &str, at: Span, because: Span) -> Problem {
    typing("unproved", format!("cannot prove that this is {expected}"))
        .at(at)
        .label(at, format!("known only to be {known}"))
        .label(because, "the constraint comes from here")
        .help(gap)
}

pub(crate) fn wrong_count(what: &str, noun: &str, expected: usize, found: usize) -> Problem {
    typing(
        "count",
        format!(
            "{what} takes {}, but is given {found}",
            counted(expected, noun)
        ),
    )
}

pub(crate) fn unequal_lists(noun: &str, types: usize, names: usize) -> Problem {
    typing(
        "count",
        format!("{} for {}", counted(types, "type"), counted(names, noun)),
    )
}

pub(crate) fn numeral_range(numeral: &str, ty: &str) -> Problem {
    typing("numeral", format!("{ty} cannot hold {}", quoted(numeral)))
}

pub(crate) fn not_a_value(name: &str, what: &str) -> Problem {
    typing(
        "not_a_value",
        format!("{} is {what}, not a value", quoted(name)),
    )
}

pub(crate) fn no_fields(owner: &str, field: &str) -> Problem {
    typing(
        "no_fields",
        format!("{owner} has no fields, so no {}", quoted(field)),
    )
}

pub(crate) fn not_callable(ty: &str) -> Problem {
    typing(
        "not_callable",
        format!("a value of type {ty} cannot be called"),
    )
}

pub(crate) fn not_applicable() -> Problem {
    typing(
        "not_applicable",
        "square brackets apply `Vec`, `Mut`, `Blob` or a template",
    )
    .help("a Vec is written in braces: {1 2 3}")
}

pub(crate) fn untyped_braces() -> Problem {
    typing("needs_type", "nothing says what `{}` holds")
        .help("give it a type, as in ((Vec Int)) or (: (Vec Int) v {})")
}

pub(crate) fn untyped_function() -> Problem {
    typing("needs_type", "a short `fn` needs an expected function type")
        .help("write its types: (fn [T ...] [x ...] R body...)")
}

pub(crate) fn untyped_set(name: &str) -> Problem {
    typing(
        "needs_type",
        format!(
            "{} needs an expected function type to be a value",
            quoted(name)
        ),
    )
    .help("it is overloaded, generic or from the library: write (: (fnt [T ...] R) name ...)")
}

pub(crate) fn misplaced_type(form: &str, place: &str) -> Problem {
    typing("misplaced", format!("`{form}` is allowed only {place}"))
}

pub(crate) fn wrong_declaration(declared: &str, what: &str) -> Problem {
    typing(
        "mismatch",
        format!("{what} cannot have the type {declared}"),
    )
}

pub(crate) fn blob_size(size: i64) -> Problem {
    Problem::new(
        Class::Value,
        "blob_size",
        format!("a Blob has 1 to 8 bytes, not {size}"),
    )
}

pub(crate) fn float_to_blob() -> Problem {
    typing("cast", "a Float cannot be cast to a Blob").help("cast it to Int first")
}

pub(crate) fn holds_itself(name: &str) -> Problem {
    typing("recursive_struct", format!("{name} holds itself"))
        .help("a struct can hold itself only inside a Vec or a fnt")
}

pub(crate) fn unfinished_struct(name: &str) -> Problem {
    typing(
        "recursive_struct",
        format!("the fields of {name} are not known yet"),
    )
}

pub(crate) fn not_insertable(ty: &str) -> Problem {
    typing(
        "insert",
        format!("cannot insert a value of type {ty} into code"),
    )
    .help("`,` takes an Expr, a number, a Boolean, a String or a TypeRef; `;` takes a (Vec Expr)")
}

// Places

pub(crate) fn not_a_place() -> Problem {
    typing("not_a_place", "this cannot be changed")
        .help("a place is a Mut name, a field of a place, or (get place i) on a Vec")
}

pub(crate) fn immutable(name: &str, bound: Span) -> Problem {
    typing("immutable", format!("{} is not Mut", quoted(name)))
        .label(bound, "bound here")
        .help("give it the type [Mut T] to make it assignable")
}

pub(crate) fn captured(name: &str, bound: Span) -> Problem {
    typing(
        "captured",
        format!(
            "{} is this function's copy of a local, and cannot be changed",
            quoted(name)
        ),
    )
    .label(bound, "bound here, outside the function")
}

pub(crate) fn constrained_place(ty: &str) -> Problem {
    typing(
        "constrained_place",
        format!("a place of type {ty} can only be assigned whole"),
    )
}

// Overloads, templates and conversions

fn listed(problem: Problem, mut lines: impl ExactSizeIterator<Item = String>) -> Problem {
    const MOST_LINES: usize = 12;
    let problem = lines.by_ref().take(MOST_LINES).fold(problem, Problem::help);
    match lines.len() {
        0 => problem,
        hidden => problem.help(format!("and {hidden} more")),
    }
}

pub(crate) fn no_overload_by_count(
    name: &str,
    count: usize,
    candidates: impl ExactSizeIterator<Item = String>,
) -> Problem {
    listed(
        typing(
            "count",
            format!("no {} takes {}", quoted(name), counted(count, "argument")),
        ),
        candidates,
    )
}

pub(crate) fn no_overload(
    name: &str,
    arguments: &str,
    reasons: impl ExactSizeIterator<Item = String>,
) -> Problem {
    listed(
        typing(
            "no_overload",
            format!("no {} takes [{arguments}]", quoted(name)),
        ),
        reasons,
    )
}

pub(crate) fn ambiguous_call(
    name: &str,
    candidates: impl ExactSizeIterator<Item = String>,
) -> Problem {
    listed(
        typing(
            "ambiguous",
            format!("more than one {} fits equally well", quoted(name)),
        ),
        candidates,
    )
}

pub(crate) fn ambiguous_conversion(rivals: impl IntoIterator<Item = Span>) -> Problem {
    let problem = typing("ambiguous", "more than one conversion applies equally well");
    rivals.into_iter().fold(problem, |problem, rival| {
        problem.label(rival, "this one applies")
    })
}

pub(crate) fn bad_conversion(ty: &str) -> Problem {
    typing("conversion", format!("{ty} is not a conversion"))
        .help("`implicit` takes a function of one parameter, whose result has another base")
}

pub(crate) fn explicit_arguments(name: &str, count: usize, generics: usize) -> Problem {
    let message = format!(
        "{} has {} of {}, where exactly one is needed",
        quoted(name),
        counted(generics, "generic"),
        counted(count, "template parameter")
    );
    typing("explicit_arguments", message)
}

pub(crate) fn template_called(name: &str) -> Problem {
    typing(
        "not_callable",
        format!(
            "the template {} is neither a function nor a struct, so nothing can be inferred",
            quoted(name)
        ),
    )
    .help("give its arguments in square brackets: [Name a ...]")
}

pub(crate) fn template_argument(expected: &str, found: &str) -> Problem {
    typing(
        "mismatch",
        format!("expected the template argument to be {expected}, found {found}"),
    )
}

pub(crate) fn incomparable(ty: &str) -> Problem {
    typing(
        "incomparable",
        format!("{ty} holds a function, and functions cannot be compared"),
    )
}

// Constraints

pub(crate) fn bad_predicate(ty: &str) -> Problem {
    typing("predicate", format!("this is not a predicate on {ty}"))
        .help(format!("a predicate is a `fn` form, or the name of one plain function, that takes any {ty} and gives a Boolean"))
}

pub(crate) fn empty_constraint() -> Problem {
    typing("empty_constraint", "no value meets this constraint")
}

// Compile time

pub(crate) fn not_at_compile_time(what: &str) -> Problem {
    typing("compile_time", format!("compile-time evaluation reached {what}"))
        .help("it can use immutable names and finished functions, but no input, output, Mut or parameter from outside")
}

pub(crate) fn function_constant(ty: &str) -> Problem {
    typing(
        "compile_time",
        format!("a compile-time value cannot hold a function, but this is {ty}"),
    )
}

pub(crate) fn too_many_values(most: usize) -> Problem {
    Problem::new(
        Class::Limit,
        "registers",
        format!("a function keeps more than {most} values at once"),
    )
    .help("split it into smaller functions")
}

// C and the host

pub(crate) fn host_call_in_c(name: &str) -> Problem {
    typing(
        "host_function",
        format!(
            "{} belongs to the host, so a call of it cannot be compiled to C",
            quoted(name)
        ),
    )
}

pub(crate) fn too_large_for_c(ty: &str, most: usize) -> Problem {
    Problem::new(
        Class::Limit,
        "struct_size",
        format!("in C, {ty} would take more than {most} bytes"),
    )
    .help("hold its larger fields in a Vec")
}

pub(crate) fn no_function<'a>(name: &str, functions: impl IntoIterator<Item = &'a str>) -> Problem {
    naming(
        "unbound",
        format!("the program has no global function {}", quoted(name)),
    )
    .suggest(name, functions)
}

pub(crate) fn no_function_for_host(
    name: &str,
    arguments: &str,
    result: &str,
    candidates: impl ExactSizeIterator<Item = String>,
) -> Problem {
    let message = format!(
        "no {} accepts these values of [{arguments}] and gives {result}",
        quoted(name)
    );
    listed(typing("no_overload", message), candidates)
}
