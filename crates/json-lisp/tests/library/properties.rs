//! Random programs and data.

use std::task::Poll;

use json_lisp::{Class, Env, Limits, Program, Records, Source, Value};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value as Json, json};

use crate::naive;

/// Builds a program from a tape of random choices. An exhausted tape gives the simplest one, so tapes shrink well.
struct Generator<'t> {
    tape: std::slice::Iter<'t, u8>,
    /// Names that may be bound, each with whether it is meant to be called.
    scope: Vec<(&'static str, bool)>,
}

impl Generator<'_> {
    fn below(&mut self, bound: usize) -> usize {
        usize::from(self.tape.next().copied().unwrap_or(0)) % bound
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    fn several(&mut self, most: usize, mut each: impl FnMut(&mut Self) -> Json) -> Vec<Json> {
        (0..(self.below(most + 1) + 2) % (most + 1))
            .map(|_| each(self))
            .collect()
    }

    fn new_name(&mut self) -> &'static str {
        if self.below(16) == 15 {
            self.pick(&["if", "list", "+", "q", "let"])
        } else {
            self.pick(&["a", "b", "c", "d", "e"])
        }
    }

    fn bound_name(&mut self, callable: bool) -> Option<Json> {
        let is_current = |&(index, &(name, _)): &(usize, &(&str, bool))| {
            self.scope[index + 1..].iter().all(|later| later.0 != name)
        };
        let names: Vec<_> = self
            .scope
            .iter()
            .enumerate()
            .filter(is_current)
            .filter(|(_, bound)| bound.1 == callable)
            .map(|(_, bound)| bound.0)
            .collect();
        (!names.is_empty()).then(|| self.pick(&names).into())
    }

    fn atom(&mut self) -> Json {
        match self.below(12) {
            0..=2 => self.pick(&[
                json!(1),
                json!(0),
                json!(2),
                json!(-3),
                json!(0.5),
                json!(-0.0),
            ]),
            3 => self.pick(&[
                json!(true),
                json!(false),
                json!(null),
                json!(["q", [1]]),
                json!(["q", "a"]),
            ]),
            _ => self.bound_name(false).unwrap_or(json!(1)),
        }
    }

    fn call(&mut self, head: Json, depth: usize) -> Json {
        [
            vec![head],
            self.several(3, |generator| generator.expression(depth)),
        ]
        .concat()
        .into()
    }

    fn expression(&mut self, depth: usize) -> Json {
        let Some(depth) = depth.checked_sub(1) else {
            return self.atom();
        };
        match self.below(17) {
            0 | 1 => self.atom(),
            2..=4 => {
                let head = self.pick(&[
                    "list", "list", "list", "+", "-", "%", "<", ">=", "=", "!", ".",
                ]);
                self.call(head.into(), depth)
            }
            5 => json!([
                "if",
                self.expression(depth),
                self.expression(depth),
                self.expression(depth)
            ]),
            6 | 7 => self.binding(depth),
            8 => json!(["pause", self.expression(depth)]),
            9 => json!([
                "let",
                [["xs", self.call("list".into(), depth)]],
                ["apply", self.callable(depth), "xs"]
            ]),
            10 => json!([
                "apply",
                self.callable(depth),
                self.several(3, |generator| generator.expression(depth))
            ]),
            // One site, reached twice: are the results the same list?
            11 => json!([
                "let",
                [["t", ["lambda", [], self.expression(depth)]]],
                ["list", ["t"], ["=", ["t"], ["t"]]]
            ]),
            12 => self.countdown(depth),
            13 => self.either(depth),
            _ => {
                let head = self.callable(depth);
                self.call(head, depth)
            }
        }
    }

    fn scoped(
        &mut self,
        names: &[(&'static str, bool)],
        body: impl FnOnce(&mut Self) -> Json,
    ) -> Json {
        self.scope.extend(names);
        let body = body(self);
        self.scope.truncate(self.scope.len() - names.len());
        body
    }

    /// A `let`, or the same through parameters, which hides the values from the compiler.
    fn binding(&mut self, depth: usize) -> Json {
        let names = [(self.new_name(), true), (self.new_name(), false)];
        let values = [self.callable(depth), self.expression(depth)];
        let body = self.scoped(&names, |generator| generator.expression(depth));
        if self.below(3) == 2 {
            json!([
                ["lambda", [names[0].0, names[1].0], body],
                values[0],
                values[1]
            ])
        } else {
            json!([
                "let",
                [[names[0].0, values[0]], [names[1].0, values[1]]],
                body
            ])
        }
    }

    /// An `if` whose test is what an `or` macro expands to.
    fn either(&mut self, depth: usize) -> Json {
        let (name, head) = (self.new_name(), self.pick(&["<", "=", "!", "+"]));
        let first = self.call(head.into(), depth.min(1));
        let second = match self.below(2) {
            0 => json!(["=", name, false]),
            _ => self.scoped(&[(name, false)], |generator| generator.expression(depth)),
        };
        json!([
            "if",
            ["let", [[name, first]], ["if", name, name, second]],
            1,
            2
        ])
    }

    fn countdown(&mut self, depth: usize) -> Json {
        let step = self.scoped(&[("n", false), ("x", false)], |generator| {
            generator.expression(depth)
        });
        let step = self.pick(&[json!(["+", "x", step]), step]);
        let again = json!(["go", ["-", "n", 1], step]);
        let again = if self.below(2) == 0 {
            again
        } else {
            json!(["list", again, "x"])
        };
        json!([
            ["rec", "go", ["n", "x"], ["if", ["<", "n", 1], "x", again]],
            2,
            self.atom()
        ])
    }

    fn callable(&mut self, depth: usize) -> Json {
        let choice = self.below(12);
        if choice < 6
            && let Some(name) = self.bound_name(true)
        {
            return name;
        }
        if choice == 11 {
            return self
                .pick(&["if", "q", "list", "=", "pause", "let", "lambda", "apply"])
                .into();
        }
        let (own, is_macro, is_recursive) = (
            self.new_name(),
            choice.is_multiple_of(2),
            self.below(4) == 3,
        );
        let names = [
            (own, true),
            (self.new_name(), false),
            (self.new_name(), false),
        ];
        let body = self.scoped(&names[usize::from(!is_recursive)..], |generator| {
            if is_macro {
                generator.template(depth.min(3))
            } else {
                generator.expression(depth)
            }
        });
        let parameters = json!([names[1].0, names[2].0]);
        match (is_recursive, is_macro) {
            (false, false) => json!(["lambda", parameters, body]),
            (false, true) => json!(["macro", parameters, body]),
            (true, false) => json!(["rec", own, parameters, body]),
            (true, true) => json!(["recmacro", own, parameters, body]),
        }
    }

    /// An expression that builds code.
    fn template(&mut self, depth: usize) -> Json {
        let Some(depth) = depth.checked_sub(1) else {
            return self.atom();
        };
        let head = match self.below(10) {
            0 => return self.atom(),
            1 => return json!(["q", self.expression(depth)]),
            2 => {
                return json!([
                    "list",
                    ["q", "let"],
                    [
                        "list",
                        ["list", ["q", self.new_name()], self.template(depth)]
                    ],
                    self.template(depth)
                ]);
            }
            3 => self.callable(depth),
            4 => json!(["q", self.callable(depth)]),
            _ => json!([
                "q",
                self.pick(&["q", "q", "if", "list", "list", "=", "+", "pause"])
            ]),
        };
        [
            vec![json!("list"), head],
            self.several(3, |generator| generator.template(depth)),
        ]
        .concat()
        .into()
    }
}

fn programs() -> impl Strategy<Value = Json> {
    prop::collection::vec(any::<u8>(), 20..300).prop_map(|tape| {
        let mut generator = Generator {
            tape: tape.iter(),
            scope: Vec::new(),
        };
        json!(["list", generator.binding(4)])
    })
}

fn data() -> impl Strategy<Value = Json> {
    let key = || prop::sample::select(vec!["a", "b", "0", "length", "list", "é\n"]);
    let atom = prop_oneof![
        any::<bool>().prop_map(Json::from),
        any::<f64>().prop_map(Json::from),
        (0..3).prop_map(Json::from),
        key().prop_map(Json::from)
    ];
    atom.prop_recursive(4, 40, 4, move |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..4).prop_map(Json::from),
            prop::collection::vec((key(), inner), 0..5).prop_map(Json::from_iter)
        ]
    })
}

