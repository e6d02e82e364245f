//! No program can crash, hang or exhaust its host, even on a small stack in a debug build.

use std::sync::mpsc;
use std::thread;

use conformance::on_small_stack;
use vird::{Cancel, Engine, Limits};

use crate::run_under;

/// What the program prints, or its error's code. If it passes the check, it is also compiled to C.
fn outcome(limits: Limits, text: impl Into<String>) -> String {
    let text = text.into();
    on_small_stack(move || {
        let result = run_under(limits.clone(), &text);
        if result.is_ok() {
            assert!(
                Engine::new()
                    .limits(limits)
                    .check(&text)
                    .unwrap()
                    .to_c()
                    .is_ok()
            );
        }
        result.unwrap_or_else(|error| error.code().to_owned())
    })
}

fn small() -> Limits {
    Limits::default()
        .with_max_steps(2_000_000)
        .with_max_memory(4_000_000)
}

fn nested(open: &str, core: &str, close: &str, depth: usize) -> String {
    open.repeat(depth) + core + &close.repeat(depth)
}

#[test]
fn nesting_is_allowed_up_to_its_limit() {
    assert_eq!(
        outcome(
            Limits::default(),
            format!("(print {})", nested("(+ 1 ", "0", ")", 255))
        ),
        "255"
    );
    assert_eq!(
        outcome(
            Limits::default(),
            format!("(print {})", nested("(+ 1 ", "0", ")", 256))
        ),
        "vird::limit::nesting"
    );
    assert_eq!(
        outcome(Limits::default(), "[".repeat(300_000)),
        "vird::limit::nesting"
    );
}

#[test]
fn a_raised_nesting_limit_needs_no_larger_stack() {
    let limits = Limits::default().with_max_nesting(1_000_000);
    for (open, core, close) in [
        ("(! ", "true", ")"),
        ("(if true ", "true", " false)"),
        ("(do (:: x 1) ", "true", ")"),
        ("(const ", "true", ")"),
    ] {
        assert_eq!(
            outcome(
                limits.clone(),
                format!("(print {})", nested(open, core, close, 700))
            ),
            "true"
        );
    }
    let tree = nested("(", "", ")", 20_000);
    assert_eq!(outcome(limits, format!("(print (quote {tree}))")), tree);
}

#[test]
fn long_flat_forms_are_not_nesting() {
    let clauses: String = (0..3000).map(|n| format!("((== n {n}) {n})")).collect();
    assert_eq!(
        outcome(
            Limits::default(),
            format!("(: [Mut Int] n 2999) (print (cond {clauses} (true -1)))")
        ),
        "2999"
    );
    assert_eq!(
        outcome(
            Limits::default(),
            format!("(: [Mut Int] n 1) (print (+ {}))", "n ".repeat(10_000))
        ),
        "10000"
    );
    assert_eq!(
        outcome(
            Limits::default(),
            format!("(print (|| {} (atEnd)))", "(! (atEnd)) ".repeat(5000))
        ),
        "true"
    );
}

#[test]
fn long_chains_of_names_and_types_are_followed() {
    let names: String = (0..3000)
        .map(|n| format!("(:: n{} (+ n{n} 1))", n + 1))
        .collect();
    assert_eq!(
        outcome(
            Limits::default(),
            format!("(:: n0 0) {names} (print (const n3000))")
        ),
        "3000"
    );
    let types: String = (0..5000)
        .map(|n| format!("(:: T{} (Vec T{n}))", n + 1))
        .collect();
    assert_eq!(
        outcome(
            Limits::default(),
            format!("(:: T0 Int) {types} (print (length (toString T5000)))")
        ),
        "30003"
    );
}

#[test]
fn chains_that_a_loop_built_are_printed_compared_and_dropped() {
    let repeat = |step: &str| format!("(: [Mut Int] i 0) (while (< i 50000) {step} (= i (+ i 1)))");
    let report = "(print (length (toString x)) (== x x))";
    let tree = format!(
        "(:: T (struct [(Vec T)] [kids])) (: [Mut T] x {{{{}}}}) {} {report}",
        repeat("(= x {{x}})")
    );
    assert_eq!(outcome(Limits::default(), tree), "200004true");
    let expr = format!(
        "(: [Mut Expr] x (quote a)) {} {report}",
        repeat("(= x (code (,x)))")
    );
    assert_eq!(outcome(Limits::default(), expr), "100001true");
    let closures = format!(
        "(: [Mut (fnt [] Int)] f (fn [] 7)) {} (print (f))",
        repeat("(:: g f) (= f (fn [] (g)))")
    );
    assert_eq!(outcome(Limits::default(), closures), "7");
}

#[test]
fn calls_are_allowed_up_to_the_depth_limit() {
    let sum =
        |n| format!("(:: f (fn [Int] [n] Int (if (== n 1) 1 (+ 1 (f (- n 1)))))) (print (f {n}))");
    assert_eq!(outcome(Limits::default(), sum(100_000)), "100000");
    assert_eq!(
        outcome(Limits::default(), sum(100_001)),
        "vird::limit::depth"
    );
    assert_eq!(
        outcome(
            small().with_max_depth(usize::MAX).with_max_steps(u64::MAX),
            sum(0)
        ),
        "vird::limit::memory"
    );
}

