//! A service that compiles a stored rule once and prices many orders at once, with a lookup that waits.

use std::time::Duration;

use json_lisp::{Env, Error, HostError, Limits, Program, Value};
use serde_json::json;

/// The two lookups are arguments of one call, so they wait side by side.
const RULE: &str = r#"
["*", ["price", "sku"], "qty",
  ["if", [">=", ["orders-placed", "customer"], 10], 0.75, 1]]
"#;

/// Stands in for a database.
async fn look_up(table: &str, key: &str) -> Result<f64, HostError> {
    tokio::time::sleep(Duration::from_millis(20)).await;
    match (table, key) {
        ("prices", "tea") => Ok(4.0),
        ("orders", "c-1") => Ok(12.0),
        ("orders", _) => Ok(0.0),
        _ => Err(format!("no `{key}` in {table}").into()),
    }
}

fn lookup_in(table: &'static str) -> Value<'static> {
    Value::async_function(move |args| {
        Box::pin(async move {
            let key = args
                .first()
                .and_then(Value::as_str)
                .ok_or("the key must be a string")?;
            Ok(look_up(table, key).await?.into())
        })
    })
}

async fn price(
    rule: Program,
    hosts: Env<'static>,
    order: serde_json::Value,
) -> Result<serde_json::Value, Error> {
    rule.eval(hosts.with_record(&order)).await?.to_json()
}

#[tokio::main]
async fn main() -> Result<(), HostError> {
    let rule = Program::parse(RULE)?.with_limits(
        Limits::default()
            .with_max_steps(10_000)
            .with_max_memory(1 << 20),
    );
    let hosts = Env::new(
        [
            ("price", lookup_in("prices")),
            ("orders-placed", lookup_in("orders")),
        ],
        Some(&Env::preamble()),
    );

    let orders = [
        json!({"customer": "c-1", "sku": "tea", "qty": 5}),
        json!({"customer": "c-2", "sku": "tea", "qty": 5}),
        json!({"customer": "c-2", "sku": "yak", "qty": 1}),
    ];
    let mut answers = Vec::new();
    for request in orders.map(|order| tokio::spawn(price(rule.clone(), hosts.clone(), order))) {
        answers.push(request.await?.map_or_else(
            |error| format!("{}: {error}", error.code()),
            |total| total.to_string(),
        ));
    }
    println!("{}", answers.join("\n"));
    assert_eq!(
        answers,
        ["15", "20", "json_lisp::value::host: no `yak` in prices"]
    );
    Ok(())
}
