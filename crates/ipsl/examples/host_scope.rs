//! Teaches IPSL a format of the host's own: playlists, whose lines are `TITLE CID`.

use ipsl::{
    Block, Cid, Compiler, HostError, Invocation, MemorySource, Next, Parameter, Scope, Signature,
    Walk,
};

struct Playlists;

impl Scope for Playlists {
    fn functions(&self) -> Vec<Signature> {
        vec![Signature::new(
            "track",
            [Parameter::StringMatcher, Parameter::Traversal],
        )]
    }

    fn traverse(
        &self,
        call: &mut Invocation<'_>,
        block: &Block,
    ) -> Result<Vec<(Cid, Next)>, HostError> {
        let mut links = Vec::new();
        for line in str::from_utf8(block.data())?.lines() {
            let (title, cid) = line.rsplit_once(' ').ok_or("a line has no CID")?;
            if call.matches(0, title)? {
                links.push((cid.parse()?, Next::Argument(1)));
            }
        }
        Ok(links)
    }
}

fn main() -> Result<(), ipsl::Error> {
    let mut blocks = MemorySource::new();
    let (studio, live) = (blocks.put(Cid::RAW, "la la"), blocks.put(Cid::RAW, "LA LA"));
    let playlist = blocks.put(Cid::RAW, format!("Song {studio}\nSong (live) {live}\n"));

    let program =
        r#"[p (load-builtin-scope "/playlist/v1") (p.track (wildcard "*(live)") (empty))]"#;
    let traversal = Compiler::new()
        .with_scope("/playlist/v1", Playlists)
        .compile(program)?
        .into_traversal()?;

    let mut walk = Walk::new(traversal, [playlist.clone()]);
    let mut selected = Vec::new();
    while let Some(block) = walk.next(&blocks) {
        selected.push(block?.cid().clone());
    }
    assert_eq!(selected, [playlist, live]);
    println!("{selected:#?}");
    Ok(())
}
