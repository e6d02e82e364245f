//! Fusing, sharing, remembering and spilling change no result, order or error. The reference has them all off.

use proptest::prelude::*;
use proptest::sample::select;
use visi::{Limits, Options, Program};

use crate::properties::config;
use crate::support::Memory;

const ROWS: &str =
    "source s = \"s.csv\"\nsource t = \"t.csv\"\nmean(rows, column) = avg(rows |> map column)\n";
const STAGES: [&str; 9] = [
    "",
    "|> filter # it.n > 7",
    "|> derive {:w -> # it.n * 2}",
    "|> left-join t on :k",
    "|> full-join t on :k",
    "|> semi-join t on :k",
    "|> distinct [:k, :v]",
    "|> omit :pad >> distinct",
    "|> sort :k, descending, :v",
];
const SUMMARIES: [&str; 12] = [
    "count(it)",
    "sum(it.v)",
    "mean(it, :n)",
    "[min(it.v), max(it.k)]",
    "it.n |> reduce max",
    "stddev(it.v)",
    "median(it.v)",
    "count-distinct(it.v)",
    "[first(it).n, last(it).n]",
    "(it |> sort :v, descending |> take 2).n",
    "count(it) > 9999 ? sum(it.odd) : 0",
    "sum(it |> map # it.odd * 2)",
];
const USES: [&str; 6] = [
    "x |> summarize :k -> # {:a -> f(it), :b -> g(it)}",
    "x |> group :id |> map # [g(it[1]), f(second(it))]",
    "update-vals(group-by(# mod(it.n || 0, 3), x), f)",
    "[f(x), g(x)]",
    "x |> window :k -> # {:a -> [f(it)]} |> take 5",
    "x |> take 3 |> map r => [r.n, f(x)]",
];

fn data(rows: usize) -> Memory {
    let row = |n: usize| {
        format!(
            "{n},id{:08},{},{}.{:02},{},{}\n",
            n * 7 % (rows / 2),
            n % 13,
            n * 37 % 50,
            n % 4 * 25,
            if n == rows - 99 { "x" } else { "1" },
            "p".repeat(40)
        )
    };
    let other = |n: usize| {
        format!(
            "{},id{:08},{}\n",
            if n < 20 { n / 2 + 5 } else { n },
            n % (rows / 2),
            "q".repeat(40)
        )
    };
    Memory::with(
        "s.csv",
        format!(
            "n,id,k,v,odd,pad\n{}",
            (0..rows).map(row).collect::<String>()
        ),
    )
    .and(
        "t.csv",
        format!("k,id,far\n{}", (0..rows).map(other).collect::<String>()),
    )
}

/// The result, or the error's code and message less the place in the data, which spilling can lose.
fn outcome(host: &mut Memory, body: &str, options: &Options) -> String {
    host.run_with(&format!("{ROWS}{body}"), options)
        .unwrap_or_else(|error| {
            format!(
                "{} {:?} {}",
                error.code(),
                error.span(),
                error.message().rsplit(": ").next().unwrap()
            )
        })
}
proptest! {
    #![proptest_config(config(40))]

    #[test]
    fn planning_changes_nothing(
        stage in select(&STAGES[..]),
        f in select(&SUMMARIES[..]),
        g in select(&SUMMARIES[..]),
        usage in select(&USES[..]),
        jobs in 1..4_usize,
    ) {
        let body = format!("x = s {stage}\nf = # {f}\ng = # {g}\n{usage}");
        let (mut host, options) = (data(3000), Options::default().with_jobs(jobs));
        let reference = outcome(&mut host, &body, &options.clone().with_optimizations(false));
        prop_assert!(!reference.starts_with("visi::") || body.contains("odd") || stage.contains("full"), "{}", reference);
        prop_assert_eq!(outcome(&mut host, &body, &options), reference);
    }
}

#[test]
fn a_fused_stage_may_capture_collections_that_the_program_builds() {
    let helpers = "k = 2\nby(m) = # it.n * m[0]\ntotal(rows, m) = sum(rows |> map by(m))";
    for operand in [
        "{0 -> k}".to_owned(),
        format!("[{}]", "k, ".repeat(12)),
        format!("[{}]", "k, ".repeat(400)),
    ] {
        let body = format!(
            "{helpers}\ns |> group # it.n > 1 |> map # [total(it[1], {operand}), total(it[1], [3])]"
        );
        assert_eq!(
            outcome(&mut data(200), &body, &Options::default()),
            "[[2 3] [39798 59697]]"
        );
    }
}

