//! A client builds a selector and sends its text. A server evaluates it, and answers with each title's source path.

use serde_json::{Value as Json, json};
use visp::{Content, Error, Field, Limits, Program, Selector, object};

struct Article;

impl Article {
    const TITLE: Field<Self, String> = Field::new("title");
    const TAGS: Field<Self, Vec<String>> = Field::new("tags");
}

/// The client has the content's types, but not the content.
fn request(tag: &str) -> Result<String, Error> {
    let cards = Selector::<Vec<Article>>::module("/articles")
        .filter(|article, _| article.field(Article::TAGS).includes(tag))
        .map(|article, rank| object! {"rank" => rank, "title" => article.field(Article::TITLE)});
    Ok(cards.build()?.to_string())
}

/// The server has the content, and does not trust the text.
fn respond(text: &str, articles: &Json) -> Result<Json, Error> {
    let limits = Limits::default()
        .with_max_steps(100_000)
        .with_max_memory(1 << 20);
    let program = Program::compile(&visp::parse(text)?)?;
    let host = Content::new().with_module("/articles", articles);
    let cards = program.eval(&host, &limits)?;
    let paths: Vec<_> = cards
        .elements()
        .map(|card| card.get("title")?.path())
        .collect();
    Ok(json!({"cards": cards.to_json()?, "edit": paths}))
}

fn main() -> Result<(), Error> {
    let articles = json!([
        {"title": "Opening hours", "tags": ["news"]},
        {"title": "Rye starter", "tags": ["baker's notes", "howto"]},
    ]);
    let text = request("baker's notes")?;
    let response = respond(&text, &articles)?;
    println!("sent      {text}\nreceived  {response}");
    assert_eq!(
        response,
        json!({"cards": [{"rank": 0, "title": "Rye starter"}], "edit": [r#"/articles?p=1."title""#]})
    );
    Ok(())
}
