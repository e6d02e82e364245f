//! A language for state machines, built from macros in `state_machine.vird`.

use vird::{Buffer, Engine, Error};

const MACHINES: &str = include_str!("state_machine.vird");

fn main() -> Result<(), Error> {
    let printed = Buffer::new();
    let engine = Engine::new().output(printed.clone());
    engine.check(MACHINES)?.run()?;
    let trace = printed.take();
    print!("{trace}");
    assert_eq!(
        trace,
        "push: locked\ncoin: open\ncoin: open\npush: locked\n"
    );

    // The macro's own rule is enforced while checking.
    let trap = engine.check(&format!("{MACHINES} (machine door [shut kick -> broken])"));
    assert_eq!(trap.unwrap_err().message(), "nothing leads out of broken");
    Ok(())
}
