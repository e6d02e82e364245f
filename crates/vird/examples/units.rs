//! Units as literals, by the conversions from Symbol in `units.vird`.

use vird::{Buffer, Class, Engine, Error};

const UNITS: &str = include_str!("units.vird");

fn main() -> Result<(), Error> {
    let printed = Buffer::new();
    let engine = Engine::new().output(printed.clone());
    engine.check(UNITS)?.run()?;
    let speed = printed.take();
    print!("{speed}");
    assert_eq!(speed, "6.0 m/s\n");

    // A length and a time have different types, so their sum never runs.
    let nonsense = engine.check(&format!("{UNITS} (+ 100m 9.58s)"));
    assert_eq!(nonsense.unwrap_err().class(), Class::Type);
    Ok(())
}
