//! A plain number as a file spells it, in one word.

use super::Val;
use super::digits::{ZEROS, digits_of, non_digits, push_digits, value_of_digits};

/// The digits of `-19.90` without the point, and in the low bits how many of them follow it.
///
/// This keeps a cell's spelling at no cost: it owns no memory, and is quicker to read and to write than a double.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Numeral(pub i64);
const PLACE_BITS: u32 = 5;
const MAX_DIGITS: i64 = 1 << (63 - PLACE_BITS);

/// The powers of ten that a double holds exactly.
const POWERS: [f64; 23] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16,
    1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
];

/// Appends the shortest decimal that reads back as `x`, and says whether that has a point and at most eight digits.
///
/// Two decimals of so few digits are never the same double, so any that reads back is the shortest but for its zeros.
#[inline(always)]
pub(super) fn write_short_double(x: f64, out: &mut Vec<u8>) -> bool {
    let size = x.abs();
    let whole = 1 + POWERS[1..7]
        .iter()
        .map(|&power| usize::from(size >= power))
        .sum::<usize>();
    let scale = POWERS[8 - whole];
    let digits = (size * scale + 0.5) as i64;
    if digits as f64 / scale != size || digits >= 100_000_000 || size < 1e-3 {
        return false;
    }
    if x < 0.0 {
        out.push(b'-');
    }
    let word = digits_of(digits as u64);
    let end = out.len() + (8 - word.leading_zeros() as usize / 8).max(whole + 1) + 1;
    let (word, before) = (u128::from(word | ZEROS), (1 << (8 * whole)) - 1);
    let text = word & before | u128::from(b'.') << (8 * whole) | (word & !before) << 8;
    out.extend_from_slice(&text.to_le_bytes());
    out.truncate(end);
    true
}

impl Numeral {
    /// `digits` over ten to the `places`, if that fits.
    #[inline]
    pub fn new(digits: i64, places: usize) -> Option<Self> {
        (digits.unsigned_abs() < MAX_DIGITS as u64 && places < POWERS.len())
            .then_some(Self(digits << PLACE_BITS | places as i64))
    }

    /// Reads `-?(0|[1-9][0-9]*)`, then perhaps `mark` and digits. Minus zero and very long numbers do not fit.
    #[inline(always)]
    pub fn parse(text: &[u8], mark: u8) -> Option<Self> {
        match text {
            [b'0', b'0'..=b'9', ..] | [b'-', b'0', b'0'..=b'9', ..] => None,
            _ => Self::parse_padded(text, mark),
        }
    }

    /// The same for the first `len` bytes of `text`. With more text after them, usual numbers need no loop.
    #[inline(always)]
    pub fn parse_prefix(text: &[u8], len: usize, mark: u8) -> Option<Self> {
        Self::parse_words(text, len, mark).or_else(|| Self::parse(&text[..len], mark))
    }

    /// Reads up to seven digits before the mark and eight after it, each lot as one word.
    #[inline(always)]
    fn parse_words(text: &[u8], len: usize, mark: u8) -> Option<Self> {
        const SCALES: [u64; 9] = [
            1,
            10,
            100,
            1000,
            10_000,
            100_000,
            1_000_000,
            10_000_000,
            100_000_000,
        ];
        let text: &[u8; 24] = text.first_chunk()?;
        let word = |at: usize| Some(u64::from_le_bytes(*text.get(at..)?.first_chunk()?) ^ ZEROS);
        let sign = usize::from(text[0] == b'-');
        let whole = word(sign)?;
        let count = (non_digits(whole).trailing_zeros() / 8) as usize;
        if !(1..8).contains(&count) || (count > 1 && whole as u8 == 0) {
            return None;
        }
        let (mut digits, end) = (value_of_digits(whole, count), sign + count);
        let places = len.checked_sub(end)?.saturating_sub(1);
        if end < len {
            let decimals = word(end + 1)?;
            let count = (non_digits(decimals).trailing_zeros() / 8) as usize;
            if text[end] != mark || !(1..=count).contains(&places) {
                return None;
            }
            digits = digits * SCALES[places] + value_of_digits(decimals, places);
        }
        let signed = if sign == 1 {
            -(digits as i64)
        } else {
            digits as i64
        };
        (sign == 0 || digits != 0).then_some(Self(signed << PLACE_BITS | places as i64))
    }

