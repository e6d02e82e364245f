//! The library's routines, and the instructions that are too long for the dispatch loop.

mod maps;
mod strings;

use std::cell::Cell;
use std::cmp::Ordering;

use memchr::memmem;
use sexpr_core::Exceeded;

use super::Host;
use super::boundary::{Exporter, Importer};
use super::code::{Invocation, Operand, Register, Routine, Source};
use super::heap::{EMPTY, Extra, Handle, Heap};
use super::inspect::Item;
use super::layout::{Element, ElementId, MAX_WIDTH};
use super::machine::{Checkpoint, Registers, World};
use crate::error::{self, Result, RunError};
use crate::ir::{Comparison, Native, Text, Type, Value};
use crate::syntax::{Brackets, Expr, View, literal};

/// What a run changes, apart from its stacks.
pub(super) struct Runtime {
    pub heap: Heap,
    /// The object for each of the image's constants, or 0 until it is needed.
    pub constants: Vec<Handle>,
    pub gensyms: u64,
    pub has_printed: bool,
    /// How the value of a session's entry prints.
    pub result_text: Option<String>,
    pub restores_globals: bool,
    pub checkpoints: Vec<Checkpoint>,
    /// Reused, so that an instruction allocates only its result.
    text: Vec<u8>,
    operands: Vec<u64>,
}

/// The words of a value in the registers, from `first` on.
#[inline(always)]
fn read<T>(
    registers: &Registers,
    first: Register,
    width: u16,
    work: impl FnOnce(&[u64]) -> T,
) -> T {
    let word = |offset: usize| registers[usize::from(first.wrapping_add(offset as Register))].get();
    if width <= 2 {
        work(&[word(0), word(1)])
    } else {
        work(&std::array::from_fn::<_, MAX_WIDTH, _>(word))
    }
}

fn character(code: u64) -> Result<char, RunError<'static>> {
    u32::try_from(code)
        .ok()
        .and_then(char::from_u32)
        .ok_or(RunError::Character(code as i64))
}

impl Runtime {
    pub fn new(heap: Heap) -> Self {
        Self {
            heap,
            constants: Vec::new(),
            gensyms: 0,
            has_printed: false,
            result_text: None,
            restores_globals: false,
            checkpoints: Vec::new(),
            text: Vec::new(),
            operands: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn constant(&mut self, number: u32, world: &World<'_>) -> Result<Handle> {
        match self.constants[number as usize] {
            EMPTY => self.make_constant(number, world),
            handle => Ok(handle),
        }
    }

    #[cold]
    fn make_constant(&mut self, number: u32, world: &World<'_>) -> Result<Handle> {
        let (value, ty) = &world.image.constants[number as usize];
        self.constants[number as usize] =
            Importer::new(&mut self.heap, *world).object(value, *ty)?;
        Ok(self.constants[number as usize])
    }

    #[inline(never)]
    pub fn extend(
        &mut self,
        vec: &Cell<u64>,
        more: Handle,
        element: ElementId,
    ) -> Result<(), Exceeded> {
        let (start, count) = (self.heap.get(vec.get()).len, self.heap.get(more).len);
        self.heap
            .meter
            .charge(self.heap.words_for(element, count))?;
        vec.set(self.heap.make_room(vec.get(), element, count)?);
        self.heap.get_mut(vec.get()).len += count;
        self.heap
            .copy_elements((more, 0), (vec.get(), start), count);
        Ok(())
    }

    #[inline(never)]
    pub fn append(
        &mut self,
        string: Register,
        number: u32,
        registers: &Registers,
        world: &World<'_>,
    ) -> Result<()> {
        let mut call = self.prepare(number, registers, world, None)?;
        call.show_operands()?;
        Self::append_bytes(call.heap, &registers[usize::from(string)], call.text)
    }

    /// Gathers the operands of an invocation.
    #[inline]
    fn prepare<'a>(
        &'a mut self,
        number: u32,
        registers: &'a Registers,
        world: &World<'a>,
        host: Option<&'a dyn Host>,
    ) -> Result<Call<'a>> {
        let invocation = &world.image.invocations[number as usize];
        self.heap.meter.charge(invocation.operands.len())?;
        self.operands.clear();
        for &Operand { source, ty } in &invocation.operands {
            match source {
                Source::At(first) => self.operands.extend(
                    registers[first.into()..][..world.image.layouts.of(ty).words.width.into()]
                        .iter()
                        .map(Cell::get),
                ),
                Source::Constant(number) => {
                    let handle = self.constant(number, world)?;
                    self.operands.push(handle);
                }
            }
        }
        self.text.clear();
        Ok(Call {
            invocation,
            words: &self.operands,
            heap: &mut self.heap,
            text: &mut self.text,
            gensyms: &mut self.gensyms,
            has_printed: &mut self.has_printed,
            result_text: &mut self.result_text,
            registers,
            world: *world,
            host,
        })
    }

