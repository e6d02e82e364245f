//! Seeded property tests.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use serde_json::{Value as Json, json};
use visp::{Content, Documents, Error, Limits, Program, Selector, Source, Value, array, object};

use crate::{compiled, printed, programs};

const LIMITS: &Limits = &Limits::DEFAULT;

fn joined(pieces: &'static [&'static str], most: usize) -> impl Strategy<Value = String> {
    vec(select(pieces), 0..most).prop_map(|pieces| pieces.concat())
}

fn awkward_string() -> impl Strategy<Value = String> {
    joined(
        &[
            "a", "'", "\"", "\\", "$", "{", "}", "${", "\n", "\0", "é😀", " ", ")",
        ],
        6,
    )
}

/// A program in wire form, and the same with loose white space.
fn wire_and_loose() -> impl Strategy<Value = (String, String)> {
    let text = || {
        joined(
            &[
                "a", " ", r"\'", r"\${", r"\\", r"\n", "$ ", "{", "}", "\n", "(é",
            ],
            4,
        )
    };
    let atom = prop_oneof![
        select(&["x", "-1", "a!@$", "@[0,1]", "@[99999999999,0]", "()"][..])
            .prop_map(str::to_owned),
        text().prop_map(|text| format!("'{text}'")),
        text().prop_map(|text| format!("(val '{text}')")),
    ];
    atom.prop_map(|atom| (atom.clone(), atom))
        .prop_recursive(4, 24, 3, move |inner| {
            let space = || select(&[" ", "\n\t", "\r\n "][..]);
            prop_oneof![
                (vec(inner.clone(), 1..4), space()).prop_map(|(items, space)| {
                    let (wire, loose): (Vec<_>, Vec<_>) = items.into_iter().unzip();
                    (
                        format!("({})", wire.join(" ")),
                        format!("({space}{}{space})", loose.join(space)),
                    )
                }),
                (inner.clone(), inner.clone(), space()).prop_map(|(x, body, space)| (
                    format!("!(map {} (json {}))", x.0, body.0),
                    format!("!(map{space}{}  ( json {}))", x.1, body.1)
                )),
                (text(), inner, text(), space()).prop_map(|(before, hole, after, space)| {
                    (
                        format!("'{before}${{({})}}{after}'", hole.0),
                        format!("'${{'{before}'}}${{{space}({}){space}}}{after}'", hole.1),
                    )
                }),
            ]
        })
}

fn json_value() -> impl Strategy<Value = Json> {
    let scalar = prop_oneof![
        Just(Json::Null),
        any::<bool>().prop_map(Json::from),
        any::<i32>().prop_map(Json::from),
        (-1e9..1e9_f64).prop_map(|number| json!(number.trunc() + 0.25)),
        awkward_string().prop_map(Json::from),
        any::<String>().prop_map(Json::from),
    ];
    scalar.prop_recursive(3, 40, 30, |inner| {
        let key = prop_oneof![
            awkward_string(),
            (0..40_u32).prop_map(|index| index.to_string())
        ];
        prop_oneof![
            vec(inner.clone(), 0..4).prop_map(Json::from),
            vec((key, inner), 0..40).prop_map(Json::from_iter)
        ]
    })
}

/// A value's text and path, then those of each member.
fn unfolded(value: &Value, out: &mut Vec<(String, Option<String>)>) {
    out.push((printed(value).unwrap(), value.path()));
    for member in value
        .elements()
        .chain(value.entries().map(|(_, member)| member))
    {
        unfolded(&member, out);
    }
}

