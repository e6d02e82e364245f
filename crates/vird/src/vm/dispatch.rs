//! The loop that runs instructions.

use std::rc::Rc;

use sexpr_core::Exceeded;

use super::code::{Instruction, Register, Top};
use super::machine::{Frame, Machine, Registers, WINDOW, World};
use crate::error::{Fault, Outcome, Problem};
use crate::ir::{FunctionId, Value};

/// Why the loop was left, other than for an error.
pub(super) enum Exit {
    Halted,
    /// A call has been made, but the stacks must grow to hold its frame, which has that many objects.
    NoRoom(Frame, u32),
    /// The call must be tried again once its function has been lowered.
    NoCode(FunctionId),
    Asks(u32),
}

#[inline(always)]
fn window(words: &mut [u64], start: usize) -> Option<&mut Registers> {
    words.get_mut(start..start + WINDOW)?.try_into().ok()
}

#[cold]
#[inline(never)]
fn out_of_range(index: u64, length: usize) -> Problem {
    Fault::Index {
        index: index as i64,
        length,
    }
    .into()
}

#[inline(always)]
fn element<T>(elements: &[T], index: u64) -> Outcome<&T> {
    usize::try_from(index)
        .ok()
        .and_then(|at| elements.get(at))
        .ok_or_else(|| out_of_range(index, elements.len()))
}

/// An element that can be changed in place, because it exists and nothing shares it.
#[inline(always)]
fn unshared<T>(elements: &mut Rc<Vec<T>>, index: u64) -> Option<&mut T> {
    Rc::get_mut(elements)?.get_mut(usize::try_from(index).ok()?)
}

#[inline(always)]
fn unshared_word(value: &mut Value, index: u64) -> Option<&mut u64> {
    let Value::Words(words) = value else {
        return None;
    };
    unshared(words, index)
}

#[inline(always)]
fn unshared_byte(value: &mut Value, index: u64) -> Option<&mut u8> {
    let Value::Bytes(bytes) = value else {
        return None;
    };
    unshared(bytes, index)
}

#[inline(always)]
fn unshared_item(value: &mut Value, index: u64) -> Option<&mut Value> {
    let Value::Items(items) = value else {
        return None;
    };
    Rc::get_mut(items)?.0.get_mut(usize::try_from(index).ok()?)
}

