//! Runs a user's formula over a service's own data, with small limits and no other access to the world.

use std::io::{self, Cursor};

use visi::{Class, Host, Input, Limits, Options, Program, Reuse};

struct Orders;

impl Host for Orders {
    fn open(&mut self, location: &str, _: Reuse) -> io::Result<Input> {
        match location {
            "orders.jsonl" => Ok(Input::new(Cursor::new(
                "{\"store\":\"A\",\"cents\":250}\n{\"store\":\"A\",\"cents\":100}\n",
            ))),
            _ => Err(io::ErrorKind::PermissionDenied.into()),
        }
    }

    fn print(&mut self, _: &str) -> io::Result<()> {
        Ok(())
    }
}

fn main() -> Result<(), visi::Error> {
    let options = Options::default()
        .with_source("orders", "orders.jsonl")
        .with_limits(
            Limits::default()
                .with_max_steps(100_000)
                .with_max_memory(1 << 20),
        );
    let eval = |formula: &str| {
        Program::parse(&format!("source orders\n{formula}"))?.eval(&mut Orders, &options)
    };

    let totals = eval("v/v-reduce-by-key(orders |> map # [it.store, it.cents / 100], (+))")?;
    assert_eq!(totals.to_json()?, serde_json::json!({"A": 3.5}));
    println!("{totals}");

    let class = |formula| eval(formula).err().map(|error| error.class());
    assert_eq!(class("count(range(1000000000))"), Some(Class::Limit));
    assert_eq!(class("v/read_url(\"secrets.txt\")"), Some(Class::Input));
    Ok(())
}
