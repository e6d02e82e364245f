//! Hostile programs, each on a 2 MiB stack.

use conformance::on_small_stack;
use json_lisp::{Cancel, Error, Limits, Program, Source, Value};

/// Parses, runs, prints and drops. Gives the output, or the name in the error's code.
fn outcome(text: &str, limits: Limits) -> String {
    let same = Value::form(|operands, evaluator, env| {
        Box::pin(async move { Ok(evaluator.eval(&operands[0], &env).await?) })
    });
    let run = || -> Result<String, Error> {
        let mut out = String::new();
        Program::parse_with(Source::new("test", text), limits.clone())?
            .eval_blocking([("same", same)])?
            .write_json(&mut out, &limits)?;
        Ok(out)
    };
    on_small_stack(|| run().unwrap_or_else(|error| error.code().replace("json_lisp::", "")))
}

/// A loop that applies `step` to `x`, starting from `first`.
fn repeat(turns: usize, first: &str, step: &str) -> String {
    format!(
        r#"[["rec", "go", ["n", "x"], ["if", "n", ["go", ["-", "n", 1], {step}], "x"]], {turns}, {first}]"#
    )
}

fn evaluated(code: &str) -> String {
    format!(r#"[["macro", [], {code}]]"#)
}

fn memory(bytes: usize) -> Limits {
    Limits::default().with_max_memory(bytes)
}

#[test]
fn deep_text_is_refused_or_else_handled() {
    let depth = 20_000;
    let text = r#"["+", 1, "#.repeat(depth) + "0" + &"]".repeat(depth);
    assert_eq!(outcome(&text, Limits::default()), "limit::nesting");
    let unlimited = Limits::default().with_max_nesting(usize::MAX);
    assert_eq!(outcome(&text, unlimited.clone()), "20000");
    on_small_stack(|| {
        let source = Source::new("test", text);
        Program::parse_with(source.clone(), unlimited.clone())
            .unwrap()
            .check(())
            .unwrap();
        let value = Value::parse(&source, &unlimited).unwrap();
        assert_eq!(
            value.to_json().unwrap_err().code(),
            "json_lisp::limit::nesting"
        );
        assert_eq!(
            Program::compile(&value).unwrap_err().code(),
            "json_lisp::limit::nesting"
        );
        let refused = json_lisp::format(&source, &unlimited.with_max_memory(10_000_000));
        assert_eq!(refused.unwrap_err().code(), "json_lisp::limit::memory");
    });
}

#[test]
fn every_form_nests_to_the_default_limit() {
    for (open, close) in [
        (r#"["let", [["x", "#, r#"]], "x"]"#),
        (r#"[["lambda", [], "#, "]]"),
        (r#"["if", "#, ", 1]"),
        (r#"["same", "#, "]"),
    ] {
        let depth = 254 / close.matches(']').count();
        assert_eq!(
            outcome(
                &(open.repeat(depth) + "1" + &close.repeat(depth)),
                Limits::default()
            ),
            "1"
        );
    }
}

#[test]
fn long_chains_are_dropped() {
    for step in [
        r#"["list", "x"]"#,
        r#"["list", "x", "x"]"#,
        r#"["lambda", [], "x"]"#,
        // Through the constants of code compiled while running, and through its scope.
        r#"[["lambda", ["v"], [["macro", [], ["list", ["q", "lambda"], ["list"], ["list", ["q", "q"], "v"]]]]], "x"]"#,
        r#"["same", ["lambda", [], "x"]]"#,
    ] {
        assert_eq!(
            outcome(
                &format!(r#"["!", {}]"#, repeat(20_000, "0", step)),
                Limits::default()
            ),
            "false",
            "{step}"
        );
    }
}

#[test]
fn deep_built_code_runs() {
    for step in [
        r#"["list", ["q", "+"], 1, "x"]"#,
        r#"["list", ["q", "apply"], ["q", "+"], ["list", 1, "x"]]"#,
    ] {
        assert_eq!(
            outcome(
                &evaluated(&repeat(30_000, "0", step)),
                Limits::default().with_max_depth(5)
            ),
            "30000"
        );
    }
}

#[test]
fn shared_code_costs_only_what_is_reached() {
    let limits = || Limits::default().with_max_steps(2_000_000);
    let untaken = repeat(80, "7", r#"["list", ["q", "if"], true, "x", "x"]"#);
    assert_eq!(
        outcome(&evaluated(&untaken), limits().with_max_steps(20_000_000)),
        "7"
    );
    assert_eq!(
        outcome(
            &evaluated(&repeat(80, "1", r#"["list", ["q", "+"], "x", "x"]"#)),
            limits()
        ),
        "limit::steps"
    );
}

#[test]
fn a_small_value_that_unfolds_hugely_is_never_unfolded() {
    let shared = repeat(80, r#"["list"]"#, r#"["list", "x", "x"]"#);
    assert_eq!(
        outcome(&shared, Limits::default().with_max_steps(100_000)),
        "limit::steps"
    );
    assert_eq!(
        outcome(&format!(r#"["+", {shared}]"#), memory(100_000)),
        "limit::memory"
    );
    let value = Program::parse(&shared).unwrap().eval_blocking(()).unwrap();
    assert_eq!(
        value.to_json_with(&memory(100_000)).unwrap_err().code(),
        "json_lisp::limit::memory"
    );
    assert_eq!(
        Program::compile_with(&value, Limits::default().with_max_source(100_000))
            .unwrap_err()
            .code(),
        "json_lisp::limit::source"
    );
    assert!(format!("{value:?}").ends_with('…'));
}

#[test]
fn all_that_a_program_keeps_counts_as_memory() {
    for step in [
        r#"["+", "x", "x", ["q", "a"]]"#,
        r#"["list", "x"]"#,
        r#"["lambda", [], "x"]"#,
        r#"["same", ["lambda", [], 1]]"#,
    ] {
        assert_eq!(
            outcome(&repeat(1_000_000, "0", step), memory(300_000)),
            "limit::memory",
            "{step}"
        );
    }
    for endless in [
        r#"[["rec", "f", [], ["+", 1, ["f"]]]]"#,
        r#"[["rec", "f", [], ["same", ["f"]]]]"#,
    ] {
        assert_eq!(
            outcome(endless, memory(300_000).with_max_depth(usize::MAX)),
            "limit::memory"
        );
    }
}

#[test]
fn tail_calls_and_garbage_take_no_memory() {
    let limits = || memory(20_000).with_max_depth(3);
    assert_eq!(
        outcome(
            &repeat(100_000, "0", r#"[".", ["list", "n", "n"], 0]"#),
            limits()
        ),
        "1"
    );
    let countdown =
        r#"[["recmacro", "m", ["n"], ["if", "n", ["list", "m", ["-", "n", 1]], 5]], 20000]"#;
    assert_eq!(outcome(countdown, limits()), "5");
}

#[test]
fn depth_counts_exactly_the_bodies_in_progress() {
    let nested = |n| {
        format!(
            r#"[["rec", "f", ["n"], ["if", ["=", "n", 1], 1, ["+", 1, ["same", ["f", ["-", "n", 1]]]]]], {n}]"#
        )
    };
    assert_eq!(
        outcome(&nested(5000), Limits::default().with_max_depth(5000)),
        "5000"
    );
    assert_eq!(
        outcome(&nested(51), Limits::default().with_max_depth(50)),
        "limit::depth"
    );
}

#[test]
fn a_branch_that_is_not_taken_costs_nothing() {
    let large = format!(r#"["if", "n", 1, ["list"{}]]"#, ", 1".repeat(5000));
    assert_eq!(
        outcome(
            &repeat(1000, "0", &large),
            Limits::default().with_max_steps(20_000)
        ),
        "1"
    );
}

#[test]
fn a_wide_scope_is_captured_once() {
    let pairs: Vec<_> = (0..3000).map(|n| format!(r#"["v{n}", {n}]"#)).collect();
    let calls: String = (0..3000)
        .map(|n| format!(r#", [["lambda", [], "v{n}"]]"#))
        .collect();
    let text = format!(
        r#"["let", [{}], ["+", [["lambda", ["m"], ["m", "v2"]], "if"]{calls}]]"#,
        pairs.join(", ")
    )
    .replace(r#"["m", "v2"]"#, r#"["m", 1, "v2"]"#);
    assert_eq!(
        outcome(&text, Limits::default().with_max_steps(100_000)),
        (2 + 2999 * 1500).to_string()
    );
}

#[test]
fn another_thread_cancels_an_endless_loop() {
    let cancel = Cancel::new();
    let limits = Limits::default()
        .with_max_steps(u64::MAX)
        .with_cancel(&cancel);
    let run = std::thread::spawn(|| outcome(r#"[["rec", "f", [], ["f"]]]"#, limits));
    cancel.cancel();
    assert_eq!(run.join().unwrap(), "limit::cancelled");
}
