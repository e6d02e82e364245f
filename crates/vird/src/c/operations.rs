//! The library's operations.

use super::Emitter;
use super::operand::Operand;
use super::spelling::string_literal;
use crate::error;
use crate::ir::{Arithmetic, Comparison, Node, Op, Shape, Type};

/// A constant String that is short enough to write where it is used.
pub(super) fn short_text(piece: &Node) -> Option<&str> {
    const LONGEST: usize = 100;
    piece
        .as_constant()
        .filter(|text| piece.ty() == Type::STRING && text.len() <= LONGEST)
        .map(|text| text.as_str())
}

/// The runtime's function for an operation that is just a call of it.
fn runtime_function(op: Op, ty: Type) -> Option<&'static str> {
    Some(match op {
        Op::Slice if ty == Type::STRING => "vird_slice_string",
        Op::Slice => "vird_slice",
        Op::Concat => "vird_concat",
        Op::Fixed => "vird_fixed",
        Op::ParseInt => "vird_parse_int",
        Op::ParseFloat => "vird_parse_float",
        Op::Chars => "vird_chars",
        Op::Char => "vird_char",
        Op::IndexOf => "vird_index_of",
        Op::StartsWith => "vird_starts_with",
        Op::EndsWith => "vird_ends_with",
        Op::Split => "vird_split",
        Op::Join => "vird_join",
        Op::IsSymbol => "vird_is_symbol",
        Op::Items => "vird_items",
        Op::Brackets => "vird_brackets",
        Op::Symbol => "vird_symbol",
        Op::List => "vird_list",
        Op::Gensym => "vird_gensym",
        Op::BaseType => "vird_base_type",
        Op::TypeSymbol => "vird_type_symbol",
        Op::ReadLine => "vird_read_line",
        Op::ReadInt => "vird_read_int",
        Op::AtEnd => "vird_at_end",
        _ => return None,
    })
}

fn listed(operands: &[Operand]) -> String {
    operands
        .iter()
        .map(|operand| operand.code.as_str())
        .collect::<Vec<_>>()
        .join(", ")
}

fn operator(op: Arithmetic) -> &'static str {
    match op {
        Arithmetic::Add => "+",
        Arithmetic::Subtract => "-",
        Arithmetic::Multiply => "*",
        Arithmetic::Divide => "/",
        Arithmetic::Remainder => "%",
        Arithmetic::Min => "<",
        Arithmetic::Max => ">",
        Arithmetic::And => "&",
        Arithmetic::Or => "|",
        Arithmetic::Xor => "^",
        Arithmetic::ShiftLeft => "<<",
        Arithmetic::ShiftRight => ">>",
    }
}

fn checked_int_function(op: Arithmetic) -> Option<&'static str> {
    Some(match op {
        Arithmetic::Add => "vird_add",
        Arithmetic::Subtract => "vird_subtract",
        Arithmetic::Multiply => "vird_multiply",
        Arithmetic::Divide => "vird_divide",
        Arithmetic::Remainder => "vird_remainder",
        Arithmetic::ShiftLeft => "vird_shift_left",
        Arithmetic::ShiftRight => "vird_shift_right",
        _ => return None,
    })
}

fn relation(comparison: Comparison) -> &'static str {
    match comparison {
        Comparison::Less => "<",
        Comparison::LessOrEqual => "<=",
        Comparison::Greater => ">",
        Comparison::GreaterOrEqual => ">=",
        Comparison::Equal => "==",
        Comparison::Unequal => "!=",
    }
}

/// A `uint64_t` expression, cut to a Blob's size.
fn wrapped(code: String, bytes: u8) -> String {
    if bytes == 8 {
        code
    } else {
        format!("({code}) & 0x{}u", "ff".repeat(bytes.into()))
    }
}

