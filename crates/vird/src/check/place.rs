//! `=`, `push` and `pop`, and the places that they change.

use sexpr_core::Span;

use super::Checker;
use super::form::Form;
use super::scope::{Callee, Meaning, Overload};
use super::typed::{Typed, Want};
use crate::error::{self, Outcome};
use crate::ir::{Effects, Kind, Node, Op, Place, Step, Type};
use crate::syntax::literal::Literal;
use crate::syntax::{Brackets, Expr};

impl Checker {
    pub(super) fn assign(&mut self, place: &Expr, value: &Expr, span: Span) -> Outcome<Typed> {
        let place = self.place(place)?;
        let value = self
            .check(value, Want::Type(place.ty, self.module[place.root].span))?
            .node;
        let kind = match self.appended(&place, &value) {
            Some(suffix) => Kind::Push(
                Place {
                    ty: Type::STRING,
                    ..place
                },
                suffix,
            ),
            None => Kind::Assign(place, value),
        };
        Ok(self.declared(kind, Type::UNIT, span))
    }

    /// The rest of `(= s (concat s rest))`, which need not copy `s` to add to it.
    fn appended(&self, place: &Place, value: &Node) -> Option<Node> {
        let Kind::Apply(Op::Text, operands) = value.kind() else {
            return None;
        };
        let pieces = Node::pieces(operands);
        let (first, rest) = pieces.split_first()?;
        let starts_with_itself = first.ty() == Type::STRING
            && matches!(first.kind(), Kind::Variable(variable) if *variable == place.root);
        let is_undisturbed =
            !Effects::after_each(&pieces, Effects::default())[0].disturb(place.root, &self.module);
        (starts_with_itself && is_undisturbed).then(|| {
            Node::apply(
                Op::Text,
                rest.iter().copied().cloned().collect(),
                Type::STRING,
                value.span(),
            )
        })
    }

    pub(super) fn push(&mut self, written: &Expr, value: &Expr, span: Span) -> Outcome<Typed> {
        let place = self.place(written)?;
        let part = if place.ty == Type::STRING {
            place.ty
        } else {
            self.element_of(&place, "a Vec or a String", written)?
        };
        let value = self
            .check(value, Want::Type(part, self.module[place.root].span))?
            .node;
        Ok(self.declared(Kind::Push(place, value), Type::UNIT, span))
    }

    pub(super) fn pop(&mut self, written: &Expr, span: Span) -> Outcome<Typed> {
        let place = self.place(written)?;
        let element = self.element_of(&place, "a Vec", written)?;
        Ok(self.declared(Kind::Pop(place), element, span))
    }

    fn ensure_divisible(&self, place: &Place) -> Outcome<()> {
        if place.ty == self.types().base(place.ty) {
            Ok(())
        } else {
            Err(error::constrained_place(&self.types().name(place.ty)))
        }
    }

    fn element_of(&self, place: &Place, expected: &str, written: &Expr) -> Outcome<Type> {
        self.ensure_divisible(place)
            .map_err(|problem| problem.at(written.span()))?;
        let mismatch = || {
            error::mismatch(
                expected,
                &self.types().name(place.ty),
                written.span(),
                Span::default(),
            )
        };
        self.types().element(place.ty).ok_or_else(mismatch)
    }

    fn place(&mut self, expr: &Expr) -> Outcome<Place> {
        self.expanded(expr, |checker, expr| {
            let is_get =
                |overload: &Overload| matches!(overload.callee, Callee::Library(Op::Get, _));
            match (checker.head(expr), expr.as_list(Brackets::Round)) {
                _ if let Some(name) = expr.as_symbol() => checker.named_place(expr, name),
                (Some(Meaning::Form(Form::Field)), Some([_, record, field]))
                    if let Some(field) = field.as_symbol() =>
                {
                    let record = checker.place(record)?;
                    checker.field_of_place(record, field)
                }
                (Some(Meaning::Form(Form::Field)), _) => Err(Form::Field.malformed()),
                (Some(Meaning::Functions(overloads)), Some([_, vec, index]))
                    if overloads.iter().any(is_get) =>
                {
                    let mut place = checker.place(vec)?;
                    place.ty = checker.element_of(&place, "a Vec", vec)?;
                    place.steps.push(Step::Index(
                        checker.check(index, Want::plain(Type::INT))?.node,
                    ));
                    Ok(place)
                }
                _ => checker
                    .check_expanded(expr, Want::Any)
                    .and_then(|_| Err(error::not_a_place())),
            }
        })
    }

    fn named_place(&mut self, expr: &Expr, name: &str) -> Outcome<Place> {
        let (root, fields) = match self.resolve(expr)? {
            Some((Meaning::Variable(root), fields)) => (root, fields),
            None if Literal::parse(name).is_none() && !self.is_convertible_symbol(expr)? => {
                return Err(self.unbound(name));
            }
            _ => return Err(error::not_a_place()),
        };
        let (variable, facts) = (&self.module[root], self.facts(root));
        if !variable.mutable {
            return Err(error::immutable(&variable.name, variable.span));
        }
        if variable.global.is_none() && facts.level != self.context.level {
            return Err(error::captured(&variable.name, variable.span));
        }
        let whole = Place {
            root,
            steps: Vec::new(),
            ty: facts.declared,
        };
        fields
            .into_iter()
            .try_fold(whole, |place, field| self.field_of_place(place, field))
    }

    fn field_of_place(&mut self, mut place: Place, name: &str) -> Outcome<Place> {
        let (position, ty) = self.find_field(place.ty, name)?;
        self.ensure_divisible(&place)?;
        place.steps.push(Step::Field(position));
        Ok(Place { ty, ..place })
    }
}