fn accesses() -> impl Strategy<Value = Json> {
    let key = prop::sample::select(vec![
        json!(["q", "a"]),
        json!(["q", "b"]),
        json!(["q", "length"]),
        json!(["q", "0"]),
        json!(0),
        json!("k"),
    ]);
    let base = prop::sample::select(vec!["$", "$", "a"]);
    let access = (base, prop::collection::vec(key, 0..4))
        .prop_map(|(base, keys)| Json::from([vec![json!("."), json!(base)], keys].concat()));
    prop::collection::vec(access, 1..4).prop_map(|all| {
        let list = [vec![json!("list")], all].concat();
        json!(["let", [["k", ["q", "b"]]], list])
    })
}

fn compiled(program: &Json, pause: Value<'static>) -> Result<String, Class> {
    let result = json_lisp::interpreter_blocking(program, [("pause", pause)]);
    result
        .map(|value| value.to_string())
        .map_err(|error| error.class())
}

fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

proptest! {
    #![proptest_config(config(3000))]

    #[test]
    fn compiled_code_agrees_with_the_naive_evaluator(program in programs()) {
        let expected = naive::run(&program);
        prop_assume!(expected != Err(Class::Limit));
        let at_once = Value::function(|args| Ok(args.first().cloned().unwrap_or_default()));
        prop_assert_eq!(&compiled(&program, at_once), &expected, "{}", program);

        // Waiting reorders arguments, which can change only which of several errors comes first.
        let later = Value::async_function(|args| {
            let mut polls = 1 + args.len() % 2;
            Box::pin(std::future::poll_fn(move |context| {
                context.waker().wake_by_ref();
                let Some(left) = polls.checked_sub(1) else { return Poll::Ready(Ok(args.first().cloned().unwrap_or_default())) };
                polls = left;
                Poll::Pending
            }))
        });
        if expected.is_ok() {
            prop_assert_eq!(compiled(&program, later), expected, "{}", program);
        }
    }
}

