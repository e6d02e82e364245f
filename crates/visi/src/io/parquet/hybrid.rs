//! Parquet's encoding of dictionary codes and null flags: runs of one value, mixed with runs of bit-packed values.

use bytes::Bytes;

pub(super) struct Hybrid {
    bytes: Bytes,
    /// The bits in a value, at most 32.
    width: usize,
    /// Where the next run's header is.
    next_run: usize,
    run: Run,
    left_in_run: usize,
}

enum Run {
    Repeated(u32),
    /// The bit at which the next value starts.
    Packed(usize),
}

impl Hybrid {
    pub fn new(bytes: Bytes, width: u8) -> Option<Self> {
        (width <= 32).then_some(Self {
            bytes,
            width: width.into(),
            next_run: 0,
            run: Run::Repeated(0),
            left_in_run: 0,
        })
    }

    /// Passes the next `count` values if they are one run of `value`, and says whether they were.
    pub fn skip_run(&mut self, value: u32, count: usize) -> bool {
        let is_run = (self.left_in_run > 0 || self.start_run().is_some())
            && self.left_in_run >= count
            && matches!(self.run, Run::Repeated(own) if own == value);
        self.left_in_run -= if is_run { count } else { 0 };
        is_run
    }

    /// The next `count` values; `None` if there are not so many.
    pub fn read(&mut self, count: usize) -> Option<Vec<u32>> {
        let mut values = Vec::with_capacity(count);
        while values.len() < count {
            if self.left_in_run == 0 {
                self.start_run()?;
            }
            let taken = self.left_in_run.min(count - values.len());
            self.left_in_run -= taken;
            match &mut self.run {
                Run::Repeated(value) => values.resize(values.len() + taken, *value),
                Run::Packed(bit) => {
                    let (first, width, bytes) = (*bit, self.width, &self.bytes[..]);
                    *bit += taken * width;
                    (*bit <= 8 * bytes.len()).then_some(())?;
                    values.extend(
                        (0..taken).map(|index| bits_at(bytes, first + index * width, width)),
                    );
                }
            }
        }
        Some(values)
    }

    fn start_run(&mut self) -> Option<()> {
        let (header, length) = read_varint(self.bytes.get(self.next_run..)?)?;
        let (start, count) = (self.next_run + length, usize::try_from(header >> 1).ok()?);
        if header & 1 == 1 {
            (self.run, self.left_in_run) = (Run::Packed(8 * start), count.checked_mul(8)?);
            self.next_run = start.checked_add(count.checked_mul(self.width)?)?;
        } else {
            self.next_run = start
                + self
                    .bytes
                    .get(start..)?
                    .get(..self.width.div_ceil(8))?
                    .len();
            self.run = Run::Repeated(bits_at(&self.bytes, 8 * start, self.width));
            self.left_in_run = count;
        }
        Some(())
    }
}

/// The varint of at most five bytes that `bytes` starts with, and its length.
#[inline]
pub(super) fn read_varint(bytes: &[u8]) -> Option<(u64, usize)> {
    let length = bytes.iter().take(5).position(|&byte| byte < 0x80)? + 1;
    let value = (bytes[..length].iter()).rfold(0, |high, &byte| high << 7 | u64::from(byte & 0x7f));
    Some((value, length))
}

#[inline(always)]
fn bits_at(bytes: &[u8], bit: usize, width: usize) -> u32 {
    let rest = &bytes[bit / 8..];
    let word = match rest.first_chunk() {
        Some(word) => u64::from_le_bytes(*word),
        None => (rest.iter()).rfold(0, |word, &byte| word << 8 | u64::from(byte)),
    };
    (word >> (bit % 8) & ((1 << width) - 1)) as u32
}

#[cfg(test)]
mod tests {
    use super::Hybrid;

    #[test]
    fn runs_of_both_kinds_are_read_in_any_pieces() {
        // Three fives, and then 0 to 7 packed in three bits each.
        let bytes = [3 << 1, 5, 1 << 1 | 1, 0x88, 0xc6, 0xfa];
        let mut values = Hybrid::new(bytes.to_vec().into(), 3).unwrap();
        assert_eq!(values.read(5).unwrap(), [5, 5, 5, 0, 1]);
        assert_eq!(values.read(6).unwrap(), [2, 3, 4, 5, 6, 7]);
        assert_eq!(values.read(1), None);
        let mut cut = Hybrid::new(bytes[..5].to_vec().into(), 3).unwrap();
        assert_eq!(cut.read(11), None);
    }
}
