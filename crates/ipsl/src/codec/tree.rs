//! A block in the IPLD data model, less every node that has no link at or below it: no traversal can tell.

use std::iter::successors;

use foldhash::HashSet;
use sexpr_core::{Error, deeper};

use super::cbor::{self, Item};
use super::json::{Document, Json, Kind};
use super::{Cursor, Malformed, dag_pb};
use crate::limits::Meter;
use crate::{Block, Cid, error};

/// Where a node stands in its parent.
pub(crate) enum Label {
    Key(Box<str>),
    Index(u64),
}

/// What a node holds comes right after it, up to the node numbered `end`.
pub(crate) struct Node {
    pub label: Label,
    pub link: Option<Cid>,
    end: usize,
}

/// The top is node 0, unless the block has no links.
pub(crate) struct Tree(Vec<Node>);

impl Tree {
    pub fn decode(block: &Block, meter: &mut Meter) -> Result<Self, Error> {
        let mut builder = Builder {
            block,
            meter,
            nodes: Vec::new(),
        };
        match block.cid().codec() {
            Cid::RAW | Cid::CBOR | Cid::JSON => {}
            Cid::DAG_PB => builder.dag_pb()?,
            Cid::DAG_CBOR => builder.dag_cbor()?,
            Cid::DAG_JSON => builder.dag_json()?,
            _ => return Err(error::block::wrong_codec(block.cid(), "ipld")),
        }
        Ok(Self(builder.nodes))
    }

    pub fn children(&self, parent: usize) -> impl Iterator<Item = (usize, &Node)> {
        let end = self.end(parent);
        let at = move |index: usize| (index < end).then(|| (index, &self.0[index]));
        successors(at(parent + 1), move |(_, child)| at(child.end))
    }

    /// A node and all that it holds.
    pub fn subtree(&self, node: usize) -> &[Node] {
        &self.0[node..self.end(node)]
    }

    fn end(&self, node: usize) -> usize {
        self.0.get(node).map_or(node, |node| node.end)
    }
}

struct Builder<'a> {
    block: &'a Block,
    meter: &'a mut Meter,
    nodes: Vec<Node>,
}

impl<'a> Builder<'a> {
    /// Adds a node if it is a link, or if `fill` gives it children. A label is made only for a node that stays.
    fn add(
        &mut self,
        label: impl FnOnce() -> Label,
        link: Option<Cid>,
        fill: impl FnOnce(&mut Self) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let index = self.nodes.len();
        let is_link = link.is_some();
        self.meter.charge(1)?;
        self.nodes.push(Node {
            label: Label::Index(0),
            link,
            end: 0,
        });
        deeper(|| fill(self))?;
        let end = self.nodes.len();
        if is_link || end > index + 1 {
            (self.nodes[index].label, self.nodes[index].end) = (label(), end);
            self.meter.hold(size_of::<Node>())
        } else {
            self.nodes.pop();
            Ok(())
        }
    }

    fn dag_pb(&mut self) -> Result<(), Error> {
        let links = dag_pb::decode(self.block.data())
            .map_err(self.fault("dag-pb"))?
            .links;
        self.add(index(0), None, |this| {
            this.add(key("Links"), None, |this| {
                links.into_iter().zip(0..).try_for_each(|(link, position)| {
                    this.add(index(position), None, |this| {
                        this.add(key("Hash"), Some(link.cid), |_| Ok(()))
                    })
                })
            })
        })
    }

    fn dag_cbor(&mut self) -> Result<(), Error> {
        let mut cursor = Cursor::new(self.block.data());
        self.cbor_value(&mut cursor, &index(0), 1)?;
        if !cursor.is_empty() {
            return Err(self.fault("dag-cbor")("bytes follow the top item"));
        }
        Ok(())
    }

    fn cbor_value(
        &mut self,
        cursor: &mut Cursor<'a>,
        label: &dyn Fn() -> Label,
        level: usize,
    ) -> Result<(), Error> {
        let fault = self.fault("dag-cbor");
        match cbor::item(cursor).map_err(fault)? {
            Item::Link(cid) => self.add(label, Some(cid), |_| Ok(())),
            Item::List(length) => self.add(label, None, |this| {
                this.meter.check_nesting(level)?;
                (0..length)
                    .try_for_each(|position| this.cbor_value(cursor, &index(position), level + 1))
            }),
            Item::Map(length) => self.add(label, None, |this| {
                this.meter.check_nesting(level)?;
                let mut seen = HashSet::default();
                (0..length).try_for_each(|_| {
                    let name = cbor::key(cursor).map_err(fault)?;
                    if !seen.insert(name) {
                        return Err(fault("a key is repeated"));
                    }
                    this.cbor_value(cursor, &key(name), level + 1)
                })
            }),
            _ => self.meter.charge(1),
        }
    }

    fn dag_json(&mut self) -> Result<(), Error> {
        let fault = self.fault("dag-json");
        let text = str::from_utf8(self.block.data()).map_err(|_| fault("it is not UTF-8"))?;
        let document = Document::parse(text, self.meter, &|why, _| fault(why))?;
        self.json_value(document.top(), &index(0))
    }

    /// Bytes are read as the map that they are written as, which holds no link either.
    fn json_value(&mut self, json: Json<'_>, label: &dyn Fn() -> Label) -> Result<(), Error> {
        if let Some(link) = json.link() {
            self.meter.charge(Cid::text_steps(json.text().len()))?;
            return self.add(label, Some(link.map_err(self.fault("dag-json"))?), |_| {
                Ok(())
            });
        }
        match json.kind() {
            Kind::List => self.add(label, None, |this| {
                json.children()
                    .zip(0..)
                    .try_for_each(|(child, position)| this.json_value(child, &index(position)))
            }),
            Kind::Map => self.add(label, None, |this| {
                json.members()
                    .try_for_each(|(name, child)| this.json_value(child, &key(&name)))
            }),
            _ => Ok(()),
        }
    }

    fn fault(&self, format: &'static str) -> impl Fn(Malformed) -> Error + Copy + use<'a> {
        let cid = self.block.cid();
        move |why| error::block::malformed(cid, format, why)
    }
}

fn key(name: &str) -> impl Fn() -> Label {
    move || Label::Key(name.into())
}

fn index(position: u64) -> impl Fn() -> Label {
    move || Label::Index(position)
}
