//! Vird's syntax with another meaning: round lists are HTML elements, and square ones their attributes.

use vird::{Brackets, Error, Expr, Handler, View};

struct Html;

impl Handler for Html {
    type Output = Result<String, String>;

    fn handle(&mut self, program: &[Expr]) -> Self::Output {
        program.iter().map(|form| self.node(form)).collect()
    }
}

impl Html {
    fn node(&mut self, expr: &Expr) -> Result<String, String> {
        let (tag, rest) = match expr.view() {
            View::Symbol(_) => return Ok(escaped(expr)),
            View::List(Brackets::Round, [tag, rest @ ..]) => (escaped(tag), rest),
            View::List(..) => {
                return Err(format!(
                    "{expr}, at byte {}, is not an element",
                    expr.span().start()
                ));
            }
        };
        let attributes = rest
            .first()
            .and_then(|first| first.as_list(Brackets::Square));
        let children = self.handle(&rest[usize::from(attributes.is_some())..])?;
        let pairs = attributes.unwrap_or_default().chunks_exact(2);
        let attributes: String = pairs
            .map(|pair| format!(" {}=\"{}\"", escaped(&pair[0]), escaped(&pair[1])))
            .collect();
        Ok(format!("<{tag}{attributes}>{children}</{tag}>"))
    }
}

fn escaped(text: &Expr) -> String {
    text.to_string()
        .trim_matches('"')
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('"', "&quot;")
}

fn main() -> Result<(), Error> {
    let page = Html.handle(&vird::read(
        r#"(p [class note] "Tea & " (a [href /cake] cake))"#,
    )?);
    println!("{page:?}");
    assert_eq!(
        page.as_deref(),
        Ok(r#"<p class="note">Tea &amp; <a href="/cake">cake</a></p>"#)
    );
    assert_eq!(
        Html.handle(&vird::read("(p {})")?),
        Err("{}, at byte 3, is not an element".to_owned())
    );
    Ok(())
}
