//! Hosts, values and paths.

use std::cell::RefCell;
use std::error::Error as _;
use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::{Map, Value as Json, json};
use visp::{Class, Content, Documents, Expr, Host, Kind, Limits, Program, Selector, Source, Value};

use crate::{compiled, printed, run, shown};

const LIMITS: &Limits = &Limits::DEFAULT;

#[test]
fn the_public_types_cross_threads() {
    fn is_shareable<T: Send + Sync>() {}
    is_shareable::<(Expr, Program, Value, Content, Documents, Selector)>();

    let program = compiled("(length x)", LIMITS).unwrap();
    std::thread::scope(|scope| {
        for len in 0..3 {
            let program = &program;
            scope.spawn(move || {
                let x = json!(vec![0; len]);
                let host = Content::new().with_binding("x", &x);
                assert_eq!(
                    program.eval(&host, LIMITS).unwrap().as_f64(),
                    Some(len as f64)
                );
            });
        }
    });
}

#[test]
fn modules_are_borrowed_and_asked_for_once() {
    struct Store(Json, RefCell<Vec<String>>);
    impl Host for Store {
        fn module(&self, id: &str) -> Option<&Json> {
            self.1.borrow_mut().push(id.to_owned());
            Some(&self.0)
        }
    }
    let store = Store(json!(["rye"]), RefCell::default());
    let program = compiled(
        "('0' !(map (val '/a') !(andThen (val '/b') ('0' (val '/a')))))",
        LIMITS,
    )
    .unwrap();
    let value = program.eval(&store as &dyn Host, LIMITS).unwrap();
    assert!(std::ptr::eq(
        value.as_str().unwrap(),
        store.0[0].as_str().unwrap()
    ));
    assert_eq!(*store.1.borrow(), ["/a", "/b"]);
}

#[test]
fn members_carry_their_paths() {
    let content = json!([{"b": true, "2": {"_type": "file", "_ref": "/public/a.png"}}]);
    let host = Content::new().with_module("/a", &content);
    let program = compiled("(concat (val '/a') ())", LIMITS).unwrap();
    let value = program.eval(&host, LIMITS).unwrap();
    let [first, second] = value.elements().collect::<Vec<_>>().try_into().unwrap();
    assert_eq!((second.kind(), second.path()), (Kind::Undefined, None));
    let entries: Vec<_> = first
        .entries()
        .map(|(key, member)| format!("{key} {member:?}"))
        .collect();
    assert_eq!(
        entries,
        [
            r#"2 Value { json: {"url":"/a.png","metadata":null}, path: Some("/a?p=0.2") }"#,
            r#"b Value { json: true, path: Some("/a?p=0.\"b\"") }"#
        ]
    );
    assert_eq!(first.get("b").unwrap().as_bool(), Some(true));
    assert!(first.get("missing").is_none() && second.get("b").is_none());
}

#[test]
fn paths_hold_in_wide_objects_and_deep_data() {
    let wide: Map<_, _> = (0..100).map(|n| (format!("k{n}"), json!([n]))).collect();
    let content = (0..40).fold(Json::Object(wide), |inner, _| json!([0, 0, inner]));
    let text = format!(
        "('0' ('k77' {}(val '/a'){}))",
        "('2' ".repeat(40),
        ")".repeat(40)
    );
    let expected = format!("/a?p={}\"k77\".0", "2.".repeat(40));
    let program = compiled(&text, LIMITS).unwrap();

    let host = Content::new().with_module("/a", &content);
    let mut documents = Documents::new();
    documents
        .add_module("/a", &Source::new("a.json", content.to_string()), LIMITS)
        .unwrap();
    for value in [
        program.eval(&host, LIMITS).unwrap(),
        documents.eval(&program, LIMITS).unwrap(),
    ] {
        assert_eq!(
            (value.as_f64(), value.path()),
            (Some(77.0), Some(expected.clone()))
        );
    }
}

#[test]
fn every_way_out_gives_the_same_json() {
    let content = json!({"b": [1.0, 1.5, -0.0, "é\n"], "10": null, "9": {}});
    let host = Content::new().with_binding("x", &content);
    let program = compiled("(concat (json '[]') x ())", LIMITS).unwrap();
    let value = program.eval(&host, LIMITS).unwrap();
    let expected = r#"[{"9":{},"10":null,"b":[1,1.5,0,"é\n"]},null]"#;
    assert_eq!(printed(&value).unwrap(), expected);
    assert_eq!(value.to_json().unwrap().to_string(), expected);
    assert_eq!(serde_json::to_string(&value).unwrap(), expected);
}

