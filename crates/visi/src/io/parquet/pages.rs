//! A file's bytes as the parquet crate asks for them, with a bound on the size that a page may claim.

use std::io::{BufRead, BufReader, Read};

use bytes::Bytes;
use parquet::errors::{ParquetError, Result};
use parquet::file::FOOTER_SIZE;
use parquet::file::reader::{ChunkReader, Length};

use super::hybrid::read_varint;
use crate::io::store::Store;

pub(super) struct Pages {
    pub store: Store,
    /// The crate allocates whatever a page's header says that the page unpacks to.
    pub max_page_bytes: usize,
}

impl Length for Pages {
    fn len(&self) -> u64 {
        self.store.length
    }
}

impl ChunkReader for Pages {
    type T = BufReader<Store>;

    /// The crate reads only the footer and page headers in this way.
    fn get_read(&self, start: u64) -> Result<Self::T> {
        let mut reader = BufReader::with_capacity(1 << 10, self.store.at(start));
        if start.saturating_add(FOOTER_SIZE as u64) < self.len() {
            let size = unpacked_size(reader.fill_buf()?)
                .ok_or_else(|| ParquetError::General("a page has no size".to_owned()))?;
            if size > self.max_page_bytes as u64 {
                return Err(ParquetError::General(
                    "a page unpacks to more than the memory limit".to_owned(),
                ));
            }
        }
        Ok(reader)
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        if start.saturating_add(length as u64) > self.len() {
            return Err(ParquetError::EOF(
                "a page lies beyond the end of the file".to_owned(),
            ));
        }
        let mut bytes = vec![0; length];
        self.store.at(start).read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}

/// A page header is in Thrift's compact encoding, and starts with two integers: the page's type and its unpacked size.
fn unpacked_size(header: &[u8]) -> Option<u64> {
    const NEXT_FIELD_IS_I32: u8 = 0x15;
    let [NEXT_FIELD_IS_I32, ..0x80, NEXT_FIELD_IS_I32, varint @ ..] = header else {
        return None;
    };
    let (zigzag, _) = read_varint(varint)?;
    Some(zigzag / 2)
}

#[cfg(test)]
mod tests {
    use super::unpacked_size;

    #[test]
    fn a_header_gives_its_size() {
        assert_eq!(unpacked_size(&[0x15, 0, 0x15, 0xd8, 0x04, 0x15]), Some(300));
        assert_eq!(
            unpacked_size(&[0x15, 0, 0x15, 0xfe, 0xff, 0xff, 0xff, 0x0f]),
            Some(i32::MAX as u64)
        );
        assert_eq!(unpacked_size(&[0x15, 0, 0x15, 0xff]), None);
    }
}
