//! Blocks and their names.

mod cid;
mod cid_text;
mod short_bytes;

use std::fmt;

use sexpr_core::Error;
use sha2::{Digest, Sha256, Sha512};

pub use self::cid::Cid;
pub(crate) use self::cid::Layout;
use crate::error;
pub(crate) use short_bytes::ShortBytes;

const IDENTITY: u64 = 0x00;
const SHA2_256: u64 = 0x12;
const SHA2_512: u64 = 0x13;
const BLAKE3: u64 = 0x1e;
const BLAKE2B_256: u64 = 0xb220;

/// Bytes that are known to have the hash in their CID.
#[derive(Clone, PartialEq, Eq)]
pub struct Block {
    cid: Cid,
    data: Vec<u8>,
}

impl Block {
    /// Verifies `data`. A wrong or shortened digest, or an unknown hash function, is an `input` error.
    pub fn new(cid: Cid, data: Vec<u8>) -> Result<Self, Error> {
        let digest = cid.digest();
        let verified = match cid.hash_code() {
            IDENTITY => digest == data,
            SHA2_256 => digest == Sha256::digest(&data).as_slice(),
            SHA2_512 => digest == Sha512::digest(&data).as_slice(),
            BLAKE3 => digest == blake3::hash(&data).as_bytes(),
            BLAKE2B_256 => {
                digest
                    == blake2b_simd::Params::new()
                        .hash_length(32)
                        .hash(&data)
                        .as_bytes()
            }
            unknown => return Err(error::block::unknown_hash(&cid, unknown)),
        };
        if verified {
            Ok(Self { cid, data })
        } else {
            Err(error::block::corrupt(&cid))
        }
    }

    /// The CID that the block was asked for by.
    pub fn cid(&self) -> &Cid {
        &self.cid
    }

    /// The block's bytes.
    pub fn data(&self) -> &[u8] {
        &self.data
    }

    /// The block's bytes, without a copy.
    pub fn into_data(self) -> Vec<u8> {
        self.data
    }
}

impl fmt::Debug for Block {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Block({}, {} bytes)", self.cid, self.data.len())
    }
}
