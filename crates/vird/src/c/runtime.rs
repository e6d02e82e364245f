//! The pieces of `runtime.c` that a program needs.

use foldhash::HashSet;

const RUNTIME: &str = include_str!("runtime.c");

/// The names from the runtime that some code mentions.
fn runtime_names(code: &str) -> impl Iterator<Item = &str> {
    code.split(|c: char| !c.is_ascii_alphanumeric() && c != '_')
        .filter(|word| word.starts_with("vird_") || word.starts_with("VIRD_"))
}

/// The name that a piece defines: the first outside its opening comment that no earlier piece has defined.
fn defined_by<'a>(piece: &'a str, earlier: &HashSet<&str>) -> Option<&'a str> {
    let code = if piece.starts_with("/*") {
        piece.split_once("*/")?.1
    } else {
        piece
    };
    runtime_names(code).find(|name| !earlier.contains(name))
}

pub(super) fn needed_by(program: &str) -> String {
    let mut defined = HashSet::default();
    let pieces: Vec<_> = (RUNTIME.trim_end().split("\n\n").skip(1))
        .map(|piece| {
            let name = defined_by(piece, &defined);
            defined.extend(name);
            (name, piece)
        })
        .collect();
    let mut needed: HashSet<_> = runtime_names(program).collect();
    let mut kept = Vec::new();
    for (name, piece) in pieces.into_iter().rev() {
        if name.is_none_or(|name| needed.contains(name)) {
            needed.extend(runtime_names(piece));
            kept.push(piece);
        }
    }
    kept.reverse();
    kept.join("\n\n")
}
