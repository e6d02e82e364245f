//! The library's functions on objects.

use std::rc::Rc;

use memchr::memmem;
use sexpr_core::Exceeded;

use super::Streams;
use super::code::Invocation;
use super::machine::World;
use crate::error::{self, Fault, Outcome};
use crate::ir::{Comparison, Items, Meter, Op, Packing, Shape, Text, Type, Types, Value};
use crate::syntax::{Brackets, Expr, View, literal};

/// One call in progress.
pub(super) struct Call<'a> {
    pub invocation: &'a Invocation,
    pub operands: &'a [Value],
    /// Empty at the start.
    pub text: Text<'a>,
    pub gensyms: &'a mut u64,
    pub world: &'a World<'a>,
}

impl<'a> Call<'a> {
    /// Text longer than this is handed over rather than copied.
    pub const LONG_TEXT: usize = 1 << 14;

    pub fn run(mut self) -> Outcome<Value> {
        let types = &self.world.module.types;
        let Invocation { op, ty, span, .. } = *self.invocation;
        match (op, self.operands) {
            (Op::Build, parts) => self.pack(parts.len(), parts.iter().cloned()),
            (Op::Compare(comparison), [a, b]) => self.compare(comparison, a, b).map(Value::boolean),
            (Op::Slice, [whole, from, to]) => self.slice(whole, from.as_int(), to.as_int()),
            (Op::Concat, [a, b]) => self.concat(a, b),
            (Op::Fill, [count, element]) => self.fill(count.as_int(), element),

            (Op::Text, _) => {
                self.show_operands()?;
                self.finish_text()
            }
            (Op::Fixed, [number, digits]) => {
                if digits.word() > 20 {
                    return Err(Fault::Digits(digits.as_int()).into());
                }
                self.text.fixed(number.as_float(), digits.word() as usize)?;
                self.finish_text()
            }
            (Op::ParseInt, [text]) => {
                let text = self.scan(text)?;
                Ok(Value::int(
                    literal::parse_int(text).ok_or(Fault::Numeral(text))?,
                ))
            }
            (Op::ParseFloat, [text]) => {
                let text = self.scan(text)?;
                Ok(Value::float(
                    literal::parse_float(text).ok_or(Fault::Numeral(text))?,
                ))
            }
            (Op::Chars, [text]) => {
                let chars = self.scan(text)?.chars();
                self.pack(chars.clone().count(), chars.map(|c| Value::Word(c.into())))
            }
            (Op::Char, [code]) => {
                let c = u32::try_from(code.word()).ok().and_then(char::from_u32);
                self.string(
                    c.ok_or(Fault::Character(code.as_int()))?
                        .encode_utf8(&mut [0; 4])
                        .as_bytes(),
                )
            }
            (Op::IndexOf, [text, sought]) => {
                let found = memmem::find(text.bytes(), sought.bytes());
                self.meter()
                    .charge_bytes(found.unwrap_or(text.len()) + sought.len())?;
                Ok(Value::int(found.map_or(-1, |at| at as i64)))
            }
            (Op::StartsWith | Op::EndsWith, [text, part]) => {
                self.meter().charge_bytes(part.len())?;
                let test = if op == Op::StartsWith {
                    <[u8]>::starts_with
                } else {
                    <[u8]>::ends_with
                };
                Ok(Value::boolean(test(text.bytes(), part.bytes())))
            }
            (Op::Split, [text, separator]) => self.split(text.bytes(), separator.bytes()),
            (Op::Join, [pieces, separator]) => {
                for (index, piece) in pieces.items().iter().enumerate() {
                    self.text
                        .push(if index == 0 { b"" } else { separator.bytes() })?;
                    self.text.push(piece.bytes())?;
                }
                self.finish_text()
            }

            (Op::IsSymbol, [Value::Expr(expr)]) => Ok(Value::boolean(expr.as_symbol().is_some())),
            (Op::Brackets, [Value::Expr(expr)]) => self.string(list(expr)?.0.as_str().as_bytes()),
            (Op::Items, [Value::Expr(expr)]) => {
                let (_, items) = list(expr)?;
                self.text
                    .budget
                    .allocate_parts(items.len(), Value::OVERHEAD)?;
                self.pack(items.len(), items.iter().cloned().map(Value::expr))
            }
            // These two stand for `(length (items e))` and `(get (items e) i)`.
            (Op::Length, [Value::Expr(expr)]) => Ok(Value::Word(list(expr)?.1.len() as u64)),
            (Op::Get, [Value::Expr(expr), index]) => {
                let ((_, items), index) = (list(expr)?, index.as_int());
                let item = usize::try_from(index)
                    .ok()
                    .and_then(|index| items.get(index));
                self.text.budget.allocate(Value::OVERHEAD)?;
                Ok(Value::expr(
                    item.ok_or(Fault::Index {
                        index,
                        length: items.len(),
                    })?
                    .clone(),
                ))
            }
            (Op::Symbol, [payload]) if payload.len() == 0 => Err(Fault::EmptySymbol.into()),
            (Op::Symbol, [payload]) => self.symbol(payload.as_str()),
            (Op::List, [brackets, items]) => {
                let found = Brackets::ALL
                    .into_iter()
                    .find(|kind| kind.as_str().as_bytes() == brackets.bytes());
                let brackets = found.ok_or_else(|| Fault::Brackets(brackets.as_str()))?;
                self.text
                    .budget
                    .allocate_parts(items.len() + 1, size_of::<Expr>())?;
                let items = items.items().iter().filter_map(Value::as_expr).cloned();
                Ok(Value::expr(Expr::list(brackets, items).at(span)))
            }
            (Op::Gensym, _) => {
                *self.gensyms += 1;
                self.symbol(&format!("#g {}", self.gensyms))
            }
            (Op::BaseType, [ty]) => Ok(Value::of_type(types.base(ty.as_type()))),
            (Op::TypeSymbol, [ty]) => {
                self.show_operands()?;
                let payload = self.finish_text()?.as_str().to_owned();
                self.text.budget.allocate_parts(2, Value::OVERHEAD)?;
                Ok(Value::expr(Expr::denoting(payload, ty.as_type().0)))
            }

            (Op::Fail, [message]) => Err(Fault::Failed(message.as_str()).into()),
            (Op::Print | Op::PrintLine, _) => {
                self.show_operands()?;
                self.text
                    .push(if op == Op::PrintLine { b"\n" } else { b"" })?;
                self.streams()?.write(self.text.bytes).map(|()| Value::UNIT)
            }
            (Op::AtEnd, _) => self.streams()?.at_end().map(Value::boolean),
            (Op::ReadLine, _) => {
                self.streams()?.read_line(&mut self.text)?;
                self.finish_text()
            }
            (Op::ReadInt, _) => {
                self.streams()?.read_line(&mut self.text)?;
                let line = str::from_utf8(self.text.bytes).unwrap_or_default();
                Ok(Value::int(
                    literal::parse_int(line.trim_matches([' ', '\t']))
                        .ok_or(Fault::InputNumeral(line))?,
                ))
            }
            (Op::Host(number), arguments) => self.host(number, arguments),
            _ => Err(error::not_callable(&types.name(ty))),
        }
    }

