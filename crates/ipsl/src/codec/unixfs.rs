use super::dag_pb::{self, Link};
use super::{Cursor, Malformed};

const TYPE: u64 = 0x08;
const DATA: u64 = 0x12;
const BLOCK_SIZE: u64 = 0x20;
const PACKED_BLOCK_SIZES: u64 = 0x22;
const HASH_TYPE: u64 = 0x28;
const FANOUT: u64 = 0x30;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Kind {
    File,
    Directory,
    Shard,
    /// Metadata or a symlink.
    #[default]
    Other,
}

/// A dag-pb node with its UnixFS data.
#[derive(Default)]
pub(crate) struct Node<'a> {
    pub kind: Kind,
    pub links: Vec<Link<'a>>,
    /// How many bytes of a file the node holds itself, before those of its children.
    pub own_size: u64,
    pub child_sizes: Vec<u64>,
    pub hash_type: u64,
    pub fanout: u64,
}

impl<'a> Node<'a> {
    pub fn decode(bytes: &'a [u8]) -> Result<Self, Malformed> {
        let dag_pb::Node { links, data } = dag_pb::decode(bytes)?;
        let mut cursor = Cursor::new(data.ok_or("the node has no Data")?);
        let mut node = Self {
            links,
            ..Self::default()
        };
        let mut kind = None;
        while !cursor.is_empty() {
            match cursor.varint()? {
                TYPE => kind = Some(cursor.varint()?),
                DATA => node.own_size = cursor.prefixed()?.len() as u64,
                BLOCK_SIZE => node.child_sizes.push(cursor.varint()?),
                PACKED_BLOCK_SIZES => {
                    let mut packed = Cursor::new(cursor.prefixed()?);
                    while !packed.is_empty() {
                        node.child_sizes.push(packed.varint()?);
                    }
                }
                HASH_TYPE => node.hash_type = cursor.varint()?,
                FANOUT => node.fanout = cursor.varint()?,
                key => skip_field(&mut cursor, key)?,
            }
        }
        node.kind = match kind.ok_or("it has no Type")? {
            0 | 2 => Kind::File,
            1 => Kind::Directory,
            3 | 4 => Kind::Other,
            5 => Kind::Shard,
            _ => return Err("its Type is unknown"),
        };
        Ok(node)
    }

    /// The size of the file. Once this has succeeded, no sum of its parts overflows.
    pub fn file_size(&self) -> Result<u64, Malformed> {
        if self.links.len() != self.child_sizes.len() {
            return Err("its links and blocksizes differ in number");
        }
        let mut sizes = self.child_sizes.iter();
        sizes
            .try_fold(self.own_size, |sum, &size| sum.checked_add(size))
            .ok_or("its size is more than 2^64-1")
    }
}

fn skip_field(cursor: &mut Cursor<'_>, key: u64) -> Result<(), Malformed> {
    match key & 7 {
        0 => cursor.varint().map(drop),
        1 => cursor.take(8).map(drop),
        2 => cursor.prefixed().map(drop),
        5 => cursor.take(4).map(drop),
        _ => Err("a field has an unknown wire type"),
    }
}
