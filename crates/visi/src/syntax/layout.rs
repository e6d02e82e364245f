//! The formatter. It keeps every token, comment and line break, and decides only spaces and indents.

use sexpr_core::{Error, Limits, Span};

use super::lexer::{Gap, Lexer};
use super::parser::pieces;

/// The part that a token plays, or a place between tokens that matters for indenting.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// Anything with a space on both sides.
    Word,
    Sign,
    Field,
    Comma,
    Open,
    /// The bracket of a call or an index.
    OpenTight,
    Close,
    Begin,
    End,
    /// A statement, or a line of a block, starts with the next token.
    Statement,
    /// An item in brackets starts with the next token.
    Item,
    /// An indented body starts, or ends.
    Indent,
    Outdent,
}

pub(super) struct Piece {
    pub role: Role,
    pub span: Option<Span>,
}

/// The program, whose line ends are LF, in canonical layout.
pub(crate) fn format(text: &str, limits: &Limits) -> Result<String, Error> {
    let mut page = Page::default();
    let mut lexer = Lexer::new(text);
    for Piece { role, span } in pieces(text, limits)? {
        let Some(span) = span else {
            page.mark(role);
            continue;
        };
        while lexer.offset() < span.start() {
            let start = lexer.offset();
            match lexer.gap()? {
                Some(Gap::Comment) => page.comment(text[start..lexer.offset()].trim_end(), role),
                Some(Gap::LineEnd) => page.line_ends += 1,
                Some(Gap::Space) => {}
                None => break,
            }
        }
        match &text[span.range()] {
            "" => break,
            ":" => lexer = lexer.skipped_to(span.end()),
            _ => _ = lexer.token()?,
        }
        page.token(&text[span.range()], role);
    }
    Ok(page.finish())
}

/// An open bracket or block, or the program itself.
#[derive(Clone, Copy, Default)]
struct Level {
    /// The indent of the line that opened it.
    outer: usize,
    /// The indent of its items.
    inner: usize,
    /// The indent of the line on which its current item started.
    item: usize,
}

#[derive(Default)]
struct Page {
    text: String,
    level: Level,
    outer_levels: Vec<Level>,
    indent: usize,
    /// Since the last thing written.
    line_ends: usize,
    starts_item: bool,
    previous: Option<Role>,
    after_comment: bool,
    after_number: bool,
}

impl Page {
    fn mark(&mut self, role: Role) {
        match role {
            Role::Indent => self.open(),
            Role::Outdent => self.close(),
            _ => self.starts_item = true,
        }
    }

    fn open(&mut self) {
        let (outer, inner) = (self.indent, self.indent + 1);
        self.outer_levels.push(self.level);
        self.level = Level {
            outer,
            inner,
            item: outer,
        };
    }

    fn close(&mut self) {
        self.level = self.outer_levels.pop().unwrap_or_default();
    }

    /// A comment on a line of its own is indented like the code after it.
    fn comment(&mut self, text: &str, next: Role) {
        // An empty one would lose the space that makes it a comment.
        if text == "#" {
            return;
        }
        let closes = matches!(next, Role::Close | Role::End);
        let indent = if closes {
            self.level.inner
        } else {
            self.indent_for(next)
        };
        let tight =
            text.starts_with("/*") && matches!(self.previous, Some(Role::Open | Role::OpenTight));
        self.write(text, indent, !tight || self.after_comment);
        self.after_comment = true;
    }

    fn token(&mut self, text: &str, role: Role) {
        self.write(text, self.indent_for(role), self.wants_space(role));
        if std::mem::take(&mut self.starts_item) {
            self.level.item = self.indent;
        }
        match role {
            Role::Open | Role::OpenTight | Role::Begin => self.open(),
            Role::Close | Role::End => self.close(),
            _ => {}
        }
        self.previous = Some(role);
        self.after_comment = false;
        self.after_number = text
            .trim_start_matches('.')
            .starts_with(|c: char| c.is_ascii_digit());
    }

    fn indent_for(&self, role: Role) -> usize {
        match role {
            Role::Close | Role::End => self.level.outer,
            _ if self.starts_item => self.level.inner,
            _ => self.level.item + 1,
        }
    }

    fn wants_space(&self, role: Role) -> bool {
        match role {
            Role::Comma | Role::Close | Role::Field | Role::OpenTight => false,
            _ if self.after_comment => true,
            _ => !matches!(
                self.previous,
                Some(Role::Open | Role::OpenTight | Role::Sign)
            ),
        }
    }

    fn write(&mut self, text: &str, indent: usize, spaced: bool) {
        let line_ends = std::mem::take(&mut self.line_ends);
        if line_ends > 0 || self.text.is_empty() {
            if !self.text.is_empty() {
                self.text += &"\n".repeat(line_ends.min(2));
            }
            self.indent = indent;
            self.text += &"  ".repeat(indent);
            self.after_number = false;
        } else if text == "#" && self.after_number {
            // In a set, `1 #it` is two items, but `1 # it` would be one and a comment.
            self.text += ", ";
        } else if spaced {
            self.text.push(' ');
        }
        self.text += text;
    }

    fn finish(mut self) -> String {
        if !self.text.is_empty() {
            self.text.push('\n');
        }
        self.text
    }
}
