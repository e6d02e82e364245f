//! Scopes written in Rust.

use std::fmt;

use sexpr_core::Error;

use crate::limits::Meter;
use crate::value::{Candidate, Slot, Subject, Term, Type};
use crate::{Block, Cid, HostError, Value};

/// Functions that a host adds to the language. Each gives a traversal.
///
/// Programs reach it with `load-builtin-scope`, under the name given to
/// [`Compiler::with_scope`](crate::Compiler::with_scope). `examples/host_scope.rs` is a whole one.
pub trait Scope: Send + Sync {
    /// The functions. One whose name a program cannot spell, or that is repeated, is left out.
    fn functions(&self) -> Vec<Signature>;

    /// The links of `block` that a function follows, in order, each with how to go on.
    ///
    /// The answer must depend on nothing but `call` and `block`: equal pairs are visited once, and may be saved.
    fn traverse(
        &self,
        call: &mut Invocation<'_>,
        block: &Block,
    ) -> Result<Vec<(Cid, Next)>, HostError>;
}

/// The name and parameters of a function of a [`Scope`].
#[derive(Clone, Debug)]
pub struct Signature {
    pub(super) name: String,
    pub(super) parameters: Vec<Parameter>,
}

impl Signature {
    /// A function that takes exactly these arguments.
    pub fn new(name: impl Into<String>, parameters: impl Into<Vec<Parameter>>) -> Self {
        Self {
            name: name.into(),
            parameters: parameters.into(),
        }
    }
}

/// The type of an argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Parameter {
    /// A number.
    Number,
    /// A string.
    String,
    /// A CID.
    Cid,
    /// A traversal, for [`Next::Argument`].
    Traversal,
    /// A matcher of numbers, for [`Invocation::matches`].
    NumberMatcher,
    /// A matcher of strings, for [`Invocation::matches`].
    StringMatcher,
    /// A matcher of CIDs, for [`Invocation::matches`].
    CidMatcher,
}

impl From<Parameter> for Slot {
    fn from(parameter: Parameter) -> Self {
        match parameter {
            Parameter::Number => Self::Number,
            Parameter::String => Self::String,
            Parameter::Cid => Self::Cid,
            Parameter::Traversal => Self::Traversal,
            Parameter::NumberMatcher => Self::Matcher(Subject::Number),
            Parameter::StringMatcher => Self::Matcher(Subject::String),
            Parameter::CidMatcher => Self::Matcher(Subject::Cid),
        }
    }
}

/// How to go on from a link.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Next {
    /// With the traversal that is this argument, counting all arguments from 0.
    Argument(usize),
    /// With the same function and arguments, in this [state](Invocation::state).
    State(Vec<u8>),
}

/// One use of a function of a [`Scope`].
pub struct Invocation<'a> {
    pub(crate) function: &'a str,
    pub(crate) arguments: Vec<Value>,
    pub(crate) state: Option<&'a [u8]>,
    pub(crate) meter: &'a mut Meter,
}

impl<'a> Invocation<'a> {
    /// The function's name.
    pub fn function(&self) -> &'a str {
        self.function
    }

    /// The arguments, which are known to suit the function's [`Signature`].
    pub fn arguments(&self) -> &[Value] {
        &self.arguments
    }

    /// What [`Next::State`] gave for this block, or `None` where the function starts.
    pub fn state(&self) -> Option<&'a [u8]> {
        self.state
    }

    /// Whether the argument at `position` is a matcher that holds of `candidate`. It fails only at a limit.
    pub fn matches(&mut self, position: usize, candidate: impl Into<Value>) -> Result<bool, Error> {
        let Value(term) = candidate.into();
        let candidate = match &term {
            Term::Number(number) => Candidate::Number(*number),
            Term::String(text) => Candidate::String(text),
            Term::Cid(cid) => Candidate::Cid(cid),
            _ => return Ok(false),
        };
        match self.arguments.get(position) {
            Some(Value(matcher))
                if Some(matcher.kind()) == term.kind().subject().map(Type::Matcher) =>
            {
                matcher.matches(candidate, self.meter)
            }
            _ => Ok(false),
        }
    }
}

impl fmt::Debug for Invocation<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Invocation({})", self.function)
    }
}
