//! Checking never fails untidily, and `fmt` keeps the meaning and is stable.

#![no_main]

use visi::{Host, Options, Program, Source};

struct Printed(String);

impl Host for Printed {
    fn print(&mut self, text: &str) -> std::io::Result<()> {
        self.0 += text;
        Ok(())
    }
}

/// What a program prints, and the code of its error.
fn meaning(source: &Source) -> (String, Option<String>) {
    let options = Options::default().with_limits(sexpr_fuzz::limits());
    let mut printed = Printed(String::new());
    let ran = Program::from_source(source, &sexpr_fuzz::limits()).and_then(|program| {
        program.explain(&options)?;
        program.run(&mut printed, &options)
    });
    let code = ran.err().map(|error| {
        error.render(false);
        error.code().to_owned()
    });
    (printed.0, code)
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (source, limits) = (Source::new("fuzz", text), sexpr_fuzz::limits());
    let before = meaning(&source);
    let Ok(formatted) = visi::format(&source, &limits) else {
        return assert!(before.1.is_some());
    };
    let formatted = Source::new("fuzz", formatted);
    assert_eq!(meaning(&formatted), before);
    assert_eq!(visi::format(&formatted, &limits).unwrap(), formatted.text());
});
