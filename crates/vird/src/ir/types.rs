//! Types. Each is stored once, so equal types have equal numbers.

use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use sexpr_core::Exceeded;

use super::{Constraint, Meter, Packing, Set};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Type(pub u32);

impl Type {
    pub const UNIT: Self = Self(0);
    pub const BOOLEAN: Self = Self(1);
    pub const INT: Self = Self(2);
    pub const FLOAT: Self = Self(3);
    pub const STRING: Self = Self(4);
    pub const EXPR: Self = Self(5);
    pub const TYPE_REF: Self = Self(6);
    pub const SYMBOL: Self = Self(7);
    pub const EXPR_LIST: Self = Self(8);
    pub const EXPRS: Self = Self(9);

    /// `bytes` is from 1 to 8.
    pub const fn blob(bytes: u8) -> Self {
        Self(Self::EXPRS.0 + bytes as u32)
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Shape {
    Unit,
    Boolean,
    Int,
    Float,
    String,
    Expr,
    TypeRef,
    Blob(u8),
    Vec(Type),
    Tuple(Rc<[Type]>),
    Struct(usize),
    Function(Rc<[Type]>, Type),
    Template(Rc<[Type]>),
    Constrained(Type, Constraint),
}

/// How a template's argument is shown in the name of its struct.
pub(crate) enum Label {
    Type(Type),
    Text(String),
}

pub(crate) struct Fields {
    pub names: Vec<Rc<str>>,
    pub types: Rc<[Type]>,
}

pub(super) struct Struct {
    pub name: Rc<str>,
    pub arguments: Option<Vec<Label>>,
    /// Absent while they are being checked.
    fields: Option<Fields>,
}

pub(crate) struct Types {
    pub(super) shapes: Vec<Shape>,
    numbers: HashMap<Shape, Type>,
    pub(super) structs: Vec<Struct>,
}

impl Default for Types {
    fn default() -> Self {
        let of_kind = |kind| {
            Shape::Constrained(
                Type::EXPR,
                Constraint {
                    set: Some(Set::only(kind)),
                    predicates: Vec::new(),
                },
            )
        };
        let mut types = Self {
            shapes: Vec::new(),
            numbers: HashMap::default(),
            structs: Vec::new(),
        };
        // In the order of the constants of `Type`.
        let named = [
            Shape::Unit,
            Shape::Boolean,
            Shape::Int,
            Shape::Float,
            Shape::String,
            Shape::Expr,
            Shape::TypeRef,
            of_kind(Constraint::SYMBOL_KIND),
            of_kind(Constraint::LIST_KIND),
            Shape::Vec(Type::EXPR),
        ];
        for shape in named.into_iter().chain((1..=8).map(Shape::Blob)) {
            types.intern(shape);
        }
        types
    }
}

impl Types {
    pub fn intern(&mut self, shape: Shape) -> Type {
        *self.numbers.entry(shape).or_insert_with_key(|shape| {
            self.shapes.push(shape.clone());
            Type(self.shapes.len() as u32 - 1)
        })
    }

    pub fn contains(&self, ty: Type) -> bool {
        (ty.0 as usize) < self.shapes.len()
    }

    pub fn constrained(&mut self, base: Type, constraint: Constraint) -> Type {
        match self.normalized(base, constraint) {
            constraint if constraint == Constraint::default() => base,
            constraint => self.intern(Shape::Constrained(base, constraint)),
        }
    }

    /// Cuts a constraint's set to the measures of `base`, and drops it if it allows them all.
    pub fn normalized(&self, base: Type, mut constraint: Constraint) -> Constraint {
        constraint.set = constraint.set.and_then(|set| {
            let all = self.measures(base)?;
            Some(set.intersection(&all)).filter(|set| *set != all)
        });
        constraint
    }

    pub fn declare_struct(&mut self, name: &str, arguments: Option<Vec<Label>>) -> Type {
        self.structs.push(Struct {
            name: name.into(),
            arguments,
            fields: None,
        });
        self.intern(Shape::Struct(self.structs.len() - 1))
    }

    pub fn define_struct(&mut self, ty: Type, fields: Fields) {
        if let Shape::Struct(index) = *self.shape(ty) {
            self.structs[index].fields = Some(fields);
        }
    }

    pub fn base(&self, ty: Type) -> Type {
        match self.shapes[ty.0 as usize] {
            Shape::Constrained(base, _) => base,
            _ => ty,
        }
    }

    /// The shape of the base.
    pub fn shape(&self, ty: Type) -> &Shape {
        &self.shapes[self.base(ty).0 as usize]
    }

    pub fn constraint(&self, ty: Type) -> Constraint {
        match &self.shapes[ty.0 as usize] {
            Shape::Constrained(_, constraint) => constraint.clone(),
            _ => Constraint::default(),
        }
    }

    /// Whether every value of `narrow` is one of `wide`.
    pub fn is_within(&self, narrow: Type, wide: Type) -> bool {
        self.base(narrow) == self.base(wide)
            && self.constraint(narrow).implies(&self.constraint(wide))
    }

    /// Drops each item whose parameters are less specific than another's.
    pub fn keep_most_specific<T>(&self, items: &mut Vec<T>, parameters: impl Fn(&T) -> &[Type]) {
        let beats =
            |a: &[Type], b: &[Type]| a != b && a.iter().zip(b).all(|(&a, &b)| self.is_within(a, b));
        let beaten: Vec<_> = items
            .iter()
            .map(|item| {
                items
                    .iter()
                    .any(|other| beats(parameters(other), parameters(item)))
            })
            .collect();
        let mut beaten = beaten.into_iter();
        items.retain(|_| beaten.next() == Some(false));
    }

    /// Every measure that a value of the base can have, if it has one.
    pub fn measures(&self, ty: Type) -> Option<Set> {
        Some(match self.shape(ty) {
            Shape::Int => Set::between(i64::MIN.into(), i64::MAX.into()),
            Shape::Blob(bytes) => Set::between(0, (1 << (8 * bytes)) - 1),
            Shape::String | Shape::Vec(_) => Set::between(0, i64::MAX.into()),
            Shape::Expr => Set::between(Constraint::SYMBOL_KIND, Constraint::LIST_KIND),
            _ => return None,
        })
    }

    pub fn is_integer(&self, ty: Type) -> bool {
        matches!(self.shape(ty), Shape::Int | Shape::Blob(_))
    }

    pub fn is_numeric(&self, ty: Type) -> bool {
        matches!(self.shape(ty), Shape::Int | Shape::Blob(_) | Shape::Float)
    }

    pub fn is_record(&self, ty: Type) -> bool {
        matches!(self.shape(ty), Shape::Tuple(_) | Shape::Struct(_))
    }

    /// Whether its values are 64 bits that own nothing.
    pub fn is_word(&self, ty: Type) -> bool {
        self.is_numeric(ty)
            || matches!(
                self.shape(ty),
                Shape::Unit | Shape::Boolean | Shape::TypeRef
            )
    }

    pub fn element(&self, ty: Type) -> Option<Type> {
        match self.shape(ty) {
            Shape::Vec(element) => Some(*element),
            _ => None,
        }
    }

    /// The parameters and the result of a function type; any other type has none, and gives Unit.
    pub fn signature(&self, ty: Type) -> (Rc<[Type]>, Type) {
        match self.shape(ty) {
            Shape::Function(parameters, result) => (parameters.clone(), *result),
            _ => (Rc::new([]), Type::UNIT),
        }
    }

    /// The field types of a tuple, or of a struct that is finished.
    pub fn fields(&self, ty: Type) -> Option<&Rc<[Type]>> {
        match self.shape(ty) {
            Shape::Tuple(fields) => Some(fields),
            Shape::Struct(index) => Some(&self.structs[*index].fields.as_ref()?.types),
            _ => None,
        }
    }

    /// The names that a struct gives its fields.
    pub fn field_names(&self, ty: Type) -> Option<&[Rc<str>]> {
        match self.shape(ty) {
            Shape::Struct(index) => Some(&self.structs[*index].fields.as_ref()?.names),
            _ => None,
        }
    }

    /// The type of a Vec's elements, or of a record's field at `index`.
    pub fn part(&self, ty: Type, index: usize) -> Type {
        let field = || self.fields(ty)?.get(index).copied();
        self.element(ty).or_else(field).unwrap_or(Type::UNIT)
    }

    /// How a String, a Vec or a record holds its parts.
    pub fn packing(&self, ty: Type) -> Packing {
        match self.shape(ty) {
            Shape::String => Packing::Bytes,
            Shape::Vec(element)
                if matches!(self.shape(*element), Shape::Boolean | Shape::Blob(1)) =>
            {
                Packing::Bytes
            }
            Shape::Vec(element) if self.is_word(*element) => Packing::Words,
            _ if self
                .fields(ty)
                .is_some_and(|fields| fields.iter().all(|&field| self.is_word(field))) =>
            {
                Packing::Words
            }
            _ => Packing::Items,
        }
    }

    pub fn holds_function(&self, ty: Type, meter: &mut Meter) -> Result<bool, Exceeded> {
        let mut seen = HashSet::default();
        let mut waiting = vec![ty];
        while let Some(ty) = waiting.pop() {
            meter.charge(4)?;
            if matches!(self.shape(ty), Shape::Function(..)) {
                return Ok(true);
            }
            if !self.is_word(ty) && seen.insert(ty) {
                waiting.extend(self.element(ty));
                waiting.extend(self.fields(ty).into_iter().flat_map(|fields| fields.iter()));
            }
        }
        Ok(false)
    }

    /// Whether one of `fields` holds the struct `owner` other than inside a Vec or a function.
    pub fn holds_directly(&self, fields: &[Type], owner: Type) -> bool {
        let mut seen = HashSet::default();
        let mut waiting = fields.to_vec();
        while let Some(ty) = waiting.pop() {
            if self.base(ty) == owner {
                return true;
            }
            // A type that was made before the struct cannot mention it.
            if ty > owner && seen.insert(ty) {
                waiting.extend(self.fields(ty).into_iter().flat_map(|fields| fields.iter()));
            }
        }
        false
    }
}
