//! Working on columns gives the bytes and the errors that working on rows does.

use proptest::prelude::*;
use proptest::sample::select;
use visi::{Limits, Options};

use crate::properties::config;
use crate::support::Memory;

const ROWS: usize = 4500;

/// Each column's cells, which repeat. The odd ones come late, where a worker meets them.
const COLUMNS: [(&str, &[&str], &[&str]); 8] = [
    (
        "i",
        &["3", "-7", "0", "12", "250000"],
        &["9223372036854775807"],
    ),
    (
        "d",
        &["1.5", "-0.25", "19.90", "0.001", "1234567.125", "3.0"],
        &[],
    ),
    (
        "m",
        &["2", "2.50", "7", "0.1"],
        &["", "NA", " 4 ", "1e3", "-0"],
    ),
    (
        "t",
        &["ab", "a longer text", "Zürich", "=sum"],
        &["\"a,b\"", "\"q\"\"r\"", "12", "true", ""],
    ),
    ("z", &["02134", "10001", "00501"], &["501"]),
    (
        "day",
        &["2024-01-05", "2023-12-31", "2024-02-29"],
        &[" 2024-03-01"],
    ),
    ("b", &["true", "false"], &["TRUE"]),
    ("odd", &["1", "2"], &["x"]),
];

const FORMULAS: [&str; 22] = [
    "it.i",
    "it.d",
    "it.m",
    "it.t",
    "it.z",
    "it.b",
    "it.n",
    "[it.day, it.n > 4000]",
    "it.i * it.n - 1",
    "it.d * (1 - it.d) / 3",
    "(it.m || 0) + it.n",
    "it.n / 4",
    "it.day < \"2024-01-06\" && it.d >= 1.5 || it.t == \"ab\"",
    "it.n > 4200 ? (it.d > 1 ? it.t : nil) : it.i == 3 ? 0.5 : it.n",
    "1 + (it.i == 0 ? 0 : it.d / it.i)",
    "half(it.n, 3)",
    "month(it.day) & it.t",
    "nil?(it.m) || not(it.b)",
    "sum([it.n, it.d] |> map x => x * it.d)",
    "merge({:a -> 1}, dissoc(select-keys(it, [:n, :t]), :t)).n",
    "it.odd * 2",
    "it.missing",
];

/// Each has a place for two formulas.
const PIPELINES: [&str; 21] = [
    "s |> derive {:x -> f, :d -> g} |> omit :pad",
    "s |> filter f |> map # assoc(it, :x, g(it))",
    "s |> filter f",
    "s |> derive {:k -> f} |> window :k -> # {:a -> it |> map g, :n -> lag(it.d)} |> omit :pad",
    "s |> map # {:a -> f(it), :b -> g(it)} |> drop-missing :b |> rename {:a -> :c}",
    "s |> group f |> map # [it[0], count(it[1]), first(it[1]).n, g(last(it[1]))]",
    "s |> derive {:k -> f} |> summarize [:k, :n] -> # {:a -> sum(it.d), :b -> max(it.day)}",
    "s |> derive {:k -> g} |> summarize :k -> # {:a -> avg((it |> filter f).m), :b -> min(it.d), :c -> stddev(it.d)}",
    "s |> group # mod(it.n, 1100) |> map # [count-distinct(it[1] |> map f), it[1] |> map g]",
    "s |> group # mod(it.n, 1100) |> mapcat # (it[1] |> sort f, descending |> take 2) |> select :n",
    "[[count(s |> filter f), sum(s.d), count-distinct(s |> map g)]]",
    "s |> select :n, :i, :d, :m, :t, :z, :day, :b, :odd |> sort f, g",
    "s |> sort f, descending |> take 5",
    "s |> map # [f(it), g(it)] >> distinct",
    "s |> derive {:k -> f} |> distinct [:k, :day] |> map g",
    "s |> distinct |> filter f |> take 3",
    "s |> derive {:k -> f} |> left-join (s |> derive {:k -> g} |> distinct :k |> select :k, :n) on :k",
    "s |> filter f |> join (s |> select :n, :t, :d) on [:n, :t] |> map g",
    "s |> derive {:k -> f} |> anti-join (s |> derive {:k -> g}) on :k |> select :n",
    "v/v-join(s |> map # [f(it), it], s |> drop 4490 |> map # [g(it), it.n]) |> map # [it[0], it[1][0].n, it[1][1]]",
    "frequencies(s |> mapcat r => ([1, 2] |> map # it == 1 ? f(r) : g(r)))",
];

