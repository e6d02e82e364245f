//! The memory limit holds from parsing to printing.

use std::io;

use conformance::memory::{Allocator, assert_bounded};
use visi::{Host, Input, Options, Program, Reuse, Source};

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

/// Gives one file, and discards what is printed.
struct File(&'static str);

impl Host for File {
    fn print(&mut self, _: &str) -> io::Result<()> {
        Ok(())
    }

    fn open(&mut self, _: &str, _: Reuse) -> io::Result<Input> {
        Ok(Input::new(self.0.as_bytes()))
    }
}

#[test]
fn the_peak_stays_within_twice_the_limit() {
    let repeated = |start: &str, part: &str, count: usize, end: &str| {
        format!("{start}{}{end}", part.repeat(count))
    };
    let csv = || "source s = \"a.csv\"\ns |> sort :a".to_owned();
    for (name, text, data) in [
        (
            "a long array",
            repeated("[", "1,", 1 << 20, "]"),
            String::new(),
        ),
        (
            "an array that just fits",
            repeated("x = 1\n[", "-x,", 48_000, "]"),
            String::new(),
        ),
        (
            "many statements",
            repeated("", "#it\n", 70_000, ""),
            String::new(),
        ),
        (
            "a long chain",
            repeated("range(1)", "|>map inc", 48_000, ""),
            String::new(),
        ),
        (
            "a string that doubles",
            "f(s) = f(s & s)\nf(\"x\")".to_owned(),
            String::new(),
        ),
        (
            "a large array",
            "vec(range(10000000))".to_owned(),
            String::new(),
        ),
        (
            "many groups",
            "range(10000000) |> group identity |> map # sum(it[1])".to_owned(),
            String::new(),
        ),
        ("a sort", csv(), repeated("a,b\n", "$1,2\n", 400_000, "")),
        (
            "rows that share their parts",
            "source s = \"a.csv\"\nd(a) = [a, a]\ne(a) = d(d(d(d(d(d(a))))))\ns |> map # e(e(it)) |> filter # count(it) > 2".to_owned(),
            repeated("a,b\n", "1,2\n", 20_000, ""),
        ),
        ("a wide record", csv(), repeated("a", ",", 3 << 20, "\n")),
        (
            "a JSON document",
            "source s = \"a.json\"\ns".to_owned(),
            repeated("{\"a\": [", "[],", 1 << 20, "1]}"),
        ),
    ] {
        let (source, mut host) = (Source::new(name, text), File(data.leak()));
        assert_bounded(name, |limits| {
            Program::parse_with(&source, limits)?
                .run(&mut host, &Options::default().with_limits(limits.clone()))
        });
    }
}
