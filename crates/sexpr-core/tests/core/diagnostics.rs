use sexpr_core::{Class, Error, Source, Span, nearest, quoted};

use crate::CALC;

fn error_at(text: &str, span: Span) -> Error {
    CALC.error(Class::Syntax, "bad", "bad")
        .at(span)
        .in_source(&Source::new("f", text))
}

#[test]
fn positions_count_graphemes_and_every_line_end() {
    let text = "a\r\nb\rc\n👨‍👩‍👧e\u{301}x";
    assert_eq!(
        Source::new("f", text).position(text.len() - 1).to_string(),
        "4:3"
    );
    assert_eq!(
        Source::starting_at_line("f", "a\nb", 10)
            .position(2)
            .to_string(),
        "11:1"
    );
}

#[test]
fn an_error_shows_its_code_place_and_help() {
    let error = error_at("one\ntwo (three\nfour", Span::new(9, 14))
        .with_label(Span::new(8, 9), "opened here")
        .with_help("close it");
    let expected = [
        "my_calc::syntax::bad",
        "",
        "  × bad",
        "   ╭─[f:2:6]",
        " 2 │ two (three",
        "   ·     ┬─────",
        "   ·     ╰── opened here",
        "   ╰────",
        "  help: close it",
    ];
    assert_eq!(error.render(false).lines().collect::<Vec<_>>(), expected);
}

#[test]
fn a_huge_line_gets_a_short_excerpt() {
    let half = "x".repeat(30_000_000);
    let error = error_at(
        &format!("{half}HERE{half}"),
        Span::new(half.len(), 2 * half.len()),
    )
    .with_label(Span::new(0, 1), "from here");
    let shown = error.render(false);
    assert!(shown.len() < 2000, "{} bytes", shown.len());
    assert!(
        shown.contains("HERE") && shown.contains("f:1:30000001") && shown.contains("from here"),
        "{shown}"
    );
}

#[test]
fn any_span_renders_and_no_control_character_is_shown() {
    for text in ["", "\n", " ", "é\r\n\u{1b}[2J\r😀\t\u{85}\n\n", "a\n"] {
        for start in 0..text.len() + 2 {
            for end in start..text.len() + 2 {
                let shown = error_at(text, Span::new(start, end))
                    .with_label(Span::new(0, start), "other")
                    .render(false);
                assert!(
                    !shown.contains(['\u{1b}', '\r', '\u{85}']) && !shown.contains("Failed"),
                    "{shown:?}"
                );
            }
        }
    }
}

#[test]
fn gathered_errors_keep_their_order() {
    let named = |name| CALC.error(Class::Name, name, name);
    let first_two = Error::gather([named("a"), named("b")]).unwrap_err();
    let all = Error::gather([first_two, named("c")]).unwrap_err();
    assert_eq!(
        all.iter().map(Error::message).collect::<Vec<_>>(),
        ["a", "b", "c"]
    );
    assert!(Error::gather([]).is_ok());
}

#[test]
fn only_a_near_name_is_suggested() {
    assert_eq!(nearest("lamdba", ["let", "lambda"]), Some("lambda"));
    assert_eq!(nearest("Price", ["price"]), Some("price"));
    assert_eq!(nearest("x", ["q", "+"]), None);
    assert_eq!(nearest("banana", ["lambda"]), None);
}

#[test]
fn quoted_names_are_short_and_inert() {
    assert_eq!(quoted("a\nb"), "`a\\nb`");
    assert_eq!(quoted(&"x".repeat(1000)), format!("`{}…`", "x".repeat(80)));
}
