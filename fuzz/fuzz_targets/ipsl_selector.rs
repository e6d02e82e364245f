//! Only JSON is taken as a selector, and its translation is a program that compiles.

#![no_main]

use ipsl::{Compiler, Source, Value};

libfuzzer_sys::fuzz_target!(|text: &str| {
    match Compiler::new()
        .with_limits(sexpr_fuzz::limits())
        .translate_selector(&Source::new("fuzz", text))
    {
        Ok(traversal) => {
            serde_json::from_str::<serde_json::Value>(text)
                .map(drop)
                .unwrap_or_else(|fault| {
                    assert!(
                        fault.to_string().starts_with("number out of range"),
                        "{fault}"
                    )
                });
            assert_eq!(
                Compiler::new().compile(&traversal.to_string()).unwrap(),
                Value::from(traversal)
            );
        }
        Err(error) => drop(error.render(false)),
    }
});
