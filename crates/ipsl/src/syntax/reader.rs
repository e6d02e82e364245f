use sexpr_core::{Error, Span};

use super::lexer::Lexer;
use super::{Bracket, Literal, Token};
use crate::Cid;
use crate::error::syntax;
use crate::limits::Meter;

/// What the stack of a reader, and of a compiler that recurses beside it, takes for one level.
const BYTES_PER_LEVEL: usize = 512;

/// Gives a program's tokens, and fails at the first that the grammar does not allow.
///
/// So the compiler and the formatter have no syntax errors of their own.
pub(crate) struct Reader<'a> {
    lexer: Lexer<'a>,
    open: Vec<(Form, Span)>,
    started: bool,
}

#[derive(Clone, Copy)]
enum Form {
    Call { named: bool },
    Scope { aliased: bool, expressions: u8 },
    Decorated,
}

impl<'a> Reader<'a> {
    pub fn new(text: &'a str, meter: &Meter) -> Result<Self, Error> {
        meter.check_source(text.len())?;
        Ok(Self {
            lexer: Lexer::new(text),
            open: Vec::new(),
            started: false,
        })
    }

    pub fn next(&mut self, meter: &mut Meter) -> Result<(Token<'a>, Span), Error> {
        let (token, span) = self.lexer.next()?;
        self.admit(&token, span, meter)
            .map_err(|error| error.at(span))?;
        Ok((token, span))
    }

    fn admit(&mut self, token: &Token<'_>, span: Span, meter: &mut Meter) -> Result<(), Error> {
        let length = span.range().len();
        meter.charge(if matches!(token, Token::Literal(Literal::Cid(_))) {
            Cid::text_steps(length)
        } else {
            length
        })?;
        match (token, self.open.last_mut()) {
            (Token::Literal(_), _) => {
                self.begin_expression(span)?;
                self.end_decorators(meter);
            }
            (Token::Open(Bracket::Value), _) => {
                self.enter(Form::Call { named: false }, span, meter)?
            }
            (Token::Open(Bracket::Scope), _) => self.enter(
                Form::Scope {
                    aliased: false,
                    expressions: 0,
                },
                span,
                meter,
            )?,
            (Token::Decorator(_), _) => self.enter(Form::Decorated, span, meter)?,
            (_, Some((Form::Decorated, decorator))) => {
                return Err(syntax::idle_decorator(*decorator));
            }
            (Token::Comment, _) => {}
            (
                Token::Name(_),
                Some((
                    Form::Call {
                        named: seen @ false,
                    }
                    | Form::Scope {
                        aliased: seen @ false,
                        expressions: 0,
                    },
                    _,
                )),
            ) => *seen = true,
            (Token::Name(name), _) => return Err(syntax::bare_name(name, span)),
            (Token::Close(bracket), None) => return Err(syntax::unopened(bracket.closer(), span)),
            (Token::Close(bracket), Some(&mut (form, opener))) => {
                form.check_complete(*bracket, opener, span)?;
                self.leave(meter);
                self.end_decorators(meter);
            }
            (Token::End, Some((form, opener))) => {
                return Err(syntax::unclosed(
                    form.bracket().opener(),
                    form.bracket().closer(),
                    *opener,
                ));
            }
            (Token::End, None) if !self.started => return Err(syntax::empty(span)),
            (Token::End, None) => {}
        }
        Ok(())
    }

    fn begin_expression(&mut self, span: Span) -> Result<(), Error> {
        match self.open.last_mut() {
            None if self.started => return Err(syntax::second_expression(span)),
            None => self.started = true,
            Some((Form::Call { named: false }, _)) => return Err(syntax::no_name(span)),
            Some((Form::Scope { expressions: 2, .. }, _)) => return Err(syntax::scope_form(span)),
            Some((Form::Scope { expressions, .. }, _)) => *expressions += 1,
            Some(_) => {}
        }
        Ok(())
    }

    fn enter(&mut self, form: Form, span: Span, meter: &mut Meter) -> Result<(), Error> {
        self.begin_expression(span)?;
        self.open.push((form, span));
        meter.check_nesting(self.open.len())?;
        meter.hold(BYTES_PER_LEVEL)
    }

    fn leave(&mut self, meter: &mut Meter) {
        self.open.pop();
        meter.release(BYTES_PER_LEVEL);
    }

    fn end_decorators(&mut self, meter: &mut Meter) {
        while matches!(self.open.last(), Some((Form::Decorated, _))) {
            self.leave(meter);
        }
    }
}

impl Form {
    fn bracket(self) -> Bracket {
        if matches!(self, Self::Scope { .. }) {
            Bracket::Scope
        } else {
            Bracket::Value
        }
    }

    fn check_complete(self, closed_by: Bracket, opener: Span, closer: Span) -> Result<(), Error> {
        match self {
            _ if closed_by != self.bracket() => {
                Err(syntax::mismatched(self.bracket().closer(), closer, opener))
            }
            Self::Call { named: false } => Err(syntax::no_name(opener.to(closer))),
            Self::Scope {
                expressions: ..2, ..
            } => Err(syntax::scope_form(opener.to(closer))),
            _ => Ok(()),
        }
    }
}
