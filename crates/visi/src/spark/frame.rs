//! Frames, as `driver.py` has them: a tag, a length, and that many bytes.

use std::io::{self, Read, Write};

// A tag of 0 or more is data for that bucket.
pub(super) const REPORT: i32 = -1;
pub(super) const HEARTBEAT: i32 = -2;
pub(super) const TASK: i32 = -3;
pub(super) const END: i32 = -4;

pub(super) fn write(out: &mut (impl Write + ?Sized), tag: i32, bytes: &[u8]) -> io::Result<()> {
    let length = u32::try_from(bytes.len())
        .map_err(|_| io::Error::other("one value is larger than 4 GiB"))?;
    out.write_all(&[tag.to_le_bytes(), length.to_le_bytes()].concat())?;
    out.write_all(bytes)?;
    out.flush()
}

pub(super) fn read(input: &mut impl Read) -> io::Result<(i32, Vec<u8>)> {
    let mut header = [[0; 4]; 2];
    input.read_exact(header.as_flattened_mut())?;
    let length = u32::from_le_bytes(header[1]);
    let mut bytes = Vec::with_capacity((length as usize).min(16 << 20));
    if input.take(length.into()).read_to_end(&mut bytes)? < length as usize {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    Ok((i32::from_le_bytes(header[0]), bytes))
}
