//! Programs and data are read alike, and `fmt` keeps the value and is stable.

#![no_main]

use json_lisp::{Program, Source, Value};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let limits = sexpr_fuzz::limits();
    let source = Source::new("fuzz", text);
    let data = Value::parse(&source, &limits);
    let program = Program::parse_with(source.clone(), limits.clone());
    assert_eq!(data.is_ok(), program.is_ok());
    if let Err(error) = program.and_then(|program| program.check(())) {
        error.render(false);
    }
    let Ok(data) = data else { return };
    let formatted = Source::new("fuzz", json_lisp::format(&source, &limits).unwrap());
    assert_eq!(
        Value::parse(&formatted, &limits).unwrap().to_string(),
        data.to_string()
    );
    assert_eq!(
        json_lisp::format(&formatted, &limits).unwrap(),
        formatted.text()
    );
});
