//! Tokens to trees.

use sexpr_core::{Error, Limits, Source, Span};

use super::Expr;
use super::lexer::{Token, tokens, unescaped};
use crate::error::{self, Outcome, Sources};

/// Reads a text into its top-level forms, under the default limits.
///
/// ```
/// let forms = vird::read("(greet 'you') // twice")?;
/// assert_eq!(forms[0].to_string(), "(greet 'you')");
/// assert_eq!(forms[0].span().range(), 0..13);
/// # Ok::<(), vird::Error>(())
/// ```
pub fn read(text: &str) -> Result<Vec<Expr>, Error> {
    read_at(text, 0, &Limits::DEFAULT)
        .map_err(|problem| Sources::of(&Source::new("<text>", text)).report(problem))
}

/// Like [`read`], for a named text and under the given limits.
pub fn read_with(source: &Source, limits: &Limits) -> Result<Vec<Expr>, Error> {
    read_at(source.text(), 0, limits).map_err(|problem| Sources::of(source).report(problem))
}

/// Whether a text ends inside a bracket, a quote or a comment, so that more lines could complete it.
pub fn is_incomplete(text: &str) -> bool {
    read_at(text, 0, &Limits::DEFAULT).is_err_and(|problem| problem.is_unclosed())
}

/// Most symbols have been seen shortly before, and sharing a payload is cheaper than allocating it.
struct RecentSymbols([Option<Expr>; 256]);

impl RecentSymbols {
    fn new() -> Self {
        Self([const { None }; _])
    }

    fn symbol(&mut self, payload: &str) -> Expr {
        let hash = payload
            .bytes()
            .fold(0_u8, |hash, byte| hash.wrapping_mul(31).wrapping_add(byte));
        match &mut self.0[usize::from(hash)] {
            Some(seen) if seen.as_symbol() == Some(payload) => seen.clone(),
            slot => slot.insert(Expr::symbol(payload)).clone(),
        }
    }
}

/// Reads a text whose spans start at `origin`.
pub(crate) fn read_at(text: &str, origin: usize, limits: &Limits) -> Outcome<Vec<Expr>> {
    limits.check_source(text.len())?;
    // The items of every open list lie here, one list after another.
    let mut items = Vec::new();
    let mut open = Vec::new();
    let mut recent = RecentSymbols::new();
    for (token, range) in tokens(text) {
        let span = Span::new(origin + range.start, origin + range.end);
        let opening = |length| Span::new(span.start(), span.start() + length);
        match token {
            Token::Bare => items.push(recent.symbol(&text[range]).at(span)),
            Token::Quoted => items.push(Expr::symbol(&unescaped(&text[range])).at(span)),
            Token::Comment => {}
            Token::Open(brackets) => {
                open.push((brackets, span, items.len()));
                limits
                    .check_nesting(open.len())
                    .map_err(|exceeded| error::Problem::from(exceeded).at(span))?;
            }
            Token::Close(found) => match open.pop() {
                Some((brackets, opener, first)) if brackets == found => {
                    let list = Expr::list(brackets, items.drain(first..));
                    items.push(list.at(opener.to(span)));
                }
                Some((brackets, opener, _)) => {
                    return Err(error::mismatched(brackets, opener, found).at(span));
                }
                None => return Err(error::stray(found).at(span)),
            },
            Token::UnclosedQuote => {
                return Err(error::unclosed("quote", &text[range][..1]).at(opening(1)));
            }
            Token::UnclosedComment => return Err(error::unclosed("comment", "*/").at(opening(2))),
        }
    }
    match open.pop() {
        Some((brackets, opener, _)) => {
            Err(error::unclosed("bracket", brackets.closer()).at(opener))
        }
        None => Ok(items),
    }
}
