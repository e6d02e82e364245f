//! Expressions that stand where a type is wanted, and `struct`.

use std::rc::Rc;

use foldhash::HashMap;
use sexpr_core::Span;

use super::binding::Definition;
use super::form::Form;
use super::scope::Meaning;
use super::typed::{Typed, Want};
use super::{Checker, Name};
use crate::error::{self, Outcome, Problem};
use crate::ir::{Fields, Shape, Type, Value};
use crate::syntax::{Brackets, Expr};

/// The type in a `:`, or of a parameter: the two places that allow `Mut`.
pub(super) struct Declared {
    pub ty: Type,
    pub span: Span,
    pub mutable: bool,
    /// Which parameters are `Mut`, if it is a `fnt` written in place.
    pub mutable_parameters: Vec<bool>,
}

impl Checker {
    pub(super) fn declared_type(&mut self, expr: &Expr) -> Outcome<Declared> {
        let span = expr.span();
        self.expanded(expr, |checker, expr| {
            let plain = |ty| Declared {
                ty,
                span,
                mutable: false,
                mutable_parameters: Vec::new(),
            };
            match (checker.form_of(expr), expr.items()) {
                (Some(Form::Mut), [_, inner]) => match checker.declared_type(inner)? {
                    inner if inner.mutable => Err(misplaced_mut()),
                    inner => Ok(Declared {
                        mutable: true,
                        ..inner
                    }),
                },
                (Some(Form::Fnt), [_, parameters, result])
                    if let Some(parameters) = parameters.as_list(Brackets::Square) =>
                {
                    let signature = checker.written_signature(parameters, result)?;
                    Ok(Declared {
                        mutable_parameters: signature.mutable,
                        ..plain(signature.ty)
                    })
                }
                _ => {
                    let typed = checker.check_expanded(expr, Want::plain(Type::TYPE_REF))?;
                    Ok(plain(checker.evaluate(&typed.node)?.as_type()))
                }
            }
        })
    }

    /// A type that values can have, which a `tmt` is not.
    pub(super) fn value_type(&mut self, expr: &Expr) -> Outcome<Type> {
        let typed = self.check(expr, Want::plain(Type::TYPE_REF))?;
        self.as_value_type(&typed)
    }

    pub(super) fn as_value_type(&mut self, typed: &Typed) -> Outcome<Type> {
        let ty = self.evaluate(&typed.node)?.as_type();
        self.ensure_value_type(ty)
            .map(|()| ty)
            .map_err(|problem| problem.at(typed.span()))
    }

    pub(super) fn ensure_value_type(&self, ty: Type) -> Outcome<()> {
        match self.types().shape(ty) {
            Shape::Template(_) => Err(error::misplaced_type("tmt", "as the type of a template")),
            _ => Ok(()),
        }
    }

    pub(super) fn wrong_declaration(&self, declared: &Declared, what: &str) -> Problem {
        let name = self.types().name(declared.ty);
        error::wrong_declaration(
            &if declared.mutable {
                format!("[Mut {name}]")
            } else {
                name
            },
            what,
        )
        .at(declared.span)
    }

    pub(super) fn type_form(&mut self, form: Form, operands: &[Expr]) -> Outcome<Type> {
        let first_list = operands
            .first()
            .and_then(|first| first.as_list(Brackets::Square));
        self.spend(first_list.map_or(0, <[_]>::len))?;
        let shape = match (form, operands, first_list) {
            (Form::Vec, [element], _) => Shape::Vec(self.value_type(element)?),
            (Form::Mut, [_], _) => return Err(misplaced_mut()),
            (Form::Blob, [size], _) => match self.evaluate_as(size, Type::INT)?.as_int() {
                bytes @ 1..=8 => Shape::Blob(bytes as u8),
                bytes => return Err(error::blob_size(bytes).at(size.span())),
            },
            (Form::Fnt, [_, result], Some(parameters)) => {
                return Ok(self.written_signature(parameters, result)?.ty);
            }
            (Form::Tmt, [_], Some(parameters)) => {
                let parameter = |written| Ok(self.evaluate_as(written, Type::TYPE_REF)?.as_type());
                Shape::Template(parameters.iter().map(parameter).collect::<Outcome<_>>()?)
            }
            (Form::Constrain, [ty, predicates @ ..], _) if !predicates.is_empty() => {
                return self.constrain(ty, predicates);
            }
            _ => return Err(form.malformed()),
        };
        Ok(self.module.types.intern(shape))
    }

    pub(super) fn define_struct(&mut self, definition: Definition<'_>) -> Outcome<()> {
        let Definition {
            name,
            declared,
            value: expr,
            ..
        } = definition;
        if let Some(declared) =
            declared.filter(|declared| declared.mutable || declared.ty != Type::TYPE_REF)
        {
            return Err(self.wrong_declaration(declared, "a struct, which is a TypeRef,"));
        }
        let ty = self.module.types.declare_struct(name.text, None);
        self.bind(name, Meaning::Constant(Value::of_type(ty), Type::TYPE_REF))?;
        self.struct_fields(ty, expr)
    }

    /// Finishes the struct `ty` from its form.
    pub(super) fn struct_fields(&mut self, ty: Type, expr: &Expr) -> Outcome<()> {
        let (written, names) = parse_struct(expr)?;
        self.spend(written.len() + names.len())?;
        self.hold(
            names
                .iter()
                .map(|name| name.text.len() + size_of::<Fields>())
                .sum(),
        )?;
        let types: Rc<[Type]> = written
            .iter()
            .map(|field| self.value_type(field))
            .collect::<Outcome<_>>()?;
        if types.len() != names.len() {
            return Err(error::unequal_lists("field", types.len(), names.len()));
        }
        ensure_distinct(&names)?;
        if self.types().holds_directly(&types, ty) {
            return Err(error::holds_itself(&self.types().name(ty)));
        }
        self.module.types.define_struct(
            ty,
            Fields {
                names: names.iter().map(|name| name.text.into()).collect(),
                types,
            },
        );
        Ok(())
    }
}

/// The field types and the field names.
pub(super) fn parse_struct(expr: &Expr) -> Outcome<(&[Expr], Vec<Name<'_>>)> {
    let parts = || {
        let [_, types, names] = expr.items() else {
            return None;
        };
        types
            .as_list(Brackets::Square)
            .zip(Name::all(names.as_list(Brackets::Square)?))
    };
    parts().ok_or_else(|| Form::Struct.malformed().at(expr.span()))
}

pub(super) fn ensure_distinct(names: &[Name<'_>]) -> Outcome<()> {
    let mut seen = HashMap::default();
    names
        .iter()
        .try_for_each(|name| match seen.insert(name.text, name.span) {
            Some(first) => Err(error::duplicate(name.text, first).at(name.span)),
            None => Ok(()),
        })
}

fn misplaced_mut() -> Problem {
    error::misplaced_type("Mut", "around the whole type in `:`, or of a parameter")
}
