use std::cell::Cell;
use std::io;
use std::rc::Rc;

use vird::{Buffer, Class, CompileC, Engine, Evaluate, Expr, Handler, Limits, Source};

#[test]
fn rust_values_go_in_and_come_back() {
    type Everything = (
        i64,
        f64,
        bool,
        (),
        String,
        Vec<u8>,
        Vec<(u16, u32, u64)>,
        Vec<Vec<Expr>>,
    );
    let value: Everything = (
        -1,
        0.5,
        true,
        (),
        "é".to_owned(),
        vec![255],
        vec![(1, 2, u64::MAX)],
        vec![vird::read("a (b)").unwrap()],
    );
    let printed = Buffer::new();
    let engine = Engine::new()
        .value("given", value.clone())
        .function("echo", |all: Everything| all)
        .output(printed.clone());
    let program = engine
        .check("(:: T (typeOf given)) (:: pass (fn [T] [x] T (println x (== x given)) (echo x)))")
        .unwrap();
    assert_eq!(
        program
            .call::<Everything>("pass", (value.clone(),))
            .unwrap(),
        value
    );
    assert_eq!(
        printed.take(),
        "{-1 0.5 true () \"é\" {255} {{1 2 18446744073709551615}} {{a (b)}}}true\n"
    );
}

#[test]
fn a_struct_is_passed_as_a_tuple_and_a_scope_is_reached_by_path() {
    let text =
        "(:: geometry (scope (:: P (struct [Int Int] [x y])) (:: flip (fn [P] [p] P {p.y p.x}))))";
    let program = Engine::new().check(text).unwrap();
    assert_eq!(
        program
            .call::<(i64, i64)>("geometry.flip", ((1_i64, 2_i64),))
            .unwrap(),
        (2, 1)
    );
}

#[test]
fn each_run_has_its_own_globals() {
    let program = Engine::new()
        .check("(: [Mut Int] n 0) (:: next (fn [] [] Int (= n (+ n 1)) n))")
        .unwrap();
    let (mut first, mut second) = (program.run().unwrap(), program.run().unwrap());
    assert_eq!(
        [
            first.call::<i64>("next", ()),
            first.call("next", ()),
            second.call("next", ())
        ]
        .map(Result::unwrap),
        [1, 2, 1]
    );
}

#[test]
fn a_call_meets_constraints_and_picks_the_most_specific_overload() {
    let text = r#"
        (:: even (fn [Int] [n] Boolean (== (% n 2) 0)))
        (:: Pos (@ Int (fn [n] (> n 0))))
        (:: kind (fn [Pos] [n] String "positive"))
        (:: kind (fn [(@ Pos even)] [n] String "positive and even"))
        (:: kind (fn [(Vec Pos)] [v] String "all positive"))"#;
    let mut instance = Engine::new().check(text).unwrap().run().unwrap();
    assert_eq!(
        instance.call::<String>("kind", (3_i64,)).unwrap(),
        "positive"
    );
    assert_eq!(
        instance.call::<String>("kind", (4_i64,)).unwrap(),
        "positive and even"
    );
    assert_eq!(
        instance.call::<String>("kind", (vec![1_i64],)).unwrap(),
        "all positive"
    );
    let refusals = [
        instance.call::<String>("kind", (0_i64,)).unwrap_err(),
        instance
            .call::<String>("kind", (vec![1_i64, 0],))
            .unwrap_err(),
        instance.call::<String>("kind", (1.0,)).unwrap_err(),
        instance.call::<i64>("kind", (1_i64,)).unwrap_err(),
    ];
    assert_eq!(refusals.map(|error| error.class()), [Class::Type; 4]);
    assert_eq!(
        instance.call::<String>("knid", ()).unwrap_err().help(),
        Some("did you mean `kind`?")
    );
}

#[test]
fn an_instance_outlives_an_error_and_each_call_has_its_own_steps() {
    let text = "(:: sum (fn [Int] [n] Int (if (== n 0) 0 (+ n (sum (- n 1))))))";
    let mut instance = Engine::new()
        .limits(Limits::default().with_max_steps(5000))
        .check(text)
        .unwrap()
        .run()
        .unwrap();
    assert_eq!(
        instance.call::<i64>("sum", (-1_i64,)).unwrap_err().code(),
        "vird::limit::steps"
    );
    for _ in 0..20 {
        assert_eq!(instance.call::<i64>("sum", (100_i64,)).unwrap(), 5050);
    }
}

