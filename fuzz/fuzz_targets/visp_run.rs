//! Any program ends within its limits, and its result and paths can be written out.

#![no_main]

use std::sync::LazyLock;

use serde_json::{Value as Json, json};
use visp::{Host, Program, Source};

static CONTENT: LazyLock<Json> = LazyLock::new(|| {
    json!([
        {"title": "Rye 😀", "live": true, "tags": ["a", "b"], "id": 1, "7": null},
        {"_type": "file", "_ref": "/public/a.png", "metadata": {"width": 3}},
        "{\"val\": [1], \"valPath\": \"/p\"}",
        [1.5, [""]],
    ])
});

/// Has every name, so that the seeds get as far as running.
struct Generous;

impl Host for Generous {
    fn module(&self, _id: &str) -> Option<&Json> {
        Some(&CONTENT)
    }

    fn binding(&self, name: &str) -> Option<&Json> {
        CONTENT.get(name.len() - 1).or(Some(&CONTENT))
    }
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    let limits = sexpr_fuzz::limits();
    let outcome = visp::parse_with(&Source::new("fuzz", text), &limits).and_then(|expr| {
        let program = Program::compile_with(&expr, &limits)?;
        let value = program.eval(&Generous, &limits)?;
        for member in value
            .elements()
            .chain(value.entries().map(|(_, member)| member))
        {
            member.path();
        }
        value.write_json_with_path(std::io::sink())?;
        value.to_json()
    });
    if let Err(error) = outcome {
        assert!(error.span().is_some());
        error.render(false);
    }
});
