//! The names that every program starts with.

use std::rc::Rc;

use sexpr_core::{Limits, Span};

use super::Checker;
use super::form::Form;
use super::scope::{Binding, Callee, Meaning, Overload, ScopeId};
use super::template::{Role, Template};
use crate::ir::{Arithmetic, Comparison, HostCall, HostFunction, Op, Outline, Shape, Type, Value};
use crate::syntax::{self, Expr};

/// Something that a host adds.
#[derive(Clone)]
pub(crate) enum HostItem {
    Value(Value, Outline),
    Function {
        call: HostCall,
        parameters: Vec<Outline>,
        result: Outline,
    },
}

const ORDERINGS: [(&str, Comparison); 4] = [
    ("<", Comparison::Less),
    ("<=", Comparison::LessOrEqual),
    (">", Comparison::Greater),
    (">=", Comparison::GreaterOrEqual),
];

/// `N N -> N`
const ON_NUMBERS: [(&str, Arithmetic); 6] = [
    ("+", Arithmetic::Add),
    ("-", Arithmetic::Subtract),
    ("*", Arithmetic::Multiply),
    ("/", Arithmetic::Divide),
    ("min", Arithmetic::Min),
    ("max", Arithmetic::Max),
];

/// `I I -> I`
const ON_INTEGERS: [(&str, Arithmetic); 4] = [
    ("%", Arithmetic::Remainder),
    ("&", Arithmetic::And),
    ("|", Arithmetic::Or),
    ("^", Arithmetic::Xor),
];

/// `I Int -> I`
const SHIFTS: [(&str, Arithmetic); 2] = [
    ("<<", Arithmetic::ShiftLeft),
    (">>", Arithmetic::ShiftRight),
];

/// Each is a template's parameters, then its body.
#[rustfmt::skip]
const GENERICS: [(&str, Op, &str); 10] = [
    ("==", Op::Compare(Comparison::Equal), "[T] (fn [T T] [a b] Boolean ())"),
    ("!=", Op::Compare(Comparison::Unequal), "[T] (fn [T T] [a b] Boolean ())"),
    ("toString", Op::Text, "[T] (fn [T] [x] String ())"),
    ("length", Op::Length, "[T] (fn [(Vec T)] [v] Int ())"),
    ("get", Op::Get, "[T] (fn [(Vec T) Int] [v i] T ())"),
    ("slice", Op::Slice, "[T] (fn [(Vec T) Int Int] [v from to] (Vec T) ())"),
    ("concat", Op::Concat, "[T] (fn [(Vec T) (Vec T)] [a b] (Vec T) ())"),
    ("fill", Op::Fill, "[T] (fn [Int T] [count x] (Vec T) ())"),
    ("first", Op::Field(0), "[T U] (fn [{T U}] [pair] T ())"),
    ("second", Op::Field(1), "[T U] (fn [{T U}] [pair] U ())"),
];

impl Checker {
    /// Fills the library's scope, and gives the scope inside it that holds what the host adds.
    pub(super) fn install(&mut self, host: &[(String, HostItem)]) -> ScopeId {
        self.install_names();
        self.install_arithmetic();
        self.install_plain_functions();
        self.install_generics();
        self.context.scope = self.scopes.open(self.context.scope, true);
        for (name, item) in host {
            match item {
                HostItem::Value(value, outline) => {
                    let ty = outline.intern(&mut self.module.types);
                    self.provide(name, Meaning::Constant(value.clone(), ty));
                }
                HostItem::Function {
                    call,
                    parameters,
                    result,
                } => {
                    let types = &mut self.module.types;
                    let (result, parameters) = (
                        result.intern(types),
                        parameters
                            .iter()
                            .map(|parameter| parameter.intern(types))
                            .collect(),
                    );
                    let callee = Callee::Library(
                        Op::Host(self.module.hosts.len() as u32),
                        self.function_type(parameters, result),
                    );
                    self.module.hosts.push(HostFunction {
                        name: name.as_str().into(),
                        call: call.clone(),
                    });
                    self.provide_overload(name, callee);
                }
            }
        }
        self.context.scope
    }

    fn install_names(&mut self) {
        for (form, name, _) in Form::ALL {
            self.provide(name, Meaning::Form(form));
        }
        let types = [
            ("Unit", Type::UNIT),
            ("Boolean", Type::BOOLEAN),
            ("Int", Type::INT),
            ("Float", Type::FLOAT),
            ("String", Type::STRING),
            ("Expr", Type::EXPR),
            ("Symbol", Type::SYMBOL),
            ("ExprList", Type::EXPR_LIST),
            ("TypeRef", Type::TYPE_REF),
            ("Blob1", Type::blob(1)),
            ("Blob2", Type::blob(2)),
            ("Blob4", Type::blob(4)),
            ("Blob8", Type::blob(8)),
        ];
        for (name, ty) in types {
            self.provide(name, Meaning::Constant(Value::of_type(ty), Type::TYPE_REF));
        }
        self.provide("true", Meaning::True);
        self.provide(
            "false",
            Meaning::Constant(Value::boolean(false), Type::BOOLEAN),
        );
        self.provide("std", Meaning::Scope(self.context.scope));
    }