#[test]
fn host_functions_overload_and_the_last_of_a_signature_wins() {
    let printed = Buffer::new();
    let engine = Engine::new()
        .function("length", |_: i64| 0_i64)
        .function("length", |number: i64| i64::from(number.ilog10()) + 1)
        .function("length", |truth: bool| i64::from(truth))
        .output(printed.clone());
    engine
        .check(r#"(: (fnt [Int] Int) f length) (print (f 1000) (length true) (length "ab"))"#)
        .unwrap()
        .run()
        .unwrap();
    assert_eq!(printed.take(), "412");
}

#[test]
fn a_host_function_is_input_and_output() {
    let calls = Rc::new(Cell::new(0_i64));
    let counted = calls.clone();
    let engine = Engine::new()
        .function("tick", move || counted.replace(counted.get() + 1))
        .value("size", 3_i64);
    assert_eq!(
        engine.check("(const (tick))").unwrap_err().code(),
        "vird::type::compile_time"
    );
    assert_eq!(
        engine.check("(tick)").unwrap().to_c().unwrap_err().code(),
        "vird::type::host_function"
    );
    assert_eq!(
        engine.check("(compilec '(tick)')").unwrap_err().class(),
        Class::Type
    );
    assert_eq!(calls.get(), 0);
    assert!(
        engine
            .check("(: [Blob size] b 1) (println size)")
            .unwrap()
            .to_c()
            .unwrap()
            .contains("vird_put_int(&t1, 3)")
    );
}

#[test]
fn a_program_has_only_the_input_and_files_that_it_is_given() {
    let printed = Buffer::new();
    let bare = Engine::new().output(printed.clone());
    bare.check("(print (atEnd))").unwrap().run().unwrap();
    assert_eq!(printed.take(), "true");
    assert_eq!(
        bare.check("(embed 'Cargo.toml')").unwrap_err().class(),
        Class::Input
    );

    let engine = bare.input(&b"\xef\xbb\xbf1\r\n2\r"[..]).files(|path| {
        if path == "a" {
            Ok("A".to_owned())
        } else {
            Err(io::ErrorKind::NotFound.into())
        }
    });
    let program = engine
        .check("(print (embed 'a') (readInt) (atEnd))")
        .unwrap();
    program.run().unwrap();
    program.run().unwrap();
    assert_eq!(printed.take(), "A1falseA2true");
}

#[test]
fn a_character_that_starts_like_a_byte_order_mark_is_kept() {
    let printed = Buffer::new();
    Engine::new()
        .input("\u{fefc}!".as_bytes())
        .output(printed.clone())
        .check("(print (readLine))")
        .unwrap()
        .run()
        .unwrap();
    assert_eq!(printed.take(), "\u{fefc}!");
}

#[test]
fn the_standard_handlers_take_forms_from_anywhere() {
    let mut forms = vird::read("(:: answer (fn [] [] Int))").unwrap();
    assert_eq!(
        Evaluate::default().handle(&forms).unwrap_err().class(),
        Class::Type
    );
    forms = vird::read("(:: answer (fn [] [] Int 42)) (println (answer))").unwrap();
    assert_eq!(
        Evaluate::default()
            .handle(&forms)
            .unwrap()
            .call::<i64>("answer", ())
            .unwrap(),
        42
    );
    assert!(
        CompileC::default()
            .handle(&forms)
            .unwrap()
            .contains("_answer(int64_t room)")
    );
}

#[test]
fn a_symbol_that_denotes_another_programs_type_is_only_a_name() {
    let maker = Engine::new()
        .check("(:: S (struct [] [])) (:: get (fn [] [] Expr S))")
        .unwrap();
    let foreign: Expr = maker.call("get", ()).unwrap();
    let error = Engine::new()
        .value("foreign", foreign)
        .check("(:: T (struct [] [])) (evaluate foreign)")
        .unwrap_err();
    assert_eq!(error.code(), "vird::name::unbound");
}

#[test]
fn a_session_forgets_the_names_of_an_entry_that_fails() {
    let printed = Buffer::new();
    let mut session = Engine::new().output(printed.clone()).session();
    let mut enter = |text| {
        session
            .enter(&Source::new("entry", text))
            .map_err(|error| error.class())
    };
    assert_eq!(
        enter("(: [Mut Int] n 1) (:: twice (template [T] (fn [T] [x] T (+ x x))))"),
        Ok(())
    );
    assert_eq!(enter("(:: lost 1) (= n 2) (fail 'no')"), Err(Class::Value));
    assert_eq!(enter("lost"), Err(Class::Name));
    assert_eq!(enter("(twice true)"), Err(Class::Type));
    assert_eq!(enter("(twice true)"), Err(Class::Type));
    assert_eq!(enter("(twice n)"), Ok(()));
    assert_eq!(enter("(:: a (gensym)) (== a (const (gensym)))"), Ok(()));
    assert_eq!(printed.take(), "4\nfalse\n");
}
