use std::fmt;

use foldhash::HashMap;

use crate::block::ShortBytes;
use crate::{Block, BlockSource, Cid, HostError};

/// Blocks held in memory.
#[derive(Clone, Default)]
pub struct MemorySource {
    by_multihash: HashMap<ShortBytes, Vec<u8>>,
}

impl MemorySource {
    /// A source with no blocks.
    pub fn new() -> Self {
        Self::default()
    }

    /// Stores `data` and gives its [CID](Cid::of).
    pub fn put(&mut self, codec: u64, data: impl Into<Vec<u8>>) -> Cid {
        let data = data.into();
        let cid = Cid::of(codec, &data);
        self.by_multihash
            .insert(ShortBytes::new(cid.multihash()), data);
        cid
    }

    /// Stores a block under the CID that it has.
    pub fn insert(&mut self, block: Block) {
        self.by_multihash
            .insert(ShortBytes::new(block.cid().multihash()), block.into_data());
    }
}

impl BlockSource for MemorySource {
    fn read(&self, cid: &Cid, _max_size: usize) -> Result<Option<Vec<u8>>, HostError> {
        Ok(self.by_multihash.get(cid.multihash()).cloned())
    }

    fn local_size(&self, cid: &Cid) -> Option<u64> {
        self.by_multihash
            .get(cid.multihash())
            .map(|data| data.len() as u64)
    }
}

impl fmt::Debug for MemorySource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "MemorySource({} blocks)", self.by_multihash.len())
    }
}