impl Emitter<'_> {
    pub(super) fn apply(&mut self, node: &Node, op: Op, nodes: &[Node]) -> Operand {
        let ty = node.ty();
        if matches!(op, Op::Text | Op::Print | Op::PrintLine) {
            return self.text(op, nodes);
        }
        let operands = self.operands(&nodes.iter().collect::<Vec<_>>());
        if let Some(function) = runtime_function(op, ty) {
            return self.made(&format!("{function}({})", listed(&operands)), ty, &operands);
        }
        let inline = |code| Operand::made_of(&operands, code, ty);
        let result = match (op, &operands[..]) {
            (Op::Cast, [a]) if a.ty == ty => return a.clone(),
            (Op::Build, _) => return self.build(ty, operands),
            (Op::Fill, [count, element]) => {
                let (description, address) = self.described(element);
                return self.made(
                    &format!("vird_fill({}, {description}, {address})", count.code),
                    ty,
                    &operands,
                );
            }
            (Op::Fail, [message]) => {
                self.line(format!("vird_fail({});", message.code));
                return self.never_made(ty);
            }
            (Op::Arithmetic(op), [a, b]) => self.arithmetic(op, a, b),
            (Op::Compare(comparison), [a, b]) => self.compare(comparison, a, b),
            (Op::Negate | Op::Abs | Op::Cast, [a]) => self.unary(op, a, ty),
            (Op::Not, [a]) => inline(format!("!{a}")).compound(),
            (Op::Sqrt, [a]) => inline(format!("sqrt({})", a.code)),
            (Op::Floor, [a]) => inline(format!("floor({})", a.code)),
            (Op::Length, [a]) => inline(format!("{a}->length")),
            (Op::Field(position), [a]) => {
                inline(format!("{a}.{}", self.field_name(a.ty, position as usize)))
            }
            (Op::Get, [text, index]) if text.ty == Type::STRING => inline(format!(
                "(int64_t)VIRD_GET(uint8_t, {}, {})",
                text.code, index.code
            ))
            .fallible(),
            (Op::Get, _) => inline(format!(
                "VIRD_GET({}, {})",
                self.c_type(ty),
                listed(&operands)
            ))
            .fallible(),
            _ => {
                let name = if let Op::Host(number) = op {
                    &self.module.hosts[number as usize].name
                } else {
                    "typeRefOf"
                };
                self.refuse(error::host_call_in_c(name).at(node.span()));
                Operand::unit()
            }
        };
        self.derived(result, &operands)
    }

    /// The value of an expression that has failed, for the code after it, which is never reached.
    fn never_made(&mut self, ty: Type) -> Operand {
        if ty == Type::UNIT {
            return Operand::unit();
        }
        let placeholder = self.placeholder(ty);
        self.owned_temporary(&placeholder, ty)
    }

    fn arithmetic(&mut self, op: Arithmetic, a: &Operand, b: &Operand) -> Operand {
        let sign = operator(op);
        if matches!(op, Arithmetic::Min | Arithmetic::Max) {
            let (a, b) = (self.repeatable(a.clone()), self.repeatable(b.clone()));
            return Operand::made_of(
                &[a.clone(), b.clone()],
                format!("{b} {sign} {a} ? {b} : {a}"),
                a.ty,
            )
            .compound();
        }
        let inline = |code| Operand::made_of(&[a.clone(), b.clone()], code, a.ty);
        match (self.module.types.shape(a.ty), op) {
            (Shape::Int, _) if let Some(function) = checked_int_function(op) => {
                inline(format!("{function}({}, {})", a.code, b.code)).fallible()
            }
            (&Shape::Blob(bytes), Arithmetic::ShiftLeft | Arithmetic::ShiftRight) => {
                let a = self.checked(a.clone());
                inline(wrapped(
                    format!(
                        "(uint64_t){a} {sign} vird_shift_count({}, {})",
                        b.code,
                        8 * bytes
                    ),
                    bytes,
                ))
                .compound()
                .fallible()
            }
            (Shape::Blob(_), Arithmetic::Divide | Arithmetic::Remainder) => {
                let a = self.checked(a.clone());
                inline(format!("{a} {sign} vird_divisor({})", b.code))
                    .compound()
                    .fallible()
            }
            (&Shape::Blob(bytes), _) => {
                inline(wrapped(format!("(uint64_t){a} {sign} {b}"), bytes)).compound()
            }
            _ => inline(format!("{a} {sign} {b}")).compound(),
        }
    }

    fn unary(&mut self, op: Op, a: &Operand, ty: Type) -> Operand {
        let inline = |code| Operand::made_of(std::slice::from_ref(a), code, ty);
        let call = |function| inline(format!("{function}({})", a.code));
        match (op, self.module.types.shape(ty)) {
            (Op::Negate, Shape::Int) => inline(format!("vird_subtract(0, {})", a.code)).fallible(),
            (Op::Negate, &Shape::Blob(bytes)) => {
                inline(wrapped(format!("0 - (uint64_t){a}"), bytes)).compound()
            }
            (Op::Negate, _) => inline(format!("-{a}")).compound(),
            (Op::Abs, Shape::Int) => call("vird_abs").fallible(),
            (Op::Abs, Shape::Float) => call("fabs"),
            (_, &Shape::Blob(bytes)) => inline(wrapped(format!("(uint64_t){a}"), bytes)).compound(),
            (_, Shape::Float) => inline(format!("(double){a}")),
            _ if a.ty == Type::FLOAT => call("vird_float_to_int").fallible(),
            _ => call("vird_blob_to_int").fallible(),
        }
    }

    fn compare(&mut self, comparison: Comparison, a: &Operand, b: &Operand) -> Operand {
        let (sides, relation) = ([a.clone(), b.clone()], relation(comparison));
        if self.module.types.is_word(a.ty) {
            return Operand::made_of(&sides, format!("{a} {relation} {b}"), Type::BOOLEAN)
                .compound();
        }
        if a.ty == Type::STRING {
            return Operand::made_of(
                &sides,
                format!("vird_order({}) {relation} 0", listed(&sides)),
                Type::BOOLEAN,
            )
            .compound();
        }
        let ((description, a), (_, b)) = (self.described(a), self.described(b));
        let not = if comparison == Comparison::Equal {
            ""
        } else {
            "!"
        };
        self.temporary(
            &format!("{not}vird_equal({description}, {a}, {b})"),
            Type::BOOLEAN,
        )
    }

    fn build(&mut self, ty: Type, parts: Vec<Operand>) -> Operand {
        let parts: Vec<_> = parts
            .into_iter()
            .map(|part| self.handed_over(part))
            .collect();
        let Some(element) = self.module.types.element(ty) else {
            let code = format!(
                "{{{}}}",
                if parts.is_empty() {
                    "0".to_owned()
                } else {
                    parts.join(", ")
                }
            );
            return self.owned_temporary(&code, ty);
        };
        let (c_type, description) = (self.c_type(element), self.description(element));
        let vec = self.owned_temporary(&format!("vird_new({description}, {})", parts.len()), ty);
        for (index, part) in parts.iter().enumerate() {
            self.line(format!("VIRD_PARTS({c_type}, {vec})[{index}] = {part};"));
        }
        vec
    }

    fn text(&mut self, op: Op, nodes: &[Node]) -> Operand {
        let text = self.owned_temporary("vird_text()", Type::STRING);
        for piece in Node::pieces(nodes) {
            if !self.put_short_text(&text.code, piece) {
                let piece = self.value(piece);
                self.put_piece(&text.code, &piece);
                self.release_owned(&[piece]);
            }
        }
        if op == Op::Text {
            return text;
        }
        if op == Op::PrintLine {
            self.line(format!(r#"vird_put(&{text}, "\n", 1);"#));
        }
        self.line(format!("vird_print({text});"));
        Operand::unit()
    }

    /// Adds a piece to `text` if it is [short and constant](short_text), and says whether it was.
    pub(super) fn put_short_text(&mut self, text: &str, piece: &Node) -> bool {
        short_text(piece)
            .map(|piece| {
                self.line(format!(
                    "vird_put(&{text}, {}, {});",
                    string_literal(piece),
                    piece.len()
                ))
            })
            .is_some()
    }

    pub(super) fn put_piece(&mut self, text: &str, piece: &Operand) {
        let function = match self.module.types.shape(piece.ty) {
            Shape::String => "vird_put_string",
            Shape::Int => "vird_put_int",
            Shape::Blob(_) => "vird_put_unsigned",
            Shape::Float => "vird_put_float",
            _ => {
                let (description, address) = self.described(piece);
                return self.line(format!(
                    "vird_put_value(&{text}, {description}, {address});"
                ));
            }
        };
        self.line(format!("{function}(&{text}, {});", piece.code));
    }
}
