//! The stages of a run, each alone and in memory.

use std::hint::black_box;

use criterion::{Criterion, criterion_main};
use ipsl::{Block, Car, CarWriter, Cid, Compiler, Value, Walk, unixfs};

const PROGRAM: &str = include_str!("../examples/tour/clip.ipsl");
const FILES: usize = 5000;

fn block(codec: u64, data: Vec<u8>) -> Block {
    Block::new(Cid::of(codec, &data), data).expect("the CID is that of the data")
}

/// A CAR of one directory of small files.
fn archive() -> Vec<u8> {
    let files: Vec<Block> = (0..FILES)
        .map(|number| block(Cid::RAW, format!("{number:1000}").into()))
        .collect();
    let link = |(number, file): (usize, &Block)| {
        [
            b"\x12\x30\x0a\x24",
            file.cid().as_bytes(),
            b"\x12\x08",
            format!("{number:04}.png").as_bytes(),
        ]
        .concat()
    };
    let directory = block(
        Cid::DAG_PB,
        files
            .iter()
            .enumerate()
            .flat_map(link)
            .chain(*b"\x0a\x02\x08\x01")
            .collect(),
    );
    let mut writer =
        CarWriter::new(Vec::new(), &[directory.cid().clone()]).expect("memory takes any write");
    for block in files.iter().chain([&directory]) {
        writer.write(block).expect("memory takes any write");
    }
    writer.into_inner()
}

fn programs(criterion: &mut Criterion) {
    let compiler = Compiler::new();
    criterion.bench_function("compile", |bencher| {
        bencher.iter(|| compiler.compile(black_box(PROGRAM)))
    });
    let bytes = compiler
        .compile(PROGRAM)
        .expect("the example compiles")
        .encode();
    criterion.bench_function("decode", |bencher| {
        bencher.iter(|| Value::decode(black_box(&bytes)))
    });
}

fn walks(criterion: &mut Criterion) {
    let bytes = archive();
    criterion.bench_function("index", |bencher| {
        bencher.iter(|| Car::from_bytes("bench", bytes.as_slice()))
    });
    let car = Car::from_bytes("bench", bytes).expect("the archive is whole");
    let sevens = unixfs::name(
        ipsl::wildcard("*7*.png").expect("the pattern is valid"),
        unixfs::everything(),
    );
    for (name, traversal) in [("everything", unixfs::everything()), ("wildcard", sevens)] {
        criterion.bench_function(name, |bencher| {
            bencher.iter(|| {
                let mut walk = Walk::new(traversal.clone(), car.roots().to_vec());
                while let Some(block) = walk.next(&car) {
                    black_box(block.expect("every block is there"));
                }
            });
        });
    }
}

fn stages() {
    let second = std::time::Duration::from_secs(1);
    let mut criterion = Criterion::default()
        .warm_up_time(second / 2)
        .measurement_time(second)
        .sample_size(20)
        .configure_from_args();
    programs(&mut criterion);
    walks(&mut criterion);
}

criterion_main!(stages);
