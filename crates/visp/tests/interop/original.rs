//! Random selectors give the values and paths that @valbuild/core gives.
//!
//! They keep outside the differences that the manual lists: every property exists, `eq` is of scalars, `filter` uses no
//! index, and no hole holds a bare argument or the result of `map` or `filter`.

use proptest::collection::vec;
use proptest::prelude::*;
use serde_json::{Value as Json, json};
use visp::{Content, Limits, Program, Selector, array, object};

use crate::{node, samples};

fn articles() -> Json {
    let article = |id: usize| {
        let hero = json!({"_type": "file", "_ref": format!("/public/{id}.png"), "metadata": {"width": id}});
        json!({
            "id": id,
            "title": (["Rye", "Crème \"brûlée\"", ""][id % 3]),
            "live": id.is_multiple_of(2),
            "hero": (id % 3 != 1).then_some(hero),
            "author": {"name": (["Ada", "Bo"][id % 2]), "2024": id % 4},
            "tags": (["news", "food", "howto"][..=id % 3]),
        })
    };
    (0..6).map(article).collect()
}

/// Makes each choice from a list of random numbers.
struct Chooser(std::vec::IntoIter<usize>);

impl Chooser {
    fn below(&mut self, bound: usize) -> usize {
        self.0.next().unwrap_or(0) % bound
    }

    fn scalar(&mut self, article: &Selector) -> Selector {
        match self.below(9) {
            0 => article.get("id"),
            1 => article.get("title"),
            2 => article.get("live"),
            3 => article.get("author").get("name"),
            4 => article.get("author").get("2024"),
            5 => article.get("tags").length().cast(),
            6 => article.get("tags").index(0),
            7 => article.get("hero").and_then(|hero| hero.get("url")),
            _ => article
                .get("hero")
                .and_then(|hero| hero.get("metadata").get("width")),
        }
    }

    fn test(&mut self, article: &Selector, outer: Option<&Selector>) -> Selector {
        let scalar = self.scalar(article);
        match (self.below(6), outer) {
            (0, _) => scalar.eq("Ada").cast(),
            (1, _) => scalar.eq(2).cast(),
            (2, _) => scalar.eq(true).cast(),
            (3 | 4, Some(outer)) => scalar.eq(self.scalar(outer)).cast(),
            _ => scalar,
        }
    }

    fn list(&mut self, outer: Option<&Selector>) -> Selector {
        (0..self.below(3)).fold(Selector::module("/a"), |list, _| {
            list.filter(|article, _| self.test(&article, outer))
        })
    }

    fn projection(&mut self, article: &Selector, depth: usize) -> Selector {
        match self.below(if depth < 2 { 7 } else { 5 }) {
            0 => self.scalar(article),
            1 => self.test(article, None),
            2 => Selector::of(
                object! {"a" => self.scalar(article), "n" => 1.5, "o" => object! {"b" => self.scalar(article)}},
            ),
            3 => Selector::of(array![self.scalar(article), "x", article.get("tags")]),
            4 => article.get("tags").map(|_, index| index).cast(),
            5 => self
                .scalar(article)
                .and_then(|_| self.projection(article, depth + 1)),
            _ => self
                .list(Some(article))
                .map(|other, _| self.projection(&other, depth + 1))
                .cast(),
        }
    }

    fn selector(&mut self) -> Selector {
        let (all, index): (Selector, _) = (Selector::module("/a"), self.below(6));
        match self.below(5) {
            0 => self.projection(&all.index(index), 0),
            1 => all
                .map(|article, _| self.projection(&article, 0))
                .index(index),
            2 => self.scalar(
                &all.filter(|article, _| article.get("live"))
                    .index(index % 3),
            ),
            3 => all
                .map(|article, _| object! {"k" => self.scalar(&article)})
                .index(index)
                .get("k"),
            _ => self
                .list(None)
                .map(|article, _| self.projection(&article, 0))
                .cast(),
        }
    }
}

#[test]
fn random_selectors() {
    let articles = articles();
    let host = Content::new().with_module("/a", &articles);
    let build = |choices: Vec<usize>| Chooser(choices.into_iter()).selector().build().unwrap();
    let exprs: Vec<_> = samples(vec(any::<usize>(), 40), 2000)
        .into_iter()
        .map(build)
        .collect();
    let jobs = exprs
        .iter()
        .map(|expr| json!({"text": expr.to_string(), "modules": {"/a": articles}}));
    for (expr, original) in exprs.iter().zip(node("original.js", jobs.collect())) {
        let program = Program::compile(expr).unwrap();
        let value = program.eval(&host, &Limits::default()).unwrap();
        assert_eq!(
            json!({"val": value, "valPath": value.path()}),
            original,
            "{expr}"
        );
    }
}
