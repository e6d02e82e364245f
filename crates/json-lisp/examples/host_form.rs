//! A special form from the host: `["for", NAME, LIST, BODY]` evaluates `BODY` for each item, with `NAME` bound to it.

use json_lisp::{Env, Error, Value, interpreter_blocking};
use serde_json::json;

fn for_form() -> Value<'static> {
    Value::form(|operands, evaluator, env| {
        Box::pin(async move {
            let [name, list, body] = &operands[..] else {
                return Err("`for` takes a name, a list and a body".into());
            };
            let name = name.as_str().ok_or("the name must be a string")?;
            let list = evaluator.eval(list, &env).await?;
            let mut results = Vec::new();
            for item in list.items().ok_or("`for` needs a list")? {
                results.push(
                    evaluator
                        .eval(body, &Env::new([(name, item)], Some(&env)))
                        .await?,
                );
            }
            Ok(Value::list(results))
        })
    })
}

fn main() -> Result<(), Error> {
    let cart = json!({"lines": [{"cents": 250}, {"cents": 1000}]});
    let env = Env::new([("for", for_form())], Some(&Env::preamble())).with_object(&cart)?;
    let with_tax = json!([
        "let",
        [["rate", 1.2]],
        [
            "for",
            "line",
            "lines",
            ["*", "rate", [".", "line", ["q", "cents"]]]
        ]
    ]);

    let result = interpreter_blocking(with_tax, env)?;
    println!("{result}");
    assert_eq!(result.to_json()?, json!([300, 1200]));
    Ok(())
}