impl Machine {
    /// Runs from `at`, and leaves it just past the instruction that stopped the loop.
    #[inline(never)]
    pub(super) fn dispatch(&mut self, world: World<'_>, at: &mut Frame) -> Outcome<Exit> {
        let Self {
            words,
            frames,
            heap,
            max_depth,
            ..
        } = self;
        let image = world.image;
        let code = image.code.as_slice();
        let mut next = at.next as usize;
        heap.frame = at.objects as usize;
        let Some(mut registers) = window(words, at.words as usize) else {
            return Ok(Exit::NoRoom(*at, 0));
        };

        let exit = 'run: loop {
            macro_rules! word {
                ($register:expr) => {
                    registers[usize::from($register)]
                };
            }
            macro_rules! attempt {
                ($result:expr) => {
                    match $result {
                        Ok(value) => value,
                        Err(cause) => break 'run Err(Problem::from(cause)),
                    }
                };
            }
            macro_rules! set_int {
                ($to:expr, $checked:expr) => {
                    word!($to) = attempt!($checked.ok_or(Fault::Overflow)) as u64
                };
            }
            macro_rules! jump {
                ($target:expr, if $test:expr) => {
                    if $test {
                        // A branch can be predicted; a conditional move would stall the next fetch.
                        std::hint::cold_path();
                        next = $target as usize;
                    }
                };
            }
            macro_rules! repeat {
                ($target:expr) => {{
                    attempt!(heap.meter.charge(next - $target as usize));
                    next = $target as usize;
                }};
            }
            macro_rules! set {
                ($unshared:expr, $word:expr, or $slot:expr, $path:expr) => {
                    match $unshared {
                        Some(part) => *part = $word,
                        None => attempt!(heap.write($slot, &$path, Value::Word($word.into()))),
                    }
                };
            }
            // Enters a function whose frame starts at `top`. A tail call keeps the frame, and adds no caller.
            macro_rules! enter {
                ($function:expr, $top:expr, adds_depth: $adds_depth:expr) => {{
                    let (function, top): (FunctionId, Top) = ($function, $top);
                    let Some(entry) = image.entry(function) else {
                        break 'run Ok(Exit::NoCode(function));
                    };
                    attempt!(heap.meter.charge(entry.cost.get() as usize));
                    if $adds_depth {
                        if frames.len() > *max_depth {
                            break 'run Err(Exceeded::Depth(*max_depth).into());
                        }
                        frames.push(Frame {
                            next: next as u32,
                            words: at.words,
                            objects: heap.frame as u32,
                        });
                    }
                    let callee = Frame {
                        next: entry.start,
                        words: at.words + u32::from(top.words),
                        objects: heap.frame as u32 + top.objects,
                    };
                    let has_room = frames.len() < frames.capacity()
                        && callee.objects as usize + entry.objects as usize <= heap.objects.len();
                    match window(words, callee.words as usize) {
                        Some(window) if has_room => registers = window,
                        _ => break 'run Ok(Exit::NoRoom(callee, entry.objects)),
                    }
                    (next, at.words, heap.frame) =
                        (callee.next as usize, callee.words, callee.objects as usize);
                }};
            }
            macro_rules! leave {
                () => {{
                    let Some(caller) = frames.pop() else {
                        break 'run Ok(Exit::Halted);
                    };
                    let Some(window) = window(words, caller.words as usize) else {
                        break 'run Ok(Exit::NoRoom(caller, 0));
                    };
                    registers = window;
                    (next, at.words, heap.frame) =
                        (caller.next as usize, caller.words, caller.objects as usize);
                }};
            }
            let int = |register: Register| registers[usize::from(register)] as i64;
            let float = |register: Register| f64::from_bits(registers[usize::from(register)]);

            let instruction = &code[next];
            next += 1;
            match *instruction {
                Instruction::Halt => break Ok(Exit::Halted),

                Instruction::Load { to, word } => word!(to) = word,
                Instruction::Move { to, from } => word!(to) = word!(from),
                Instruction::LoadGlobal { to, from } => word!(to) = heap[from].word(),
                Instruction::StoreGlobal { to, from } => {
                    if let Value::Word(global) = &mut heap[to] {
                        *global = word!(from);
                    }
                }

                Instruction::Add { to, a, b } => set_int!(to, int(a).checked_add(int(b))),
                Instruction::Subtract { to, a, b } => set_int!(to, int(a).checked_sub(int(b))),
                Instruction::Multiply { to, a, b } => set_int!(to, int(a).checked_mul(int(b))),
                Instruction::AddConstant { to, a, b } => set_int!(to, int(a).checked_add(b.into())),
                Instruction::MultiplyConstant { to, a, b } => {
                    set_int!(to, int(a).checked_mul(b.into()))
                }
                Instruction::DivideConstant { to, a, b } => {
                    word!(to) = (int(a) / i64::from(b.get())) as u64
                }
                Instruction::RemainderConstant { to, a, b } => {
                    word!(to) = (int(a) % i64::from(b.get())) as u64
                }
                Instruction::FloatAdd { to, a, b } => word!(to) = (float(a) + float(b)).to_bits(),
                Instruction::FloatSubtract { to, a, b } => {
                    word!(to) = (float(a) - float(b)).to_bits()
                }
                Instruction::FloatMultiply { to, a, b } => {
                    word!(to) = (float(a) * float(b)).to_bits()
                }
                Instruction::FloatDivide { to, a, b } => {
                    word!(to) = (float(a) / float(b)).to_bits()
                }
                Instruction::Sqrt { to, a } => word!(to) = float(a).sqrt().to_bits(),
                Instruction::Arithmetic {
                    op,
                    number,
                    to,
                    a,
                    b,
                } => word!(to) = attempt!(number.binary(op, word!(a), word!(b))),
                Instruction::Compare {
                    comparison,
                    number,
                    to,
                    a,
                    b,
                } => word!(to) = number.compare(comparison, word!(a), word!(b)).into(),
                Instruction::Unary { op, number, to, a } => {
                    word!(to) = attempt!(number.unary(op, word!(a)))
                }

                Instruction::Jump { target } => next = target as usize,
                Instruction::JumpIf { test, target } => jump!(target, if word!(test) != 0),
                Instruction::JumpUnless { test, target } => jump!(target, if word!(test) == 0),
                Instruction::JumpLess { a, b, target } => jump!(target, if int(a) < int(b)),
                Instruction::JumpLessOrEqual { a, b, target } => jump!(target, if int(a) <= int(b)),
                Instruction::JumpEqual { a, b, target } => jump!(target, if int(a) == int(b)),
                Instruction::JumpUnequal { a, b, target } => jump!(target, if int(a) != int(b)),
                Instruction::JumpLessConstant { a, b, target } => {
                    jump!(target, if int(a) < b.into())
                }
                Instruction::JumpGreaterConstant { a, b, target } => {
                    jump!(target, if int(a) > b.into())
                }
                Instruction::JumpEqualConstant { a, b, target } => {
                    jump!(target, if int(a) == i64::from(b))
                }
                Instruction::JumpUnequalConstant { a, b, target } => {
                    jump!(target, if int(a) != i64::from(b))
                }
                Instruction::LoopLess { a, b, target } => {
                    if int(a) < int(b) {
                        repeat!(target)
                    }
                }
                Instruction::LoopLessOrEqual { a, b, target } => {
                    if int(a) <= int(b) {
                        repeat!(target)
                    }
                }
                Instruction::Loop { target } => repeat!(target),

                Instruction::Call { function, top } => enter!(function, top, adds_depth: true),
                Instruction::CallValue { closure, top } => {
                    enter!(heap[closure].as_function(), top, adds_depth: true)
                }
                Instruction::TailCall { function } => {
                    enter!(function, Top::default(), adds_depth: false)
                }
                Instruction::TailCallValue { closure } => {
                    enter!(heap[closure].as_function(), Top::default(), adds_depth: false)
                }
                Instruction::Return { from } => {
                    registers[0] = word!(from);
                    leave!();
                }
                Instruction::ReturnObject { from, count } => {
                    heap.leave_only(from, count);
                    leave!();
                }

                Instruction::Constant { to, number } => {
                    heap.assign(to, &image.constants[number as usize])
                }
                Instruction::Copy { to, from } => heap.copy(to, from),
                Instruction::Take { to, from } => heap.take(to, from),
                Instruction::Release { first, count } => heap.release(first, count),

                Instruction::Length { to, of } => word!(to) = heap[of].len() as u64,
                Instruction::GetByte { to, of, index } => {
                    word!(to) = (*attempt!(element(heap[of].bytes(), word!(index)))).into()
                }
                Instruction::GetWord { to, of, index } => {
                    word!(to) = *attempt!(element(heap[of].words(), word!(index)))
                }
                Instruction::GetField { to, of, field } => {
                    word!(to) = *attempt!(element(heap[of].words(), field.into()))
                }
                Instruction::GetElementField {
                    to,
                    of,
                    index,
                    field,
                } => {
                    let record = attempt!(element(heap[of].items(), word!(index)));
                    word!(to) = *attempt!(element(record.words(), field.into()));
                }
                Instruction::SetByte { of, index, from } => {
                    let (index, byte) = (word!(index), word!(from) as u8);
                    set!(unshared_byte(&mut heap[of], index), byte, or of, [index]);
                }
                Instruction::SetByteConstant { of, index, byte } => {
                    let index = word!(index);
                    set!(unshared_byte(&mut heap[of], index), byte, or of, [index]);
                }
                Instruction::SetWord { of, index, from } => {
                    let index = word!(index);
                    set!(unshared_word(&mut heap[of], index), word!(from), or of, [index]);
                }
                Instruction::SetField { of, field, from } => {
                    set!(unshared_word(&mut heap[of], field.into()), word!(from), or of, [field.into()]);
                }
                Instruction::SetElementField {
                    of,
                    index,
                    field,
                    from,
                } => {
                    let (index, field) = (word!(index), field.into());
                    let part = unshared_item(&mut heap[of], index)
                        .and_then(|record| unshared_word(record, field));
                    set!(part, word!(from), or of, [index, field]);
                }

                Instruction::Access(number) => {
                    attempt!(heap.access(&image.accesses[number as usize], registers, &world))
                }
                Instruction::Invoke(number) => {
                    attempt!(heap.invoke(&image.invocations[number as usize], registers, &world))
                }
                Instruction::Ask(number) => break Ok(Exit::Asks(number)),
            }
        };
        (at.next, at.objects) = (next as u32, heap.frame as u32);
        exit
    }
}
