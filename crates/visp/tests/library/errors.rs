//! Errors as they are shown.

use serde_json::json;
use visp::{Content, Documents, Limits, Source};

use crate::run;

fn rendered(programs: &[&str]) -> String {
    let articles = json!([{"title": "Rye", "lead": null}]);
    let host = Content::new()
        .with_module("/articles", &articles)
        .with_binding("articles", &articles);
    let render = |text: &&str| {
        run(text, &host, &Limits::default())
            .expect_err(text)
            .render(false)
    };
    programs.iter().map(render).collect::<Vec<_>>().join("\n")
}

#[test]
fn syntax() {
    insta::assert_snapshot!(rendered(&[
        "",
        "!(map articles\n  ('title' @[0,0])",
        "(eq 'a''b')",
        "'a ${x y}'",
        "'${(f x}'",
        "articles.length",
        "!(map articles @0)",
        "(val articles)",
    ]));
}

#[test]
fn before_the_run() {
    insta::assert_snapshot!(rendered(&[
        "(concat (val '/artcles') artciles 1)",
        "!(fliter articles 'x')",
        "(concat (map articles) (at articles) @[0,0])",
        r#"(json '{"é": ${articles}, b: 2}')"#,
        "(json '{${articles}: 1}')",
    ]));
}

#[test]
fn while_running() {
    insta::assert_snapshot!(rendered(&[
        "!(map articles ('text' ('lead' @[0,0])))",
        "(trim articles)",
        "((articles) articles)",
        "(json ('title' ('0' articles)))",
    ]));
}

#[test]
fn data_files() {
    let render = |text| {
        let added =
            Documents::new().add_modules(&Source::new("modules.json", text), &Limits::default());
        added.expect_err(text).render(false)
    };
    insta::assert_snapshot!(
        [
            "{\n  \"/é\": [1,]\n}",
            "{\"/a\": 1e999}",
            "{\"/a\": \"b",
            " []"
        ]
        .map(render)
        .join("\n")
    );
}
