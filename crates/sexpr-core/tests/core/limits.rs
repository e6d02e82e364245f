use sexpr_core::{Cancel, Exceeded, Limits, Steps, deeper};

#[test]
fn exactly_the_budget_can_be_spent() {
    let mut steps = Steps::new(&Limits::default().with_max_steps(200_000));
    assert_eq!(
        std::iter::repeat_with(|| steps.charge(2))
            .take_while(Result::is_ok)
            .count(),
        100_000
    );
    assert_eq!(steps.charge(1), Err(Exceeded::Steps(200_000)));
}

#[test]
fn another_thread_cancels_an_unlimited_run() {
    let cancel = Cancel::new();
    let mut steps = Steps::new(
        &Limits::default()
            .with_max_steps(u64::MAX)
            .with_cancel(&cancel),
    );
    let run = std::thread::spawn(move || {
        std::iter::repeat_with(|| steps.charge(1)).find_map(Result::err)
    });
    cancel.cancel();
    assert_eq!(run.join().unwrap(), Some(Exceeded::Cancelled));
}

#[test]
fn recursion_outgrows_a_small_stack() {
    fn count(n: u32) -> u32 {
        if n == 0 {
            0
        } else {
            deeper(|| 1 + count(n - 1))
        }
    }
    let run = std::thread::Builder::new()
        .stack_size(2 << 20)
        .spawn(|| count(200_000));
    assert_eq!(run.unwrap().join().unwrap(), 200_000);
}
