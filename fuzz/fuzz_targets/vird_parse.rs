//! `fmt` refuses what the reader refuses, keeps the tree, and is stable.

#![no_main]

use vird::Source;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let limits = sexpr_fuzz::limits();
    let source = Source::new("fuzz", text);
    let tree = match vird::read_with(&source, &limits) {
        Ok(tree) => tree,
        Err(error) => {
            error.render(false);
            assert!(vird::format(&source, &limits).is_err());
            return;
        }
    };
    let formatted = Source::new("fuzz", vird::format(&source, &limits).unwrap());
    assert_eq!(vird::read_with(&formatted, &limits).unwrap(), tree);
    assert_eq!(vird::format(&formatted, &limits).unwrap(), formatted.text());
});
