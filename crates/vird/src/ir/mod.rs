//! The typed, monomorphic form that the checker makes, and that the interpreter and the C emitter take.

mod constraint;
mod meter;
mod node;
mod outline;
mod set;
mod text;
mod type_names;
mod types;
mod value;

use std::ops::{Index, IndexMut};
use std::rc::Rc;

use sexpr_core::Span;

pub(crate) use constraint::Constraint;
pub(crate) use meter::{Budget, Meter};
pub(crate) use node::{Arithmetic, Comparison, Effects, Kind, Node, Op, Place, Step};
pub(crate) use outline::Outline;
pub(crate) use set::Set;
pub(crate) use text::Text;
pub(crate) use type_names::clipped;
pub(crate) use types::{Fields, Label, Shape, Type, Types};
pub(crate) use value::{Items, Packing, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct FunctionId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct VariableId(pub u32);

/// Everything that nodes refer to by number.
#[derive(Default)]
pub(crate) struct Module {
    pub types: Types,
    pub functions: Vec<Function>,
    pub variables: Vec<Variable>,
    pub hosts: Vec<HostFunction>,
    /// How many of the variables are global.
    pub globals: u32,
}

pub(crate) struct Function {
    pub name: Rc<str>,
    pub span: Span,
    pub ty: Type,
    pub parameters: Vec<VariableId>,
    /// The variable by which a local function's body names the closure that is running.
    pub this: Option<VariableId>,
    /// The locals that it copies when it is made.
    pub captures: Vec<VariableId>,
    /// Absent until its check is finished.
    pub body: Option<Node>,
}

pub(crate) struct Variable {
    pub name: Rc<str>,
    pub span: Span,
    pub ty: Type,
    pub mutable: bool,
    /// Its position among the globals, if it is one.
    pub global: Option<u32>,
}

pub(crate) type HostCall = Rc<dyn Fn(&[Value]) -> Result<Value, String>>;

pub(crate) struct HostFunction {
    pub name: Rc<str>,
    pub call: HostCall,
}

impl Module {
    pub fn add_function(&mut self, name: &str, span: Span, ty: Type) -> FunctionId {
        self.functions.push(Function {
            name: name.into(),
            span,
            ty,
            parameters: Vec::new(),
            this: None,
            captures: Vec::new(),
            body: None,
        });
        FunctionId(self.functions.len() as u32 - 1)
    }
}

impl Index<FunctionId> for Module {
    type Output = Function;

    fn index(&self, id: FunctionId) -> &Function {
        &self.functions[id.0 as usize]
    }
}

impl IndexMut<FunctionId> for Module {
    fn index_mut(&mut self, id: FunctionId) -> &mut Function {
        &mut self.functions[id.0 as usize]
    }
}

impl Index<VariableId> for Module {
    type Output = Variable;

    fn index(&self, id: VariableId) -> &Variable {
        &self.variables[id.0 as usize]
    }
}
