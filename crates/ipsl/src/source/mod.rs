//! Where blocks come from. Nothing else in the library touches a file or the network.

mod car;
#[cfg(feature = "gateway")]
mod gateway;
mod memory;

use std::sync::Arc;

use sexpr_core::Error;

use crate::{Block, Cid, HostError, error};
pub use car::{Car, CarWriter};
#[cfg(feature = "gateway")]
pub use gateway::Gateway;
pub use memory::MemorySource;

/// A store of blocks. It is not trusted: what it gives is verified, and it is never asked for an identity CID.
///
/// A `Vec` of sources is a source that tries each in turn.
pub trait BlockSource: Send + Sync {
    /// The bytes stored under the [multihash](Cid::multihash) of `cid`, or `None` if there are none.
    ///
    /// A block of more than `max_size` bytes will be refused, so reading may stop one byte past that.
    fn read(&self, cid: &Cid, max_size: usize) -> Result<Option<Vec<u8>>, HostError>;

    /// The size of the block, if it is close at hand. Small blocks that are close at hand are read ahead
    /// in batches, as handing one from thread to thread costs more than reading it.
    fn local_size(&self, _cid: &Cid) -> Option<u64> {
        None
    }
}

impl<S: BlockSource> BlockSource for Vec<S> {
    fn read(&self, cid: &Cid, max_size: usize) -> Result<Option<Vec<u8>>, HostError> {
        self.iter()
            .find_map(|source| source.read(cid, max_size).transpose())
            .transpose()
    }

    fn local_size(&self, cid: &Cid) -> Option<u64> {
        self.iter().find_map(|source| source.local_size(cid))
    }
}

macro_rules! forward_to_target {
    ($($pointer:ty),*) => {$(
        impl<S: BlockSource + ?Sized> BlockSource for $pointer {
            fn read(&self, cid: &Cid, max_size: usize) -> Result<Option<Vec<u8>>, HostError> {
                (**self).read(cid, max_size)
            }

            fn local_size(&self, cid: &Cid) -> Option<u64> {
                (**self).local_size(cid)
            }
        }
    )*};
}

forward_to_target!(&S, Box<S>, Arc<S>);

/// Reads and verifies a block that is needed.
pub(crate) fn fetch(source: &dyn BlockSource, cid: &Cid, max_size: usize) -> Result<Block, Error> {
    let data = if cid.is_identity() {
        cid.digest().to_vec()
    } else {
        source
            .read(cid, max_size)
            .map_err(|cause| error::block::source_failed(cid, cause))?
            .ok_or_else(|| error::block::missing(cid))?
    };
    if data.len() > max_size {
        return Err(error::block::too_large(cid, max_size));
    }
    Block::new(cid.clone(), data)
}
