//! The errors that can be found without running: in what is certainly code, taken or not.

use sexpr_core::{Error, Span, deeper};

use super::Written;
use super::scope::{Known, Scope};
use crate::preamble::{Builtin, Special};
use crate::syntax::Form;
use crate::value::{Items, Kind, Value};
use crate::{Env, error};

/// Past this many, finding a near name for each would cost more than anyone reads.
const MOST_SUGGESTIONS: usize = 100;

pub(crate) fn check<'a>(ast: &Value<'a>, written: &Written, env: &Env<'a>) -> Result<(), Error> {
    let mut checker = Checker {
        written,
        env,
        scope: Scope::new(env.rebound),
        errors: Vec::new(),
    };
    if ast.kind() != Kind::String {
        checker.expression(ast, written.whole());
    }
    Error::gather(checker.errors).map_err(|error| error.in_source(&written.source))
}

struct Checker<'c, 'a> {
    written: &'c Written,
    env: &'c Env<'a>,
    scope: Scope<'a>,
    errors: Vec<Error>,
}

impl<'a> Checker<'_, 'a> {
    /// Gives whether it is a `lambda` or `rec` form.
    fn expression(&mut self, code: &Value<'a>, within: Span) -> bool {
        let span = self.written.span(code, within);
        if let Some(name) = code.as_str() {
            self.name(name, span);
        }
        let Some(items) = code.as_items() else {
            return false;
        };
        let Some(head) = items.get(0).map(|head| head.to_value()) else {
            self.errors.push(error::empty_call().at(span));
            return false;
        };
        self.call(&head, items.rest(), span);
        matches!(self.special(&head), Some(Special::Lambda | Special::Rec))
    }

    fn name(&mut self, name: &str, span: Span) {
        if self.scope.find(name).is_none() && self.env.get(name).is_none() {
            let candidates = self.scope.names().chain(self.env.names());
            let considered = if self.errors.len() < MOST_SUGGESTIONS {
                usize::MAX
            } else {
                0
            };
            self.errors
                .push(error::unbound(name, candidates.take(considered)).at(span));
        }
    }

    /// The value of a head that is an atom, or a name that the program does not bind.
    fn outside_value(&self, head: &Value<'a>) -> Option<Value<'a>> {
        match head.as_str() {
            Some(name) => self
                .scope
                .find(name)
                .is_none()
                .then(|| self.env.get(name))?,
            None => (head.kind() != Kind::List).then(|| head.clone()),
        }
    }

    fn special(&self, head: &Value<'a>) -> Option<Special> {
        if let Builtin::Special(special) = self.outside_value(head)?.as_builtin()? {
            Some(special)
        } else {
            None
        }
    }

    /// Gives whether it is certainly a function.
    fn head(&mut self, head: &Value<'a>, span: Span) -> bool {
        let is_lambda = self.expression(head, span);
        if let Some(value) = self.outside_value(head) {
            if !matches!(value.kind(), Kind::Function | Kind::Form) {
                self.errors
                    .push(error::not_callable(&value).at(self.written.span(head, span)));
            }
            return value.kind() == Kind::Function;
        }
        let known = head
            .as_str()
            .and_then(|name| self.scope.find(name))
            .map(|variable| self.scope.known(variable));
        is_lambda || known.is_some_and(Known::is_function)
    }

    fn call(&mut self, head: &Value<'a>, operands: Items<'_, 'a>, span: Span) {
        deeper(|| {
            match self
                .special(head)
                .map(|special| Form::parse(special, operands))
            {
                Some(Ok(form)) => {
                    let mark = self.scope.mark();
                    self.form(form, span);
                    self.scope.restore(&mark);
                }
                Some(Err(wrong_shape)) => self.errors.push(wrong_shape.at(span)),
                None if self.head(head, span) => self.expressions(operands.to_vec(), span),
                None => {}
            }
        });
    }

    fn expressions(&mut self, codes: impl IntoIterator<Item = Value<'a>>, span: Span) {
        for code in codes {
            self.expression(&code, span);
        }
    }

    fn form(&mut self, form: Form<'a>, span: Span) {
        match form {
            Form::Quote(_) => {}
            Form::If(parts) => self.expressions(parts, span),
            Form::Define(definition) => {
                self.scope.bind(definition.name.map(|name| {
                    (
                        name,
                        Known::Itself {
                            is_function: !definition.is_macro,
                        },
                    )
                }));
                self.scope.bind(
                    definition
                        .parameters
                        .into_iter()
                        .map(|name| (name, Known::Nothing)),
                );
                self.expression(&definition.body, span);
            }
            Form::Let { pairs, body } => {
                let are_functions: Vec<_> = pairs
                    .iter()
                    .map(|(_, code)| self.expression(code, span))
                    .collect();
                self.scope.define(pairs, are_functions);
                self.expression(&body, span);
            }
            Form::Splice { head, operands } => {
                self.call(&head, operands.as_items().unwrap_or(Items::Own(&[])), span)
            }
            Form::Spread { head, name } => {
                self.head(&head, span);
                self.expression(&name, span);
            }
        }
    }
}
