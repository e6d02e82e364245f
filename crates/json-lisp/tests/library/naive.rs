//! The evaluation rules, followed to the letter with chained scopes and recursion: what compiled code is held to.
//!
//! It leaves out what random programs do not use: objects, and most conversions.

use std::rc::Rc;

use json_lisp::Class;
use serde_json::Value as Json;

#[derive(Clone, Default)]
pub enum Value {
    #[default]
    Undefined,
    Null,
    Bool(bool),
    Number(f64),
    Text(Rc<str>),
    List(Rc<Vec<Value>>),
    Builtin(&'static str),
    Closure(Rc<Closure>),
}

pub struct Closure {
    is_macro: bool,
    name: Option<Rc<str>>,
    parameters: Vec<Rc<str>>,
    body: Value,
    scope: Scope,
}

#[derive(Clone, Default)]
struct Scope(Option<Rc<(Rc<str>, Value, Scope)>>);

const FORMS: [&str; 8] = [
    "lambda", "rec", "macro", "recmacro", "let", "if", "q", "apply",
];
const FUNCTIONS: [&str; 10] = ["list", "+", "-", "%", "<", ">=", "=", "!", ".", "pause"];

type Outcome<T = Value> = Result<T, Class>;

/// The result as the REPL shows it. `Class::Limit` means that the program ran too long to be judged.
pub fn run(program: &Json) -> Outcome<String> {
    let mut machine = Machine { fuel: 600 };
    let value = machine.eval(&Value::from(program), &Scope::default())?;
    machine.show(&value)
}

impl From<&Json> for Value {
    fn from(json: &Json) -> Self {
        match json {
            Json::Bool(value) => Self::Bool(*value),
            Json::Number(number) => Self::Number(number.as_f64().unwrap()),
            Json::String(text) => Self::Text(text.as_str().into()),
            Json::Array(items) => Self::List(Rc::new(items.iter().map(Self::from).collect())),
            Json::Null | Json::Object(_) => Self::Null,
        }
    }
}

impl Value {
    fn is_true(&self) -> bool {
        match self {
            Self::Undefined | Self::Null | Self::Bool(false) => false,
            Self::Number(number) => *number != 0.0 && !number.is_nan(),
            Self::Text(text) => !text.is_empty(),
            _ => true,
        }
    }

    fn is_form(&self) -> Outcome<bool> {
        match self {
            Self::Builtin(name) => Ok(FORMS.contains(name)),
            Self::Closure(closure) => Ok(closure.is_macro),
            _ => Err(Class::Type),
        }
    }

    fn is_scalar(&self) -> bool {
        matches!(
            self,
            Self::Undefined | Self::Null | Self::Bool(_) | Self::Number(_)
        )
    }

    fn is(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Undefined, Self::Undefined) | (Self::Null, Self::Null) => true,
            (Self::Bool(a), Self::Bool(b)) => a == b,
            (Self::Number(a), Self::Number(b)) => a == b,
            (Self::Text(a), Self::Text(b)) => a == b,
            (Self::Builtin(a), Self::Builtin(b)) => a == b,
            (Self::List(a), Self::List(b)) => Rc::ptr_eq(a, b),
            (Self::Closure(a), Self::Closure(b)) => Rc::ptr_eq(a, b),
            _ => false,
        }
    }

    fn name(&self) -> Outcome<Rc<str>> {
        if let Self::Text(name) = self {
            Ok(name.clone())
        } else {
            Err(Class::Syntax)
        }
    }

    fn items(&self) -> Outcome<&[Self]> {
        if let Self::List(items) = self {
            Ok(items)
        } else {
            Err(Class::Syntax)
        }
    }
}

impl Scope {
    fn with(self, name: Rc<str>, value: Value) -> Self {
        Self(Some(Rc::new((name, value, self))))
    }

    fn get(&self, name: &str) -> Outcome {
        match self.0.as_deref() {
            Some((bound, value, _)) if **bound == *name => Ok(value.clone()),
            Some((_, _, outer)) => outer.get(name),
            None => FORMS
                .into_iter()
                .chain(FUNCTIONS)
                .find(|&builtin| builtin == name)
                .map(Value::Builtin)
                .ok_or(Class::Name),
        }
    }
}

