//! Each stage on its own, and the cost of one call from a host.

#![allow(missing_docs, reason = "criterion's macros make public functions")]

use std::hint::black_box;
use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};
use vird::Engine;

const PROGRAM: &str = "
(:: for (macro [i from to ; body]
  (:: end (gensym))
  (code (do (:: ,end ,to) (: [Mut Int] ,i ,from) (while (< ,i ,end) (do ;body) (= ,i (+ ,i 1)))))))
(:: fib (fn [Int] [n] Int (if (< n 2) n (+ (fib (- n 1)) (fib (- n 2))))))
(:: digits (fn [Int] [count] String
  (: [Mut String] text '')
  (for n 0 count (push text (toString n)))
  text))";

fn stages(criterion: &mut Criterion) {
    let engine = Engine::new();
    let program = engine.check(PROGRAM).expect("it is well typed");
    let mut instance = program.run().expect("it only defines functions");
    criterion.bench_function("read", |bencher| {
        bencher.iter(|| vird::read(black_box(PROGRAM)))
    });
    criterion.bench_function("check", |bencher| {
        bencher.iter(|| engine.check(black_box(PROGRAM)))
    });
    criterion.bench_function("emit C", |bencher| bencher.iter(|| program.to_c()));
    criterion.bench_function("one call", |bencher| {
        bencher.iter(|| instance.call::<i64>("fib", (black_box(1_i64),)))
    });
    criterion.bench_function("fib 20", |bencher| {
        bencher.iter(|| instance.call::<i64>("fib", (black_box(20_i64),)))
    });
    criterion.bench_function("1000 appends", |bencher| {
        bencher.iter(|| instance.call::<String>("digits", (black_box(1000_i64),)))
    });
}

criterion_group! {
    name = benches;
    config = Criterion::default().warm_up_time(Duration::from_millis(300)).measurement_time(Duration::from_secs(1));
    targets = stages
}
criterion_main!(benches);