fn csv(has_odd_cells: bool, line_end: &str) -> String {
    let names = COLUMNS.map(|(name, ..)| name).join(",");
    let row = |n: usize| {
        let cell =
            |(column, (_, usual, odd)): (usize, &(&str, &[&'static str], &[&'static str]))| {
                let is_odd = has_odd_cells && n > ROWS - 300 && n % 31 == column && !odd.is_empty();
                let cells = if is_odd { odd } else { usual };
                cells[(n / 31 + n * (column + 1)) % cells.len()]
            };
        let cells = Vec::from_iter(COLUMNS.iter().enumerate().map(cell));
        format!("{n},{},{}{line_end}", cells.join(","), "p".repeat(300))
    };
    format!(
        "n,{names},pad{line_end}{}",
        String::from_iter((0..ROWS).map(row))
    )
}

/// The sink as CSV, or the error.
fn outcome(host: &mut Memory, program: &str, options: &Options) -> String {
    let options = options.clone().with_sink("out", "csv:-").unwrap();
    host.run_with(program, &options).unwrap_or_else(|error| {
        let message = error.message();
        format!("{} {:?} {message}", error.code(), error.span())
    })
}

fn assert_as_by_rows(host: &mut Memory, program: &str, jobs: usize) {
    let options = Options::default().with_jobs(jobs);
    let reference = outcome(host, program, &options.clone().with_optimizations(false));
    assert!(
        !reference.starts_with("visi::syntax"),
        "{program}\n{reference}"
    );
    let found = outcome(host, program, &options);
    let difference = found.lines().zip(reference.lines()).find(|(a, b)| a != b);
    assert!(found == reference, "{program}\n{difference:?}");
}

fn program(file: &str, pipeline: &str, f: &str, g: &str) -> String {
    format!(
        "source s = \"{file}\"\nhalf(n, times) = times == 0 ? n : half(quot(n, 2), times - 1)\n\
        f = # {f}\ng = # {g}\nsink out = {pipeline}"
    )
}

proptest! {
    #![proptest_config(config(50))]

    #[test]
    fn csv_in_columns_changes_nothing(
        pipeline in select(&PIPELINES[..]),
        f in select(&FORMULAS[..]),
        g in select(&FORMULAS[..]),
        has_odd_cells: bool,
        line_end in select(&["\n", "\r\n"][..]),
        jobs in 1..4_usize,
    ) {
        let mut host = Memory::with("s.csv", csv(has_odd_cells, line_end));
        assert_as_by_rows(&mut host, &program("s.csv", pipeline, f, g), jobs);
    }
}

#[cfg(feature = "parquet")]
#[test]
fn parquet_in_columns_changes_nothing() {
    let mut host = Memory::with("s.csv", csv(true, "\n"));
    let to_parquet = Options::default().with_sink("out", "s.parquet").unwrap();
    host.run_with(
        "source s = \"s.csv\"\nsink out = s |> derive {:pad -> 0}",
        &to_parquet,
    )
    .unwrap();
    for (index, pipeline) in PIPELINES.iter().enumerate() {
        let [f, g] = [7 * index, 5 * index + 3].map(|place| FORMULAS[place % FORMULAS.len()]);
        assert_as_by_rows(&mut host, &program("s.parquet", pipeline, f, g), 2);
    }
}