fn outcome(result: Result<Value, Error>) -> Result<Vec<(String, Option<String>)>, String> {
    let mut all = Vec::new();
    unfolded(&result.map_err(|error| format!("{error:?}"))?, &mut all);
    Ok(all)
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn print_then_parse_is_the_identity((wire, loose) in wire_and_loose()) {
        let expr = visp::parse(&loose).unwrap();
        prop_assert_eq!(expr.to_string(), wire.as_str());
        prop_assert_eq!(visp::parse(&wire).unwrap(), expr);
    }

    #[test]
    fn the_wire_form_of_a_string_keeps_its_meaning(
        parts in vec((joined(&["$", r"\$", r"\\", "a"], 3), joined(&["{", "}", "$", r"\'"], 2)), 0..4),
    ) {
        let holes: String = parts.iter().map(|(text, literal)| format!("{text}${{'{literal}'}}")).collect();
        let text = format!("'{holes}'");
        let wire = visp::parse(&text).unwrap().to_string();
        prop_assert_eq!(visp::parse(&wire).unwrap().to_string(), wire.as_str());
        prop_assert_eq!(crate::run(&wire, &Content::new(), LIMITS).unwrap(), crate::run(&text, &Content::new(), LIMITS).unwrap());
    }

    #[test]
    fn a_built_selector_gives_what_the_chain_gives_in_rust(
        key in awkward_string(),
        label in awkward_string(),
        texts in vec(awkward_string(), 1..4),
        picks in vec(0..4_usize, 0..6),
    ) {
        let rows: Vec<_> = picks.iter().map(|pick| &texts[pick % texts.len()]).collect();
        let wanted = &texts[0];
        let expected: Json = rows
            .iter()
            .filter(|&&text| text == wanted)
            .enumerate()
            .map(|(index, text)| json!({&label: [index, format!("{text}{label}"), {&key: label}, rows.len()]}))
            .collect();

        let module: Selector = Selector::module("/it's ${a}");
        let selector = module.filter(|row, _| row.get(&key).eq(wanted)).map(|row, index| {
            object! {label => array![index, row.get(&key).concat(&label), object! {key => &label}, module.length()]}
        });
        let content: Json = rows.iter().map(|text| json!({&key: text})).collect();
        let host = Content::new().with_module("/it's ${a}", &content);
        let program = Program::compile(&visp::parse(&selector.build().unwrap().to_string()).unwrap()).unwrap();
        prop_assert_eq!(program.eval(&host, LIMITS).unwrap().to_json().unwrap(), expected);
    }

    #[test]
    fn data_cannot_add_structure_to_a_pattern(text in joined(&["\"", "\\", ",", ":", "]", "}", "1", "${t}", "\0"], 8)) {
        let binding = json!(text);
        let host = Content::new().with_binding("t", &binding);
        let program = compiled(r#"(json '[${t}, {"${t}": "<${t}>"}]')"#, LIMITS).unwrap();
        prop_assert_eq!(program.eval(&host, LIMITS).unwrap().to_json().unwrap(), json!([text, {&text: format!("<{text}>")}]));
    }

    #[test]
    fn json_is_read_as_serde_json_wrote_it(value in json_value()) {
        let text = format!("{value:#}");
        let mut documents = Documents::new();
        documents.add_module("/m", &Source::new("m.json", &text), LIMITS).unwrap();
        documents.add_module("/text", &Source::new("text.json", json!(text).to_string()), LIMITS).unwrap();
        for program in ["(val '/m')", "(json (val '/text'))", "(json (stringify (val '/m')))"] {
            let program = compiled(program, LIMITS).unwrap();
            prop_assert_eq!(&documents.eval(&program, LIMITS).unwrap().to_json().unwrap(), &value);
        }
    }

    #[test]
    fn a_host_and_documents_give_the_same_values_and_paths(text in programs::program()) {
        let Ok(program) = compiled(&text, LIMITS) else { return Err(TestCaseError::reject("an argument that andThen lacks")) };
        let [module, binding] = [programs::MODULE, programs::BINDING].map(|text| text.parse::<Json>().unwrap());
        let host = Content::new().with_module("/m", &module).with_binding("x", &binding);
        let mut documents = Documents::new();
        documents.add_module("/m", &Source::new("m.json", programs::MODULE), LIMITS).unwrap();
        documents.add_bindings(&Source::new("b.json", json!({"x": binding}).to_string()), LIMITS).unwrap();
        prop_assert_eq!(outcome(program.eval(&host, LIMITS)), outcome(documents.eval(&program, LIMITS)));
    }
}