    #[inline(never)]
    pub fn invoke(
        &mut self,
        number: u32,
        registers: &Registers,
        world: &World<'_>,
        host: Option<&dyn Host>,
    ) -> Result<()> {
        let mut call = self.prepare(number, registers, world, host)?;
        let word = match call.invocation.routine {
            Routine::Native(native) => call.native(native)?,
            Routine::Compare(comparison) => Some(call.compare(comparison)?.into()),
            Routine::ItemCount => Some(call.list()?.items().len() as u64),
            Routine::Item => {
                let (list, index) = (call.list()?, call.words[1]);
                let item = usize::try_from(index)
                    .ok()
                    .and_then(|index| list.items().get(index));
                Some(
                    call.heap.wrap(Extra::Expr(
                        item.ok_or(RunError::Index {
                            index: index as i64,
                            length: list.items().len(),
                        })?
                        .clone(),
                    ))?,
                )
            }
        };
        if let Some(word) = word {
            registers[usize::from(call.invocation.to)].set(word);
        }
        Ok(())
    }
}

fn slice_range(
    from: i64,
    to: i64,
    length: usize,
) -> Result<std::ops::Range<usize>, RunError<'static>> {
    if from < 0 || from > to || to as u64 > length as u64 {
        Err(RunError::Slice { from, to, length })
    } else {
        Ok(from as usize..to as usize)
    }
}

#[inline]
fn slice(
    heap: &mut Heap,
    whole: Handle,
    range: std::ops::Range<usize>,
) -> Result<Handle, Exceeded> {
    if range.is_empty() {
        return Ok(EMPTY);
    }
    let element = heap.get(whole).element;
    let part = heap.allocate(element, range.len(), heap.words_for(element, range.len()))?;
    heap.copy_elements((whole, range.start), (part, 0), range.len());
    Ok(part)
}

/// One call of a routine.
struct Call<'a> {
    invocation: &'a Invocation,
    /// The words of all the operands, side by side.
    words: &'a [u64],
    heap: &'a mut Heap,
    /// Empty at the start.
    text: &'a mut Vec<u8>,
    gensyms: &'a mut u64,
    has_printed: &'a mut bool,
    result_text: &'a mut Option<String>,
    registers: &'a Registers,
    world: World<'a>,
    host: Option<&'a dyn Host>,
}

impl Drop for Call<'_> {
    fn drop(&mut self) {
        // The buffer is not counted as memory in use, so it must not stay large.
        const MAX_KEPT_TEXT: usize = 1 << 14;
        if self.text.capacity() > MAX_KEPT_TEXT {
            *self.text = Vec::new();
        }
    }
}

