//! Scopes from a host, and WASM modules at the edges of their interface.

use std::thread;

use ipsl::{
    Block, Cancel, Cid, Compiler, Error, HostError, Invocation, Limits, MemorySource, Next,
    Parameter, RunLimits, Scope, Signature, Value, Walk,
};

use crate::support::{code, finish};

/// `(chain M T)`: each line of a block is a link. Follows them in a row until the count so far matches, then gives `T`.
struct Chain;

impl Scope for Chain {
    fn functions(&self) -> Vec<Signature> {
        vec![Signature::new(
            "chain",
            [Parameter::NumberMatcher, Parameter::Traversal],
        )]
    }

    fn traverse(
        &self,
        call: &mut Invocation<'_>,
        block: &Block,
    ) -> Result<Vec<(Cid, Next)>, HostError> {
        let count = call.state().map_or(1, |state| state[0]);
        let next = if call.matches(0, u64::from(count))? {
            Next::Argument(1)
        } else {
            Next::State(vec![count + 1])
        };
        str::from_utf8(block.data())?
            .lines()
            .map(|line| Ok((line.parse()?, next.clone())))
            .collect()
    }
}

fn chain_of(length: usize, blocks: &mut MemorySource) -> Cid {
    let end = blocks.put(Cid::RAW, "");
    (1..length).fold(end, |next, _| blocks.put(Cid::RAW, next.to_string()))
}

fn with_chain(text: &str) -> Result<Value, Error> {
    Compiler::new().with_scope("/chain/v1", Chain).compile(text)
}

