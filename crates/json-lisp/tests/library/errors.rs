//! Errors as they are shown.

use json_lisp::Program;

fn rendered(programs: &[&str], fail: impl Fn(&str) -> Option<json_lisp::Error>) -> String {
    programs
        .iter()
        .map(|text| fail(text).expect(text).render(false))
        .collect::<Vec<_>>()
        .join("\n")
}

#[test]
fn bad_json() {
    let programs = [
        "",
        "[\"+\", 1,\n  [2",
        "[1, 2,]",
        "[+, 1]",
        "[01]",
        "{\"a\" 1}",
        "[\"a\\x\"]",
        "[\"a\n]",
        "[1}",
        "1 // one",
    ];
    insta::assert_snapshot!(rendered(&programs, |text| Program::parse(text).err()));
}

#[test]
fn evaluation() {
    let programs = [
        r#"["let", [["price", 1]], ["*", "prcie", 2]]"#,
        r#"["list", "hello"]"#,
        r#"["if", true, []]"#,
        r#"["let", ["x", 1], "x"]"#,
        r#"["list", [1, 2]]"#,
        r#"["apply", "+", ["list", 1, 2]]"#,
        r#"["let", [["xs", 5]], ["apply", "+", "xs"]]"#,
        r#"[["rec", "f", [], ["+", 1, ["f"]]]]"#,
    ];
    insta::assert_snapshot!(rendered(&programs, |text| Program::parse(text)
        .unwrap()
        .eval_blocking(())
        .err()));
}

#[test]
fn check_reports_all_in_text_order() {
    let programs = ["[\"if\", \"a\",\n  [\"lambda\", \"x\"],\n  [null]]"];
    insta::assert_snapshot!(rendered(&programs, |text| Program::parse(text)
        .unwrap()
        .check(())
        .err()));
}

#[test]
fn code_that_a_macro_built_points_at_its_operand_or_else_at_the_call() {
    let definition = r#"["macro", ["x"], ["list", ["q", "+"], "x", ["q", "built"]]]"#;
    for (call, place) in [
        (r#"["m", ["-", "given"]]"#, r#""given""#),
        (r#"["m", 1]"#, r#"["m", 1]"#),
    ] {
        // Expanded while compiling, and while running.
        for text in [
            format!(r#"["let", [["m", {definition}]], {call}]"#),
            format!(r#"[["lambda", ["m"], {call}], {definition}]"#),
        ] {
            let error = Program::parse(&text)
                .unwrap()
                .eval_blocking(())
                .unwrap_err();
            assert_eq!(&text[error.span().unwrap().range()], place);
        }
    }
}