    /// The same as [`parse`](Self::parse), with leading zeros allowed.
    #[inline(always)]
    pub fn parse_padded(text: &[u8], mark: u8) -> Option<Self> {
        /// So many digits cannot overflow a `u64`.
        const MAX_LEN: usize = 19;
        let size = text.strip_prefix(b"-").unwrap_or(text);
        let (mut digits, mut point) = (0_u64, size.len());
        for (index, &byte) in size.iter().enumerate() {
            match byte.wrapping_sub(b'0') {
                digit @ 0..=9 => digits = digits.wrapping_mul(10).wrapping_add(digit.into()),
                _ if byte == mark && point == size.len() && index + 1 < size.len() => point = index,
                _ => return None,
            }
        }
        let is_negative = size.len() < text.len();
        let may_overflow = size.len() > MAX_LEN
            && size
                .strip_prefix(&[b'0', mark])
                .is_none_or(|decimals| decimals.len() > MAX_LEN);
        if point == 0 || may_overflow || digits >= MAX_DIGITS as u64 || (is_negative && digits == 0)
        {
            return None;
        }
        let signed = if is_negative {
            -(digits as i64)
        } else {
            digits as i64
        };
        Some(Self(
            signed << PLACE_BITS | size.len().saturating_sub(point + 1) as i64,
        ))
    }

    #[inline(always)]
    fn parts(self) -> (i64, usize) {
        (
            self.0 >> PLACE_BITS,
            (self.0 & ((1 << PLACE_BITS) - 1)) as usize,
        )
    }

    #[inline(always)]
    pub fn as_int(self) -> Option<i64> {
        let (digits, places) = self.parts();
        (places == 0).then_some(digits)
    }

    /// The nearest double. Where the digits and the power of ten are both exact, one division rounds correctly.
    #[inline(always)]
    pub fn as_f64(self) -> f64 {
        let (digits, places) = self.parts();
        match POWERS.get(places) {
            Some(power) if digits.unsigned_abs() < 1 << 53 => digits as f64 / power,
            _ => self.long_f64(),
        }
    }

    #[inline(never)]
    fn long_f64(self) -> f64 {
        let mut buffer = [0; 40];
        str::from_utf8(self.spell(b'.', &mut buffer))
            .ok()
            .and_then(|text| text.parse().ok())
            .unwrap_or_default()
    }

    /// An integer, or a double if it has decimals.
    #[inline(always)]
    pub fn value(self) -> Val {
        match self.as_int() {
            Some(n) => Val::Int(n),
            None => Val::double(self.as_f64()),
        }
    }

    /// Appends the text that it was read from. Up to eight digits are worked out in one word.
    #[inline(always)]
    pub fn write(self, out: &mut Vec<u8>) {
        let (digits, places) = self.parts();
        if digits.unsigned_abs() >= 100_000_000 || places >= 8 {
            return out.extend_from_slice(self.spell(b'.', &mut [0; 40]));
        }
        if digits < 0 {
            out.push(b'-');
        }
        let word = digits_of(digits.unsigned_abs());
        let count = (8 - word.trailing_zeros() as usize / 8).max(places + 1);
        push_digits(word << (8 * places), count - places, out);
        if places > 0 {
            out.push(b'.');
            push_digits(word, places, out);
        }
    }

    /// The text that it was read from, with `mark` as its decimal mark.
    #[inline]
    pub fn spell(self, mark: u8, buffer: &mut [u8; 40]) -> &[u8] {
        let (digits, places) = self.parts();
        let (mut rest, mut at) = (digits.unsigned_abs(), buffer.len());
        if places > 0 {
            for _ in 0..places {
                at -= 1;
                (buffer[at], rest) = (b'0' + (rest % 10) as u8, rest / 10);
            }
            at -= 1;
            buffer[at] = mark;
        }
        loop {
            at -= 1;
            (buffer[at], rest) = (b'0' + (rest % 10) as u8, rest / 10);
            if rest == 0 {
                break;
            }
        }
        if digits < 0 {
            at -= 1;
            buffer[at] = b'-';
        }
        &buffer[at..]
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::{Numeral, write_short_double};

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 5000,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn words_read_and_write_as_digits_do(text in "-?[0-9]{0,9}[.x]?[0-9]{0,10}", after in "[,0-9.é]") {
            let padded = format!("{text}{}", after.repeat(24));
            let numeral = Numeral::parse(text.as_bytes(), b'.');
            prop_assert!(Numeral::parse_prefix(padded.as_bytes(), text.len(), b'.') == numeral);
            if let Some(numeral) = numeral {
                let mut written = Vec::new();
                numeral.write(&mut written);
                prop_assert_eq!(written, text.as_bytes());
            }
        }

        #[test]
        fn a_short_double_has_its_shortest_digits(text in "-?[0-9]{1,8}\\.[0-9]{1,8}") {
            let x: f64 = text.parse().unwrap();
            let mut written = Vec::new();
            if write_short_double(x, &mut written) {
                prop_assert_eq!(String::from_utf8(written).unwrap(), format!("{x:?}"));
            }
        }
    }
}
