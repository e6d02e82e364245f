//! Scopes, and what names mean in them.

use std::ops::{Index, IndexMut};
use std::rc::Rc;

use foldhash::HashMap;
use sexpr_core::Span;

use super::conversion::Conversion;
use super::form::Form;
use super::macros::Macro;
use super::template::TemplateId;
use super::{Checker, Name};
use crate::error::{self, Outcome};
use crate::ir::{FunctionId, Op, Type, Value, VariableId};
use crate::syntax::Expr;
use crate::syntax::literal::Literal;

/// An inner scope has a greater number than those around it. The library's is the default.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ScopeId(usize);

#[derive(Clone)]
pub(super) enum Meaning {
    Variable(VariableId),
    Constant(Value, Type),
    /// The library's `true`, which `cond` recognises.
    True,
    Functions(Rc<Vec<Overload>>),
    Form(Form),
    Macro(Rc<Macro>),
    Template(TemplateId),
    Scope(ScopeId),
}

/// A member of a function set.
#[derive(Clone, Copy)]
pub(super) struct Overload {
    pub callee: Callee,
    pub scope: ScopeId,
}

#[derive(Clone, Copy)]
pub(super) enum Callee {
    User(FunctionId),
    /// A plain function of the library or the host, and its type.
    Library(Op, Type),
    /// A generic, or a struct template as a constructor.
    Template(TemplateId),
    /// `print` or `println`, which take anything.
    Print(Op),
}

pub(super) struct Binding {
    pub meaning: Meaning,
    pub span: Span,
}

#[derive(Default)]
pub(crate) struct Scope {
    parent: Option<ScopeId>,
    pub(super) is_global: bool,
    pub(super) names: HashMap<Rc<str>, Binding>,
    pub(super) conversions: Vec<Conversion>,
}

pub(crate) struct Scopes(Vec<Scope>);

impl Default for Scopes {
    fn default() -> Self {
        Self(vec![Scope::default()])
    }
}

impl Index<ScopeId> for Scopes {
    type Output = Scope;

    fn index(&self, id: ScopeId) -> &Scope {
        &self.0[id.0]
    }
}

impl IndexMut<ScopeId> for Scopes {
    fn index_mut(&mut self, id: ScopeId) -> &mut Scope {
        &mut self.0[id.0]
    }
}

impl Scopes {
    pub(super) fn open(&mut self, parent: ScopeId, is_global: bool) -> ScopeId {
        self.0.push(Scope {
            parent: Some(parent),
            is_global,
            ..Scope::default()
        });
        ScopeId(self.0.len() - 1)
    }

    /// Forgets a scope, and all that were opened after it.
    pub(super) fn close(&mut self, id: ScopeId) {
        self.0.truncate(id.0);
    }

    /// A scope, then those around it.
    pub(super) fn outwards(&self, from: ScopeId) -> impl Iterator<Item = &Scope> {
        std::iter::successors(Some(&self[from]), |scope| Some(&self[scope.parent?]))
    }

    /// The innermost binding of a name. A function set takes in those of the scopes around it.
    pub(super) fn find(&self, from: ScopeId, name: &str) -> Option<Meaning> {
        let mut meanings = self
            .outwards(from)
            .filter_map(|scope| Some(&scope.names.get(name)?.meaning));
        let mut innermost = meanings.next()?.clone();
        if let Meaning::Functions(all) = &mut innermost {
            while let Some(Meaning::Functions(outer)) = meanings.next() {
                Rc::make_mut(all).extend(outer.iter());
            }
        }
        Some(innermost)
    }

    pub(super) fn member(&self, scope: ScopeId, name: &str) -> Option<Meaning> {
        Some(self[scope].names.get(name)?.meaning.clone())
    }

    /// The names that a scope binds itself, in a fixed order.
    pub fn members(&self, scope: ScopeId) -> Vec<&str> {
        sorted_names(&self[scope])
    }

    pub(super) fn visible_names(&self, from: ScopeId) -> impl Iterator<Item = &str> {
        self.outwards(from).flat_map(sorted_names)
    }

    /// The plain functions that a program binds to a name, or to a path through its scopes.
    pub fn functions(&self, program: ScopeId, path: &str) -> Vec<FunctionId> {
        let meaning = self
            .member(program, path)
            .or_else(|| self.follow(Meaning::Scope(program), path.split('.')));
        let Some(Meaning::Functions(overloads)) = meaning else {
            return Vec::new();
        };
        overloads.iter().filter_map(Overload::user).collect()
    }

