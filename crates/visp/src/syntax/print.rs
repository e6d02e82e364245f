//! The wire form.

use std::fmt::{self, Formatter, Write};

use sexpr_core::deeper;

use super::tree::{Expr, Form, FormId, Written};

impl fmt::Display for Expr {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.print(self.root(), f)
    }
}

impl Expr {
    fn print(&self, id: FormId, f: &mut Formatter<'_>) -> fmt::Result {
        match self.form(id) {
            Form::Symbol | Form::Argument { .. } => f.write_str(self.spelling(id)),
            Form::Literal(text) => self.print_text("'", text, "'", f),
            Form::Module(id) => self.print_text("(val '", id, "')", f),
            Form::Json(operand) => self.print_items("(json ", &[operand], ")", f),
            Form::HigherOrder {
                name,
                receiver,
                body,
            } => self.print_items("!(", &[name, receiver, body], ")", f),
            Form::List(items) => self.print_items("(", self.parts(items), ")", f),
            Form::Template(parts) => {
                f.write_char('\'')?;
                for &part in self.parts(parts) {
                    match self.form(part) {
                        Form::Literal(text) => self.print_text("", text, "", f)?,
                        _ => self.print_items("${", &[part], "}", f)?,
                    }
                }
                f.write_char('\'')
            }
        }
    }

    fn print_items(
        &self,
        open: &str,
        items: &[FormId],
        close: &str,
        f: &mut Formatter<'_>,
    ) -> fmt::Result {
        f.write_str(open)?;
        for (position, &item) in items.iter().enumerate() {
            if position > 0 {
                f.write_char(' ')?;
            }
            deeper(|| self.print(item, f))?;
        }
        f.write_str(close)
    }

    /// Literal holes written in place can bring `$` up against `{`, which must not open a hole.
    fn print_text(
        &self,
        open: &str,
        text: Written,
        close: &str,
        f: &mut Formatter<'_>,
    ) -> fmt::Result {
        let text = self.written(text);
        let mut printed = 0;
        f.write_str(open)?;
        for (at, _) in text.match_indices("${") {
            let backslashes = at - text[..at].trim_end_matches('\\').len();
            if backslashes.is_multiple_of(2) {
                write!(f, "{}\\", &text[printed..at])?;
                printed = at;
            }
        }
        write!(f, "{}{close}", &text[printed..])
    }
}
