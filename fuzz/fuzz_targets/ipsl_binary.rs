//! Any bytes as a binary program and as a state, with a right checksum so that the body is reached.

#![no_main]

use std::sync::LazyLock;

use ipsl::{Car, Cid, Value, Walk};

static CARS: LazyLock<Vec<Car>> = LazyLock::new(|| {
    let fixtures = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../crates/ipsl/conformance/fixtures"
    );
    let names = ["ipld", "hamt-16", "manifests", "modules", "site"];
    names
        .map(|name| Car::open(format!("{fixtures}/{name}.car")).unwrap())
        .into()
});

fn run(mut walk: Walk) {
    while let Some(Ok(_)) = walk.next(&*CARS) {}
    for part in walk.split(2) {
        let state = part.save();
        assert_eq!(Walk::resume(&state).unwrap().save(), state);
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let unsealed = &bytes[..bytes.len().saturating_sub(4)];
    let sealed = [unsealed, &Cid::of(Cid::RAW, unsealed).digest()[..4]].concat();
    if let Ok(value) = Value::decode_within(&sealed, &sexpr_fuzz::limits()) {
        let again = Value::decode(&value.encode()).unwrap();
        assert_eq!((again.to_string(), &again), (value.to_string(), &value));
        if let Ok(traversal) = value.into_traversal() {
            run(Walk::new(traversal, CARS[0].roots().to_vec()).with_limits(sexpr_fuzz::limits()));
        }
    }
    if let Ok(walk) = Walk::resume_within(&sealed, sexpr_fuzz::limits()) {
        run(walk);
    }
});
