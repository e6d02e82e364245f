//! The instructions and routines on Strings.

use std::cell::Cell;

use memchr::memmem;
use sexpr_core::Exceeded;

use super::{Call, Runtime, character, slice, slice_range};
use crate::error::{Result, RunError};
use crate::ir::Text;
use crate::vm::heap::{EMPTY, Handle, Heap};
use crate::vm::layout::Element;

impl Runtime {
    #[inline]
    pub(super) fn append_bytes(heap: &mut Heap, string: &Cell<u64>, bytes: &[u8]) -> Result<()> {
        let start = Self::lengthen(heap, string, bytes.len())?;
        heap.get_mut(string.get()).buffer_mut()[start..][..bytes.len()].copy_from_slice(bytes);
        Ok(())
    }

    /// Makes a String unshared and `more` bytes longer, and gives where those start.
    #[inline(always)]
    pub(super) fn lengthen(
        heap: &mut Heap,
        string: &Cell<u64>,
        more: usize,
    ) -> Result<usize, Exceeded> {
        heap.meter.charge_bytes(more)?;
        let object = heap.get(string.get());
        let start = object.len;
        if more > 0 && (object.references != 1 || start + more > size_of_val(&*object.words)) {
            string.set(heap.make_room(string.get(), Element::BYTE, more)?);
        }
        heap.get_mut(string.get()).len += more;
        Ok(start)
    }

    #[inline(never)]
    pub fn append_char(&mut self, string: &Cell<u64>, code: u64) -> Result<()> {
        Self::append_bytes(
            &mut self.heap,
            string,
            character(code)?.encode_utf8(&mut [0; 4]).as_bytes(),
        )
    }

    #[inline(never)]
    pub fn append_string(&mut self, string: &Cell<u64>, piece: Handle) -> Result<()> {
        let count = self.heap.get(piece).len;
        let start = Self::lengthen(&mut self.heap, string, count)?;
        if string.get() == piece {
            self.heap
                .get_mut(piece)
                .buffer_mut()
                .copy_within(..count, start);
        } else {
            self.heap
                .copy_elements((piece, 0), (string.get(), start), count);
        }
        Ok(())
    }

    #[inline(never)]
    pub fn slice_string(&mut self, whole: Handle, from: i64, to: i64) -> Result<Handle> {
        let bytes = self.heap.get(whole).bytes();
        let range = slice_range(from, to, bytes.len())?;
        if [range.start, range.end]
            .iter()
            .any(|&at| bytes.get(at).is_some_and(|byte| byte & 0xc0 == 0x80))
        {
            return Err(RunError::SplitCharacter.into());
        }
        Ok(slice(&mut self.heap, whole, range)?)
    }
}

impl Call<'_> {
    pub(super) fn chars(&mut self, string: Handle) -> Result<Handle, Exceeded> {
        let count = self.scan(string)?.chars().count();
        let codes = self.allocate(count)?;
        if let Ok([string, codes]) = self
            .heap
            .objects
            .get_disjoint_mut([string as usize, codes as usize])
        {
            codes
                .words
                .iter_mut()
                .zip(string.text().chars())
                .for_each(|(word, c)| *word = c.into());
            codes.len = count;
        }
        Ok(codes)
    }

    pub(super) fn split(&mut self, string: Handle, separator: Handle) -> Result<Handle> {
        let (length, separator) = (
            self.heap.get(string).len,
            smallvec::SmallVec::<[u8; 16]>::from_slice(self.heap.get(separator).bytes()),
        );
        if separator.is_empty() {
            return Err(RunError::EmptySeparator.into());
        }
        self.heap.meter.charge_bytes(2 * length + separator.len())?;
        let finder = (separator.len() > 1).then(|| memmem::Finder::new(&*separator));
        let find = |text: &[u8]| {
            finder.as_ref().map_or_else(
                || memchr::memchr(separator[0], text),
                |finder| finder.find(text),
            )
        };
        let text = self.heap.get(string).bytes();
        let count = 1 + finder.as_ref().map_or_else(
            || memchr::memchr_iter(separator[0], text).count(),
            |finder| finder.find_iter(text).count(),
        );
        self.heap.meter.charge(count)?;
        let mut start = 0;
        Ok(self.make_vec(count, |heap, _| {
            let end = find(&heap.get(string).bytes()[start..]).map_or(length, |at| start + at);
            slice(
                heap,
                string,
                std::mem::replace(&mut start, end + separator.len())..end,
            )
        })?)
    }

    pub(super) fn join(&mut self, pieces: Handle, separator: Handle) -> Result<Handle, Exceeded> {
        let (count, gap) = (self.heap.get(pieces).len, self.heap.get(separator).len);
        self.heap.meter.charge(count)?;
        let lengths = self.heap.get(pieces).words[..count]
            .iter()
            .map(|&piece| self.heap.get(piece).len + gap);
        let length = lengths.fold(0, usize::saturating_add).saturating_sub(gap);
        let (joined, mut at) = (self.allocate(length)?, 0);
        for position in 0..count {
            for piece in [
                if position == 0 { EMPTY } else { separator },
                self.heap.get(pieces).words[position],
            ] {
                let len = self.heap.get(piece).len;
                self.heap.copy_elements((piece, 0), (joined, at), len);
                at += len;
            }
        }
        self.heap.get_mut(joined).len = length;
        Ok(joined)
    }

    /// Each character changes on its own, whatever stands around it, so that compiled programs can do the same.
    pub(super) fn change_case<I: Iterator<Item = char>>(
        &mut self,
        string: Handle,
        ascii: fn(&mut [u8]),
        unicode: fn(char) -> I,
    ) -> Result<Handle, Exceeded> {
        let length = self.heap.get(string).len;
        if self.heap.get(string).bytes().is_ascii() {
            let changed = slice(self.heap, string, 0..length)?;
            ascii(&mut self.heap.get_mut(changed).buffer_mut()[..length]);
            return Ok(changed);
        }
        let mut text = Text {
            bytes: self.text,
            meter: &mut self.heap.meter,
        };
        self.heap.objects[string as usize]
            .text()
            .chars()
            .flat_map(unicode)
            .try_for_each(|c| text.push(c.encode_utf8(&mut [0; 4]).as_bytes()))?;
        self.finish_text()
    }
}