#[test]
fn a_host_scope_compiles_prints_runs_and_resumes() {
    let value = with_chain(r#"[c (load-builtin-scope (wildcard "/chain/*")) (c.chain 3 (empty))]"#)
        .unwrap();
    assert_eq!(
        value.to_string(),
        r#"[host1 (load-builtin-scope "/chain/v1") (host1.chain (match 3) (empty))]"#
    );
    assert_eq!(with_chain(&value.to_string()).unwrap(), value);
    assert_eq!(Value::decode(&value.encode()).unwrap(), value);
    assert_eq!(
        code(Compiler::new().decode(&value.encode())),
        "ipsl::name::unknown_scope"
    );

    let mut blocks = MemorySource::new();
    let mut walk = Walk::new(value.into_traversal().unwrap(), [chain_of(9, &mut blocks)]);
    walk.next(&blocks).unwrap().unwrap();
    let resumed = Walk::resume(&walk.save()).unwrap();
    assert_eq!(
        code(finish(resumed.clone(), &blocks)),
        "ipsl::name::unknown_scope"
    );
    assert_eq!(
        finish(resumed.with_scope("/chain/v1", Chain), &blocks)
            .unwrap()
            .len(),
        3
    );
}

#[test]
fn a_host_scope_is_checked_and_its_failure_names_the_block() {
    assert_eq!(
        code(with_chain(
            r#"[(load-builtin-scope "/chain/v1") (chain "3" (empty))]"#
        )),
        "ipsl::type::argument"
    );
    let traversal = with_chain(r#"[(load-builtin-scope "/chain/v1") (chain 3 (empty))]"#)
        .unwrap()
        .into_traversal()
        .unwrap();
    let bad = crate::support::block(Cid::RAW, b"\xff");
    let error = traversal.traverse(&bad).unwrap_err();
    assert_eq!(error.code(), "ipsl::input::scope");
    assert!(error.message().contains(&bad.cid().to_string()));
}

#[test]
fn a_host_cannot_take_a_built_in_name() {
    let compiler = Compiler::new().with_scope("/unixfs/v1.0.0", Chain);
    assert_eq!(
        code(compiler.compile(r#"[(load-builtin-scope "/unixfs/v1.0.0") (everything)]"#)),
        "no error"
    );
}

/// Runs `(f)` of a module with these extra items and this body of `ipsl_traverse`, on a block that is one link.
fn run_module(items: &str, body: &str, limits: impl Into<RunLimits>) -> Result<Vec<Cid>, Error> {
    let text = format!(
        r#"(module (memory (export "memory") 3) (data (i32.const 0) "ipsl1 f:") {items}
             (func (export "ipsl_functions") (result i64) (i64.const 8))
             (func (export "ipsl_alloc") (param i32) (result i32) (i32.const 100000))
             (func (export "ipsl_traverse") (param i32 i64 i32 i32 i32) (result i64) {body}))"#
    );
    let mut blocks = MemorySource::new();
    let module = blocks.put(Cid::RAW, wat::parse_str(text).unwrap());
    let root = blocks.put(Cid::RAW, "bafkqaaa");
    let limits = limits.into();
    let compiler = Compiler::new()
        .with_source(&blocks)
        .with_limits(limits.clone().with_max_fuel(limits.max_fuel.min(1 << 20)));
    let traversal = compiler
        .compile(&format!("[(load-wasm-scope ${module}) (f)]"))?
        .into_traversal()?;
    finish(Walk::new(traversal, [root]).with_limits(limits), &blocks)
}

const NO_RECORDS: &str = "(i64.const 0)";
const SPIN: &str = "(loop $ever (br $ever)) (i64.const 0)";

#[test]
fn a_runaway_module_is_stopped() {
    let little_fuel = || RunLimits::default().with_max_fuel(300_000);
    let outcome = |items, body| code(run_module(items, body, little_fuel()));
    assert_eq!(outcome("", SPIN), "ipsl::limit::fuel");
    assert_eq!(
        outcome("(func $s (loop $ever (br $ever))) (start $s)", NO_RECORDS),
        "ipsl::limit::fuel"
    );
    assert_eq!(
        outcome("(func $r (call $r))", "(call $r) (i64.const 0)"),
        "ipsl::input::module"
    );
    assert_eq!(
        outcome("(table 100000000 funcref)", NO_RECORDS),
        "ipsl::limit::module_memory"
    );
    assert_eq!(outcome("(memory 1)", NO_RECORDS), "ipsl::input::module");
    assert_eq!(
        code(run_module(
            "",
            SPIN,
            Limits::default().with_max_steps(100_000)
        )),
        "ipsl::limit::steps"
    );
}

#[test]
fn memory_grows_to_64_mib_and_no_further() {
    let grow = |pages| {
        code(run_module(
            "",
            &format!("(drop (memory.grow (i32.const {pages}))) (i64.const 0)"),
            Limits::default(),
        ))
    };
    assert_eq!(
        (grow(1021), grow(1022)),
        (
            "no error".to_owned(),
            "ipsl::limit::module_memory".to_owned()
        )
    );
}

#[test]
fn a_state_has_at_most_65536_bytes() {
    let with_state = |length: u64| {
        let records = (16 << 32) + 12 + length;
        let body = format!(
            "(if (local.get 3) (then (return (i64.const 0))))
             (i32.store (i32.const 20) (i32.const 8)) (i32.store (i32.const 24) (i32.const {length})) (i64.const {records})"
        );
        run_module("", &body, Limits::default())
    };
    assert_eq!(with_state(65_536).unwrap()[1].to_string(), "bafkqaaa");
    assert_eq!(code(with_state(65_537)), "ipsl::limit::module_state");
}

#[test]
fn another_thread_cancels_a_module() {
    let cancel = Cancel::new();
    let limits = RunLimits::from(
        Limits::default()
            .with_max_steps(u64::MAX)
            .with_cancel(&cancel),
    )
    .with_max_fuel(u64::MAX);
    let runner = thread::spawn(move || code(run_module("", SPIN, limits)));
    // The outcome is the same without the pause, which lets the module start first.
    thread::sleep(std::time::Duration::from_millis(200));
    cancel.cancel();
    assert_eq!(runner.join().unwrap(), "ipsl::limit::cancelled");
}
