//! The special forms, which are ordinary bindings of the library scope.

use crate::error::{self, Problem};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    BindTyped,
    Bind,
    Fn,
    Struct,
    Scope,
    Macro,
    Template,
    Implicit,
    Splice,
    Do,
    If,
    Cond,
    And,
    Or,
    While,
    Fail,
    Assign,
    Push,
    Pop,
    Field,
    Quote,
    Code,
    Const,
    ConstIf,
    TypeOf,
    TypeRefOf,
    Evaluate,
    CompileC,
    Embed,
    Vec,
    Mut,
    Blob,
    Fnt,
    Tmt,
    Constrain,
}

impl Form {
    /// Each form's name, and how it is written.
    #[rustfmt::skip]
    pub const ALL: [(Self, &'static str, &'static str); 35] = [
        (Self::BindTyped, ":", "(: T name value)"),
        (Self::Bind, "::", "(:: name value)"),
        (Self::Fn, "fn", "(fn [T ...] [x ...] R body...) or (fn [x ...] body...)"),
        (Self::Struct, "struct", "(struct [T ...] [field ...])"),
        (Self::Scope, "scope", "(scope form...)"),
        (Self::Macro, "macro", "(macro [x ...] body...) or (macro [x ... ; rest] body...)"),
        (Self::Template, "template", "(template [P ...] body)"),
        (Self::Implicit, "implicit", "(implicit function)"),
        (Self::Splice, "splice", "(splice form...)"),
        (Self::Do, "do", "(do body...)"),
        (Self::If, "if", "(if test a b) or (if test a)"),
        (Self::Cond, "cond", "(cond (test body...) ...)"),
        (Self::And, "&&", "(&& a b ...)"),
        (Self::Or, "||", "(|| a b ...)"),
        (Self::While, "while", "(while test body...)"),
        (Self::Fail, "fail", "(fail message)"),
        (Self::Assign, "=", "(= place value)"),
        (Self::Push, "push", "(push place value)"),
        (Self::Pop, "pop", "(pop place)"),
        (Self::Field, ".", "(. value field)"),
        (Self::Quote, "quote", "(quote e)"),
        (Self::Code, "code", "(code e) or (code ,x)"),
        (Self::Const, "const", "(const e)"),
        (Self::ConstIf, "constIf", "(constIf test a b)"),
        (Self::TypeOf, "typeOf", "(typeOf e)"),
        (Self::TypeRefOf, "typeRefOf", "(typeRefOf e)"),
        (Self::Evaluate, "evaluate", "(evaluate e)"),
        (Self::CompileC, "compilec", "(compilec program)"),
        (Self::Embed, "embed", "(embed path)"),
        (Self::Vec, "Vec", "(Vec T)"),
        (Self::Mut, "Mut", "[Mut T]"),
        (Self::Blob, "Blob", "[Blob N]"),
        (Self::Fnt, "fnt", "(fnt [T ...] R)"),
        (Self::Tmt, "tmt", "(tmt [T ...])"),
        (Self::Constrain, "@", "(@ T predicate ...)"),
    ];

    fn spelling(self) -> (&'static str, &'static str) {
        let entry = Self::ALL.into_iter().find(|&(form, ..)| form == self);
        entry
            .map(|(_, name, usage)| (name, usage))
            .unwrap_or_default()
    }

    pub fn takes_square_brackets(self) -> bool {
        matches!(self, Self::Vec | Self::Mut | Self::Blob)
    }

    pub fn malformed(self) -> Problem {
        let (name, usage) = self.spelling();
        error::malformed(name, usage)
    }

    pub fn misplaced(self, place: &str) -> Problem {
        error::misplaced(self.spelling().0, place)
    }
}
