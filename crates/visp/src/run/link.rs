//! Resolves a program's modules, bindings and host methods, before it starts.

use sexpr_core::{Error, Span};

use crate::compile::{Builtin, Code};
use crate::error::{self, MOST_ERRORS};
use crate::value::Data;
use crate::{Host, Method};

#[derive(Clone, Copy)]
pub(crate) enum Namespace {
    Modules,
    Bindings,
}

impl Namespace {
    pub fn noun(self) -> &'static str {
        match self {
            Self::Modules => "module",
            Self::Bindings => "binding",
        }
    }
}

/// A host, or documents.
pub(crate) trait Lender<'a> {
    fn lend(&self, namespace: Namespace, name: &str) -> Option<Data<'a>>;

    fn names(&self, namespace: Namespace) -> Vec<&str>;

    fn method(&self, _name: &str) -> Option<&'a Method<'a>> {
        None
    }

    fn method_names(&self) -> Vec<&str> {
        Vec::new()
    }
}

impl<'a, H: Host + ?Sized> Lender<'a> for &'a H {
    fn lend(&self, namespace: Namespace, name: &str) -> Option<Data<'a>> {
        let json = match namespace {
            Namespace::Modules => H::module(self, name),
            Namespace::Bindings => H::binding(self, name),
        };
        json.map(Data::from_host)
    }

    fn names(&self, namespace: Namespace) -> Vec<&str> {
        match namespace {
            Namespace::Modules => self.module_ids(),
            Namespace::Bindings => self.binding_names(),
        }
    }

    fn method(&self, name: &str) -> Option<&'a Method<'a>> {
        H::method(self, name)
    }

    fn method_names(&self) -> Vec<&str> {
        H::method_names(self)
    }
}

pub(super) fn unknown_method(name: &str, lender: &dyn Lender) -> Error {
    error::unknown_method(name, Builtin::names().chain(lender.method_names()))
}

/// Each list that it gives is in the order of the code's names, and is whole if there are no errors.
pub(crate) struct Linker<'l, 'a> {
    code: &'a Code,
    lender: &'l dyn Lender<'a>,
    errors: Vec<Error>,
}

impl<'l, 'a> Linker<'l, 'a> {
    /// `errors` are the compiler's, to be reported with those found here.
    pub fn new(code: &'a Code, lender: &'l dyn Lender<'a>, errors: Vec<Error>) -> Self {
        Self {
            code,
            lender,
            errors,
        }
    }

    fn fail(&mut self, span: Span, error: impl FnOnce(&dyn Lender) -> Error) {
        if self.errors.len() < MOST_ERRORS {
            self.errors.push(error(self.lender).at(span));
        }
    }

    pub fn data(&mut self, namespace: Namespace) -> Vec<(&'a str, Data<'a>)> {
        let (names, missing): (_, fn(&str, Vec<&str>) -> Error) = match namespace {
            Namespace::Modules => (&self.code.modules, error::unknown_module),
            Namespace::Bindings => (&self.code.bindings, error::unbound),
        };
        let mut lent = Vec::with_capacity(names.all.len());
        for (name, span) in &names.all {
            match self.lender.lend(namespace, name) {
                Some(data) => lent.push((&**name, data)),
                None => self.fail(*span, |lender| missing(name, lender.names(namespace))),
            }
        }
        lent
    }

    pub fn methods(&mut self) -> Vec<Option<&'a Method<'a>>> {
        let code = self.code;
        let methods: Vec<_> = code
            .methods
            .all
            .iter()
            .map(|(name, _)| self.lender.method(name))
            .collect();
        for call in &code.host_calls {
            let name = code.methods.name(call.method);
            match methods[call.method] {
                None => self.fail(call.span, |lender| unknown_method(name, lender)),
                Some(_) if call.has_bang => self.fail(call.span, |_| error::needless_bang(name)),
                Some(_) => {}
            }
        }
        methods
    }

    pub fn finish(self) -> Result<(), Error> {
        error::in_text_order(self.errors)
    }
}