    fn meter(&mut self) -> &mut Meter {
        self.text.budget.meter
    }

    fn streams(&self) -> Outcome<std::cell::RefMut<'a, Streams>> {
        let streams = self
            .world
            .streams
            .and_then(|streams| streams.try_borrow_mut().ok());
        streams.ok_or_else(|| Fault::Unwritable(std::io::ErrorKind::ResourceBusy.into()).into())
    }

    fn host(&mut self, number: u32, arguments: &[Value]) -> Outcome<Value> {
        self.text.budget.allocate_copies(arguments)?;
        let host = &self.world.module.hosts[number as usize];
        let result = (host.call)(arguments).map_err(|message| -> error::Problem {
            Fault::Host {
                function: &host.name,
                message: &message,
            }
            .into()
        })?;
        self.text.budget.admit(&result)?;
        Ok(result)
    }

    /// A String's text, paid for as if all of it will be read.
    fn scan<'v>(&mut self, text: &'v Value) -> Result<&'v str, Exceeded> {
        self.meter().charge(text.len()).map(|()| text.as_str())
    }

    fn show_operands(&mut self) -> Result<(), Exceeded> {
        let types = &self.world.module.types;
        (self.operands.iter().zip(&self.invocation.operands))
            .try_for_each(|(value, operand)| self.text.show(value, operand.ty, types))
    }

    fn finish_text(&mut self) -> Outcome<Value> {
        if self.text.bytes.len() > Self::LONG_TEXT {
            self.text.bytes.shrink_to_fit();
            self.text.budget.allocate_parts(self.text.bytes.len(), 1)?;
            return Ok(Value::string(std::mem::take(self.text.bytes)));
        }
        self.text.budget.allocate_parts(self.text.bytes.len(), 1)?;
        Ok(Value::string(self.text.bytes.as_slice()))
    }

    fn string(&mut self, bytes: &[u8]) -> Outcome<Value> {
        self.text.budget.allocate_parts(bytes.len(), 1)?;
        Ok(Value::string(bytes))
    }

    fn symbol(&mut self, payload: &str) -> Outcome<Value> {
        self.text
            .budget
            .allocate_parts(payload.len() + size_of::<Expr>(), 1)?;
        Ok(Value::expr(Expr::symbol(payload)))
    }

    /// Pays for a result of `count` parts, and says how it holds them.
    fn allocate(&mut self, count: usize) -> Result<Packing, Exceeded> {
        let packing = self.world.module.types.packing(self.invocation.ty);
        self.text
            .budget
            .allocate_parts(count, packing.width())
            .map(|()| packing)
    }

    fn pack(&mut self, count: usize, parts: impl Iterator<Item = Value>) -> Outcome<Value> {
        Ok(Value::pack(self.allocate(count)?, parts))
    }

    fn concat(&mut self, a: &Value, b: &Value) -> Outcome<Value> {
        Ok(match self.allocate(a.len() + b.len())? {
            Packing::Bytes => Value::string([a.bytes(), b.bytes()].concat()),
            Packing::Words => Value::Words(Rc::new([a.words(), b.words()].concat())),
            Packing::Items => Value::Items(Rc::new(Items([a.items(), b.items()].concat()))),
        })
    }

    fn slice(&mut self, whole: &Value, from: i64, to: i64) -> Outcome<Value> {
        let length = whole.len();
        if from < 0 || from > to || to as u64 > length as u64 {
            return Err(Fault::Slice { from, to, length }.into());
        }
        let range = from as usize..to as usize;
        let continues = |at: usize| {
            whole
                .bytes()
                .get(at)
                .is_some_and(|byte| byte & 0xc0 == 0x80)
        };
        if self.invocation.ty == Type::STRING && (continues(range.start) || continues(range.end)) {
            return Err(Fault::SplitCharacter.into());
        }
        Ok(match self.allocate(range.len())? {
            Packing::Bytes => Value::string(&whole.bytes()[range]),
            Packing::Words => Value::Words(Rc::new(whole.words()[range].to_vec())),
            Packing::Items => Value::Items(Rc::new(Items(whole.items()[range].to_vec()))),
        })
    }

    fn fill(&mut self, count: i64, element: &Value) -> Outcome<Value> {
        fn copies<T: Clone>(count: usize, element: T) -> Option<Vec<T>> {
            let mut elements = Vec::new();
            elements.try_reserve_exact(count).ok()?;
            elements.resize(count, element);
            Some(elements)
        }
        if count < 0 {
            return Err(Fault::NegativeCount(count).into());
        }
        let count = usize::try_from(count).unwrap_or(usize::MAX);
        let filled = match self.allocate(count)? {
            Packing::Bytes => copies(count, element.word() as u8).map(Value::string),
            Packing::Words => copies(count, element.word()).map(Rc::new).map(Value::Words),
            Packing::Items => copies(count, element.clone())
                .map(Items)
                .map(Rc::new)
                .map(Value::Items),
        };
        Ok(filled.ok_or(self.meter().exhausted())?)
    }

    fn split(&mut self, text: &[u8], separator: &[u8]) -> Outcome<Value> {
        if separator.is_empty() {
            return Err(Fault::EmptySeparator.into());
        }
        self.meter().charge_bytes(separator.len())?;
        let finder = memmem::Finder::new(separator);
        let count = 1 + match separator {
            [byte] => memchr::memchr_iter(*byte, text).count(),
            _ => finder.find_iter(text).count(),
        };
        let each = Value::OVERHEAD + Packing::Items.width();
        self.text
            .budget
            .allocate(count.saturating_mul(each).saturating_add(text.len()))?;
        let mut pieces = Vec::with_capacity(count);
        let mut start = 0;
        for end in finder.find_iter(text).chain([text.len()]) {
            pieces.push(Value::string(&text[start..end]));
            start = end + separator.len();
        }
        Ok(Value::Items(Rc::new(Items(pieces))))
    }

    fn compare(&mut self, comparison: Comparison, a: &Value, b: &Value) -> Outcome<bool> {
        let ty = self.invocation.operands[0].ty;
        if ty == Type::STRING {
            self.meter().charge_bytes(a.len().min(b.len()))?;
            return Ok(comparison.holds(a.bytes(), b.bytes()));
        }
        let are_equal = equal(a, b, ty, &self.world.module.types, self.text.budget.meter)?;
        Ok(are_equal == (comparison == Comparison::Equal))
    }
}