    fn follow<'a>(
        &self,
        start: Meaning,
        mut parts: impl Iterator<Item = &'a str>,
    ) -> Option<Meaning> {
        parts.try_fold(start, |owner, part| match owner {
            Meaning::Scope(scope) => self.member(scope, part),
            _ => None,
        })
    }
}

fn sorted_names(scope: &Scope) -> Vec<&str> {
    let mut names: Vec<_> = scope.names.keys().map(|name| &**name).collect();
    names.sort_unstable();
    names
}

impl Overload {
    pub fn user(&self) -> Option<FunctionId> {
        match self.callee {
            Callee::User(function) => Some(function),
            _ => None,
        }
    }
}

impl Meaning {
    /// Whether `::` gives it another name, rather than taking its value.
    pub fn can_be_renamed(&self) -> bool {
        matches!(
            self,
            Self::Form(_) | Self::Macro(_) | Self::Scope(_) | Self::Template(_)
        )
    }

    /// The function of a set of one plain user function.
    pub fn sole_function(&self) -> Option<FunctionId> {
        match self {
            Self::Functions(overloads) if overloads.len() == 1 => overloads[0].user(),
            _ => None,
        }
    }
}

impl Checker {
    /// If a symbol is a path: what its first part means, and its further parts.
    pub(super) fn path<'a>(
        &self,
        text: &'a str,
    ) -> Option<(Meaning, impl Iterator<Item = &'a str> + use<'a>)> {
        let (first, rest) = text.split_once('.')?;
        if text.split('.').any(str::is_empty) || Literal::parse(text).is_some() {
            return None;
        }
        Some((
            self.scopes.find(self.context.scope, first)?,
            rest.split('.'),
        ))
    }

    /// What a symbol means, if it is a name or a path that goes through scopes alone.
    pub(super) fn meaning(&self, expr: &Expr) -> Option<Meaning> {
        let text = expr.as_symbol()?;
        if let Some(ty) = self.denoted_type(expr) {
            return Some(Meaning::Constant(Value::of_type(ty), Type::TYPE_REF));
        }
        self.scopes.find(self.context.scope, text).or_else(|| {
            let (first, rest) = self.path(text)?;
            self.scopes.follow(first, rest)
        })
    }

    /// A host can bring in a symbol from another program, whose number means nothing here.
    fn denoted_type(&self, expr: &Expr) -> Option<Type> {
        let (ty, payload) = (Type(expr.denoted_type()?), expr.as_symbol()?);
        (self.types().contains(ty)
            && payload.starts_with(self.types().name(ty).trim_end_matches('…')))
        .then_some(ty)
    }

    /// The form that a list's head names, if it names one.
    pub(super) fn form_of(&self, list: &Expr) -> Option<Form> {
        match self.head(list)? {
            Meaning::Form(form) => Some(form),
            _ => None,
        }
    }

    pub(super) fn is_global(&self) -> bool {
        self.scopes[self.context.scope].is_global
    }

    pub(super) fn in_local_scope<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let (outer, stamp) = (self.context.scope, self.context.stamp);
        let scope = self.scopes.open(outer, false);
        self.context.scope = scope;
        let result = work(self);
        self.scopes.close(scope);
        (self.context.scope, self.context.stamp) = (outer, stamp);
        result
    }

    pub(super) fn ensure_unbound(&self, name: Name<'_>) -> Outcome<()> {
        match self.scopes[self.context.scope].names.get(name.text) {
            Some(first) => Err(error::duplicate(name.text, first.span).at(name.span)),
            None => Ok(()),
        }
    }

    pub(super) fn bind(&mut self, name: Name<'_>, meaning: Meaning) -> Outcome<()> {
        self.ensure_unbound(name)?;
        self.hold(size_of::<Binding>() + name.text.len())?;
        // A variable has moved the stamp on already, in a way that can be repeated.
        if !matches!(meaning, Meaning::Variable(_)) {
            self.renew_stamp();
        }
        self.scopes[self.context.scope].names.insert(
            name.text.into(),
            Binding {
                meaning,
                span: name.span,
            },
        );
        Ok(())
    }

    pub(super) fn add_overload(&mut self, name: Name<'_>, callee: Callee) -> Outcome<()> {
        let overload = Overload {
            callee,
            scope: self.context.scope,
        };
        match self.scopes[overload.scope].names.get_mut(name.text) {
            Some(Binding {
                meaning: Meaning::Functions(overloads),
                ..
            }) => Rc::make_mut(overloads).push(overload),
            _ => self.bind(name, Meaning::Functions(Rc::new(vec![overload])))?,
        }
        self.renew_stamp();
        Ok(())
    }
}
