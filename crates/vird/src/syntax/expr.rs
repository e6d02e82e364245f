//! The tree. Nothing here recurses, since a program can build a tree of any depth.

use std::fmt;
use std::sync::Arc;

use sexpr_core::Span;

/// The kind of brackets around a list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Brackets {
    /// `( )`
    Round,
    /// `[ ]`
    Square,
    /// `{ }`
    Curly,
}

impl Brackets {
    pub(crate) const ALL: [Self; 3] = [Self::Round, Self::Square, Self::Curly];

    /// The opening and the closing bracket, such as `"()"`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Round => "()",
            Self::Square => "[]",
            Self::Curly => "{}",
        }
    }

    pub(crate) fn opener(self) -> &'static str {
        &self.as_str()[..1]
    }

    pub(crate) fn closer(self) -> &'static str {
        &self.as_str()[1..]
    }
}

/// A symbol or a list, with its place in the text. Cloning shares it, and equality ignores places.
///
/// ```
/// use vird::{Brackets, Expr};
///
/// let built = Expr::list(Brackets::Round, [Expr::symbol("f"), Expr::symbol("1")]);
/// assert_eq!(vird::read("( f 1 )")?, [built.clone()]);
/// assert_eq!(built.to_string(), "(f 1)");
/// # Ok::<(), vird::Error>(())
/// ```
#[derive(Clone)]
pub struct Expr {
    span: Span,
    content: Content,
}

#[derive(Clone)]
enum Content {
    Symbol(Arc<str>),
    /// A symbol that denotes a type in any scope: its payload, and the type's number.
    Type(Arc<(String, u32)>),
    /// An empty list owns nothing.
    List(Brackets, Option<Arc<[Expr]>>),
}

/// What an [`Expr`] holds, to match on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum View<'a> {
    /// A symbol's payload. A quoted symbol keeps its quotes.
    Symbol(&'a str),
    /// A list's brackets and items.
    List(Brackets, &'a [Expr]),
}

/// One token of a tree, as it would be written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Event<'a> {
    Symbol(&'a str),
    Open(Brackets),
    Close(Brackets),
}

impl Expr {
    /// A symbol that stands in no text.
    pub fn symbol(payload: &str) -> Self {
        Self {
            span: Span::default(),
            content: Content::Symbol(payload.into()),
        }
    }

    /// A list that stands in no text.
    pub fn list(brackets: Brackets, items: impl IntoIterator<Item = Self>) -> Self {
        let items: Arc<[Self]> = items.into_iter().collect();
        Self {
            span: Span::default(),
            content: Content::List(brackets, (!items.is_empty()).then_some(items)),
        }
    }

    pub(crate) fn denoting(payload: String, type_number: u32) -> Self {
        Self {
            span: Span::default(),
            content: Content::Type(Arc::new((payload, type_number))),
        }
    }

    /// The same tree, with the place that errors show for it.
    #[must_use]
    pub fn at(mut self, span: Span) -> Self {
        self.span = span;
        self
    }

    /// The bytes of the text that it was read from; empty if it was built.
    pub fn span(&self) -> Span {
        self.span
    }

    /// The payload, or the brackets and items.
    pub fn view(&self) -> View<'_> {
        match &self.content {
            Content::Symbol(payload) => View::Symbol(payload),
            Content::Type(denoted) => View::Symbol(&denoted.0),
            Content::List(brackets, items) => {
                View::List(*brackets, items.as_deref().unwrap_or_default())
            }
        }
    }

    /// The payload, if this is a symbol.
    pub fn as_symbol(&self) -> Option<&str> {
        match self.view() {
            View::Symbol(payload) => Some(payload),
            View::List(..) => None,
        }
    }

    /// The items, if this is a list in those brackets.
    pub fn as_list(&self, brackets: Brackets) -> Option<&[Self]> {
        match self.view() {
            View::List(found, items) if found == brackets => Some(items),
            _ => None,
        }
    }

    /// The items of any list; a symbol has none.
    pub(crate) fn items(&self) -> &[Self] {
        match self.view() {
            View::List(_, items) => items,
            View::Symbol(_) => &[],
        }
    }

    pub(crate) fn denoted_type(&self) -> Option<u32> {
        match &self.content {
            Content::Type(denoted) => Some(denoted.1),
            _ => None,
        }
    }

    /// The same for clones, and for no other tree that is alive, empty lists aside.
    pub(crate) fn address(&self) -> usize {
        match &self.content {
            Content::Symbol(payload) => payload.as_ptr().addr(),
            Content::Type(denoted) => Arc::as_ptr(denoted).addr(),
            Content::List(_, Some(items)) => items.as_ptr().addr(),
            Content::List(brackets, None) => *brackets as usize,
        }
    }

    pub(crate) fn is_shared(&self) -> bool {
        match &self.content {
            Content::Symbol(payload) => Arc::strong_count(payload) > 1,
            Content::Type(denoted) => Arc::strong_count(denoted) > 1,
            Content::List(_, items) => items
                .as_ref()
                .is_some_and(|items| Arc::strong_count(items) > 1),
        }
    }

    pub(crate) fn events(&self) -> impl Iterator<Item = Event<'_>> {
        let mut siblings = std::slice::from_ref(self).iter();
        let mut open = Vec::new();
        std::iter::from_fn(move || match siblings.next().map(Self::view) {
            Some(View::Symbol(payload)) => Some(Event::Symbol(payload)),
            Some(View::List(brackets, items)) => {
                open.push((brackets, std::mem::replace(&mut siblings, items.iter())));
                Some(Event::Open(brackets))
            }
            None => {
                let (brackets, outer) = open.pop()?;
                siblings = outer;
                Some(Event::Close(brackets))
            }
        })
    }

    /// Like `==`, but tells `pay` the size of each token first: sharing can make a small tree very long.
    pub(crate) fn equals<E>(
        &self,
        other: &Self,
        mut pay: impl FnMut(usize) -> Result<(), E>,
    ) -> Result<bool, E> {
        for (own, others) in self.events().zip(other.events()) {
            pay(if let Event::Symbol(payload) = own {
                payload.len()
            } else {
                0
            })?;
            if own != others {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn take_items(&mut self) -> Option<Arc<[Self]>> {
        match &mut self.content {
            Content::List(_, items) => items.take(),
            _ => None,
        }
    }
}

impl Drop for Expr {
    fn drop(&mut self) {
        let mut next = self.take_items();
        let mut waiting = Vec::new();
        while let Some(mut items) = next {
            let owned = Arc::get_mut(&mut items).unwrap_or_default();
            waiting.extend(owned.iter_mut().filter_map(Self::take_items));
            next = waiting.pop();
        }
    }
}

impl PartialEq for Expr {
    fn eq(&self, other: &Self) -> bool {
        self.events().eq(other.events())
    }
}

impl Eq for Expr {}

/// Payloads, with one space between items.
impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut after_item = false;
        for event in self.events() {
            if after_item && !matches!(event, Event::Close(_)) {
                f.write_str(" ")?;
            }
            f.write_str(match event {
                Event::Symbol(payload) => payload,
                Event::Open(brackets) => brackets.opener(),
                Event::Close(brackets) => brackets.closer(),
            })?;
            after_item = !matches!(event, Event::Open(_));
        }
        Ok(())
    }
}

impl fmt::Debug for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Expr({self})")
    }
}
