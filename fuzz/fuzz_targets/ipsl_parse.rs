//! `fmt` keeps the meaning and is stable; canonical text and the binary form give the value back.

#![no_main]

use ipsl::{Class, Compiler, Source, Value};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let format = |text: &str| ipsl::format(&Source::new("fuzz", text), &sexpr_fuzz::limits());
    let compiled = Compiler::new()
        .with_limits(sexpr_fuzz::limits())
        .compile(text);
    let formatted = format(text);
    let value = match compiled {
        Ok(value) => value,
        Err(error) => {
            error.render(false);
            assert!(error.class() != Class::Syntax || formatted.is_err());
            return;
        }
    };
    let compile = |text: &str| Compiler::new().compile(text).unwrap();
    assert_eq!(compile(&value.to_string()), value);
    assert_eq!(Value::decode(&value.encode()).unwrap(), value);
    if let Ok(formatted) = formatted {
        assert_eq!(compile(&formatted), value);
        assert!(
            format(&formatted)
                .ok()
                .is_none_or(|again| again == formatted)
        );
    }
});
