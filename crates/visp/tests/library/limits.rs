//! No program and no data crashes, hangs or exhausts a host, on a small stack.

use std::sync::Barrier;

use conformance::on_small_stack;
use serde_json::json;
use visp::{Cancel, Content, Documents, Limits, Source};

use crate::{compiled, printed, shown};

const DEEP: usize = 10_000;

fn nested(open: &str, core: &str, close: &str, depth: usize) -> String {
    open.repeat(depth) + core + &close.repeat(depth)
}

/// Applies `body` to its own result, `times` over.
fn repeated(start: &str, body: &str, times: usize) -> String {
    nested("!(andThen ", start, &format!(" {body})"), times)
}

fn shared(times: usize) -> String {
    repeated("'a'", "(json '[${@[0,0]}, ${@[0,0]}]')", times)
}

fn deep_programs(depth: usize) -> [String; 7] {
    [
        nested("(", "'a'", ")", depth),
        nested("'${(trim ", "'a'", ")}'", depth),
        nested("'${", "'a'", "}'", depth),
        nested("!(andThen 'a' ", "@[0,0]", ")", depth),
        format!(
            "(join {})",
            nested("!(map (json '[1]') ", "'a'", ")", depth)
        ),
        format!("(join (json '{}'))", nested("[", r#""a""#, "]", depth)),
        format!("(join (json ('{}')))", nested("[", r#""a""#, "]", depth)),
    ]
}

#[test]
fn nesting_is_limited() {
    on_small_stack(|| {
        for text in deep_programs(DEEP) {
            assert_eq!(
                shown(&text, &Content::new(), &Limits::default()),
                "visp::limit::nesting"
            );
        }
        for text in deep_programs(127) {
            assert_eq!(shown(&text, &Content::new(), &Limits::default()), r#""a""#);
        }
    });
}

#[test]
fn a_raised_nesting_limit_needs_no_more_stack() {
    on_small_stack(|| {
        let limits = Limits::default().with_max_nesting(usize::MAX);
        for text in deep_programs(DEEP) {
            assert_eq!(shown(&text, &Content::new(), &limits), r#""a""#);
            let expr = visp::parse_with(&Source::new("deep", &text), &limits).unwrap();
            assert!(expr == expr.clone() && expr.deps().is_empty());
            assert!(
                compiled(&text, &limits)
                    .unwrap()
                    .to_js()
                    .unwrap()
                    .ends_with("})")
            );
        }
    });
}

#[test]
fn deep_values_print_compare_and_drop() {
    on_small_stack(|| {
        let (host, limits) = (Content::new(), Limits::default());
        let wrap = format!("(json '{}')", nested(r#"[{"k":"#, "${@[0,0]}", "}]", 100));
        let deep = repeated("'a'", &wrap, 100);
        assert_eq!(
            shown(&format!("(eq {deep} {deep})"), &host, &limits),
            "true"
        );
        let program = compiled(&deep, &limits).unwrap();
        let value = program.eval(&host, &limits).unwrap();
        let expected = nested(r#"[{"k":"#, r#""a""#, "}]", DEEP);
        assert!(printed(&value.clone()).unwrap() == expected);
        assert!(serde_json::to_string(&value).unwrap() == expected);
        assert_eq!(value.to_json().unwrap_err().code(), "visp::limit::nesting");
    });
}

#[test]
fn deep_data_and_long_paths() {
    on_small_stack(|| {
        let text = Source::new("deep.json", nested("[", "", "]", 5 * DEEP));
        let mut documents = Documents::new();
        let refused = documents.add_module("/a", &text, &Limits::default());
        assert_eq!(refused.unwrap_err().code(), "visp::limit::nesting");

        let limits = Limits::default().with_max_nesting(usize::MAX);
        documents.add_module("/a", &text, &limits).unwrap();
        let program = compiled("(val '/a')", &limits).unwrap();
        let mut value = documents.eval(&program, &limits).unwrap();
        assert!(printed(&value).unwrap() == text.text());
        while let Some(inner) = value.get("0") {
            value = inner;
        }
        assert!(value.path().unwrap() == format!("/a?p=0{}", ".0".repeat(5 * DEEP - 2)));
    });
}

#[test]
fn doubling_runs_out_of_memory() {
    let limits = Limits::default().with_max_memory(100_000);
    for (start, body) in [
        ("'a'", "'${@[0,0]}${@[0,0]}'"),
        ("'a'", "(concat @[0,0] @[0,0])"),
        ("'a'", "(stringify @[0,0])"),
        ("'aa'", "(join (split @[0,0] '') @[0,0])"),
        ("(json '[1]')", "(concat @[0,0] @[0,0])"),
        ("(json '[1, 2]')", "!(flatMap @[0,0] @[0,0])"),
    ] {
        assert_eq!(
            shown(&repeated(start, body, 80), &Content::new(), &limits),
            "visp::limit::memory",
            "{body}"
        );
    }
}

#[test]
fn a_wide_program_counts_as_memory() {
    let limits = Limits::default().with_max_memory(100_000);
    for text in [
        format!("(concat{})", " ''".repeat(30_000)),
        format!("(json '[{}1]')", "1,".repeat(30_000)),
    ] {
        assert_eq!(
            compiled(&text, &limits).unwrap_err().code(),
            "visp::limit::memory"
        );
        assert!(compiled(&text, &Limits::default()).is_ok());
    }
}

#[test]
fn only_live_memory_counts() {
    let (xs, text) = (json!(vec![0; 500]), json!("a".repeat(10_000)));
    let host = Content::new()
        .with_binding("xs", &xs)
        .with_binding("s", &text);
    let limits = Limits::default().with_max_memory(100_000);
    assert_eq!(shown("!(every xs '${s}${@[0,1]}')", &host, &limits), "true");
    assert_eq!(
        shown("!(map xs '${s}${@[0,1]}')", &host, &limits),
        "visp::limit::memory"
    );
}

#[test]
fn paths_count_as_memory() {
    let xs = json!(vec![0; 200]);
    let host = Content::new().with_binding("xs", &xs);
    let deep = format!(
        r#"(json '{{"val": {}, "valPath": "/p"}}')"#,
        nested("[", "1", "]", 100)
    );
    let leaves = format!("!(map xs {})", nested("(@[0,0] ", &deep, ")", 100));
    let with_memory = |bytes| {
        shown(
            &format!("(length {leaves})"),
            &host,
            &Limits::default().with_max_memory(bytes),
        )
    };
    assert_eq!(with_memory(100_000), "visp::limit::memory");
    assert_eq!(with_memory(10_000_000), "200");
}

#[test]
fn shared_values_cost_their_full_size() {
    let (host, limits) = (Content::new(), Limits::default().with_max_steps(20_000));
    let huge = shared(80);
    for form in [
        "X",
        "(stringify X)",
        "'${X}'",
        "(at 'a' X)",
        "!(andThen X (eq @[0,0] @[0,0]))",
        "(includes X ('0' X))",
    ] {
        assert_eq!(
            shown(&form.replace('X', &huge), &host, &limits),
            "visp::limit::steps",
            "{form}"
        );
    }
    let program = compiled(&huge, &limits).unwrap();
    let value = program.eval(&host, &limits).unwrap();
    assert_eq!(value.to_json().unwrap_err().code(), "visp::limit::steps");
    assert!(
        serde_json::to_string(&value)
            .unwrap_err()
            .to_string()
            .contains("steps")
    );
    assert!(format!("{value:?}").len() < 2000);
}

#[test]
fn methods_pay_for_their_work() {
    let (xs, text) = (
        json!(vec![json!({"a": 0}); 10_000]),
        json!("1".repeat(100_000)),
    );
    let host = Content::new()
        .with_binding("xs", &xs)
        .with_binding("s", &text);
    let limits = Limits::default().with_max_steps(5_000);
    for text in [
        "(length s)",
        "(eq s s)",
        "(includes s 'b')",
        "(startsWith s s)",
        "(toUpperCase s)",
        "(trim s)",
        "(split s 'b')",
        "(json s)",
        "(at xs s)",
        "((s) ('0' xs))",
        "(slice xs)",
        "(concat xs)",
        "(indexOf xs ())",
        "(join xs '')",
        "!(filter xs (eq ('a' @[0,0]) 'b'))",
        "!(every xs 'y')",
    ] {
        assert_eq!(
            shown(&format!("(eq {text} ())"), &host, &limits),
            "visp::limit::steps",
            "{text}"
        );
    }
}

#[test]
fn another_thread_cancels_a_run() {
    let (cancel, started) = (Cancel::new(), Barrier::new(2));
    let limits = Limits::default()
        .with_max_steps(u64::MAX)
        .with_cancel(&cancel);
    let host = Content::new().with_method("start", |_, _| {
        started.wait();
        Ok(json!(true))
    });
    let endless = format!(
        "!(andThen {} !(andThen (start ()) (eq @[0,0] @[0,0])))",
        shared(80)
    );
    std::thread::scope(|scope| {
        let run = scope.spawn(|| shown(&endless, &host, &limits));
        started.wait();
        cancel.cancel();
        assert_eq!(run.join().unwrap(), "visp::limit::cancelled");
    });
}