#[test]
fn host_methods() {
    let content = json!({"title": "Rye", "origin": "own key"});
    let host = Content::new()
        .with_module("/a", &content)
        .with_method("origin", |receiver, arguments| {
            Ok(json!({"of": receiver.path(), "with": arguments}))
        })
        .with_method("trim", |_, _| Ok(json!("replaced")))
        .with_method("refuse", |_, _| Err(std::fmt::Error.into()));
    for (text, expected) in [
        ("(origin (val '/a'))", r#"{"of":"/a","with":[]}"#),
        ("('origin' (val '/a'))", r#""own key""#),
        ("('origin' 'x' 'y')", r#"{"of":null,"with":["y"]}"#),
        ("(('origin') 'x' 'y')", r#"{"of":null,"with":["y"]}"#),
        ("(title (val '/a'))", r#""Rye""#),
        ("(trim ' x ')", r#""x""#),
        (
            "!(andThen () !(origin 'x' 'y'))",
            "visp::type::needless_bang",
        ),
        ("!(andThen () (absent 'x' 'y'))", "visp::name::method"),
    ] {
        assert_eq!(shown(text, &host, LIMITS), expected, "{text}");
    }
    let program = compiled("('of' (origin (val '/a')))", LIMITS).unwrap();
    assert_eq!(program.eval(&host, LIMITS).unwrap().path(), None);

    let error = run("(length (refuse 'x'))", &host, LIMITS).unwrap_err();
    assert_eq!(
        (error.class(), error.span().unwrap().range()),
        (Class::Value, 8..20)
    );
    assert!(error.source().unwrap().is::<std::fmt::Error>());

    let misspelt = compiled("(orign 'x' 'y')", LIMITS).unwrap();
    assert_eq!(
        misspelt.check(&host).unwrap_err().help(),
        Some("did you mean `origin`?")
    );
    assert_eq!(misspelt.to_js().unwrap_err().class(), Class::Name);
}

#[test]
fn what_does_not_depend_on_an_argument_is_computed_once() {
    let calls = AtomicUsize::new(0);
    let (three, none) = (json!([1, 2, 3]), json!([]));
    let host = Content::new()
        .with_binding("three", &three)
        .with_binding("none", &none)
        .with_method("counted", |receiver, _| {
            calls.fetch_add(1, Ordering::Relaxed);
            Ok(receiver.to_json()?)
        });
    for (text, expected, expected_calls) in [
        ("!(map three (counted 'a'))", r#"["a","a","a"]"#, 1),
        ("!(map none (counted 'a'))", "[]", 0),
        ("!(map three (counted @[0,0]))", "[1,2,3]", 3),
        (
            "!(flatMap three !(map three (counted @[0,0])))",
            "[1,1,1,2,2,2,3,3,3]",
            3,
        ),
        (
            "!(flatMap three !(map three (counted @[1,0])))",
            "[1,2,3,1,2,3,1,2,3]",
            3,
        ),
        (
            "!(map three !(andThen @[0,0] (counted @[1,0])))",
            "[1,2,3]",
            3,
        ),
    ] {
        assert_eq!(shown(text, &host, LIMITS), expected, "{text}");
        assert_eq!(calls.swap(0, Ordering::Relaxed), expected_calls, "{text}");
    }
}

#[test]
fn hoisting_holds_under_many_bodies() {
    let (one, two) = (json!([0]), json!([1, 2]));
    let host = Content::new()
        .with_binding("one", &one)
        .with_binding("two", &two);
    for depth in 60..68 {
        let inner = format!(
            "!(flatMap two !(map two '${{'${{@[{depth},0]}}'}}${{@[{},0]}}'))",
            depth + 1
        );
        let text = "!(flatMap one ".repeat(depth) + &inner + &")".repeat(depth);
        assert_eq!(
            shown(&text, &host, LIMITS),
            r#"["11","12","21","22"]"#,
            "{depth}"
        );
    }
}

#[test]
fn the_library_keeps_line_ends() {
    assert_eq!(shown("'a\r\nb'", &Content::new(), LIMITS), r#""a\r\nb""#);
}
