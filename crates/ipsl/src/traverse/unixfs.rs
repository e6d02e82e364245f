//! The functions of the `unixfs` scope.

use std::rc::Rc;

use sexpr_core::Error;

use super::bounds::Bounds;
use super::step::{Route, Step};
use crate::codec::hamt::Level;
use crate::codec::unixfs::{Kind, Node};
use crate::value::{Call, Candidate, Op, Term};
use crate::{Cid, error};

impl<'a> Step<'a> {
    pub fn unixfs(&mut self, traversal: &Call, bounds: &Bounds) -> Result<(), Error> {
        let node = self.unixfs_node()?;
        self.meter.charge(node.links.len())?;
        match (traversal.parts(), node.kind) {
            ((Op::UnixfsEverything, _), _) => {
                let mut route = Route::to(traversal, bounds);
                node.links
                    .iter()
                    .try_for_each(|link| self.follow(&link.cid, &mut route))
            }
            ((Op::Name, [Term::Call(matcher), Term::Call(then)]), Kind::Directory) => {
                self.directory(&node, matcher, then, bounds)
            }
            ((Op::Name, [Term::Call(matcher), Term::Call(then)]), Kind::Shard) => {
                self.shard(&node, 0, matcher, then, bounds)
            }
            (
                (
                    Op::Shard,
                    [
                        Term::Number(bits_above),
                        Term::Call(matcher),
                        Term::Call(then),
                    ],
                ),
                _,
            ) => self.shard(&node, *bits_above, matcher, then, bounds),
            ((Op::FileRange, [start, end, Term::Call(then)]), Kind::File) => {
                self.file_range(&node, start, end, then, bounds)
            }
            _ => Ok(()),
        }
    }

    fn unixfs_node(&mut self) -> Result<Rc<Node<'a>>, Error> {
        let cid = self.block.cid();
        let node = match (&self.unixfs, cid.codec()) {
            (Some(node), _) => return Ok(node.clone()),
            (_, Cid::RAW) => Node::default(),
            (_, Cid::DAG_PB) => Node::decode(self.block.data())
                .map_err(|why| error::block::malformed(cid, "a UnixFS node", why))?,
            _ => return Err(error::block::wrong_codec(cid, "unixfs")),
        };
        self.meter
            .charge(node.links.len() + node.child_sizes.len())?;
        Ok(self.unixfs.insert(Rc::new(node)).clone())
    }

    fn name_matches(&mut self, matcher: &Call, name: &[u8]) -> Result<bool, Error> {
        self.meter.charge_bytes(name.len())?;
        matcher.matches(
            Candidate::String(&String::from_utf8_lossy(name)),
            self.meter,
        )
    }

    fn directory(
        &mut self,
        node: &Node<'_>,
        matcher: &Call,
        then: &Call,
        bounds: &Bounds,
    ) -> Result<(), Error> {
        let mut route = Route::to(then, bounds);
        for link in &node.links {
            if self.name_matches(matcher, link.name)? {
                self.follow(&link.cid, &mut route)?;
            }
        }
        Ok(())
    }

    fn shard(
        &mut self,
        node: &Node<'_>,
        bits_above: u64,
        matcher: &Call,
        then: &Call,
        bounds: &Bounds,
    ) -> Result<(), Error> {
        let cid = self.block.cid();
        let fault = |why| error::block::malformed(cid, "a HAMT shard", why);
        let level = Level::of(node, bits_above).map_err(fault)?;
        self.meter
            .charge_bytes(matcher.exact_text().map_or(0, str::len))?;
        let only_bucket = matcher.exact_text().map(|name| level.bucket_of(name));

        let bits_used = Term::Number(level.bits_used.into());
        let below = Call::new(
            Op::Shard,
            [bits_used, matcher.clone().into(), then.clone().into()],
        );
        let (mut to_shard, mut to_entry) =
            (Route::to_new(below, 0, bounds), Route::to(then, bounds));
        let mut searching = true;
        for link in &node.links {
            let (bucket, name) = level.split(link.name).map_err(fault)?;
            let on_path = searching && only_bucket.is_none_or(|only| only == bucket);
            if on_path && (name.is_empty() || self.name_matches(matcher, name)?) {
                self.follow(
                    &link.cid,
                    if name.is_empty() {
                        &mut to_shard
                    } else {
                        &mut to_entry
                    },
                )?;
                searching = only_bucket.is_none();
            }
        }
        Ok(())
    }

    fn file_range(
        &mut self,
        node: &Node<'_>,
        start: &Term,
        end: &Term,
        then: &Call,
        bounds: &Bounds,
    ) -> Result<(), Error> {
        let size = node
            .file_size()
            .map_err(|why| error::block::malformed(self.block.cid(), "a UnixFS file", why))?;
        let (start, end) = (position(start, size), position(end, size));
        let mut inside = Route::to(then, bounds);
        let mut child_start = node.own_size;
        for (link, &child_size) in node.links.iter().zip(&node.child_sizes) {
            let within_child = |offset: u64| offset.saturating_sub(child_start).min(child_size);
            match (within_child(start), within_child(end)) {
                (from, to) if from >= to => {}
                (0, to) if to == child_size => self.follow(&link.cid, &mut inside)?,
                (from, to) => {
                    let cut = Call::new(
                        Op::FileRange,
                        [Term::Number(from), Term::Number(to), then.clone().into()],
                    );
                    self.follow(&link.cid, &mut Route::to_new(cut, 0, bounds))?;
                }
            }
            child_start += child_size;
        }
        Ok(())
    }
}

/// Where a number or an offset falls in a file of `size` bytes.
fn position(offset: &Term, size: u64) -> u64 {
    match offset.as_call().map(Call::parts) {
        Some((Op::FromEnd, [Term::Number(bytes)])) => size.saturating_sub(*bytes),
        _ => offset.as_number().unwrap_or_default(),
    }
}
