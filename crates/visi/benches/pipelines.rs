//! The compiler, calls, and each kind of source, on one core.

use std::fmt::Write as _;
use std::hint::black_box;
use std::io::{self, Cursor};
use std::sync::Arc;
use std::time::Duration;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use visi::{Host, Input, Options, Program, Reuse};

struct OneFile(Arc<[u8]>);

impl Host for OneFile {
    fn open(&mut self, _: &str, _: Reuse) -> io::Result<Input> {
        Ok(Input::new(Cursor::new(self.0.clone())))
    }

    fn print(&mut self, text: &str) -> io::Result<()> {
        black_box(text);
        Ok(())
    }
}

fn lines(header: &str, line: impl Fn(usize) -> String) -> String {
    (0..20_000).fold(header.to_owned(), |mut text, n| {
        writeln!(text, "{}", line(n)).unwrap();
        text
    })
}

fn pipelines(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("visi");
    group
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1))
        .sample_size(10);
    let options = Options::default().with_jobs(1);

    let fib = Program::parse("fib(n) = n < 2 ? n : fib(n - 1) + fib(n - 2)\nfib(24)").unwrap();
    group.bench_function("calls", |bencher| {
        bencher.iter(|| fib.run(&mut OneFile(Arc::default()), &options).unwrap())
    });

    let definitions = lines("", |n| {
        format!("f{n}(xs) = xs |> filter # it.qty > {n} |> map # [it.store, it.qty * 2]")
    });
    group.throughput(Throughput::Bytes(definitions.len() as u64));
    group.bench_function("compile", |bencher| {
        bencher.iter(|| Program::parse(&definitions).unwrap())
    });

    for (format, data, formula) in [
        (
            "txt",
            lines("", |n| format!("in the beginning was word{}", n % 500)),
            "frequencies(s |> mapcat # .split(it, \"\\W+\"))",
        ),
        (
            "csv",
            lines("store,qty,price\n", |n| {
                format!("S{},{},{n}.25", n % 50, n % 9)
            }),
            "sum(s |> map # it.qty * it.price)",
        ),
        (
            "jsonl",
            lines("", |n| {
                format!(r#"{{"id":{n},"user":{{"name":"u{n}"}},"tags":["a"]}}"#)
            }),
            "s |> map :id",
        ),
    ] {
        let program = Program::parse(&format!("source s = \"data.{format}\"\n{formula}")).unwrap();
        group.throughput(Throughput::Bytes(data.len() as u64));
        let mut host = OneFile(data.into_bytes().into());
        group.bench_function(format, |bencher| {
            bencher.iter(|| program.run(&mut host, &options).unwrap())
        });
    }
}

criterion_group!(benches, pipelines);
criterion_main!(benches);