#[test]
fn irregular_records_among_regular_ones_are_read_alike() {
    let regular = csv(false, "\n");
    let late = regular.match_indices('\n').nth(ROWS - 200).unwrap().0 + 1;
    for record in [
        "\n",
        ",,,,,,,,,\n",
        "1,2\n",
        "1,2,3,4,a,6,7,8,9,p,\n",
        "1,2,3,4,a,6,7,8,9,p\r\n",
        "1,2,3,4,a,6,7,8,9,p\r",
        "1,2,3,4,5\" pipe,6,7,8,9,p\n",
        "1,2,3,4,\"two\nlines\",6,7,8,9,p\n",
        "\"1\",2,3,4,\"\",6,7,8,9,\"p\"\n",
        "1,2,3,4,\"a\"b,6,7,8,9,p\n",
        "1,2,3,4,\"open,6,7,8,9,p\n",
    ] {
        let mut host = Memory::with(
            "s.csv",
            [&regular[..late], record, &regular[late..]].concat(),
        );
        assert_as_by_rows(
            &mut host,
            "source s = \"s.csv\"\nsink out = s |> select :n, :t, :odd",
            2,
        );
    }
}

#[test]
fn a_result_in_columns_is_an_ordinary_array_or_map() {
    let mut host = Memory::with("s.csv", csv(false, "\n"));
    for usage in [
        "[count(rows), first(rows), last(rows), rows[7], rows[9999], rest(rest(rows))[0], rows == vec(rows)]",
        "[reverse(rows)[1], conj(rows, 1)[4500], concat(rows, [2])[4500], contains?({rows -> 1}, rows)]",
        "rows |> filter # it.n < 0",
        "rows |> map # it.typo",
        "[count(groups), count(groups[17]), keys(groups)[3], update-vals(groups, count)[8]]",
        "s |> map # sum(groups[it.n].d)",
    ] {
        let definitions = "rows = s |> select :n, :d |> sort :d\ngroups = s |> group :n";
        assert_as_by_rows(
            &mut host,
            &format!("source s = \"s.csv\"\n{definitions}\nsink out = {usage}"),
            2,
        );
    }
}

#[test]
fn a_cell_of_text_is_found_by_its_value_in_a_set_of_any_size() {
    let mut host = Memory::with("s.csv", "t\na\nb\nc\nd\ne\nf\ng\nh\ni\ntrue\n");
    let program = "source s = \"s.csv\"\nmap(# contains?(set(s.t |> drop it), true), [0, 5])";
    assert_eq!(host.run(program).unwrap(), "[true true]");
}

/// Large enough for the hash tables and the sort to share their work among threads.
#[test]
fn many_keys_keep_their_order_on_any_number_of_threads() {
    let row = |n: u64| format!("{},key number {}\n", n * 7919 % 70_001, n * 31 % 50_021);
    let mut host = Memory::with(
        "s.csv",
        format!("a,b\n{}", String::from_iter((0..140_000).map(row))),
    );
    for pipeline in [
        "s |> summarize :b -> # {:a -> sum(it.a)}",
        "s |> select :a, :b |> sort :b, :a",
    ] {
        assert_as_by_rows(
            &mut host,
            &format!("source s = \"s.csv\"\nsink out = {pipeline}"),
            3,
        );
    }
}

#[test]
fn steps_do_not_depend_on_the_number_of_threads() {
    let mut host = Memory::with("s.csv", csv(true, "\n"));
    let program = program("s.csv", PIPELINES[6], FORMULAS[3], "1");
    let mut fits = |steps, jobs| {
        let options = Options::default().with_limits(Limits::default().with_max_steps(steps));
        host.run_with(&program, &options.with_jobs(jobs)).is_ok()
    };
    let (mut too_few, mut enough) = (0, 1 << 20);
    while enough - too_few > 1 {
        let middle = (too_few + enough) / 2;
        *(if fits(middle, 1) {
            &mut enough
        } else {
            &mut too_few
        }) = middle;
    }
    assert!(fits(enough, 3) && !fits(too_few, 3));
}