impl<'a> Call<'a> {
    /// Gives the result if that is one word. Any other it has put in its registers.
    fn native(&mut self, native: Native) -> Result<Option<u64>> {
        let (words, module) = (self.words, self.world.module);
        let word = |position: usize| words.get(position).copied().unwrap_or(0);
        let (a, b) = (word(0), word(1));
        Ok(Some(match native {
            Native::Slice => {
                let range = slice_range(b as i64, word(2) as i64, self.heap.get(a).len)?;
                slice(self.heap, a, range)?
            }
            Native::Concat => self.concat(a, b)?,
            Native::Fill => self.fill(a as i64, &words[1..])?,
            Native::Text => {
                self.show_operands()?;
                self.finish_text()?
            }
            Native::Fixed if b > 20 => return Err(RunError::Digits(b as i64).into()),
            Native::Fixed => {
                self.writer().fixed(f64::from_bits(a), b as usize)?;
                self.finish_text()?
            }
            Native::ParseInt => {
                let text = self.scan(a)?;
                literal::parse_int(text).ok_or(RunError::Numeral(text))? as u64
            }
            Native::ParseFloat => {
                let text = self.scan(a)?;
                literal::parse_float(text)
                    .ok_or(RunError::Numeral(text))?
                    .to_bits()
            }
            Native::IsInt => literal::parse_int(self.scan(a)?).is_some().into(),
            Native::IsFloat => literal::parse_float(self.scan(a)?).is_some().into(),
            Native::Chars => self.chars(a)?,
            Native::Char => self
                .heap
                .string(character(a)?.encode_utf8(&mut [0; 4]).as_bytes())?,
            Native::IndexOf => {
                let (text, sought) = (self.heap.get(a).bytes(), self.heap.get(b).bytes());
                let found = match sought {
                    [byte] => memchr::memchr(*byte, text),
                    _ => memmem::find(text, sought),
                };
                self.heap
                    .meter
                    .charge_bytes(found.unwrap_or(text.len()) + sought.len())?;
                found.map_or(-1, |at| at as i64) as u64
            }
            Native::StartsWith | Native::EndsWith => {
                self.heap.meter.charge_bytes(self.heap.get(b).len)?;
                let (text, part) = (self.heap.get(a).bytes(), self.heap.get(b).bytes());
                if native == Native::StartsWith {
                    text.starts_with(part)
                } else {
                    text.ends_with(part)
                }
                .into()
            }
            Native::Split => self.split(a, b)?,
            Native::Join => self.join(a, b)?,
            Native::Lower => {
                self.change_case(a, <[u8]>::make_ascii_lowercase, char::to_lowercase)?
            }
            Native::Upper => {
                self.change_case(a, <[u8]>::make_ascii_uppercase, char::to_uppercase)?
            }
            Native::Trim => {
                let text = self.scan(a)?;
                let start = text.len() - text.trim_start().len();
                let range = start..start + text.trim().len();
                slice(self.heap, a, range)?
            }
            Native::Has => self
                .heap
                .find_entry(
                    a,
                    &self.map_shape(self.invocation.operands[0].ty),
                    &words[1..],
                    self.world,
                )?
                .is_ok()
                .into(),
            Native::Keys | Native::Values | Native::Entries => self.columns(a, native)?,
            Native::ToMap => self.collect_map(a)?,
            Native::IsSymbol => self
                .heap
                .get(a)
                .expr()
                .is_some_and(|expr| expr.as_symbol().is_some())
                .into(),
            Native::Items => {
                let list = self.list()?;
                self.make_vec(list.items().len(), |heap, position| {
                    heap.wrap(Extra::Expr(list.items()[position].clone()))
                })?
            }
            Native::Brackets => match self.list()?.view() {
                View::List(brackets, _) => self.heap.string(brackets.as_str().as_bytes())?,
                View::Symbol(_) => return Err(RunError::NotAList.into()),
            },
            Native::Symbol if self.heap.get(a).len == 0 => return Err(RunError::EmptySymbol.into()),
            Native::Symbol => {
                self.hold_tree(self.heap.get(a).len)?;
                let symbol = Expr::symbol(self.heap.get(a).text());
                self.heap.wrap(Extra::Expr(symbol))?
            }
            Native::List => self.make_list(a, b)?,
            Native::Gensym => {
                *self.gensyms += 1;
                let payload = format!("#g {}", self.gensyms);
                self.hold_tree(payload.len())?;
                self.heap.wrap(Extra::Expr(Expr::symbol(&payload)))?
            }
            Native::BaseType => module.types.base(Type(a as u32)).0.into(),
            Native::TypeSymbol => {
                self.show_operands()?;
                self.hold_tree(self.text.len() + Value::OVERHEAD)?;
                self.heap.wrap(Extra::Expr(Expr::denoting(
                    String::from_utf8_lossy(self.text).into_owned(),
                    a as u32,
                )))?
            }
            Native::Fail => return Err(RunError::Failed(self.heap.get(a).text()).into()),
            Native::Exit => return Err(RunError::Exit(a as i64).into()),
            Native::Print | Native::PrintLine | Native::PrintError => {
                return self.print(native).map(|()| None);
            }
            Native::PrintResult => {
                self.show_operands()?;
                let text = String::from_utf8(std::mem::take(self.text)).unwrap_or_default();
                self.result_text.replace(text);
                return Ok(None);
            }
            Native::AtEnd => self.host()?.at_end()?.into(),
            Native::ReadLine => {
                self.host()?.read_line(&mut self.writer())?;
                self.finish_text()?
            }
            Native::ReadInt => {
                self.host()?.read_line(&mut self.writer())?;
                let line = str::from_utf8(self.text).unwrap_or_default();
                literal::parse_int(line.trim_matches([' ', '\t']))
                    .ok_or(RunError::InputNumeral(line))? as u64
            }
            Native::Arguments => {
                let arguments = self.host()?.arguments();
                self.make_vec(arguments.len(), |heap, position| {
                    heap.string(arguments[position].as_bytes())
                })?
            }
            Native::ReadFile => {
                let (host, path) = (self.host()?, self.scan(a)?.to_owned());
                self.heap.meter.charge(FILE_STEPS)?;
                host.read_file(&path, &mut self.writer())?;
                self.finish_text()?
            }
            Native::WriteFile => {
                self.heap
                    .meter
                    .charge(FILE_STEPS + self.heap.get(a).len + self.heap.get(b).len)?;
                return self
                    .host()?
                    .write_file(self.heap.get(a).text(), self.heap.get(b).bytes())
                    .map(|()| None);
            }
            Native::Host(number) => return self.call_host(number).map(|()| None),
            Native::Extern(number) => {
                return Err(RunError::Extern(&module.externs[number as usize].0).into());
            }
        }))
    }