fn list(expr: &Expr) -> Result<(Brackets, &[Expr]), Fault<'static>> {
    match expr.view() {
        View::List(brackets, items) => Ok((brackets, items)),
        View::Symbol(_) => Err(Fault::NotAList),
    }
}

/// Values that share storage are still compared, since a nan inside is not equal to itself.
fn equal(
    a: &Value,
    b: &Value,
    ty: Type,
    types: &Types,
    meter: &mut Meter,
) -> Result<bool, Exceeded> {
    let same_word = |a: u64, b: u64, ty| match types.shape(ty) {
        Shape::Float => f64::from_bits(a) == f64::from_bits(b),
        _ => a == b,
    };
    let mut open = Vec::new();
    let (mut a, mut b, mut ty) = (a, b, ty);
    loop {
        meter.charge(1)?;
        let same = a.len() == b.len()
            && match (a, b) {
                (Value::Word(a), Value::Word(b)) => same_word(*a, *b, ty),
                (Value::Bytes(a), Value::Bytes(b)) => {
                    meter.charge_bytes(a.len()).map(|()| a == b)?
                }
                (Value::Words(a), Value::Words(b)) => {
                    meter.charge(a.len())?;
                    (0..a.len()).all(|index| same_word(a[index], b[index], types.part(ty, index)))
                }
                (Value::Expr(a), Value::Expr(b)) => {
                    a.equals(b, |bytes| meter.charge_bytes(bytes))?
                }
                _ => {
                    open.push((a.items().iter().zip(b.items()).enumerate(), ty));
                    true
                }
            };
        if !same {
            return Ok(false);
        }
        (a, b, ty) = loop {
            let Some((parts, whole)) = open.last_mut() else {
                return Ok(true);
            };
            match parts.next() {
                Some((index, (a, b))) => break (a, b, types.part(*whole, index)),
                None => drop(open.pop()),
            }
        };
    }
}
