//! How values print.

use std::fmt::{self, Write};

use sexpr_core::Exceeded;

use super::{Budget, Shape, Type, Types, Value};

/// Finding a Float's digits takes about as long as this many instructions.
const FLOAT_STEPS: usize = 100;

/// Text that is paid for as it grows.
pub(crate) struct Text<'a> {
    pub bytes: &'a mut Vec<u8>,
    pub budget: Budget<'a>,
}

impl Text<'_> {
    #[inline]
    pub fn push(&mut self, bytes: &[u8]) -> Result<(), Exceeded> {
        if bytes.len() > self.bytes.capacity() - self.bytes.len() {
            self.grow(bytes.len())?;
        }
        self.bytes.extend_from_slice(bytes);
        self.budget.meter.charge_bytes(bytes.len())
    }

    #[cold]
    fn grow(&mut self, more: usize) -> Result<(), Exceeded> {
        // The text is not among the live values yet, so all of it is asked for.
        self.budget.allocate(self.bytes.len() + more)?;
        self.bytes
            .try_reserve(more)
            .map_err(|_| self.budget.meter.exhausted())
    }

    pub fn push_display(&mut self, shown: impl fmt::Display) -> Result<(), Exceeded> {
        struct Adapter<'a, 'b>(&'a mut Text<'b>, Result<(), Exceeded>);
        impl Write for Adapter<'_, '_> {
            fn write_str(&mut self, text: &str) -> fmt::Result {
                self.1 = self.0.push(text.as_bytes());
                self.1.map_err(|_| fmt::Error)
            }
        }
        let mut adapter = Adapter(self, Ok(()));
        write!(adapter, "{shown}").or(adapter.1)
    }

    /// A value as `print` shows it.
    #[inline]
    pub fn show(&mut self, value: &Value, ty: Type, types: &Types) -> Result<(), Exceeded> {
        match ty {
            Type::STRING => self.push(value.bytes()),
            Type::INT => self.push(itoa::Buffer::new().format(value.as_int()).as_bytes()),
            _ => self.show_in_braces(value, ty, types),
        }
    }

    /// A value as it is shown inside braces, where a String has quotes.
    pub fn show_in_braces(
        &mut self,
        value: &Value,
        ty: Type,
        types: &Types,
    ) -> Result<(), Exceeded> {
        let mut open = Vec::new();
        let mut next = Some((value.clone(), ty));
        loop {
            if let Some((value, ty)) = next.take()
                && self.begin(&value, ty, types)?
            {
                open.push((value, ty, 0));
            }
            let Some((whole, ty, index)) = open.last_mut() else {
                return Ok(());
            };
            if let Some(part) = whole.part(*index) {
                self.push(if *index == 0 { b"" } else { b" " })?;
                next = Some((part, types.part(*ty, *index)));
                *index += 1;
            } else {
                self.push(b"}")?;
                open.pop();
            }
        }
    }

    /// Shows a value that has no parts; or opens the braces of one that has, and says so.
    fn begin(&mut self, value: &Value, ty: Type, types: &Types) -> Result<bool, Exceeded> {
        match types.shape(ty) {
            Shape::Vec(_) | Shape::Tuple(_) | Shape::Struct(_) => {
                return self.push(b"{").map(|()| true);
            }
            Shape::Boolean => self.push(if value.word() == 0 { b"false" } else { b"true" }),
            Shape::Int => self.push(itoa::Buffer::new().format(value.as_int()).as_bytes()),
            Shape::Blob(_) => self.push(itoa::Buffer::new().format(value.word()).as_bytes()),
            Shape::Float => self.float(value.as_float()),
            Shape::String => self.quoted(value.bytes()),
            Shape::Expr => value
                .as_expr()
                .map_or(Ok(()), |expr| self.push_display(expr)),
            Shape::TypeRef => self.push_display(types.display(value.as_type())),
            Shape::Function(..) => self.push(b"<fn>"),
            Shape::Unit | Shape::Template(_) | Shape::Constrained(..) => self.push(b"()"),
        }
        .map(|()| false)
    }

    fn quoted(&mut self, text: &[u8]) -> Result<(), Exceeded> {
        for (index, piece) in text.split(|&byte| byte == b'"').enumerate() {
            self.push(if index == 0 { b"\"" } else { b"\\\"" })?;
            self.push(piece)?;
        }
        self.push(b"\"")
    }

    /// With that many digits after the point.
    pub fn fixed(&mut self, number: f64, digits: usize) -> Result<(), Exceeded> {
        if !number.is_finite() {
            return self.float(number);
        }
        self.budget
            .meter
            .charge(FLOAT_STEPS + 10 * number.abs().log10() as usize)?;
        self.push_display(format_args!("{number:.digits$}"))
    }

    fn float(&mut self, number: f64) -> Result<(), Exceeded> {
        if number.is_nan() {
            return self.push(b"nan");
        }
        self.push(if number.is_sign_negative() { b"-" } else { b"" })?;
        if number.is_infinite() {
            return self.push(b"inf");
        }
        self.budget.meter.charge(FLOAT_STEPS)?;
        let scientific = fewest_digits(number.abs());
        let (mantissa, exponent) = scientific.split_once('e').unwrap_or_default();
        let digits = mantissa.replace('.', "");
        match exponent.parse::<isize>().unwrap_or(0) {
            exponent @ -4..0 => {
                let width = digits.len() + exponent.unsigned_abs() - 1;
                self.push_display(format_args!("0.{digits:0>width$}"))
            }
            exponent @ 0..16 => {
                let width = exponent.unsigned_abs() + 1;
                let (whole, fraction) = digits.split_at(width.min(digits.len()));
                self.push_display(format_args!("{whole:0<width$}.{fraction:0<1}"))
            }
            _ => self.push(scientific.as_bytes()),
        }
    }
}

/// The shortest correctly rounded decimal that reads back. Rust's shortest form need not be correctly rounded,
/// which C cannot match, so it only says where to start.
fn fewest_digits(number: f64) -> String {
    let shortest = format!("{number:e}");
    let fraction_digits = shortest.find('e').unwrap_or(0).saturating_sub(2);
    (fraction_digits..17)
        .map(|digits| format!("{number:.digits$e}"))
        .find(|text| *text == shortest || text.parse() == Ok(number))
        .unwrap_or(shortest)
}