#[test]
fn endless_work_runs_out_of_steps() {
    for text in [
        "(while true)",
        "(const (while true))",
        "(:: f (fn [] [] Unit (f))) (f)",
        "(:: m (macro [] (while true) (quote ()))) (m)",
    ] {
        assert_eq!(outcome(small(), text), "vird::limit::steps", "{text}");
    }
}

#[test]
fn growth_runs_out_of_memory() {
    let loops = [
        "(: [Mut String] s 'x') (while true (= s (concat s s)))",
        "(: [Mut String] s 'x') (while true (push s s))",
        "(: [Mut (Vec Int)] v {}) (while true (push v 1))",
        "(: [Mut (Vec String)] v {}) (while true (push v (toString 1)))",
        "(: [Mut (Vec (Vec Int))] v (fill 1000 (fill 10000 0))) (: [Mut Int] i 0) (while true (= (get (get v i) 0) 1) (= i (+ i 1)))",
        "(: [Mut Expr] e (gensym)) (while true (= e (code (,e ,(gensym)))))",
        "(join (fill 100000 '') (toString (fill 1000 0)))",
    ];
    for text in loops {
        assert_eq!(
            outcome(small().with_max_steps(u64::MAX), text),
            "vird::limit::memory",
            "{text}"
        );
    }
}

#[test]
fn garbage_is_not_live_memory() {
    let text =
        "(: [Mut Int] i 0) (while (< i 200) (fill 100000 (Blob1 0)) (= i (+ i 1))) (print i)";
    assert_eq!(
        outcome(Limits::default().with_max_memory(1_000_000), text),
        "200"
    );
}

#[test]
fn a_small_value_that_unfolds_to_a_huge_one_is_a_limit_error() {
    let doubled = |ty: &str, start: &str, step: &str| {
        format!(
            "(do (: [Mut {ty}] x {start}) (: [Mut Int] i 0) (while (< i 80) (= x {step}) (= i (+ i 1))) x)"
        )
    };
    let tree = format!(
        "(:: T (struct [(Vec T)] [kids])) (:: big {})",
        doubled("T", "{{}}", "{{x x}}")
    );
    let expr = format!(
        "(:: big {})",
        doubled("Expr", "(quote 1)", "(code (+ ,x ,x))")
    );
    let ty: String = (0..80)
        .map(|n| format!("(:: T{} {{T{n} T{n}}})", n + 1))
        .collect();
    let uses = [
        format!("{tree} (print big)"),
        format!("{tree} (== big big)"),
        format!("{tree} (:: Id (template [X] 1)) [Id big]"),
        format!("{expr} (toString big)"),
        format!("{expr} (== big big)"),
        format!("{expr} (evaluate big)"),
        format!("{expr} (evaluate (code (code ,big)))"),
        format!("(:: T0 Int) {ty} (print T80)"),
        format!(
            "(:: T0 Int) {ty} (compilec (code (println (length ((Vec ,T12)))))) (: Expr e T80)"
        ),
    ];
    for text in uses {
        assert!(
            outcome(small(), &text).starts_with("vird::limit::"),
            "{text}"
        );
    }
    assert_eq!(
        outcome(small(), format!("(:: T0 Int) {ty} (: T80 x 1)")),
        "vird::type::mismatch"
    );
}

#[test]
fn endless_expansion_is_a_limit_error() {
    let programs = [
        "(:: m (macro [] (quote (m)))) (m)",
        "(:: m (macro [e] (typeRefOf (code (m ,e))))) (m 1)",
        "(:: e (quote (evaluate e))) (evaluate e)",
        "(:: Up (template [T] (struct [[Up {T T}]] [next]))) [Up Int]",
        "(:: twice (macro [e] (code (do ,e ,e)))) (:: n (macro [k] (if (== k (quote 0)) k (code (twice (n ,(- (parseInt (toString k)) 1))))))) (n 50)",
    ];
    for text in programs {
        assert!(
            outcome(small(), text).starts_with("vird::limit::"),
            "{text}"
        );
    }
}

type Canceller = thread::JoinHandle<Result<(), mpsc::RecvError>>;

/// Limits with no bound on steps, which another thread cancels when it is told that the work has started.
fn cancelled_once_started() -> (Limits, mpsc::Sender<()>, Canceller) {
    let cancel = Cancel::new();
    let limits = Limits::default()
        .with_max_steps(u64::MAX)
        .with_cancel(&cancel);
    let (started, wait) = mpsc::channel();
    let canceller = thread::spawn(move || wait.recv().map(|()| cancel.cancel()));
    (limits, started, canceller)
}

#[test]
fn another_thread_cancels_a_run() {
    let (limits, started, canceller) = cancelled_once_started();
    let code = on_small_stack(move || {
        let engine = Engine::new()
            .limits(limits)
            .function("started", move || started.send(()));
        engine
            .check("(started) (while true)")
            .unwrap()
            .run()
            .unwrap_err()
            .code()
            .to_owned()
    });
    canceller.join().unwrap().unwrap();
    assert_eq!(code, "vird::limit::cancelled");
}

#[test]
fn another_thread_cancels_a_check() {
    let (limits, started, canceller) = cancelled_once_started();
    let engine = Engine::new().limits(limits).files(move |_| {
        started
            .send(())
            .map(|()| String::new())
            .map_err(std::io::Error::other)
    });
    assert_eq!(
        engine
            .check("(embed '') (const (while true))")
            .unwrap_err()
            .code(),
        "vird::limit::cancelled"
    );
    canceller.join().unwrap().unwrap();
}