    fn install_arithmetic(&mut self) {
        for ty in [Type::INT, Type::FLOAT]
            .into_iter()
            .chain((1..=8).map(Type::blob))
        {
            for (name, op) in ON_NUMBERS {
                self.provide_function(name, Op::Arithmetic(op), &[ty, ty], ty);
            }
            for (name, comparison) in ORDERINGS {
                self.provide_function(name, Op::Compare(comparison), &[ty, ty], Type::BOOLEAN);
            }
            self.provide_function("-", Op::Negate, &[ty], ty);
            self.provide_function("abs", Op::Abs, &[ty], ty);
            if ty == Type::FLOAT {
                continue;
            }
            for (name, op) in ON_INTEGERS {
                self.provide_function(name, Op::Arithmetic(op), &[ty, ty], ty);
            }
            for (name, op) in SHIFTS {
                self.provide_function(name, Op::Arithmetic(op), &[ty, Type::INT], ty);
            }
        }
    }

    fn install_plain_functions(&mut self) {
        let [boolean, int, float, string, expr] = [
            Type::BOOLEAN,
            Type::INT,
            Type::FLOAT,
            Type::STRING,
            Type::EXPR,
        ];
        let [ints, strings] =
            [int, string].map(|element| self.module.types.intern(Shape::Vec(element)));
        let functions: &[(&str, Op, &[Type], Type)] = &[
            ("!", Op::Not, &[boolean], boolean),
            ("sqrt", Op::Sqrt, &[float], float),
            ("floor", Op::Floor, &[float], float),
            ("fixed", Op::Fixed, &[float, int], string),
            ("parseInt", Op::ParseInt, &[string], int),
            ("parseFloat", Op::ParseFloat, &[string], float),
            ("length", Op::Length, &[string], int),
            ("get", Op::Get, &[string, int], int),
            ("slice", Op::Slice, &[string, int, int], string),
            ("concat", Op::Text, &[string, string], string),
            ("chars", Op::Chars, &[string], ints),
            ("char", Op::Char, &[int], string),
            ("indexOf", Op::IndexOf, &[string, string], int),
            ("startsWith", Op::StartsWith, &[string, string], boolean),
            ("endsWith", Op::EndsWith, &[string, string], boolean),
            ("split", Op::Split, &[string, string], strings),
            ("join", Op::Join, &[strings, string], string),
            ("readLine", Op::ReadLine, &[], string),
            ("atEnd", Op::AtEnd, &[], boolean),
            ("readInt", Op::ReadInt, &[], int),
            ("getUserInput", Op::ReadInt, &[], int),
            ("isSymbol", Op::IsSymbol, &[expr], boolean),
            ("items", Op::Items, &[expr], Type::EXPRS),
            ("brackets", Op::Brackets, &[expr], string),
            ("symbol", Op::Symbol, &[string], Type::SYMBOL),
            ("list", Op::List, &[string, Type::EXPRS], Type::EXPR_LIST),
            ("gensym", Op::Gensym, &[], Type::SYMBOL),
            ("baseType", Op::BaseType, &[Type::TYPE_REF], Type::TYPE_REF),
        ];
        for &(name, op, parameters, result) in functions {
            self.provide_function(name, op, parameters, result);
        }
        for (name, comparison) in ORDERINGS {
            self.provide_function(name, Op::Compare(comparison), &[string, string], boolean);
        }
        self.provide_overload("print", Callee::Print(Op::Print));
        self.provide_overload("println", Callee::Print(Op::PrintLine));
    }

    fn install_generics(&mut self) {
        for (name, op, text) in GENERICS {
            let forms = syntax::read_at(text, 0, &Limits::DEFAULT).unwrap_or_default();
            let [parameters, body] = &forms.iter().map(unplaced).collect::<Vec<_>>()[..] else {
                continue;
            };
            let template = self.templates.add(Template {
                name: name.into(),
                span: Span::default(),
                parameters: parameters.items().to_vec(),
                declared: None,
                scope: self.context.scope,
                body: body.clone(),
                role: Role::Library(op),
            });
            self.provide_overload(name, Callee::Template(template));
        }
    }

    fn provide(&mut self, name: &str, meaning: Meaning) {
        self.scopes[self.context.scope].names.insert(
            name.into(),
            Binding {
                meaning,
                span: Span::default(),
            },
        );
    }

    fn provide_function(&mut self, name: &str, op: Op, parameters: &[Type], result: Type) {
        let ty = self.function_type(parameters.into(), result);
        self.provide_overload(name, Callee::Library(op, ty));
    }

    /// Replaces whatever the name meant that a call could not tell from this.
    fn provide_overload(&mut self, name: &str, callee: Callee) {
        let overload = Overload {
            callee,
            scope: self.context.scope,
        };
        let parameters = |callee| match callee {
            Callee::Library(Op::Host(_), ty) => Some(self.module.types.signature(ty).0),
            _ => None,
        };
        match self.scopes[overload.scope].names.get_mut(name) {
            Some(Binding {
                meaning: Meaning::Functions(overloads),
                ..
            }) => {
                let overloads = Rc::make_mut(overloads);
                overloads.retain(|other| {
                    parameters(callee).is_none() || parameters(other.callee) != parameters(callee)
                });
                overloads.push(overload);
            }
            _ => self.provide(name, Meaning::Functions(Rc::new(vec![overload]))),
        }
    }
}

/// The same tree with no spans, since the library's text is no part of a program's.
fn unplaced(expr: &Expr) -> Expr {
    match expr.view() {
        syntax::View::Symbol(payload) => Expr::symbol(payload),
        syntax::View::List(brackets, items) => Expr::list(brackets, items.iter().map(unplaced)),
    }
}
