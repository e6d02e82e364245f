//! The functions that values are made of.

use super::{Slot, Subject};

/// Who provides a function.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Home {
    Builtin,
    Unixfs,
    Ipld,
    /// No program can name it.
    Hidden,
}

pub(crate) struct Definition {
    pub home: Home,
    pub name: &'static str,
    pub parameters: &'static [Slot],
    /// What any further arguments must be.
    pub rest: Option<Slot>,
}

macro_rules! ops {
    ($($(#[$doc:meta])* $op:ident = $code:literal, $home:ident $name:literal [$($slot:expr),*] $(.. $rest:expr)?;)*) => {
        /// The number of each is its code in the binary form, and never changes.
        #[derive(Clone, Copy, PartialEq, Eq, Hash)]
        pub(crate) enum Op {
            $($(#[$doc])* $op = $code),*
        }

        impl Op {
            const ALL: &[Self] = &[$(Self::$op),*];

            pub fn definition(self) -> Definition {
                use {Slot::*, Subject as X};
                match self {
                    $(Self::$op => Definition {
                        home: Home::$home,
                        name: $name,
                        parameters: &[$($slot),*],
                        rest: ops!(@rest $($rest)?),
                    }),*
                }
            }
        }
    };
    (@rest) => { None };
    (@rest $slot:expr) => { Some($slot) };
}

ops! {
    Match = 0x10, Builtin "match" [Matchable];
    Wildcard = 0x11, Builtin "wildcard" [String];
    And = 0x12, Builtin "and" [Operand] .. Operand;
    Or = 0x13, Builtin "or" [Operand] .. Operand;
    Not = 0x14, Builtin "not" [Operand];
    Empty = 0x15, Builtin "empty" [];
    All = 0x16, Builtin "all" [] .. Traversal;
    DepthLimit = 0x17, Builtin "depth-limit" [Number, Traversal];

    UnixfsEverything = 0x20, Unixfs "everything" [];
    Name = 0x21, Unixfs "name" [Matcher(X::String), Traversal];
    FileRange = 0x22, Unixfs "file-range" [Offset, Offset, Traversal];
    FromEnd = 0x23, Unixfs "from-end" [Number];

    IpldEverything = 0x30, Ipld "everything" [];
    Each = 0x31, Ipld "each" [Traversal];
    Field = 0x32, Ipld "field" [Matcher(X::String), Traversal];
    Index = 0x33, Ipld "index" [Matcher(X::Number), Traversal];
    Range = 0x34, Ipld "range" [Number, Number, Traversal];
    Recurse = 0x35, Ipld "recurse" [OrNone(&Number), OrNone(&Matcher(X::Cid)), Traversal];
    Edge = 0x36, Ipld "edge" [];

    /// A function of a host's scope or of a module: the scope, the name, the state reached, and the arguments.
    Foreign = 0x40, Hidden "foreign" [ForeignScope, FunctionName, OrNone(&Bytes)] .. ForeignArgument;
    /// A traversal under the depth left, the stop matcher, and what its edges stand for.
    Bounded = 0x41, Hidden "bounded" [OrNone(&Number), OrNone(&Matcher(X::Cid)), OrNone(&Traversal), Traversal];
    /// `name` in a sub-shard, after so many bits of the hash.
    Shard = 0x42, Hidden "shard" [Number, Matcher(X::String), Traversal];
}

impl Op {
    pub fn of(home: Home) -> impl Iterator<Item = Self> {
        Self::ALL
            .iter()
            .copied()
            .filter(move |op| op.definition().home == home)
    }

    pub fn from_code(code: u8) -> Option<Self> {
        Self::ALL.iter().copied().find(|&op| op as u8 == code)
    }
}
