//! The library's rates over those of @valbuild/core, for each line of `selectors.txt`.
//!
//! Run it in the workloads' folder, with the path of `articles.json`. It fails if the two give different results.

use std::error::Error;
use std::hint::black_box;
use std::process::{Command, Stdio};
use std::{env, fs};

use rustix::time::{ClockId, clock_gettime};
use serde_json::Value as Json;
use visp::{Content, Limits, Program};

fn cpu_seconds() -> f64 {
    let time = clock_gettime(ClockId::ProcessCPUTime);
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

/// Calls a CPU second: the median of three rounds, after one of warming up, as `in-process.js` takes it.
fn rate<T>(work: impl Fn() -> T) -> f64 {
    let round = || {
        let (start, mut calls, mut batch) = (cpu_seconds(), 0, 1);
        while cpu_seconds() - start < 0.4 {
            (0..batch).for_each(|_| drop(black_box(work())));
            calls += batch;
            batch *= 2;
        }
        f64::from(calls) / (cpu_seconds() - start)
    };
    round();
    let mut rates = [round(), round(), round()];
    rates.sort_by(f64::total_cmp);
    rates[1]
}

fn main() -> Result<(), Box<dyn Error>> {
    let file = env::args().nth(1).ok_or("give the path of articles.json")?;
    let peer = Command::new("node")
        .args(["in-process.js", &file, "--results"])
        .stderr(Stdio::inherit())
        .output()?;
    if !peer.status.success() {
        return Err("in-process.js failed".into());
    }
    let articles = Json::from(&serde_json::from_slice::<Vec<Json>>(&fs::read(&file)?)?[..1000]);
    let (host, limits) = (
        Content::new().with_module("/articles", &articles),
        Limits::default(),
    );

    println!(
        "\ncalls a CPU second, and times @valbuild/core's (targets: parse 10; eval 30 on lines 2 to 4)"
    );
    println!(
        "line {:>21} {:>21} {:>21}",
        "parse", "eval", "eval and print"
    );
    for (text, row) in fs::read_to_string("selectors.txt")?
        .lines()
        .zip(str::from_utf8(&peer.stdout)?.lines().skip(1))
    {
        let [line, parse, eval, print, result] = row.split('\t').collect::<Vec<_>>()[..] else {
            return Err("in-process.js printed an unexpected row".into());
        };
        let program = Program::compile(&visp::parse(text)?)?;
        let printed = || {
            let mut json = Vec::new();
            program
                .eval(&host, &limits)?
                .write_json(&mut json)
                .map(|()| json)
        };
        if printed()? != result.as_bytes() {
            return Err(format!("the results of line {line} differ").into());
        }
        let ours = [
            rate(|| visp::parse(black_box(text))),
            rate(|| program.eval(&host, &limits)),
            rate(printed),
        ];
        print!("{line:<4}");
        for (ours, theirs) in ours.into_iter().zip([parse, eval, print]) {
            print!(" {ours:>13.0} {:>6.0}x", ours / theirs.parse::<f64>()?);
        }
        println!();
    }
    Ok(())
}
