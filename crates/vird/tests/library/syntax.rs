//! The reader and the formatter.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use vird::{Brackets, Expr, Limits, Source, View};

fn formatted(text: &str) -> Result<String, vird::Error> {
    vird::format(&Source::new("test", text), &Limits::default())
}

/// Texts of the pieces that the reader treats specially, many of which are programs.
fn texts() -> impl Strategy<Value = String> {
    let pieces = [
        "a", "é", " ", "\n", "\r", "\t", "\u{3000}", "\u{feff}", ",", ";", "\"b c\"", "'\\''",
        "\\", "/", "*", "// c \n", "/* c */", "\"",
    ];
    let flat = prop::sample::select(pieces.to_vec()).prop_map(str::to_owned);
    let tree = flat.prop_recursive(4, 40, 6, |inner| {
        (
            prop::sample::select(vec!["()", "[]", "{}"]),
            prop::collection::vec(inner, 0..6),
        )
            .prop_map(|(pair, items)| format!("{}{}{}", &pair[..1], items.concat(), &pair[1..]))
    });
    prop::collection::vec(tree, 0..6).prop_map(|parts| parts.concat())
}

fn assert_spans_read_back(text: &str, expr: &Expr) {
    assert_eq!(
        vird::read(&format!(" {}", &text[expr.span().range()])).unwrap(),
        std::slice::from_ref(expr)
    );
    if let View::List(_, items) = expr.view() {
        items
            .iter()
            .for_each(|item| assert_spans_read_back(text, item));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1000, rng_seed: RngSeed::Fixed(6), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn formatting_keeps_the_tree_and_is_stable(text in texts()) {
        match vird::read(&text) {
            Ok(tree) => {
                let once = formatted(&text).unwrap();
                prop_assert_eq!(vird::read(&once).unwrap(), tree);
                prop_assert_eq!(formatted(&once).unwrap(), once);
            }
            Err(error) => prop_assert_eq!(formatted(&text).unwrap_err().code().to_owned(), error.code()),
        }
    }

    #[test]
    fn each_span_holds_the_text_of_its_tree(text in texts()) {
        vird::read(&text).iter().flatten().for_each(|form| assert_spans_read_back(&text, form));
    }
}

#[test]
fn only_what_is_still_open_is_incomplete() {
    assert_eq!(
        ["(a", "'a", "/* a", "(a)", "a)", "(a]"].map(vird::is_incomplete),
        [true, true, true, false, false, false]
    );
}

#[test]
fn a_tree_of_any_depth_is_cloned_compared_printed_and_dropped() {
    let deep = || {
        (0..200_000).fold(Expr::symbol("a"), |inner, _| {
            Expr::list(Brackets::Square, [inner])
        })
    };
    let tree = deep();
    assert!(tree.clone() == deep());
    assert_eq!(format!("{tree:?}").len(), "Expr(a)".len() + 400_000);
}
