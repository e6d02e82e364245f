//! Work grows no faster than the job. Steps are the measure, so no clock is needed.

use vird::Limits;

use crate::run_under;

fn within(steps: u64, text: &str) -> String {
    run_under(Limits::default().with_max_steps(steps), text)
        .unwrap_or_else(|error| panic!("{error:?}"))
}

/// `pattern`, put 40 times in the place of its own `#`.
fn nested(pattern: &str, core: &str) -> String {
    (0..40).fold(core.to_owned(), |inner, _| pattern.replace('#', &inner))
}

#[test]
fn nested_overloaded_calls_are_checked_in_polynomial_time() {
    let prelude = "
        (:: P (struct [Int] [n]))
        (:: f (fn [(Vec Int)] [v] Int 1)) (:: f (fn [(Vec Float)] [v] Int 2)) (:: f (fn [P] [p] Int 3))
        (:: g (fn [(fnt [Int] Int)] [h] Int (h 1))) (:: g (fn [(fnt [Int] String)] [h] Int 0))
        (:: apply (template [A B] (fn [A (fnt [A] B)] [x h] B (h x))))
        (:: same (macro [e] (typeRefOf e) e))
        (:: unknown (length (toString (atEnd))))";
    let patterns = [
        "(* 1 #)",
        "(f {#})",
        "(f {(do (:: x 1) #)})",
        "(f {(if (> unknown 0) # 1)})",
        "(f {(same #)})",
        "(g (fn [x] #))",
        "(apply 1 (fn [x] #))",
        "(length {#})",
        "(same #)",
    ];
    for pattern in patterns {
        assert_eq!(
            within(
                1_000_000,
                &format!("{prelude} (print {})", nested(pattern, "1"))
            ),
            "1",
            "{pattern}"
        );
    }
}

#[test]
fn checking_takes_a_fixed_number_of_steps_a_line() {
    for lines in [200, 2000] {
        let functions: String = (0..lines)
            .map(|n| {
                format!(
                    "(:: f{} (fn [Int] [n] Int (if (> n {n}) (f{n} (- n 1)) (+ n 1))))\n",
                    n + 1
                )
            })
            .collect();
        assert_eq!(
            within(
                1000 * lines,
                &format!("(:: f0 (fn [Int] [n] Int n))\n{functions}(print (f{lines} 0))")
            ),
            "1"
        );
    }
}

#[test]
fn changing_an_unshared_value_copies_nothing() {
    let prelude = "
        (:: Box (struct [(Vec Int) String] [all text]))
        (:: size (fn [(Vec Int)] [v] Int (length v)))
        (:: gather (fn [[Mut (Vec Int)] Int] [v n] (Vec Int) (push v n) (if (== n 0) v (gather v (- n 1)))))
        (: [Mut (Vec Box)] boxes {{{} ''}}) (: [Mut (Vec Int)] v {}) (: [Mut String] s '') (: [Mut Int] i 0)";
    let rounds = [
        "(push v (size v))",
        "(do (:: copy v) (length copy)) (push v 1) (= (get v i) (get v 0))",
        "(push (. (get boxes 0) all) (length (. (get boxes 0) all)))",
        "(push (. (get boxes 0) text) (toString i))",
        "(= s (concat s 'abc' (toString (length s))))",
        "(if (== i 0) (gather {} 20000))",
    ];
    for round in rounds {
        assert_eq!(
            within(
                2_000_000,
                &format!("{prelude} (while (< i 20000) {round} (= i (+ i 1))) (print i)")
            ),
            "20000",
            "{round}"
        );
    }
}