    fn host(&self) -> Result<&'a dyn Host> {
        self.host
            .ok_or_else(|| error::not_at_compile_time("input or output"))
    }

    fn writer(&mut self) -> Text<'_> {
        Text {
            bytes: self.text,
            meter: &mut self.heap.meter,
        }
    }

    fn finish_text(&mut self) -> Result<Handle, Exceeded> {
        self.heap.string(self.text)
    }

    /// A String's text, paid for as if all of it will be read.
    fn scan(&mut self, string: Handle) -> Result<&str, Exceeded> {
        self.heap.meter.charge(self.heap.get(string).len)?;
        Ok(self.heap.get(string).text())
    }

    fn hold_tree(&mut self, bytes: usize) -> Result<(), Exceeded> {
        self.heap.hold_tree(bytes.saturating_add(size_of::<Expr>()))
    }

    fn operands(&self) -> impl Iterator<Item = Item<'a>> + use<'a> {
        let (mut words, layouts) = (self.words, &self.world.image.layouts);
        self.invocation.operands.iter().map(move |operand| {
            let item = Item::new(words, operand.ty);
            words = &words[layouts.of(operand.ty).words.width.into()..];
            item
        })
    }

    fn show_operands(&mut self) -> Result<(), Exceeded> {
        let mut operands = self.operands();
        let (inspector, meter) = self.heap.inspector(self.world);
        let mut text = Text {
            bytes: self.text,
            meter,
        };
        operands.try_for_each(|item| inspector.show(item, &mut text))
    }

    fn print(&mut self, native: Native) -> Result<()> {
        self.show_operands()?;
        if native != Native::Print {
            self.writer().push(b"\n")?;
        }
        *self.has_printed = true;
        if native == Native::PrintError {
            self.host()?.print_error(self.text)
        } else {
            self.host()?.print(self.text)
        }
    }

    fn compare(&mut self, comparison: Comparison) -> Result<bool, Exceeded> {
        let mut operands = self.operands();
        let (Some(a), Some(b)) = (operands.next(), operands.next()) else {
            return Ok(false);
        };
        let (inspector, meter) = self.heap.inspector(self.world);
        let order = inspector.compare(
            a,
            b,
            matches!(comparison, Comparison::Equal | Comparison::Unequal),
            meter,
        )?;
        Ok(order.map_or(comparison == Comparison::Unequal, |order| {
            comparison.holds(order, Ordering::Equal)
        }))
    }

    fn call_host(&mut self, number: u32) -> Result<()> {
        let (host, operands) = (self.host()?, self.operands());
        let mut exporter = Exporter::new(self.heap, self.world);
        let arguments = operands
            .map(|item| exporter.export(item))
            .collect::<Result<smallvec::SmallVec<[_; 4]>, _>>()?;
        if arguments
            .iter()
            .any(|argument| !argument.items().is_empty())
        {
            exporter.check_unfolded(&arguments)?;
        }
        drop(exporter);
        let result = host
            .call(number, &arguments)
            .map_err(|cause| RunError::Host {
                function: &self.world.module.hosts[number as usize],
                cause,
            })?;
        if let Some(expr) = result.as_expr() {
            self.heap
                .hold_tree(super::heap::tree_size([expr].into_iter(), usize::MAX))?;
        }
        let (mut words, Invocation { to, ty, .. }) = ([0; MAX_WIDTH], self.invocation);
        Importer::new(self.heap, self.world).import(&result, *ty, &mut words)?;
        let width = self.world.image.layouts.of(*ty).words.width;
        self.registers[usize::from(*to)..][..width.into()]
            .iter()
            .zip(words)
            .for_each(|(register, word)| register.set(word));
        Ok(())
    }

    /// An empty Vec of the result's type, with room for `count` elements.
    fn allocate(&mut self, count: usize) -> Result<Handle, Exceeded> {
        let element = self.world.image.layouts.of(self.invocation.ty).element;
        self.heap
            .allocate(element, 0, self.heap.words_for(element, count))
    }

    /// A Vec of `count` elements of one word each.
    fn make_vec(
        &mut self,
        count: usize,
        mut element: impl FnMut(&mut Heap, usize) -> Result<u64, Exceeded>,
    ) -> Result<Handle, Exceeded> {
        let vec = self.allocate(count)?;
        for position in 0..count {
            let word = element(self.heap, position)?;
            let object = self.heap.get_mut(vec);
            (object.words[position], object.len) = (word, position + 1);
        }
        Ok(vec)
    }

    fn concat(&mut self, a: Handle, b: Handle) -> Result<Handle, Exceeded> {
        let (first, second) = (self.heap.get(a).len, self.heap.get(b).len);
        let both = self.allocate(first + second)?;
        self.heap.get_mut(both).len = first + second;
        self.heap.copy_elements((a, 0), (both, 0), first);
        self.heap.copy_elements((b, 0), (both, first), second);
        Ok(both)
    }

    fn fill(&mut self, count: i64, value: &[u64]) -> Result<Handle> {
        let count = usize::try_from(count).map_err(|_| RunError::NegativeCount(count))?;
        let element = self.world.image.layouts.of(self.invocation.ty).element;
        let (words, first) = (
            self.heap.words_for(element, count),
            value.first().copied().unwrap_or(0),
        );
        let pattern = if element == Element::BYTE {
            u64::from_ne_bytes([first as u8; 8])
        } else {
            first
        };
        let vec = if words > 8 {
            self.heap.allocate_buffer(element, count, words, pattern)?
        } else {
            self.heap.allocate(element, count, words)?
        };
        let filled = &mut self.heap.get_mut(vec).words[..words];
        if value.len() > 1 {
            filled
                .chunks_exact_mut(value.len())
                .for_each(|chunk| chunk.copy_from_slice(value));
        } else if words <= 8 {
            filled.fill(pattern);
        }
        self.heap.retain_elements(vec, 0..count);
        Ok(vec)
    }

    /// The first operand, which must be a list.
    fn list(&self) -> Result<Expr, RunError<'static>> {
        self.heap
            .get(self.words[0])
            .expr()
            .filter(|expr| expr.as_symbol().is_none())
            .cloned()
            .ok_or(RunError::NotAList)
    }

    fn make_list(&mut self, brackets: Handle, items: Handle) -> Result<Handle> {
        let written = self.heap.get(brackets);
        let brackets = Brackets::ALL
            .into_iter()
            .find(|kind| kind.as_str().as_bytes() == written.bytes())
            .ok_or_else(|| RunError::Brackets(written.text()))?;
        let count = self.heap.get(items).len;
        self.hold_tree(count * size_of::<Expr>())?;
        let items = self.heap.get(items).words[..count]
            .iter()
            .filter_map(|&item| self.heap.get(item).expr())
            .cloned();
        let list = Expr::list(brackets, items).at(self.invocation.span);
        Ok(self.heap.wrap(Extra::Expr(list))?)
    }
}

/// Opening a file takes about as long as this many instructions.
const FILE_STEPS: usize = 10_000;
