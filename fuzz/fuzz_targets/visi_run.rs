//! Any program ends within small limits, with a little data at every location.

#![no_main]

use std::io;

use visi::{Host, Input, Options, Program, Reuse, Source};

struct Samples;

impl Host for Samples {
    fn print(&mut self, _: &str) -> io::Result<()> {
        Ok(())
    }

    fn open(&mut self, location: &str, _: Reuse) -> io::Result<Input> {
        Ok(Input::new(match location.rsplit('.').next() {
            Some("csv" | "tsv") => &b"a,b,text\n1,2.5,x\n007,,\"y,\nz\"\n"[..],
            Some("json") => b"[1, {\"a\": [2.0, null]}, \"x\"]",
            _ => b"{\"a\": 1, \"text\": \"x y\"}\n{\"timestamp_ms\": 9000, \"a\": [2]}\n",
        }))
    }
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    let limits = sexpr_fuzz::limits();
    let Ok(program) = Program::from_source(&Source::new("fuzz", text), &limits) else {
        return;
    };
    let options = Options::default()
        .with_limits(limits)
        .with_source("twitter", "feed");
    let mut ways = vec![
        options.clone().with_json(true),
        options.clone().with_tables(30, 8),
    ];
    ways.extend(["csv:-", "jsonl:-"].map(|sink| options.clone().with_sink("out", sink).unwrap()));
    for options in &ways {
        if let Err(error) = program.run(&mut Samples, options) {
            error.render(false);
        }
    }
    if let Ok(value) = program.eval(&mut Samples, &options) {
        drop((value.to_string(), value.to_json()));
    }
});
