//! The 22 names that every program starts with.

/// A form of the preamble: it gets its operands unevaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Special {
    Lambda,
    Rec,
    Macro,
    RecMacro,
    Let,
    If,
    Quote,
    Apply,
}

/// A function of the preamble.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Function {
    List,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    Not,
    Access,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Builtin {
    Special(Special),
    Function(Function),
}

/// Declares the list of names and the lookup together, so that they cannot disagree.
macro_rules! preamble {
    ($($name:literal => $kind:ident::$which:ident,)*) => {
        pub(crate) const NAMES: [&str; 22] = [$($name),*];

        impl Builtin {
            #[inline]
            pub(crate) fn named(name: &str) -> Option<&'static Self> {
                match name {
                    $($name => Some(&Self::$kind($kind::$which)),)*
                    _ => None,
                }
            }
        }
    };
}

preamble! {
    "lambda" => Special::Lambda,
    "rec" => Special::Rec,
    "macro" => Special::Macro,
    "recmacro" => Special::RecMacro,
    "let" => Special::Let,
    "if" => Special::If,
    "q" => Special::Quote,
    "apply" => Special::Apply,
    "list" => Function::List,
    "+" => Function::Add,
    "-" => Function::Subtract,
    "*" => Function::Multiply,
    "/" => Function::Divide,
    "%" => Function::Remainder,
    "^" => Function::Power,
    "<" => Function::Less,
    "<=" => Function::LessOrEqual,
    ">" => Function::Greater,
    ">=" => Function::GreaterOrEqual,
    "=" => Function::Equal,
    "!" => Function::Not,
    "." => Function::Access,
}

/// The set of preamble names that have lost their usual meaning in a scope. Code is compiled for one such set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Rebound(u32);

impl Rebound {
    pub(crate) const NONE: Self = Self(0);
    pub(crate) const ALL: Self = Self(u32::MAX);

    /// The builtin that `name` certainly stands for.
    pub(crate) fn builtin(self, name: &str) -> Option<&'static Builtin> {
        Builtin::named(name).filter(|&&builtin| self.0 & bit(builtin) == 0)
    }

    /// The set once `name` is bound: to `value`, if that is known to be a builtin.
    #[inline]
    pub(crate) fn after_binding(self, name: &str, value: Option<Builtin>) -> Self {
        match Builtin::named(name) {
            None => self,
            Some(&usual) if value == Some(usual) => Self(self.0 & !bit(usual)),
            Some(&usual) => Self(self.0 | bit(usual)),
        }
    }
}

fn bit(builtin: Builtin) -> u32 {
    1 << match builtin {
        Builtin::Special(special) => special as u32,
        Builtin::Function(function) => 16 + function as u32,
    }
}
