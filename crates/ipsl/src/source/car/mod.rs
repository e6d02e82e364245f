//! Content archives: CARv1 and CARv2 in, CARv1 out.

mod header;
mod index;
mod storage;
mod writer;

use std::fmt;
use std::fs::File;
use std::path::Path;

use sexpr_core::Error;

use crate::{BlockSource, Cid, HostError, error};
use index::Index;
use storage::Storage;
pub use writer::CarWriter;

/// A CARv1 or CARv2 file as a [`BlockSource`].
///
/// Opening it checks its framing and notes where each block lies. A block is read only when it is asked for.
pub struct Car {
    storage: Storage,
    index: Index,
}

impl Car {
    /// Opens the file at `path`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let name = path.as_ref().display().to_string();
        let file = File::open(path).map_err(|cause| error::input::unreadable(&name, cause))?;
        Self::from_file(name, file)
    }

    /// Reads a file that is open and allows seeking. Errors call it `name`.
    pub fn from_file(name: impl Into<String>, file: File) -> Result<Self, Error> {
        Self::indexed(Storage::file(name.into(), file)?)
    }

    /// Reads an archive that is in memory. Errors call it `name`.
    pub fn from_bytes(name: impl Into<String>, bytes: impl Into<Vec<u8>>) -> Result<Self, Error> {
        Self::indexed(Storage::memory(name.into(), bytes.into()))
    }

    /// The roots that the header names.
    pub fn roots(&self) -> &[Cid] {
        &self.index.roots
    }

    fn indexed(storage: Storage) -> Result<Self, Error> {
        Ok(Self {
            index: Index::build(&storage)?,
            storage,
        })
    }
}

impl BlockSource for Car {
    fn read(&self, cid: &Cid, max_size: usize) -> Result<Option<Vec<u8>>, HostError> {
        let Some(place) = self.index.find(cid) else {
            return Ok(None);
        };
        if place.length > max_size as u64 {
            return Err(error::block::too_large(cid, max_size).into());
        }
        let mut data = vec![0; place.length as usize];
        self.storage.read_at(place.offset, &mut data)?;
        Ok(Some(data))
    }

    fn local_size(&self, cid: &Cid) -> Option<u64> {
        self.index.find(cid).map(|place| place.length)
    }
}

impl fmt::Debug for Car {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Car({:?})", self.storage.name)
    }
}
