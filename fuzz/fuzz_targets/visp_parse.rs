//! No text panics the parser or the JSON reader, and `fmt` keeps the meaning and is stable.

#![no_main]

use visp::{Class, Documents, Expr, Source};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let limits = sexpr_fuzz::limits();
    let source = Source::new("fuzz", text);
    if let Err(error) = Documents::new().add_module("/m", &source, &limits) {
        error.render(false);
        assert!(error.class() == Class::Limit || text.parse::<serde_json::Value>().is_err());
    }
    let expr = match visp::parse_with(&source, &limits) {
        Ok(expr) => expr,
        Err(error) => return drop(error.render(false)),
    };
    let wire = expr.to_string();
    let again = visp::parse(&wire).unwrap();
    assert_eq!(again.to_string(), wire);
    assert_eq!(again.deps(), expr.deps());
    // The translation spells out all that a program means, and nothing of its layout.
    let meaning = |expr: &Expr| {
        let js = Documents::new()
            .compile(expr, &limits)
            .and_then(|program| program.to_js());
        js.map_err(|error| error.render(false)).ok()
    };
    assert_eq!(meaning(&again), meaning(&expr));
});
