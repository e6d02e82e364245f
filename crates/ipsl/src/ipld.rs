//! The functions of the `ipld` scope, for making traversals without text.
//!
//! ```
//! use ipsl::{Compiler, ipld};
//!
//! let last_ten = ipld::recurse(Some(10), None, ipld::field("prev", ipld::edge()))?;
//! let selector = r#"{"R": {"l": {"depth": 10}, ":>": {"f": {"f>": {"prev": {"@": {}}}}}}}"#;
//! assert_eq!(Compiler::new().translate_selector(&ipsl::Source::new("chain.json", selector))?, last_ten);
//! # Ok::<(), ipsl::Error>(())
//! ```

use sexpr_core::Error;

use crate::value::{Call, Op, Term};
use crate::{Cid, Matcher, Traversal};

/// Follows every link at or below a node, all the way down.
pub fn everything() -> Traversal {
    Traversal(Call::new(Op::IpldEverything, []))
}

/// Takes every value of a map or list.
pub fn each(then: Traversal) -> Traversal {
    Traversal(Call::new(Op::Each, [then.0.into()]))
}

/// Takes the values of a map whose key matches, and the elements of a list whose index does in decimal.
pub fn field(matcher: impl Into<Matcher<String>>, then: Traversal) -> Traversal {
    Traversal(Call::new(
        Op::Field,
        [matcher.into().into_term(), then.0.into()],
    ))
}

/// Takes the elements of a list whose index matches.
pub fn index(matcher: impl Into<Matcher<u64>>, then: Traversal) -> Traversal {
    Traversal(Call::new(
        Op::Index,
        [matcher.into().into_term(), then.0.into()],
    ))
}

/// Takes the elements of a list from `start` up to `end`. `start > end` is a `value` error.
pub fn range(start: u64, end: u64, then: Traversal) -> Result<Traversal, Error> {
    Ok(Traversal(Call::checked(
        Op::Range,
        vec![Term::Number(start), Term::Number(end), then.0.into()],
    )?))
}

/// Applies `body`, in which each [`edge`] stands for this again with `limit` less one. No link that matches `stop`
/// is followed from here down. A body with no edge of its own is a `type` error.
pub fn recurse(
    limit: Option<u64>,
    stop: Option<Matcher<Cid>>,
    body: Traversal,
) -> Result<Traversal, Error> {
    let (limit, stop) = (
        limit.map_or(Term::None, Term::Number),
        stop.map_or(Term::None, Matcher::into_term),
    );
    Ok(Traversal(Call::checked(
        Op::Recurse,
        vec![limit, stop, body.0.into()],
    )?))
}

/// Stands for the nearest [`recurse`] around it. Running one that has none is a `type` error.
pub fn edge() -> Traversal {
    Traversal(Call::new(Op::Edge, []))
}
