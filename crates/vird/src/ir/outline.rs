//! The types of a host's values, which belong to no one program.

use super::{Packing, Shape, Type, Types};

#[derive(Clone)]
pub(crate) enum Outline {
    /// One of the constants of [`Type`].
    Named(Type),
    Vec(Box<Self>),
    Tuple(Vec<Self>),
}

impl Outline {
    pub fn intern(&self, types: &mut Types) -> Type {
        let shape = match self {
            Self::Named(ty) => return *ty,
            Self::Vec(element) => Shape::Vec(element.intern(types)),
            Self::Tuple(fields) => {
                Shape::Tuple(fields.iter().map(|field| field.intern(types)).collect())
            }
        };
        types.intern(shape)
    }

    /// Whether values of the two have the same form, constraints aside.
    pub fn matches(&self, ty: Type, types: &Types) -> bool {
        match self {
            Self::Named(own) => *own == types.base(ty),
            Self::Vec(own) => types
                .element(ty)
                .is_some_and(|element| own.matches(element, types)),
            Self::Tuple(own) => types
                .fields(ty)
                .is_some_and(|fields| Self::match_all(own, fields, types)),
        }
    }

    pub fn match_all(own: &[Self], others: &[Type], types: &Types) -> bool {
        own.len() == others.len()
            && own
                .iter()
                .zip(others)
                .all(|(own, &other)| own.matches(other, types))
    }

    pub fn name(&self) -> String {
        let mut types = Types::default();
        let ty = self.intern(&mut types);
        types.name(ty)
    }

    pub fn packing(&self) -> Packing {
        let is_word = |outline: &Self| matches!(outline, Self::Named(ty) if ![Type::STRING, Type::EXPR].contains(ty));
        match self {
            Self::Vec(element) if matches!(**element, Self::Named(ty) if ty == Type::BOOLEAN || ty == Type::blob(1)) => {
                Packing::Bytes
            }
            Self::Vec(element) if is_word(element) => Packing::Words,
            Self::Tuple(fields) if fields.iter().all(is_word) => Packing::Words,
            _ => Packing::Items,
        }
    }
}
