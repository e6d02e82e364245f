//! Checked expressions.

use std::rc::Rc;

use foldhash::HashSet;
use sexpr_core::{Span, deeper};

use super::{FunctionId, Module, Type, Value, VariableId};

/// An expression whose names and overloads are resolved. Cloning shares it.
#[derive(Clone)]
pub(crate) struct Node(Rc<Parts>);

struct Parts {
    kind: Kind,
    ty: Type,
    span: Span,
    effects: Effects,
    /// Nodes in the tree, with shared ones counted each time.
    size: u32,
}

pub(crate) enum Kind {
    Constant(Value),
    Variable(VariableId),
    /// Makes a function value, copying its captures.
    Closure(FunctionId),
    /// Gives a variable its first value. A local lives until the end of the block that this stands in.
    Let(VariableId, Node),
    /// Statements, then the result.
    Block(Vec<Node>, Node),
    If(Node, Node, Node),
    While(Node, Node),
    /// `function` is what `callee` gives, where that is known.
    Call {
        callee: Node,
        function: Option<FunctionId>,
        arguments: Vec<Node>,
    },
    Apply(Op, Vec<Node>),
    Assign(Place, Node),
    Push(Place, Node),
    Pop(Place),
}

pub(crate) struct Place {
    pub root: VariableId,
    pub steps: Vec<Step>,
    pub ty: Type,
}

pub(crate) enum Step {
    Field(u32),
    Index(Node),
}

/// An operation on operands that are all evaluated first, from left to right.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Op {
    Arithmetic(Arithmetic),
    Compare(Comparison),
    Negate,
    Abs,
    Not,
    Sqrt,
    Floor,
    /// To the node's type. To the same type it only keeps a call from being a tail call.
    Cast,
    /// A Vec or a record, from its parts.
    Build,
    Field(u32),
    Get,
    Length,
    Slice,
    /// Of two Vecs; Strings are joined by [`Op::Text`].
    Concat,
    Fill,
    /// The String of all the operands, as they print.
    Text,
    Fixed,
    ParseInt,
    ParseFloat,
    Chars,
    Char,
    IndexOf,
    StartsWith,
    EndsWith,
    Split,
    Join,
    IsSymbol,
    Items,
    Brackets,
    Symbol,
    List,
    Gensym,
    BaseType,
    /// The symbol that denotes a type.
    TypeSymbol,
    /// Asks the checker for the type of an Expr.
    TypeRefOf,
    Fail,
    Print,
    PrintLine,
    ReadLine,
    ReadInt,
    AtEnd,
    Host(u32),
}

impl Op {
    pub fn is_input_or_output(self) -> bool {
        matches!(
            self,
            Self::Print
                | Self::PrintLine
                | Self::ReadLine
                | Self::ReadInt
                | Self::AtEnd
                | Self::Host(_)
        )
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Min,
    Max,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Comparison {
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    Unequal,
}

impl Comparison {
    /// The comparison that holds when this one does not; not so for Floats.
    pub fn negated(self) -> Self {
        match self {
            Self::Less => Self::GreaterOrEqual,
            Self::LessOrEqual => Self::Greater,
            Self::Greater => Self::LessOrEqual,
            Self::GreaterOrEqual => Self::Less,
            Self::Equal => Self::Unequal,
            Self::Unequal => Self::Equal,
        }
    }

    /// The same comparison, with its sides swapped.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::Greater => Self::Less,
            Self::GreaterOrEqual => Self::LessOrEqual,
            Self::Equal | Self::Unequal => self,
        }
    }

    #[inline]
    pub fn holds<T: PartialOrd>(self, a: T, b: T) -> bool {
        match self {
            Self::Less => a < b,
            Self::LessOrEqual => a <= b,
            Self::Greater => a > b,
            Self::GreaterOrEqual => a >= b,
            Self::Equal => a == b,
            Self::Unequal => a != b,
        }
    }
}

/// What evaluating a node may do, besides giving a value.
#[derive(Clone, Copy, Default)]
pub(crate) struct Effects {
    /// It may change a variable itself.
    pub writes: bool,
    /// It may call a function, and so change a global.
    pub calls: bool,
    /// It may fail, or do anything else whose order can be seen.
    pub acts: bool,
}

impl Effects {
    fn with(self, other: Self) -> Self {
        Self {
            writes: self.writes || other.writes,
            calls: self.calls || other.calls,
            acts: self.acts || other.acts,
        }
    }

    fn of(kind: &Kind, ty: Type) -> Self {
        let acts = match kind {
            Kind::Constant(_) | Kind::Variable(_) => false,
            Kind::Apply(Op::Arithmetic(_) | Op::Negate | Op::Abs | Op::Cast, _) => {
                ty != Type::FLOAT
            }
            Kind::Apply(op, _) => !matches!(
                op,
                Op::Compare(_) | Op::Not | Op::Sqrt | Op::Floor | Op::Field(_) | Op::Length
            ),
            _ => true,
        };
        Self {
            writes: matches!(kind, Kind::Assign(..) | Kind::Push(..) | Kind::Pop(_)),
            calls: matches!(kind, Kind::Call { .. }),
            acts,
        }
    }

    /// For each node, the effects of those after it and then of `finally`.
    pub fn after_each(nodes: &[&Node], finally: Self) -> Vec<Self> {
        let mut later = finally;
        let mut all = vec![later; nodes.len()];
        for (effects, node) in all.iter_mut().zip(nodes).rev() {
            *effects = later;
            later = later.with(node.effects());
        }
        all
    }

