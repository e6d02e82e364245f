//! Parsing, evaluating and printing each line of `selectors.txt`, over 1,000 articles.

use std::hint::black_box;
use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};
use serde_json::{Value as Json, json};
use visp::{Content, Limits, Program};

fn article(id: usize) -> Json {
    json!({
        "id": id,
        "title": format!("Rye and spelt, part {id}"),
        "status": (["published", "published", "draft", "archived"][id % 4]),
        "locale": (["en", "nb", "de"][id % 3]),
        "tags": ["food", "howto"],
        "hero": id.is_multiple_of(2).then(|| json!({"_ref": format!("/public/{id}.jpg"), "_type": "file"})),
    })
}

fn selectors(criterion: &mut Criterion) {
    let articles: Json = (0..1000).map(article).collect();
    let (host, limits) = (
        Content::new().with_module("/articles", &articles),
        Limits::default(),
    );
    let texts = std::fs::read_to_string("benches/workloads/selectors.txt").unwrap();
    for (index, text) in texts.lines().enumerate() {
        let program = Program::compile(&visp::parse(text).unwrap()).unwrap();
        let eval = || program.eval(black_box(&host), &limits).unwrap();
        let mut group = criterion.benchmark_group(format!("line {}", index + 1));
        group
            .warm_up_time(Duration::from_millis(300))
            .measurement_time(Duration::from_secs(1));
        group.bench_function("parse", |bencher| {
            bencher.iter(|| visp::parse(black_box(text)).unwrap())
        });
        group.bench_function("eval", |bencher| bencher.iter(eval));
        group.bench_function("eval and print", |bencher| {
            bencher.iter(|| eval().write_json(Vec::new()).unwrap())
        });
    }
}

criterion_group!(benches, selectors);
criterion_main!(benches);
