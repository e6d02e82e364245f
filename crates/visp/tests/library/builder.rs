//! The text that each chain builds.

use serde_json::json;
use visp::selector::IntoTerm;
use visp::{Content, Field, Limits, Selector, array, object};

use crate::shown;

fn a() -> Selector {
    Selector::module("/a")
}

fn b() -> Selector {
    Selector::module("/b")
}

macro_rules! builds {
    ($($name:ident: $chain:expr => $text:expr;)*) => {$(
        #[test]
        fn $name() {
            assert_eq!($chain.build().unwrap().to_string(), $text);
        }
    )*};
}

builds! {
    property: a().index(0).get("title") => "('title' ('0' (val '/a')))";
    length: a().length() => "('length' (val '/a'))";
    eq_string: a().eq("hi") => "(eq (val '/a') 'hi')";
    eq_number: a().eq(1.5) => "(eq (val '/a') (json '1.5'))";
    eq_null: a().eq(()) => "(eq (val '/a') ())";
    eq_selector: a().eq(b()) => "(eq (val '/a') (val '/b'))";
    and_then_property: a().and_then(|v| v.get("url")) => "!(andThen (val '/a') ('url' @[0,0]))";
    and_then_string: a().and_then(|_| "yes") => r#"!(andThen (val '/a') (json '"yes"'))"#;
    and_then_null: a().and_then(|_| ()) => "!(andThen (val '/a') ())";
    map_index: a().map(|_, i| i) => "!(map (val '/a') @[0,1])";
    filter_eq: a().filter(|v, _| v.get("live").eq(true))
        => "!(filter (val '/a') (eq ('live' @[0,0]) (json 'true')))";
    filter_then_map: a().filter(|v, _| v.get("live")).map(|v, _| v.get("id"))
        => "!(map !(filter (val '/a') ('live' @[0,0])) ('id' @[0,0]))";
    nested_maps: a().map(|v, _| v.get("tags").map(|t, j| array![v.get("id"), t, j]))
        => "!(map (val '/a') !(map ('tags' @[0,0]) (json '[${('id' @[0,0])}, ${@[1,0]}, ${@[1,1]}]')))";
    flat_object: a().map(|v, _| object! {"t" => v.get("title"), "n" => 1, "s" => "x", "z" => ()})
        => r#"!(map (val '/a') (json '{"t": ${('title' @[0,0])}, "n": 1, "s": "x", "z": ${()}}'))"#;
    nested_object: a().map(|v, _| object! {"o" => object! {"t" => v}, "k" => array![1, "b", object! {"c" => false}]})
        => r#"!(map (val '/a') (json '{"o": ${'{"t": ${@[0,0]}}'}, "k": [1, "b", {"c": false}]}'))"#;
    empty_containers: a().map(|_, _| array![array![], object! {}, array![()]])
        => "!(map (val '/a') (json '[[], {}, ${'[${()}]'}]'))";
    json_escapes: a().map(|_, _| object! {"k" => array![1, "b\"\n"], "e" => object! {}})
        => r#"!(map (val '/a') (json '{"k": [1, "b\"\n"], "e": {}}'))"#;
    index_keys_first: a().map(|v, _| object! {"b" => v, 2 => 1, 1 => 1e21})
        => r#"!(map (val '/a') (json '{"1": 1e+21, "2": 1, "b": ${@[0,0]}}'))"#;
    object_of_selectors: Selector::of(object! {"all" => a(), "n" => b().length()})
        => r#"(json '{"all": ${(val '/a')}, "n": ${('length' (val '/b'))}}')"#;
    real_depth: a().map(|v, _| b().filter(|w, _| w.eq(v)))
        => "!(map (val '/a') !(filter (val '/b') (eq @[1,0] @[0,0])))";
    quote_and_hole: a().get("it's ${x}") => r"('it\'s \${x}' (val '/a'))";
    even_backslashes: a().get(r"\\'\n") => r"('\\\'\n' (val '/a'))";
    key_that_no_literal_spells: a().get(r"a\") => r#"((json '"a\\"') (val '/a'))"#;
    string_that_no_literal_spells: a().eq(r"\$") => r#"(eq (val '/a') (json '"\\$"'))"#;
    binding_as_key: a().get_by(&Selector::<String>::binding("key")) => "((key) (val '/a'))";
    host_method: a().call("pad", [3.into_term()]) => "(pad (val '/a') (json '3'))";
}

#[test]
fn a_selector_is_renumbered_where_it_is_reused() {
    let ids = b().map(|w, _| w.get("id"));
    assert_eq!(
        Selector::of(array![&ids, a().map(|_, _| &ids)])
            .build()
            .unwrap()
            .to_string(),
        "(json '[${!(map (val '/b') ('id' @[0,0]))}, ${!(map (val '/a') !(map (val '/b') ('id' @[1,0])))}]')"
    );
}

#[test]
fn what_cannot_be_written_is_an_error() {
    let mut escaped = None;
    let _ = a().map(|v, _| escaped.insert(v).clone());
    let escaped = escaped.unwrap();
    for (selector, code) in [
        (Selector::module(r"/a\"), "visp::value::unspellable"),
        (Selector::binding("a b"), "visp::value::unspellable"),
        (a().eq(f64::NAN).cast(), "visp::value::unspellable"),
        (
            Selector::of(array![f64::INFINITY]),
            "visp::value::unspellable",
        ),
        (a().call("val", []), "visp::value::unspellable"),
        (escaped.clone(), "visp::name::argument"),
        (b().map(|_, _| escaped).cast(), "visp::name::argument"),
    ] {
        assert_eq!(selector.build().unwrap_err().code(), code);
    }
}

#[test]
fn an_object_is_never_taken_for_a_serialized_value() {
    let text = Selector::of(object! {"val" => 1, "valPath" => "/x"})
        .build()
        .unwrap()
        .to_string();
    assert_eq!(
        shown(&text, &Content::new(), &Limits::default()),
        r#"{"val":1,"valPath":"/x"}"#
    );
}

#[test]
fn typed_chains_run() {
    struct Post;
    const TITLE: Field<Post, String> = Field::new("title");
    const LEAD: Field<Post, Option<String>> = Field::new("lead");
    let posts = Selector::<Vec<Post>>::module("/a");
    let words: Selector<Vec<String>> =
        posts.flat_map(|post, _| post.field(TITLE).trim().split(" "));
    let leads: Selector<Vec<Option<String>>> =
        posts.map(|post, _| post.field(LEAD).if_some(|lead| lead.to_upper_case()));
    let all = Selector::of(array![
        words.slice(1, ()).concat("z").join("+").to_lower_case(),
        leads.stringify(),
        words.find(|word, _| word.ends_with("t")),
        words.some(|word, _| word.starts_with("R")),
        words.every(|word, _| word.includes("e")),
        words.index_of(words.at(-1)),
    ]);
    let content = json!([{"title": " Rye Oat", "lead": "new"}, {"title": "Spelt", "lead": null}]);
    assert_eq!(
        shown(
            &all.build().unwrap().to_string(),
            &Content::new().with_module("/a", &content),
            &Limits::default()
        ),
        r#"["oat+spelt+z","[\"NEW\",null]","Oat",true,false,2]"#
    );
}