    /// Whether they may change that variable, so that what was read from it has to be copied first.
    pub fn disturb(self, id: VariableId, module: &Module) -> bool {
        let variable = &module[id];
        variable.mutable && (self.writes || (self.calls && variable.global.is_some()))
    }
}

impl Place {
    pub fn indexes(&self) -> impl Iterator<Item = &Node> {
        self.steps.iter().filter_map(Step::index)
    }
}

impl Step {
    pub fn index(&self) -> Option<&Node> {
        match self {
            Self::Index(index) => Some(index),
            Self::Field(_) => None,
        }
    }
}

impl Kind {
    /// In the order of evaluation.
    pub fn each_child<'a>(&'a self, mut visit: impl FnMut(&'a Node)) {
        match self {
            Self::Constant(_) | Self::Variable(_) | Self::Closure(_) => {}
            Self::Let(_, value) => visit(value),
            Self::Block(statements, result) => statements.iter().chain([result]).for_each(visit),
            Self::If(test, yes, no) => [test, yes, no].into_iter().for_each(visit),
            Self::While(test, body) => [test, body].into_iter().for_each(visit),
            Self::Call {
                callee, arguments, ..
            } => [callee].into_iter().chain(arguments).for_each(visit),
            Self::Apply(_, operands) => operands.iter().for_each(visit),
            Self::Assign(place, value) | Self::Push(place, value) => {
                place.indexes().chain([value]).for_each(visit)
            }
            Self::Pop(place) => place.indexes().for_each(visit),
        }
    }
}

impl Node {
    /// `ty` is a base: constraints mean nothing at run time.
    pub fn new(kind: Kind, ty: Type, span: Span) -> Self {
        let mut effects = Effects::of(&kind, ty);
        let mut size = 1_u32;
        kind.each_child(|child| {
            effects = effects.with(child.effects());
            size = size.saturating_add(child.0.size);
        });
        Self(Rc::new(Parts {
            kind,
            ty,
            span,
            effects,
            size,
        }))
    }

    pub fn constant(value: Value, ty: Type, span: Span) -> Self {
        Self::new(Kind::Constant(value), ty, span)
    }

    pub fn unit(span: Span) -> Self {
        Self::constant(Value::UNIT, Type::UNIT, span)
    }

    pub fn apply(op: Op, operands: Vec<Self>, ty: Type, span: Span) -> Self {
        Self::new(Kind::Apply(op, operands), ty, span)
    }

    pub fn block(statements: Vec<Self>, result: Self, span: Span) -> Self {
        let ty = result.ty();
        if statements.is_empty() {
            result
        } else {
            Self::new(Kind::Block(statements, result), ty, span)
        }
    }

    pub fn kind(&self) -> &Kind {
        &self.0.kind
    }

    pub fn ty(&self) -> Type {
        self.0.ty
    }

    pub fn span(&self) -> Span {
        self.0.span
    }

    pub fn effects(&self) -> Effects {
        self.0.effects
    }

    pub fn size(&self) -> usize {
        self.0.size as usize
    }

    pub fn as_constant(&self) -> Option<&Value> {
        match self.kind() {
            Kind::Constant(value) => Some(value),
            _ => None,
        }
    }

    /// The things that `nodes` print, with each [`Op::Text`] opened up, so that no String is made only to be copied.
    pub fn pieces(nodes: &[Self]) -> Vec<&Self> {
        let mut pieces = Vec::new();
        let mut waiting: Vec<_> = nodes.iter().rev().collect();
        while let Some(node) = waiting.pop() {
            match node.kind() {
                Kind::Apply(Op::Text, operands) => waiting.extend(operands.iter().rev()),
                _ => pieces.push(node),
            }
        }
        pieces
    }

    /// This node and all below it, but not the bodies of the functions that they make or call.
    pub fn descendants(&self) -> impl Iterator<Item = &Self> {
        let mut waiting = vec![self];
        std::iter::from_fn(move || {
            let node = waiting.pop()?;
            node.kind().each_child(|child| waiting.push(child));
            Some(node)
        })
    }

    /// The locals that it reads but that neither it nor `bound` binds.
    pub fn free_variables(
        &self,
        bound: impl Iterator<Item = VariableId>,
        module: &Module,
    ) -> Vec<VariableId> {
        let mut bound: HashSet<_> = bound.collect();
        let mut used = Vec::new();
        for node in self.descendants() {
            match node.kind() {
                Kind::Variable(variable) => used.push(*variable),
                Kind::Closure(function) => used.extend(&module[*function].captures),
                Kind::Let(variable, _) => bound.extend([*variable]),
                _ => {}
            }
        }
        used.retain(|variable| module[*variable].global.is_none() && !bound.contains(variable));
        used.sort_unstable();
        used.dedup();
        used
    }
}

/// A call with many operands, or a long `cond`, nests as deep as it is long.
impl Drop for Parts {
    fn drop(&mut self) {
        const TOO_SMALL_TO_BE_DEEP: u32 = 64;
        if self.size > TOO_SMALL_TO_BE_DEEP {
            let kind = std::mem::replace(&mut self.kind, Kind::Constant(Value::UNIT));
            deeper(|| drop(kind));
        }
    }
}
