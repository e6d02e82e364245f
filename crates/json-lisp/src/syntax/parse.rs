//! JSON's grammar. Open brackets are kept in a vector, so nesting takes no stack.

use sexpr_core::{Class, Error, Limits, Span, quoted};

use super::token::{Lexer, Token};
use crate::error;

/// One part of a JSON text, in the order written.
#[derive(Clone, Copy)]
pub(super) enum Event {
    Open,
    Key,
    Atom(Token),
    /// Its span is the whole list or object.
    Close,
}

/// Reads exactly one JSON value. Bad JSON is an error of `class`.
pub(super) fn parse(
    text: &str,
    class: Class,
    limits: &Limits,
    on: impl FnMut(Event, Span),
) -> Result<(), Error> {
    Parser {
        text,
        class,
        limits,
        lexer: Lexer::new(text),
        open: Vec::new(),
        on,
    }
    .run()
}

/// Whether `text` leaves a bracket open, so that a REPL should ask for more.
pub fn is_incomplete(text: &str) -> bool {
    let mut lexer = Lexer::new(text);
    let mut open = 0_usize;
    loop {
        match lexer.next().0 {
            Token::Mark('[' | '{') => open += 1,
            Token::Mark(']' | '}') => open = open.saturating_sub(1),
            Token::BrokenString | Token::Unknown => return false,
            Token::End => return open > 0,
            _ => {}
        }
    }
}

struct Parser<'t, F> {
    text: &'t str,
    class: Class,
    limits: &'t Limits,
    lexer: Lexer<'t>,
    /// The bracket that will close each open list or object, and where it was opened.
    open: Vec<(char, Span)>,
    on: F,
}

type Lexeme = (Token, Span);

impl<F: FnMut(Event, Span)> Parser<'_, F> {
    fn run(&mut self) -> Result<(), Error> {
        let mut next = Some(self.lexer.next());
        while let Some(first) = next {
            next = match self.begin_value(first)? {
                Some(inner) => Some(inner),
                None => self.after_value()?,
            };
        }
        Ok(())
    }

    /// Takes an atom or an opening bracket. Gives the start of the first value inside, if there is one.
    fn begin_value(&mut self, (token, span): Lexeme) -> Result<Option<Lexeme>, Error> {
        let closer = match token {
            Token::Mark('[') => ']',
            Token::Mark('{') => '}',
            Token::Null | Token::Bool(_) | Token::Number | Token::String => {
                (self.on)(Event::Atom(token), span);
                return Ok(None);
            }
            _ => return Err(self.unexpected((token, span), "a value")),
        };
        self.open.push((closer, span));
        self.limits
            .check_nesting(self.open.len())
            .map_err(|exceeded| error::limit(exceeded).at(span))?;
        (self.on)(Event::Open, span);
        let next = self.lexer.next();
        if next.0 == Token::Mark(closer) {
            self.close(next.1);
            return Ok(None);
        }
        self.begin_item(closer, next).map(Some)
    }

    /// Closes what ends here. Gives the start of the next value, if there is one.
    fn after_value(&mut self) -> Result<Option<Lexeme>, Error> {
        loop {
            let (token, span) = self.lexer.next();
            match (self.open.last(), token) {
                (None, Token::End) => return Ok(None),
                (None, _) => {
                    return Err(self.unexpected((token, span), "nothing after the first value"));
                }
                (Some(&(closer, _)), Token::Mark(mark)) if mark == closer => self.close(span),
                (Some(&(closer, _)), Token::Mark(',')) => {
                    let next = self.lexer.next();
                    if next.0 == Token::Mark(closer) {
                        let message = format!("JSON has no comma before `{closer}`");
                        return Err(error::bad_json(self.class, message, span)
                            .with_help("remove the comma"));
                    }
                    return self.begin_item(closer, next).map(Some);
                }
                (Some(&(closer, _)), _) => {
                    return Err(self.unexpected((token, span), &format!("`,` or `{closer}`")));
                }
            }
        }
    }

    /// In an object, takes the key and the colon. Gives the start of the value.
    fn begin_item(&mut self, closer: char, first: Lexeme) -> Result<Lexeme, Error> {
        if closer == ']' {
            return Ok(first);
        }
        if first.0 != Token::String {
            return Err(self.unexpected(first, "a key in double quotes"));
        }
        (self.on)(Event::Key, first.1);
        match self.lexer.next() {
            (Token::Mark(':'), _) => Ok(self.lexer.next()),
            other => Err(self.unexpected(other, "`:`")),
        }
    }

    fn close(&mut self, closer: Span) {
        if let Some((_, opener)) = self.open.pop() {
            (self.on)(Event::Close, opener.to(closer));
        }
    }

    fn unexpected(&self, (token, span): Lexeme, expected: &str) -> Error {
        let spelt = self.text.get(span.range()).unwrap_or_default();
        let found = match token {
            Token::BrokenString => return self.broken_string(span),
            Token::End => "the end of the text".to_owned(),
            _ => quoted(spelt),
        };
        let error = error::bad_json(
            self.class,
            format!("expected {expected}, found {found}"),
            span,
        );
        match (token, self.open.last()) {
            (Token::End | Token::Mark(']' | '}'), Some(&(closer, opener)))
                if token != Token::Mark(closer) =>
            {
                error
                    .with_label(opener, "still open")
                    .with_help(format!("close it with `{closer}`"))
            }
            (Token::Unknown, _) if matches!(spelt, "/" | "#" | ";") => {
                error.with_help("JSON has no comments")
            }
            (Token::Unknown, _) if !spelt.contains(|c: char| c.is_ascii_digit()) => {
                error.with_help("names and text go in double quotes")
            }
            _ => error,
        }
    }

    fn broken_string(&self, span: Span) -> Error {
        let here = |length| Span::new(span.end(), span.end() + length);
        match self.text.as_bytes().get(span.end()) {
            Some(b'\\') => error::bad_json(self.class, "JSON has no such escape", here(2))
                .with_help(
                    r#"the escapes are \" \\ \/ \b \f \n \r \t, and \u with four hex digits"#,
                ),
            None | Some(b'\n' | b'\r') => {
                error::bad_json(self.class, "this string is not closed", span)
                    .with_help(r#"end it with `"`; inside a string, write a line end as \n"#)
            }
            Some(control) => error::bad_json(
                self.class,
                "a string cannot hold a raw control character",
                here(1),
            )
            .with_help(format!("write it as \\u{control:04x}")),
        }
    }
}
