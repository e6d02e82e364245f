use std::ops::Range;

use foldhash::fast::RandomState;
use indexmap::IndexMap;
use sexpr_core::Error;

use super::header;
use super::storage::Storage;
use crate::block::{Layout, ShortBytes};
use crate::codec::{Cursor, Malformed};
use crate::{Cid, error};

const LONGEST_VARINT: usize = 10;
const LONGEST_HEADER: u64 = 32 << 20;

/// After a section larger than this, seeking to the next costs less than reading up to it.
const WORTH_SEEKING: u64 = 4 << 10;
const READ_AHEAD: usize = 64 << 10;

#[derive(Clone, Copy)]
pub(super) struct Place {
    pub offset: u64,
    pub length: u64,
}

pub(super) struct Index {
    pub roots: Vec<Cid>,
    by_multihash: IndexMap<ShortBytes, Place, RandomState>,
}

impl Index {
    pub fn build(storage: &Storage) -> Result<Self, Error> {
        let fault = |offset| move |why| error::input::car(&storage.name, offset, why);
        let mut window = Window {
            storage,
            start: 0,
            bytes: Vec::new(),
            read_ahead: 0,
        };
        let start = window.at(0, header::VERSION_2_LENGTH)?;
        let Range { start, end } = header::payload(start, storage.length).map_err(fault(0))?;

        let head = section(window.at(start, LONGEST_VARINT)?, start..end).map_err(fault(start))?;
        if head.length > LONGEST_HEADER {
            return Err(fault(start)("the header is larger than 32 MiB"));
        }
        let roots =
            header::decode(window.at(head.offset, head.length as usize)?).map_err(fault(start))?;

        let mut by_multihash = IndexMap::default();
        let mut offset = head.offset + head.length;
        while offset < end {
            let bytes = window.at(offset, LONGEST_VARINT + Layout::LONGEST)?;
            let (multihash, block) = block(bytes, offset..end).map_err(fault(offset))?;
            by_multihash
                .entry(ShortBytes::new(multihash))
                .or_insert(block);
            window.read_ahead = if block.length > WORTH_SEEKING {
                0
            } else {
                READ_AHEAD
            };
            offset = block.offset + block.length;
        }
        Ok(Self {
            roots,
            by_multihash,
        })
    }

    pub fn find(&self, cid: &Cid) -> Option<Place> {
        self.by_multihash.get(cid.multihash()).copied()
    }
}

/// The contents of the section that starts with `bytes` and must lie within `room`.
fn section(bytes: &[u8], room: Range<u64>) -> Result<Place, Malformed> {
    let mut cursor = Cursor::new(bytes);
    let length = cursor.varint()?;
    let offset = room.start + (bytes.len() - cursor.rest().len()) as u64;
    match offset.checked_add(length) {
        _ if length == 0 => Err("a section is empty"),
        Some(end) if end <= room.end => Ok(Place { offset, length }),
        _ => Err("a section runs past the end"),
    }
}

/// The multihash and the block in such a section.
fn block(bytes: &[u8], room: Range<u64>) -> Result<(&[u8], Place), Malformed> {
    let Place { offset, length } = section(bytes, room.clone())?;
    let contents = &bytes[(offset - room.start) as usize..];
    let cid = Layout::of(contents)?;
    let length = length
        .checked_sub(cid.end as u64)
        .ok_or("a section ends inside its CID")?;
    Ok((
        &contents[cid.multihash_start..cid.end],
        Place {
            offset: offset + cid.end as u64,
            length,
        },
    ))
}

/// The part of the file that was read last.
struct Window<'a> {
    storage: &'a Storage,
    start: u64,
    bytes: Vec<u8>,
    read_ahead: usize,
}

impl Window<'_> {
    /// `length` bytes, or as many as the file has left. Offsets never go back.
    fn at(&mut self, offset: u64, length: usize) -> Result<&[u8], Error> {
        let left = usize::try_from(self.storage.length - offset).unwrap_or(usize::MAX);
        let length = length.min(left);
        if offset + length as u64 > self.start + self.bytes.len() as u64 {
            self.bytes.resize(length.max(self.read_ahead).min(left), 0);
            self.storage.read_at(offset, &mut self.bytes)?;
            self.start = offset;
        }
        Ok(&self.bytes[(offset - self.start) as usize..][..length])
    }
}
