use visi::{Limits, Options, Reuse};

use crate::support::Memory;

fn feed(records: usize, per_batch: usize) -> Memory {
    let record = |index: usize| {
        format!(
            "{{\"timestamp_ms\": {}, \"n\": {}, \"pad\": \"{:80}\"}}\n",
            index / per_batch * 1000,
            index % 3,
            ""
        )
    };
    Memory::with("feed", (0..records).map(record).collect::<String>())
}

fn options() -> Options {
    Options::default().with_source("twitter", "feed")
}

#[test]
fn a_chain_that_ends_in_a_fold_keeps_only_its_running_result() {
    let mut host = feed(20_000, 10_000);
    let program = "v/stream-into-watching(v/create-twitter-stream() |> map # [it.n, 1] >> # v/v-reduce-by-key(it, (+)))";
    let options = options().with_limits(Limits::default().with_max_memory(200_000));
    assert_eq!(
        host.run_with(program, &options).unwrap(),
        "{0 3334, 1 3333, 2 3333}\n{0 6667, 1 6667, 2 6666}"
    );
    assert_eq!(host.opened, [("feed".to_owned(), Reuse::Never)]);
}

#[test]
fn many_batches_take_linear_work() {
    let program = "f = v/create-twitter-stream()\nv/stream-into-watching([count(f), f |> map :n |> fold 0.5 -> (+)])";
    let options = options().with_limits(Limits::default().with_max_steps(400_000));
    let printed = feed(2000, 1).run_with(program, &options).unwrap();
    assert_eq!(
        (printed.lines().count(), printed.lines().last()),
        (2000, Some("[2000 1999.5]"))
    );
}

#[test]
fn a_formula_that_depends_on_the_feed_sees_its_latest_value() {
    for mean in [
        "mean = avg(ns)\nbig = ns |> filter # it >= mean",
        "big = ns |> filter # it >= avg(ns)",
    ] {
        let program = format!(
            "ns = v/create-twitter-stream() |> map :n\n{mean}\nv/stream-into-watching(count(big))"
        );
        assert_eq!(
            feed(4, 1).run_with(&program, &options()).unwrap(),
            "1\n1\n2\n2"
        );
    }
}

#[test]
fn an_error_comes_after_the_outputs_before_it() {
    let mut host = feed(4, 1);
    let program = "f = v/stream-into-watching(v/create-twitter-stream())\ncount(f)\nsum(f |> map # 1 / (2 - it.n))";
    let error = host.run_with(program, &options()).unwrap_err();
    assert_eq!(host.printed, "1\n1/2\n2\n3/2\n3\n");
    assert_eq!(error.message(), "feed, line 3: division by zero");
}
