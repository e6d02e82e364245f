//! A shop keeps its shipping rule in a script: checked once, then called for each order.

use std::collections::HashMap;

use vird::{Class, Engine, Error, Limits};

const RULE: &str = r#"
(:: Count (@ Int (fn [n] (> n 0))))
(:: Line (struct [String Count] [item count]))

(:: grams (fn [(Vec Line) Int] [lines from] Int
  (if (== from (length lines)) 0
    (do (:: line (get lines from))
        (+ (* line.count (weightOf line.item)) (grams lines (+ from 1)))))))

(:: shipping (fn [(Vec Line)] [lines] Float
  (+ baseFee (* 2 (floor (/ (Float (grams lines 0)) 1000))))))
"#;

fn main() -> Result<(), Error> {
    let weights = HashMap::from([("kettle", 1200_i64), ("tea", 250)]);
    let engine = Engine::new()
        .limits(Limits::default().with_max_steps(100_000))
        .value("baseFee", 3.5)
        .function("weightOf", move |item: String| {
            weights.get(&*item).copied().ok_or("no such item")
        });
    let mut rule = engine.check(RULE)?.run()?;
    let mut shipping = |lines: &[(&str, i64)]| {
        let lines: Vec<_> = lines
            .iter()
            .map(|&(item, count)| (item.to_owned(), count))
            .collect();
        rule.call::<f64>("shipping", (lines,))
    };

    let fee = shipping(&[("kettle", 1), ("tea", 4)])?;
    println!("shipping: {fee}");
    assert_eq!(fee, 7.5);

    // The script's constraints hold for the host too, and the host's errors come back as errors.
    assert_eq!(shipping(&[("tea", 0)]).unwrap_err().class(), Class::Type);
    assert_eq!(
        shipping(&[("piano", 1)]).unwrap_err().message(),
        "`weightOf` failed: no such item"
    );
    Ok(())
}