proptest! {
    #![proptest_config(config(500))]

    #[test]
    fn reading_only_what_is_reached_changes_nothing(program in accesses(), record in data()) {
        let program = Program::compile(program).unwrap();
        let shown = |result: Result<Value<'_>, json_lisp::Error>| result.map(|value| value.to_string()).map_err(|error| error.class());
        let skimmed = Records::new(&program, (), "test").unwrap().eval(&record.to_string(), 1);
        prop_assert_eq!(shown(skimmed), shown(program.eval_blocking(Env::preamble().with_record(&record))));
    }

    #[test]
    fn a_compiled_path_leads_where_the_function_does(program in accesses(), record in data()) {
        // As a parameter, `.` is not known to the compiler.
        let indirect = json!([["lambda", ["."], program], "."]);
        let shown = |program: &Json, record: Value<'_>| {
            let result = json_lisp::interpreter_blocking(program, Env::preamble().with_record(record));
            result.map(|value| value.to_string()).map_err(|error| error.class())
        };
        let expected = shown(&indirect, (&record).into());
        prop_assert_eq!(&shown(&program, (&record).into()), &expected);
        prop_assert_eq!(&shown(&program, record.clone().into()), &expected);
    }

    #[test]
    fn data_and_programs_are_read_alike(record in data(), at in any::<prop::sample::Index>(), slip in r#"[\[\]{}:,"\\ 0e.tu-]?"#) {
        let mut text = record.to_string();
        let at = text.floor_char_boundary(at.index(text.len()));
        text.replace_range(at..text.ceil_char_boundary(at + usize::from(at % 2 == 0)), &slip);
        let is_json = Program::parse(&text).is_ok();
        let unread = Records::new(&Program::parse("1").unwrap(), (), "test").unwrap().eval(&text, 1);
        prop_assert_eq!(unread.is_ok(), is_json);
        let as_data = Value::parse(&Source::new("test", &*text), &Limits::DEFAULT).ok().map(|value| value.to_string());
        prop_assert_eq!(as_data, is_json.then(|| crate::shown(&format!(r#"["q", {text}]"#), ())));
    }

    #[test]
    fn formatting_keeps_the_value_and_is_stable(value in prop_oneof![programs(), data()]) {
        let format = |text: String| json_lisp::format(&Source::new("test", text), &Limits::DEFAULT).unwrap();
        let formatted = format(value.to_string());
        prop_assert_eq!(serde_json::from_str::<Json>(&formatted).unwrap(), value);
        prop_assert_eq!(format(formatted.clone()), formatted);
    }
}
