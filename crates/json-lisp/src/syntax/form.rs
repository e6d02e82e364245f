//! The shapes of the special forms, shared by the compiler and by `check`.

use sexpr_core::Error;

use crate::error::wrong_shape;
use crate::preamble::Special;
use crate::value::{Items, Kind, Value};

/// A special form whose shape is right. Names are string values.
pub(crate) enum Form<'a> {
    Define(Definition<'a>),
    Let {
        pairs: Vec<(Value<'a>, Value<'a>)>,
        body: Value<'a>,
    },
    If([Value<'a>; 3]),
    Quote(Value<'a>),
    /// `operands` is a list, to be spliced after `head`.
    Splice {
        head: Value<'a>,
        operands: Value<'a>,
    },
    /// `name` is bound to the list of arguments.
    Spread {
        head: Value<'a>,
        name: Value<'a>,
    },
}

/// A `lambda`, `rec`, `macro` or `recmacro`.
pub(crate) struct Definition<'a> {
    pub(crate) is_macro: bool,
    pub(crate) name: Option<Value<'a>>,
    pub(crate) parameters: Vec<Value<'a>>,
    pub(crate) body: Value<'a>,
}

impl<'a> Form<'a> {
    pub(crate) fn parse(form: Special, operands: Items<'_, 'a>) -> Result<Self, Error> {
        let [first, second, third] = [0, 1, 2].map(|index| operands.value(index));
        let define = |name, parameters: Value<'a>, body| {
            let parameters = each_item(&parameters, name_of)
                .ok_or_else(|| wrong_shape(form, "the parameters must be a list of strings"))?;
            let is_macro = matches!(form, Special::Macro | Special::RecMacro);
            Ok(Self::Define(Definition {
                is_macro,
                name,
                parameters,
                body,
            }))
        };
        match form {
            Special::Lambda | Special::Macro => define(None, first, second),
            Special::Rec | Special::RecMacro => {
                let name =
                    name_of(first).ok_or_else(|| wrong_shape(form, "the name must be a string"))?;
                define(Some(name), second, third)
            }
            Special::Let => {
                let pair = |pair: Value<'a>| {
                    pair.as_items()
                        .and_then(|pair| Some((name_of(pair.value(0))?, pair.value(1))))
                };
                let pairs = each_item(&first, pair).ok_or_else(|| {
                    wrong_shape(
                        form,
                        "`let` needs a list of pairs that each start with a string",
                    )
                })?;
                Ok(Self::Let {
                    pairs,
                    body: second,
                })
            }
            Special::If => Ok(Self::If([first, second, third])),
            Special::Quote => Ok(Self::Quote(first)),
            Special::Apply => match second.kind() {
                Kind::List => Ok(Self::Splice {
                    head: first,
                    operands: second,
                }),
                Kind::String => Ok(Self::Spread {
                    head: first,
                    name: second,
                }),
                _ => Err(wrong_shape(
                    form,
                    "`apply` needs a list of arguments, or the name of one",
                )),
            },
        }
    }
}

fn name_of(value: Value<'_>) -> Option<Value<'_>> {
    (value.kind() == Kind::String).then_some(value)
}

fn each_item<'a, T>(list: &Value<'a>, read: impl Fn(Value<'a>) -> Option<T>) -> Option<Vec<T>> {
    list.items()?.map(read).collect()
}
