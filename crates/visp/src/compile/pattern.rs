//! `json` patterns. Their structure is fixed here, before any data is seen, so data cannot add to it.

use sexpr_core::{Error, Limits, Span, deeper};

use super::lower::Lowering;
use super::{Code, Node, NodeId};
use crate::json::{self, Atom, Build, Fault, HOLE, Layout, Str};
use crate::syntax::{Form, FormId, unescaped};
use crate::{error, meter};

/// A pattern with its nested templates written in place, and each other hole marked.
#[derive(Default)]
struct Flattened {
    text: String,
    holes: Vec<NodeId>,
    /// Where in `text` each literal and each hole starts.
    origins: Vec<(usize, FormId)>,
}

impl Lowering<'_> {
    pub(super) fn pattern(&mut self, string: FormId) -> Node {
        let mut flat = Flattened::default();
        self.flatten(string, &mut flat);
        let mut builder = Builder {
            code: &mut self.code,
            limits: self.limits,
            span: self.expr.span(string),
            holes: flat.holes.iter(),
            keys: Vec::new(),
            values: Vec::new(),
        };
        if let Err((fault, at)) = json::read(&flat.text, self.limits, &mut builder) {
            let error = match fault {
                Fault::Limit(error) => error,
                Fault::Malformed(problem) if flat.text.as_bytes().get(at) == Some(&HOLE) => {
                    error::misplaced_hole(problem)
                }
                Fault::Malformed(problem) => error::bad_pattern(problem),
            };
            return self.fail(error, self.origin(&flat, at, string));
        }
        let root = builder.values.pop().unwrap_or_default();
        match self.code[root] {
            Node::Written(scalar) => std::mem::replace(&mut self.code[scalar], Node::Undefined),
            _ => Node::Pattern(root),
        }
    }

    fn flatten(&mut self, id: FormId, flat: &mut Flattened) {
        let expr = self.expr;
        match expr.form(id) {
            Form::Template(parts) => {
                for &part in expr.parts(parts) {
                    deeper(|| self.flatten(part, flat));
                }
            }
            Form::Literal(text) => {
                flat.origins.push((flat.text.len(), id));
                // A raw NUL is no more JSON than the character that replaces it, but it would pass for a hole.
                flat.text += &unescaped(expr.written(text)).replace(char::from(HOLE), "\u{1}");
            }
            _ => {
                flat.origins.push((flat.text.len(), id));
                flat.text.push(HOLE.into());
                flat.holes.push(self.lower(id));
            }
        }
    }

    /// The place in the program of an offset in the flattened text, as exactly as it can be told.
    fn origin(&self, flat: &Flattened, at: usize, string: FormId) -> Span {
        let whole = self.expr.span(string);
        let origin = flat
            .origins
            .iter()
            .rfind(|&&(start, _)| start <= at && at < flat.text.len());
        let Some(&(start, id)) = origin else {
            return Span::new(whole.end() - 1, whole.end());
        };
        let span = self.expr.span(id);
        let quote = usize::from(span == whole);
        let spelling = &self.expr.spelling(id)[quote..];
        let (before, through) = (at - start, flat.text.ceil_char_boundary(at + 1) - start);
        if spelling.starts_with(&flat.text[start..start + through]) {
            Span::new(
                span.start() + quote + before,
                span.start() + quote + through,
            )
        } else {
            span
        }
    }
}

enum PatternKey {
    Fixed(Box<str>),
    Computed(Node),
}

struct Builder<'b> {
    code: &'b mut Code,
    limits: &'b Limits,
    span: Span,
    holes: std::slice::Iter<'b, NodeId>,
    keys: Vec<PatternKey>,
    values: Vec<NodeId>,
}

impl Builder<'_> {
    fn add(&mut self, node: Node) -> NodeId {
        self.code.add(node, self.span)
    }

    fn push(&mut self, node: Node) -> Result<(), Error> {
        let value = self.add(node);
        self.values.push(value);
        meter::check_tree(self.code.node_count(), self.limits)
    }

    fn push_written(&mut self, node: Node) -> Result<(), Error> {
        let scalar = self.add(node);
        self.push(Node::Written(scalar))
    }

    fn text(&mut self, string: &Str) -> Node {
        if string.holes.is_empty() {
            return Node::Text(string.text.into());
        }
        let (mut parts, mut start) = (Vec::new(), 0);
        for &end in string.holes {
            parts.push(self.add(Node::Text(string.text[start..end].into())));
            parts.extend(self.holes.next());
            start = end;
        }
        parts.push(self.add(Node::Text(string.text[start..].into())));
        Node::Template(parts.into())
    }
}

impl Build for Builder<'_> {
    const HAS_HOLES: bool = true;

    fn atom(&mut self, atom: Atom) -> Result<(), Error> {
        self.push_written(Node::Atom(atom))
    }

    fn string(&mut self, string: Str) -> Result<(), Error> {
        let text = self.text(&string);
        self.push_written(text)
    }

    fn key(&mut self, key: Str) -> Result<(), Error> {
        let key = match self.text(&key) {
            Node::Text(text) => PatternKey::Fixed(text),
            template => PatternKey::Computed(template),
        };
        self.keys.push(key);
        Ok(())
    }

    fn array(&mut self, len: usize) -> Result<(), Error> {
        let members = self.values.split_off(self.values.len() - len);
        self.push(Node::Array(members.into()))
    }

    fn object(&mut self, len: usize) -> Result<(), Error> {
        let keys = self.keys.split_off(self.keys.len() - len);
        let members = self.values.split_off(self.values.len() - len);
        let fixed = keys.iter().map(|key| match key {
            PatternKey::Fixed(text) => Some(&**text),
            PatternKey::Computed(_) => None,
        });
        let node = match fixed.collect::<Option<Vec<_>>>() {
            Some(fixed) => Node::Object(Box::new(Layout::new(&fixed)), members.into()),
            None => {
                let pairs = keys
                    .into_iter()
                    .zip(members)
                    .flat_map(|(key, member)| match key {
                        PatternKey::Fixed(text) => [self.add(Node::Text(text)), member],
                        PatternKey::Computed(template) => [self.add(template), member],
                    });
                Node::ComputedObject(pairs.collect())
            }
        };
        self.push(node)
    }

    fn hole(&mut self) {
        if let Some(&hole) = self.holes.next() {
            let value = self.add(Node::Hole(hole));
            self.values.push(value);
        }
    }
}