fn nth(values: &[Value], index: usize) -> Value {
    values.get(index).cloned().unwrap_or_default()
}

struct Machine {
    fuel: usize,
}

impl Machine {
    fn tick(&mut self, cost: usize) -> Outcome<()> {
        self.fuel = self.fuel.checked_sub(cost).ok_or(Class::Limit)?;
        Ok(())
    }

    fn eval(&mut self, code: &Value, scope: &Scope) -> Outcome {
        match code {
            Value::Text(name) => scope.get(name),
            Value::List(items) => {
                self.combine(items.first().ok_or(Class::Syntax)?, &items[1..], scope)
            }
            other => Ok(other.clone()),
        }
    }

    fn combine(&mut self, head: &Value, operands: &[Value], scope: &Scope) -> Outcome {
        self.tick(1)?;
        let head = self.eval(head, scope)?;
        if head.is_form()? {
            return self.apply(&head, operands, scope);
        }
        let arguments = operands
            .iter()
            .map(|operand| self.eval(operand, scope))
            .collect::<Outcome<Vec<_>>>()?;
        self.apply(&head, &arguments, scope)
    }

    fn apply(&mut self, head: &Value, given: &[Value], caller: &Scope) -> Outcome {
        self.tick(1)?;
        let closure = match head {
            Value::Builtin(name) if FORMS.contains(name) => {
                return self.special(name, given, caller);
            }
            Value::Builtin(name) => return self.function(name, given),
            Value::Closure(closure) => closure,
            _ => return Err(Class::Type),
        };
        let scope = closure
            .name
            .iter()
            .fold(closure.scope.clone(), |scope, name| {
                scope.with(name.clone(), head.clone())
            });
        let scope = closure
            .parameters
            .iter()
            .enumerate()
            .fold(scope, |scope, (index, name)| {
                scope.with(name.clone(), nth(given, index))
            });
        let value = self.eval(&closure.body, &scope)?;
        if closure.is_macro {
            self.eval(&value, caller)
        } else {
            Ok(value)
        }
    }

    fn special(&mut self, form: &str, operands: &[Value], scope: &Scope) -> Outcome {
        let [first, second, third] = [0, 1, 2].map(|index| nth(operands, index));
        match (form, &second) {
            ("q", _) => Ok(first),
            ("if", _) => {
                let branch = if self.eval(&first, scope)?.is_true() {
                    second
                } else {
                    third
                };
                self.eval(&branch, scope)
            }
            ("let", body) => {
                let pair =
                    |pair: &Value| Ok((nth(pair.items()?, 0).name()?, nth(pair.items()?, 1)));
                let mut inner = scope.clone();
                for (name, code) in first
                    .items()?
                    .iter()
                    .map(pair)
                    .collect::<Outcome<Vec<_>>>()?
                {
                    inner = inner.with(name, self.eval(&code, scope)?);
                }
                self.eval(body, &inner)
            }
            ("apply", Value::Text(name)) => {
                let head = self.eval(&first, scope)?;
                head.is_form()?;
                self.apply(&head, scope.get(name)?.items().or(Err(Class::Type))?, scope)
            }
            ("apply", spliced) => self.combine(&first, spliced.items()?, scope),
            _ => {
                let (name, parameters, body) = if form.starts_with("rec") {
                    (Some(first.name()?), second, third)
                } else {
                    (None, first, second)
                };
                let parameters = parameters
                    .items()?
                    .iter()
                    .map(Value::name)
                    .collect::<Outcome<_>>()?;
                Ok(Value::Closure(Rc::new(Closure {
                    is_macro: form.ends_with("macro"),
                    name,
                    parameters,
                    body,
                    scope: scope.clone(),
                })))
            }
        }
    }

