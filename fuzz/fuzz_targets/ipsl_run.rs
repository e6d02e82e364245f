//! Any program runs over the fixtures within its limits, and pausing it changes nothing.

#![no_main]

use std::sync::LazyLock;

use ipsl::{Car, Cid, Class, Compiler, Error, Walk};

static CARS: LazyLock<Vec<Car>> = LazyLock::new(|| {
    let fixtures = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../crates/ipsl/conformance/fixtures"
    );
    let names = ["site", "hamt-8", "ipld", "manifests", "modules", "site-v0"];
    names
        .map(|name| Car::open(format!("{fixtures}/{name}.car")).unwrap())
        .into()
});

fn rest(mut walk: Walk) -> Result<Vec<Cid>, Error> {
    std::iter::from_fn(|| walk.next(&*CARS))
        .map(|block| Ok(block?.cid().clone()))
        .collect()
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    let compiler = Compiler::new()
        .with_source(&*CARS)
        .with_limits(sexpr_fuzz::limits());
    let Ok(traversal) = compiler.compile(text).and_then(ipsl::Value::into_traversal) else {
        return;
    };
    for car in &CARS[..4] {
        let mut walk =
            Walk::new(traversal.clone(), car.roots().to_vec()).with_limits(sexpr_fuzz::limits());
        walk.next(&*CARS);
        walk.next(&*CARS);
        let resumed = Walk::resume(&walk.save())
            .unwrap()
            .with_limits(sexpr_fuzz::limits());
        match (rest(walk), rest(resumed)) {
            (Err(error), _) | (_, Err(error)) if error.class() == Class::Limit => {}
            (unbroken, paused) => assert_eq!(unbroken.ok(), paused.ok()),
        }
    }
});
