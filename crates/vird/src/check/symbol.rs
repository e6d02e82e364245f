//! Symbols: names, paths, literals, and what a user's conversions make of the rest.

use sexpr_core::{Span, quoted};

use super::scope::Meaning;
use super::typed::{Typed, Want};
use super::{Checker, Name};
use crate::error::{self, Outcome, Problem};
use crate::ir::{Kind, Node, Shape, Type, Value, VariableId};
use crate::syntax::Expr;
use crate::syntax::literal::Literal;

impl Checker {
    pub(super) fn symbol(&mut self, expr: &Expr, want: Want) -> Outcome<Typed> {
        let name = Name {
            text: expr.as_symbol().unwrap_or_default(),
            span: expr.span(),
        };
        self.spend(1)?;
        self.machine.meter().charge_bytes(name.text.len())?;
        if let Some((meaning, fields)) = self.resolve(expr)? {
            let want = if fields.is_empty() { want } else { Want::Any };
            let whole = self.value_of(name, meaning, want)?;
            return fields
                .into_iter()
                .try_fold(whole, |record, field| self.field(record, field, name.span));
        }
        let base = want.base(self.types());
        if base.is_some()
            && let Some(converted) = self.convert_symbol(expr, base)?
        {
            return Ok(converted);
        }
        if let Some(literal) = Literal::parse(name.text) {
            return self.literal(literal, name, base);
        }
        self.convert_symbol(expr, None)?
            .ok_or_else(|| self.unbound(name.text))
    }

    pub(super) fn unbound(&self, name: &str) -> Problem {
        // In a path, the slip is in the first part.
        let first = name
            .split('.')
            .next()
            .filter(|first| !first.is_empty())
            .unwrap_or(name);
        error::unbound(name, first, self.scopes.visible_names(self.context.scope))
    }

    /// What a name or a path through scopes means, and the fields that the path goes on to.
    pub(super) fn resolve<'a>(&self, expr: &'a Expr) -> Outcome<Option<(Meaning, Vec<&'a str>)>> {
        if let Some(meaning) = self.meaning(expr) {
            return Ok(Some((meaning, Vec::new())));
        }
        let text = expr.as_symbol().unwrap_or_default();
        let Some((mut meaning, mut parts)) = self.path(text) else {
            return Ok(None);
        };
        let mut owner = text.split('.').next().unwrap_or_default();
        while let Some(part) = parts.next() {
            meaning = match meaning {
                Meaning::Scope(scope) => self.scopes.member(scope, part).ok_or_else(|| {
                    error::no_member(
                        &format!("the scope {}", quoted(owner)),
                        part,
                        self.scopes.members(scope),
                    )
                })?,
                Meaning::Variable(_) | Meaning::Constant(..) => {
                    return Ok(Some((meaning, [part].into_iter().chain(parts).collect())));
                }
                _ => return Err(error::no_fields(&quoted(owner), part)),
            };
            owner = part;
        }
        Ok(Some((meaning, Vec::new())))
    }

    fn value_of(&mut self, name: Name<'_>, meaning: Meaning, want: Want) -> Outcome<Typed> {
        if let Some(function) = meaning.sole_function() {
            return Ok(Typed::unknown(self.function_value(function, name.span)));
        }
        match meaning {
            Meaning::Variable(variable) => Ok(self.variable(variable, name.span)),
            Meaning::Constant(value, ty) => Ok(self.constant(value, ty, name.span)),
            Meaning::True => Ok(self.constant(Value::boolean(true), Type::BOOLEAN, name.span)),
            Meaning::Functions(overloads) => {
                match want.base(self.types()).map(|base| self.types().shape(base)) {
                    Some(Shape::Function(parameters, result)) => {
                        let (parameters, result) = (parameters.clone(), Want::plain(*result));
                        self.forwarding_function(name, &overloads, parameters, result)
                    }
                    _ => Err(error::untyped_set(name.text)),
                }
            }
            Meaning::Form(_) => Err(error::not_a_value(name.text, "a form")),
            Meaning::Macro(_) => Err(error::not_a_value(name.text, "a macro")),
            Meaning::Template(_) => Err(error::not_a_value(name.text, "a template")),
            Meaning::Scope(_) => Err(error::not_a_value(name.text, "a scope")),
        }
    }

    /// The constant word that stands for an immutable name wherever it is used, so that the name needs no storage.
    pub(super) fn inlined(&self, id: VariableId) -> Option<&Value> {
        let initialiser = self.facts(id).initialiser.as_ref()?;
        initialiser
            .as_constant()
            .filter(|_| self.types().is_word(initialiser.ty()))
    }

    pub(super) fn variable(&self, id: VariableId, span: Span) -> Typed {
        let variable = &self.module[id];
        let kind = self
            .inlined(id)
            .cloned()
            .map_or(Kind::Variable(id), Kind::Constant);
        Typed {
            subject: (!variable.mutable).then_some(id),
            ..Typed::new(
                Node::new(kind, variable.ty, span),
                self.known_here(id).clone(),
            )
        }
    }

    fn literal(
        &self,
        literal: Literal<'_>,
        name: Name<'_>,
        wanted: Option<Type>,
    ) -> Outcome<Typed> {
        let types = self.types();
        let ty = match literal {
            Literal::String(text) => {
                return Ok(self.constant(Value::string(text), Type::STRING, name.span));
            }
            Literal::Float(_) => Type::FLOAT,
            _ => wanted
                .filter(|&base| types.is_numeric(base))
                .unwrap_or(Type::INT),
        };
        let value = match types.measures(ty).and_then(|all| all.bounds()) {
            Some((least, greatest)) => (literal.integer())
                .filter(|number| (least..=greatest).contains(number))
                .map(|number| Value::Word(number as u64)),
            None => literal.float().map(Value::float),
        };
        let value = value.ok_or_else(|| error::numeral_range(name.text, &types.name(ty)))?;
        Ok(self.constant(value, ty, name.span))
    }

    /// Whether it is an integer numeral that no binding has taken over.
    pub(super) fn is_integer_numeral(&self, expr: &Expr) -> bool {
        expr.as_symbol()
            .and_then(Literal::parse)
            .is_some_and(Literal::is_integer)
            && self.meaning(expr).is_none()
    }
}