    fn function(&mut self, name: &str, arguments: &[Value]) -> Outcome {
        let rest = arguments.get(1..).unwrap_or_default();
        match name {
            "list" => Ok(Value::List(Rc::new(arguments.to_vec()))),
            "pause" => Ok(nth(arguments, 0)),
            "!" => Ok(Value::Bool(!nth(arguments, 0).is_true())),
            "+" => arguments
                .iter()
                .try_fold(Value::Number(0.0), |a, b| self.step(name, &a, b)),
            "-" if arguments.is_empty() => Ok(Value::Number(0.0)),
            "-" | "%" | "." => rest
                .iter()
                .try_fold(nth(arguments, 0), |a, b| self.step(name, &a, b)),
            _ => {
                for (a, b) in arguments.iter().zip(rest) {
                    if !self.step(name, a, b)?.is_true() {
                        return Ok(Value::Bool(false));
                    }
                }
                Ok(Value::Bool(true))
            }
        }
    }

    fn step(&mut self, name: &str, a: &Value, b: &Value) -> Outcome {
        let are_text = !a.is_scalar() && !b.is_scalar();
        Ok(match (name, a) {
            ("=", _) => Value::Bool(a.is(b)),
            ("+", _) if !a.is_scalar() || !b.is_scalar() => {
                Value::Text((self.text(a)? + &self.text(b)?).into())
            }
            ("+", _) => Value::Number(self.number(a)? + self.number(b)?),
            ("-", _) => Value::Number(self.number(a)? - self.number(b)?),
            ("%", _) => Value::Number(self.number(a)? % self.number(b)?),
            ("<", _) if are_text => Value::Bool(self.text(a)? < self.text(b)?),
            ("<", _) => Value::Bool(self.number(a)? < self.number(b)?),
            (">=", _) if are_text => Value::Bool(self.text(a)? >= self.text(b)?),
            (">=", _) => Value::Bool(self.number(a)? >= self.number(b)?),
            (_, Value::Null | Value::Undefined) => a.clone(),
            _ => {
                let key = self.text(b)?;
                match (
                    a,
                    key.parse::<usize>()
                        .ok()
                        .filter(|index| index.to_string() == key),
                ) {
                    (Value::List(items), Some(index)) => nth(items, index),
                    (Value::Text(text), Some(index)) => text
                        .get(index..=index)
                        .map_or(Value::Undefined, |unit| Value::Text(unit.into())),
                    _ => Value::Undefined,
                }
            }
        })
    }

    fn number(&mut self, value: &Value) -> Outcome<f64> {
        Ok(match value {
            Value::Null => 0.0,
            Value::Bool(value) => f64::from(*value),
            Value::Number(number) => *number,
            _ => Some(self.text(value)?)
                .filter(|text| !text.is_empty())
                .map_or(0.0, |text| text.parse().unwrap_or(f64::NAN)),
        })
    }

    fn text(&mut self, value: &Value) -> Outcome<String> {
        match value {
            Value::Text(text) => self.tick(text.len()).map(|()| text.to_string()),
            Value::Builtin(_) | Value::Closure(_) => Err(Class::Type),
            Value::List(items) => self.joined(items, |machine, item| match item {
                Value::Null | Value::Undefined => Ok(String::new()),
                _ => machine.text(item),
            }),
            _ => self.show(value),
        }
    }

    fn show(&mut self, value: &Value) -> Outcome<String> {
        Ok(match value {
            Value::Undefined => "undefined".to_owned(),
            Value::Null => "null".to_owned(),
            Value::Bool(value) => value.to_string(),
            Value::Number(number) => json_lisp::Value::from(*number).to_string(),
            Value::Text(text) => format!("{text:?}"),
            Value::List(items) => format!("[{}]", self.joined(items, Self::show)?),
            callable => if callable.is_form()? {
                "<form>"
            } else {
                "<function>"
            }
            .to_owned(),
        })
    }

    fn joined(
        &mut self,
        items: &[Value],
        each: fn(&mut Self, &Value) -> Outcome<String>,
    ) -> Outcome<String> {
        self.tick(items.len())?;
        Ok(items
            .iter()
            .map(|item| each(self, item))
            .collect::<Outcome<Vec<_>>>()?
            .join(","))
    }
}
