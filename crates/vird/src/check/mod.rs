//! The standard handler's checker: trees in, typed nodes out.
//!
//! Checking is bidirectional: [`Checker::check`] is told what is wanted of an expression, and says what is known of
//! it. Whatever has to be evaluated on the way goes to the interpreter through `early.rs`, and nowhere else.

mod binding;
mod block;
mod call;
mod control;
mod conversion;
mod data;
mod early;
mod expression;
mod form;
mod function;
mod inference;
mod instance;
mod library;
mod library_call;
mod macros;
mod memo;
mod narrowing;
mod overload;
mod place;
mod predicate;
mod quote;
mod scope;
mod symbol;
mod template;
mod typed;
mod types;

use std::io;
use std::rc::Rc;

use foldhash::HashMap;
use sexpr_core::{Limits, Source, Span, deeper};

use self::instance::Instances;
pub(crate) use self::library::HostItem;
use self::memo::{Memo, Stamp};
use self::narrowing::{Narrowed, TestFunction};
pub(crate) use self::scope::{ScopeId, Scopes};
use self::template::Templates;
use self::typed::{Known, Want};
use crate::error::{Outcome, Sources};
use crate::ir::{FunctionId, Module, Node, Op, Shape, Type, Types, Value, VariableId};
use crate::syntax::{self, Expr};
use crate::vm::{Image, Machine};

pub(crate) type Files = Rc<dyn Fn(&str) -> io::Result<String>>;

pub(crate) struct Checker {
    pub module: Module,
    pub sources: Sources,
    pub scopes: Scopes,
    limits: Limits,
    files: Option<Files>,
    /// The library's and the host's names.
    outermost: ScopeId,
    context: Context,
    /// How many forms are being checked inside one another.
    nesting: usize,
    /// One for each variable of the module.
    variables: Vec<VariableFacts>,
    /// The variable that holds each named function that has captures.
    holders: HashMap<FunctionId, VariableId>,
    tests: HashMap<FunctionId, Rc<TestFunction>>,
    templates: Templates,
    instances: Instances,
    memo: Memo,
    /// The interpreter for compile-time evaluation, whose meter the checker shares.
    machine: Machine,
    image: Image,
}

/// Where the expression being checked stands. A template's instance gets a context of its own.
#[derive(Default)]
struct Context {
    scope: ScopeId,
    /// How many functions are around it.
    level: usize,
    in_macro: bool,
    narrowed: Narrowed,
    stamp: Stamp,
}

struct VariableFacts {
    declared: Type,
    level: usize,
    known: Known,
    initialiser: Option<Node>,
    /// What the initialiser gave, if it has been evaluated at compile time.
    value: Option<Value>,
}

/// A program that has passed the check.
#[derive(Clone, Copy)]
pub(crate) struct Checked {
    pub main: FunctionId,
    pub scope: ScopeId,
    /// How many symbols `gensym` has made, so that those of the run are new.
    pub gensyms: u64,
}

impl Checker {
    pub fn new(limits: &Limits, files: Option<Files>, host: &[(String, HostItem)]) -> Self {
        let mut checker = Self {
            module: Module::default(),
            sources: Sources::default(),
            scopes: Scopes::default(),
            limits: limits.clone(),
            files,
            outermost: ScopeId::default(),
            context: Context::default(),
            nesting: 0,
            variables: Vec::new(),
            holders: HashMap::default(),
            tests: HashMap::default(),
            templates: Templates::default(),
            instances: Instances::default(),
            memo: Memo::default(),
            machine: Machine::new(limits),
            image: Image::default(),
        };
        checker.outermost = checker.install(host);
        checker
    }

    pub fn read(&mut self, source: &Source) -> Outcome<Vec<Expr>> {
        let origin = self.sources.add(source);
        syntax::read_at(source.text(), origin, &self.limits)
    }

    pub fn program(&mut self, forms: &[Expr]) -> Outcome<Checked> {
        self.top_level(forms, self.outermost, Want::Statement)
    }

    /// An entry of the REPL, which sees what came `before` and prints its value.
    pub fn entry(
        &mut self,
        forms: &[Expr],
        before: Option<ScopeId>,
        gensyms: u64,
    ) -> Outcome<Checked> {
        self.machine.meter().refill(&self.limits);
        *self.machine.gensyms() = gensyms.max(*self.machine.gensyms());
        self.top_level(forms, before.unwrap_or(self.outermost), Want::Any)
    }

