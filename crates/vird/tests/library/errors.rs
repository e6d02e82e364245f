//! Errors as people see them.

use vird::Limits;

use crate::run_under;

macro_rules! snapshots {
    ($($name:ident: $text:expr,)*) => {$(
        #[test]
        fn $name() {
            let error = run_under(Limits::default(), $text).expect_err("the program is at fault");
            insta::assert_snapshot!(stringify!($name), error.render(false), $text);
        }
    )*};
}

snapshots! {
    mismatched_bracket: "(println [1 2)",
    malformed_form: "(if true)",
    near_name: "(:: total 1)\n(println totl)",
    near_field: "(:: Point (struct [Int Int] [left top]))\n(:: p (Point 1 2))\n(println p.lfet)",
    expected_and_found: "(:: half (fn [Int] [n] Float\n  (/ n 2)))",
    argument_of_wrong_type: "(:: greet (fn [Int String] [times name] Unit ()))\n(greet 2 3.5)",
    branches_differ: "(println (if (atEnd)\n  1\n  \"one\"))",
    no_overload: "(:: Pos (@ Int (fn [n] (> n 0))))\n(:: size (fn [Pos] [n] Int n))\n(:: size (fn [String] [s] Int 0))\n\
                  (:: size (template [T] (fn [(Vec T)] [v] Int 0)))\n(size (readInt))",
    ambiguous_overload: "(:: f (fn [Blob1] [x] Int 1))\n(:: f (fn [Blob2] [x] Int 2))\n(f 5)",
    interval_not_proved: "(:: Percent (@ Int (fn [n] (&& (> n 0) (<= n 100)))))\n(:: show (fn [Percent] [p] Unit (println p)))\n\
                          (:: n (readInt))\n(if (&& (>= n 0) (< n 200)) (show n))",
    predicate_is_false: "(:: even (fn [Int] [n] Boolean (== (% n 2) 0)))\n(: (@ Int even) n 7)",
    chain_of_macros: "(:: inc (macro [p] (code (= ,p (+ ,p 1)))))\n(:: twice (macro [p] (code (do (inc ,p) (inc ,p)))))\n(:: n 0)\n(twice n)",
    chain_of_instances: "(:: negate (template [T] (fn [T] [x] T (! x))))\n\
                         (:: first_of (template [T] (fn [(Vec T)] [v] T (negate (get v 0)))))\n(first_of {\"a\"})",
    mut_at_compile_time: "(: [Mut Int] size 4)\n(:: bytes (* 2 size))\n(: [Blob bytes] b 0)",
    endless_expansion: "(:: again (macro [] (quote (again))))\n(again)",
    inside_compilec: "(println (compilec \"(println nowhere)\"))",
    at_run_time: "(:: v {1 2 3})\n(println (get v (length v)))",
}
