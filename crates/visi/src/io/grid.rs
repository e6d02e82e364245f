//! Finds the cells of many CSV records at once, 64 bytes at a time.
//!
//! This takes only regular text: records of one line and one width, with standard quotes. Anything else is left to
//! [`Record`](super::csv::Record), which also reports the errors.

use memchr::{memchr, memrchr};
use wide::u8x16;

use super::Dialect;
use super::csv::is_empty_cell;
use super::dialect::Comment;
use crate::value::vector::Grid;
use crate::value::{Arc, Layout, MemoryCharge};

/// The text of a batch, for each of its columns. It is meant to stay in the processor's cache.
const BYTES_PER_COLUMN: usize = 12 << 10;
const MAX_BYTES: usize = 256 << 10;
const MAX_RECORD_LEN: u32 = 8 << 10;
const MAX_WIDTH: usize = 2048;

/// The first records of `text[start..valid]`, if they are regular. The text is UTF-8 up to `valid`.
pub(super) fn scan(
    text: &Arc<Vec<u8>>,
    (start, valid): (usize, usize),
    first_line: u64,
    dialect: &Dialect,
    layout: Option<&Arc<Layout>>,
) -> Option<Grid> {
    let syntax = &dialect.syntax;
    let width = layout.map_or(dialect.schema.columns.len(), |layout| layout.keys.len());
    let (&[delimiter], 1..=MAX_WIDTH) = (syntax.delimiter.as_bytes(), width) else {
        return None;
    };
    let window = text.get(start..valid.min(start + MAX_BYTES.min(width * BYTES_PER_COLUMN)))?;
    let window = &window[..=memrchr(b'\n', window)?];
    let (has_quotes, is_crlf) = (memchr(b'"', window).is_some(), window.ends_with(b"\r\n"));
    if !(syntax.is_plain() && (!has_quotes || syntax.has_standard_quotes()))
        || (!is_crlf && memchr(b'\r', window).is_some())
        || u32::try_from(valid).is_err()
    {
        return None;
    }
    let mut scanner = Scanner {
        delimiter,
        has_quotes,
        is_crlf,
        starts: Vec::with_capacity(window.len() / 4),
        line_ends: 0,
        quotes: Quotes::default(),
    };
    scanner.scan(window, start as u32)?;
    let grid = Grid {
        text: text.clone(),
        _charge: MemoryCharge::new(4 * scanner.starts.capacity()),
        starts: scanner.starts,
        width,
        stride: width + usize::from(is_crlf),
        first_line,
        layout: layout.cloned(),
        schema: dialect.schema.clone(),
        delimiter,
        has_quotes,
    };
    let line_end: &[u8] = if is_crlf { b"\r\n" } else { b"\n" };
    let is_row = |record: usize| {
        let [start, end] = [record, record + 1].map(|record| grid.starts[record * grid.stride]);
        let line = &text[start as usize..end as usize];
        end - start <= MAX_RECORD_LEN
            && line.last() == Some(&b'\n')
            && (!is_crlf || line.ends_with(b"\r\n"))
            && (syntax.comment == Comment::None || syntax.comment_length(line).is_none())
            && !(0..width).all(|column| {
                let cell = grid.cell(record, column);
                matches!(cell, [] | [b' ' | b'"', ..]) && is_empty_cell(cell)
            })
    };
    (grid.starts.len() == 1 + grid.len() * grid.stride
        && scanner.line_ends == grid.len() * line_end.len()
        && (0..grid.len()).all(is_row))
    .then_some(grid)
}

struct Scanner {
    delimiter: u8,
    has_quotes: bool,
    is_crlf: bool,
    /// The start of the text, and the place after each delimiter, CR and LF outside quotes.
    starts: Vec<u32>,
    /// How many of those were CR or LF.
    line_ends: usize,
    quotes: Quotes,
}

impl Scanner {
    fn scan(&mut self, text: &[u8], offset: u32) -> Option<()> {
        let (blocks, rest) = text.as_chunks();
        let mut last = [0; 64];
        last[..rest.len()].copy_from_slice(rest);
        self.starts.push(offset);
        for (block, offset) in blocks.iter().zip((offset..).step_by(64)) {
            self.scan_block(block, offset, u64::MAX)?;
        }
        let offset = offset + 64 * blocks.len() as u32;
        self.scan_block(&last, offset, (1 << rest.len()) - 1)
    }

    /// Each mask has a bit for each byte, the first byte's lowest. `in_text` leaves out the padding of the last block.
    #[inline(always)]
    fn scan_block(&mut self, block: &[u8; 64], offset: u32, in_text: u64) -> Option<()> {
        let mut line_ends = places_of(b'\n', block);
        if self.is_crlf {
            line_ends |= places_of(b'\r', block);
        }
        let mut separators = (line_ends | places_of(self.delimiter, block)) & in_text;
        if self.has_quotes {
            let inside = self.quotes.inside(places_of(b'"', block), separators)?;
            (line_ends & inside == 0).then_some(())?;
            separators &= !inside;
        }
        self.line_ends += line_ends.count_ones() as usize;
        self.starts.extend((0..separators.count_ones()).map(|_| {
            let start = offset + separators.trailing_zeros() + 1;
            separators &= separators.wrapping_sub(1);
            start
        }));
        Some(())
    }
}

#[inline(always)]
fn places_of(byte: u8, block: &[u8; 64]) -> u64 {
    let places = |lane: &[u8; 16]| {
        u8x16::from_array(*lane)
            .simd_eq(u8x16::splat(byte))
            .to_bitmask()
    };
    let lanes = block.as_chunks().0.iter();
    lanes.rfold(0, |mask, lane| mask << 16 | u64::from(places(lane)))
}

/// What the last byte of the block before was.
struct Quotes {
    was_inside: bool,
    was_boundary: bool,
    was_closing: bool,
}

impl Default for Quotes {
    fn default() -> Self {
        Self {
            was_inside: false,
            was_boundary: true,
            was_closing: false,
        }
    }
}

impl Quotes {
    /// The bytes from each opening quote up to its closing one. `None` if a quote neither bounds a cell nor is doubled.
    #[inline(always)]
    fn inside(&mut self, quotes: u64, separators: u64) -> Option<u64> {
        // A byte is inside if the quotes up to it are odd in number, which is their running XOR.
        let parity = (0..6).fold(quotes, |parity, level| parity ^ parity << (1 << level));
        let inside = if self.was_inside { !parity } else { parity };
        let (opening, closing, boundaries) =
            (quotes & inside, quotes & !inside, quotes | separators);
        let after_boundary = boundaries << 1 | u64::from(self.was_boundary);
        let after_closing = closing << 1 | u64::from(self.was_closing);
        *self = Self {
            was_inside: inside >> 63 == 1,
            was_boundary: boundaries >> 63 == 1,
            was_closing: closing >> 63 == 1,
        };
        (opening & !after_boundary == 0 && after_closing & !boundaries == 0).then_some(inside)
    }
}