    fn top_level(&mut self, forms: &[Expr], parent: ScopeId, want: Want) -> Outcome<Checked> {
        let scope = self.scopes.open(parent, true);
        let span = forms.last().map(Expr::span).unwrap_or_default();
        let mut node = self
            .elsewhere(scope, |checker| checker.forms(forms, want, span))?
            .node;
        if want == Want::Any && node.ty() != Type::UNIT {
            node = Node::apply(Op::PrintLine, vec![node], Type::UNIT, span);
        }
        let ty = self.function_type(Rc::new([]), Type::UNIT);
        let main = self.module.add_function("program", span, ty);
        self.pay_for_code(&node)?;
        self.module[main].body = Some(Node::block(vec![node], Node::unit(span), span));
        Ok(Checked {
            main,
            scope,
            gensyms: *self.machine.gensyms(),
        })
    }

    /// Checks in a global scope, as if nothing were around.
    fn elsewhere<T>(&mut self, scope: ScopeId, work: impl FnOnce(&mut Self) -> T) -> T {
        let context = Context {
            scope,
            stamp: self.memo.new_stamp(),
            ..Context::default()
        };
        let outer = std::mem::replace(&mut self.context, context);
        let result = work(self);
        self.context = outer;
        result
    }

    /// Goes into a list. Macros can make trees of any size, so each visit is paid for.
    fn nested<T>(&mut self, list: &Expr, work: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        /// About what is kept for each item of a form.
        const BYTES_AN_ITEM: usize = 96;
        self.nesting += 1;
        let result = deeper(|| {
            let items = list.items().len() + 1;
            self.limits.check_nesting(self.nesting)?;
            self.spend(items)?;
            self.hold(items * BYTES_AN_ITEM)?;
            list.items()
                .iter()
                .filter_map(Expr::as_symbol)
                .try_for_each(|text| self.pay_for_text(text))?;
            work(self)
        });
        self.nesting -= 1;
        result.map_err(|problem| problem.at(list.span()))
    }

    /// Pays for that many small pieces of the checker's own work.
    fn spend(&mut self, pieces: usize) -> Outcome<()> {
        const STEPS_A_PIECE: usize = 4;
        Ok(self
            .machine
            .meter()
            .charge(pieces.saturating_mul(STEPS_A_PIECE))?)
    }

    /// Counts memory that the checker keeps.
    fn hold(&mut self, bytes: usize) -> Outcome<()> {
        Ok(self.machine.meter().hold(bytes)?)
    }

    /// A long symbol takes long to look up and is copied when bound, however often a macro repeats it.
    fn pay_for_text(&mut self, text: &str) -> Outcome<()> {
        const LONGEST_FREE: usize = 64;
        if text.len() > LONGEST_FREE {
            self.machine.meter().charge_bytes(text.len())?;
            self.hold(text.len())?;
        }
        Ok(())
    }

    /// Nodes can be shared, but the code for them is not.
    fn pay_for_code(&mut self, node: &Node) -> Outcome<()> {
        const BYTES_A_NODE: usize = 32;
        self.hold(node.size().saturating_mul(BYTES_A_NODE))
    }

    fn types(&self) -> &Types {
        &self.module.types
    }

    fn function_type(&mut self, parameters: Rc<[Type]>, result: Type) -> Type {
        self.module
            .types
            .intern(Shape::Function(parameters, result))
    }

    fn facts(&self, variable: VariableId) -> &VariableFacts {
        &self.variables[variable.0 as usize]
    }
}

/// What a symbol spells, and where; the name in a binding or a parameter list.
#[derive(Clone, Copy)]
struct Name<'a> {
    text: &'a str,
    span: Span,
}

impl<'a> Name<'a> {
    fn of(expr: &'a Expr) -> Option<Self> {
        Some(Self {
            text: expr.as_symbol()?,
            span: expr.span(),
        })
    }

    fn all(exprs: &'a [Expr]) -> Option<Vec<Self>> {
        exprs.iter().map(Self::of).collect()
    }
}