#[test]
fn spilling_keeps_the_first_error_first() {
    let small = Options::default().with_limits(Limits::default().with_max_memory(1 << 20));
    let failing_late = "s |> derive {:w -> # it.odd * 2}";
    for (steps, code) in [
        ("|> join t on :id |> map # 1 / (it.n - 7000)", "visi::value"),
        ("|> distinct |> map # 1 / (it.n - 7000)", "visi::value"),
        (
            "|> distinct |> join t on :id |> map # 1 / (it.n - 7000)",
            "visi::value",
        ),
        (
            "|> full-join t on :k |> filter # nil?(it.n) && 1 / 0",
            "visi::type",
        ),
        (
            "|> join t on :id |> drop 7000 |> take 1 |> select :n",
            "[{\"n\" 3500}]",
        ),
    ] {
        let (mut host, body) = (data(8000), format!("{failing_late} {steps}"));
        let reference = outcome(
            &mut host,
            &body,
            &Options::default().with_optimizations(false),
        );
        assert!(reference.starts_with(code), "{body}: {reference:.300}");
        host.temporary_files = Some(0);
        assert_eq!(outcome(&mut host, &body, &small), reference, "{body}");
        assert_eq!(host.temporary_files, Some(1), "{body}");
    }
}

#[test]
fn spilling_changes_nothing() {
    let small = Options::default().with_limits(Limits::default().with_max_memory(1 << 20));
    for body in [
        "s |> sort :v, descending, :id",
        "s |> group :id |> map # [it[0], it[1]]",
        "s |> summarize :id -> # {:v -> sum(it.v), :m -> median(it.n)}",
        "s |> summarize :id -> # {:v -> sum(it.odd)}",
        "s |> summarize :id -> # {:v -> (it |> sort :v |> take 1).n, :d -> stddev(it.v), :m -> max(it.pad)}",
        "s |> mapcat # [it, it, it, it, it, it] |> summarize :k -> # {:m -> median(it.v), :n -> sort(it.id)[9]}",
        "frequencies(s |> map # it.id & it.n)",
        "s |> distinct",
        "s |> distinct [:id, :n]",
        "s |> join t on :id",
        "s |> full-join t on :k",
        "s |> anti-join t on :k",
        "v/v-join(s |> map # [it.id, it.n], t |> map # [it.id, it])",
    ] {
        let mut host = data(8000);
        let reference = outcome(
            &mut host,
            body,
            &Options::default().with_optimizations(false),
        );
        assert_eq!(
            reference.starts_with("visi::"),
            body.contains("odd"),
            "{reference:.300}"
        );
        host.temporary_files = Some(0);
        let spilled = outcome(&mut host, body, &small);
        assert!(spilled == reference, "{body}: {:.300}", spilled);
        assert_eq!(host.temporary_files, Some(1), "{body}");
    }
}

#[test]
fn the_library_spills_only_where_its_host_allows() {
    let small = Options::default().with_limits(Limits::default().with_max_memory(1 << 19));
    assert!(outcome(&mut data(8000), "s |> sort :v", &small).starts_with("visi::limit::memory"));
}

#[test]
fn planned_work_is_linear_and_keeps_no_rows() {
    let limits = Limits::default()
        .with_max_memory(1 << 20)
        .with_max_steps(1_500_000);
    for (body, result) in [
        ("g = s |> group :k\ncount(g |> map # mean(it[1], :v))", "13"),
        ("(s |> sort :n, descending |> take 2).n", "[11999 11998]"),
        ("count(s |> filter r => r.n > avg(s.n))", "6000"),
        (
            "above(xs) = count(xs |> filter # it > avg(xs))\nabove(vec(s.n))",
            "6000",
        ),
        (
            "count(range(1, 12000) |> filter # s.n[it] > s.n[it - 1])",
            "11999",
        ),
        (
            "total(xs, n) = empty?(xs) ? n : total(rest(xs), n + first(xs))\ntotal(vec(s.n), 0)",
            "71994000",
        ),
    ] {
        assert_eq!(
            outcome(
                &mut data(12_000),
                body,
                &Options::default().with_limits(limits.clone())
            ),
            result,
            "{body}"
        );
    }
}

#[test]
fn the_planner_follows_rows_and_groups_through_a_join_of_pairs() {
    let body =
        "v/v-join(s |> group :k, t |> map # [it.k, it]) |> map # [sum(it[1][0].v), it[1][1].id]";
    let reference = outcome(
        &mut data(200),
        body,
        &Options::default().with_optimizations(false),
    );
    assert_eq!(
        outcome(&mut data(200), body, &Options::default()),
        reference
    );
    let program = Program::parse(&format!("{ROWS}{body}")).unwrap();
    let plan = program.explain(&Options::default()).unwrap();
    for finding in [
        "keeps no rows, only sum",
        "t: decodes no columns other than id, k",
    ] {
        assert!(plan.contains(finding), "{plan}");
    }
}

#[test]
fn aggregates_of_one_source_share_a_scan() {
    let (mut host, body) = (
        data(200),
        "count(s)\nlarge = s |> filter # it.n > 9\n[sum(large.n), max(s.n)]",
    );
    assert_eq!(
        outcome(&mut host, body, &Options::default()),
        "200\n[19855 199]"
    );
    assert_eq!(host.opened.len(), 1);
    let plan = Program::parse(&format!("{ROWS}{body}"))
        .unwrap()
        .explain(&Options::default())
        .unwrap();
    assert!(
        plan.contains("one shared scan gives count, sum, max"),
        "{plan}"
    );
}
