//! Up to eight decimal digits in one word, the first in the lowest byte. They are read and written with no loop.

/// A word of eight `0` characters.
pub(super) const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);

/// The top bit of the first byte that is above 9, and perhaps those of later bytes.
#[inline(always)]
pub(super) fn non_digits(word: u64) -> u64 {
    (word.wrapping_add(0x7676_7676_7676_7676) | word) & 0x8080_8080_8080_8080
}

/// The number whose digits are the first `count` bytes, from 1 to 8. Neighbours are joined in twos, fours and eights.
#[inline(always)]
pub(super) fn value_of_digits(word: u64, count: usize) -> u64 {
    let digits = word << (64 - 8 * count);
    let twos = digits.wrapping_mul(10 << 8 | 1) >> 8 & 0x00ff_00ff_00ff_00ff;
    let fours = twos.wrapping_mul(100 << 16 | 1) >> 16 & 0x0000_ffff_0000_ffff;
    fours.wrapping_mul(10_000 << 32 | 1) >> 32
}

/// The eight digits of a number below 10^8, the first in the lowest byte. It is split in fours, twos and ones.
#[inline(always)]
pub(super) fn digits_of(n: u64) -> u64 {
    let fours = (n / 10_000) | (n % 10_000) << 32;
    let high = (fours * 10_486) >> 20 & 0x0000_007f_0000_007f;
    let twos = high | (fours - 100 * high) << 16;
    let high = (twos * 103) >> 10 & 0x000f_000f_000f_000f;
    high | (twos - 10 * high) << 8
}

/// Appends the last `count` digits of such a word, from 1 to 8, by a copy of fixed size.
#[inline(always)]
pub(super) fn push_digits(digits: u64, count: usize, out: &mut Vec<u8>) {
    let end = out.len() + count;
    out.extend_from_slice(&((digits | ZEROS) >> (64 - 8 * count)).to_le_bytes());
    out.truncate(end);
}
