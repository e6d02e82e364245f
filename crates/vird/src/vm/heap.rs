//! The object registers, and changes to the values in them.

use std::mem::take;
use std::ops::{Index, IndexMut};
use std::rc::Rc;

use sexpr_core::{Exceeded, Limits};

use super::code::{Access, Action, Invocation, Location, Operand, PathStep, Slot, Source};
use super::library::Call;
use super::machine::{Registers, World};
use crate::error::{Fault, Outcome};
use crate::ir::{Budget, Meter, Text, Value};

pub(super) struct Heap {
    /// The globals, then the objects of each frame.
    pub objects: Vec<Value>,
    /// Where the running function's objects start.
    pub frame: usize,
    pub meter: Meter,
    pub gensyms: u64,
    // Reused, so that an instruction allocates only its result.
    operands: Vec<Value>,
    text: Vec<u8>,
}

impl Index<Slot> for Heap {
    type Output = Value;

    #[inline(always)]
    fn index(&self, slot: Slot) -> &Value {
        &self.objects[slot.address(self.frame)]
    }
}

impl IndexMut<Slot> for Heap {
    #[inline(always)]
    fn index_mut(&mut self, slot: Slot) -> &mut Value {
        &mut self.objects[slot.address(self.frame)]
    }
}

// What `dispatch` calls is kept out of line, so that its own variables stay in machine registers.
impl Heap {
    pub fn new(limits: &Limits) -> Self {
        Self {
            objects: Vec::new(),
            frame: 0,
            meter: Meter::new(limits),
            gensyms: 0,
            operands: Vec::new(),
            text: Vec::new(),
        }
    }

    pub fn budget(&mut self) -> Budget<'_> {
        Budget {
            meter: &mut self.meter,
            roots: &self.objects,
        }
    }

    #[inline(never)]
    pub fn assign(&mut self, to: Slot, value: &Value) {
        self[to] = value.clone();
    }

    #[inline(never)]
    pub fn copy(&mut self, to: Slot, from: Slot) {
        self[to] = self[from].clone();
    }

    #[inline(never)]
    pub fn take(&mut self, to: Slot, from: Slot) {
        self[to] = take(&mut self[from]);
    }

    #[inline(never)]
    pub fn release(&mut self, first: u32, count: u32) {
        self.objects[self.frame + first as usize..][..count as usize].fill_with(Value::default);
    }

    /// Releases the frame, and leaves its result where the caller looks for it.
    #[inline(never)]
    pub fn leave_only(&mut self, result: Slot, count: u32) {
        let result = take(&mut self[result]);
        self.release(0, count);
        self[Slot::local(0)] = result;
    }

    #[cold]
    #[inline(never)]
    pub fn write(&mut self, root: Slot, path: &[u64], value: Value) -> Outcome<()> {
        self.write_at(root, path.iter().copied(), value)?;
        Ok(self.budget().settle()?)
    }

    #[inline(never)]
    pub fn access(
        &mut self,
        access: &Access,
        registers: &mut Registers,
        world: &World<'_>,
    ) -> Outcome<()> {
        let root = access.root;
        let path = || {
            access.path.iter().map(|step| match *step {
                PathStep::Field(field) => field.into(),
                PathStep::Index(register) => registers[usize::from(register)],
            })
        };
        self.meter.charge(access.path.len())?;
        match &access.action {
            Action::Read(to) => {
                let part = read(&self[root], path())?;
                self.store(*to, part, registers);
            }
            Action::Write(from) => {
                let value = self.fetch(*from, registers);
                self.write_at(root, path(), value)?;
            }
            Action::Push(from) => {
                let value = self.fetch(*from, registers);
                let (vec, meter) = self.reach(root, path())?;
                push(vec, value, meter)?;
            }
            Action::Pop(to) => {
                let last = pop(self.reach(root, path())?.0).ok_or(Fault::Empty)?;
                self.store(*to, last, registers);
            }
            Action::Append(pieces) => self.append(root, path(), pieces, registers, world)?,
        }
        Ok(self.budget().settle()?)
    }

    #[inline(never)]
    pub fn invoke(
        &mut self,
        invocation: &Invocation,
        registers: &mut Registers,
        world: &World<'_>,
    ) -> Outcome<()> {
        self.meter.charge(invocation.operands.len())?;
        self.gather(&invocation.operands, registers);
        self.text.clear();
        let budget = Budget {
            meter: &mut self.meter,
            roots: &self.objects,
        };
        let text = Text {
            bytes: &mut self.text,
            budget,
        };
        let result = Call {
            invocation,
            operands: &self.operands,
            text,
            gensyms: &mut self.gensyms,
            world,
        }
        .run();
        self.operands.clear();
        self.shrink_text();
        self.store(invocation.result, result?, registers);
        Ok(())
    }

    fn append(
        &mut self,
        root: Slot,
        path: impl Iterator<Item = u64>,
        pieces: &[Operand],
        registers: &Registers,
        world: &World<'_>,
    ) -> Outcome<()> {
        self.gather(pieces, registers);
        let mut bytes = take(&mut self.text);
        bytes.clear();
        let mut text = Text {
            bytes: &mut bytes,
            budget: Budget {
                meter: &mut self.meter,
                roots: &self.objects,
            },
        };
        for (value, piece) in self.operands.drain(..).zip(pieces) {
            text.show(&value, piece.ty, &world.module.types)?;
        }
        if let (Value::Bytes(string), meter) = self.reach(root, path)? {
            let string = Rc::make_mut(string);
            reserve(string, bytes.len(), meter)?;
            string.extend_from_slice(&bytes);
        }
        self.text = bytes;
        self.shrink_text();
        Ok(())
    }

    /// The buffer is not counted as live, so it must not stay large.
    fn shrink_text(&mut self) {
        if self.text.capacity() > Call::LONG_TEXT {
            self.text = Vec::new();
        }
    }

    fn gather(&mut self, operands: &[Operand], registers: &Registers) {
        self.operands
            .extend(operands.iter().map(|operand| match &operand.source {
                Source::At(Location::Word(register)) => {
                    Value::Word(registers[usize::from(*register)])
                }
                Source::At(Location::Object(slot)) => {
                    self.objects[slot.address(self.frame)].clone()
                }
                Source::Constant(value) => value.clone(),
            }));
    }

    fn fetch(&mut self, from: Location, registers: &Registers) -> Value {
        match from {
            Location::Word(register) => Value::Word(registers[usize::from(register)]),
            Location::Object(slot) => take(&mut self[slot]),
        }
    }

    fn store(&mut self, to: Location, value: Value, registers: &mut Registers) {
        match to {
            Location::Word(register) => registers[usize::from(register)] = value.word(),
            Location::Object(slot) => self[slot] = value,
        }
    }

    /// The value at the end of a path, with it and everything on the way made unshared.
    #[inline]
    fn reach(
        &mut self,
        root: Slot,
        path: impl Iterator<Item = u64>,
    ) -> Outcome<(&mut Value, &mut Meter)> {
        let mut value = &mut self.objects[root.address(self.frame)];
        unshare(value, &mut self.meter)?;
        for index in path {
            let index = within(value, index)?;
            if let Value::Items(items) = value {
                value = &mut Rc::make_mut(items).0[index];
            }
            unshare(value, &mut self.meter)?;
        }
        Ok((value, &mut self.meter))
    }

    fn write_at(
        &mut self,
        root: Slot,
        mut path: impl DoubleEndedIterator<Item = u64>,
        value: Value,
    ) -> Outcome<()> {
        let last = path.next_back().unwrap_or_default();
        let (whole, _) = self.reach(root, path)?;
        let index = within(whole, last)?;
        match whole {
            Value::Bytes(bytes) => Rc::make_mut(bytes)[index] = value.word() as u8,
            Value::Words(words) => Rc::make_mut(words)[index] = value.word(),
            Value::Items(items) => Rc::make_mut(items).0[index] = value,
            Value::Word(_) | Value::Expr(_) => {}
        }
        Ok(())
    }
}

#[inline]
fn within(whole: &Value, index: u64) -> Result<usize, Fault<'static>> {
    let length = whole.len();
    if index < length as u64 {
        Ok(index as usize)
    } else {
        Err(Fault::Index {
            index: index as i64,
            length,
        })
    }
}

fn read(root: &Value, path: impl Iterator<Item = u64>) -> Outcome<Value> {
    let mut value = root;
    for index in path {
        let index = within(value, index)?;
        match value.items().get(index) {
            Some(item) => value = item,
            None => return Ok(value.part(index).unwrap_or_default()),
        }
    }
    Ok(value.clone())
}

#[inline]
fn unshare(value: &mut Value, meter: &mut Meter) -> Result<(), Exceeded> {
    if value.shared_address().is_none() {
        return Ok(());
    }
    *value = match value {
        Value::Bytes(bytes) => Value::Bytes(Rc::new(Vec::clone(bytes))),
        Value::Words(words) => Value::Words(Rc::new(Vec::clone(words))),
        Value::Items(items) => Value::Items(Rc::new(items.as_ref().clone())),
        Value::Word(_) | Value::Expr(_) => return Ok(()),
    };
    meter.note(value.own_size())
}

/// Grows by half at a time, which keeps memory close to its limit until [`Budget::settle`] has looked.
#[inline]
fn reserve<T>(elements: &mut Vec<T>, more: usize, meter: &mut Meter) -> Result<(), Exceeded> {
    let before = elements.capacity();
    if more <= before - elements.len() {
        return Ok(());
    }
    elements
        .try_reserve_exact(more.max(before / 2).max(4))
        .map_err(|_| meter.exhausted())?;
    meter.note((elements.capacity() - before) * size_of::<T>())
}

fn push(vec: &mut Value, value: Value, meter: &mut Meter) -> Result<(), Exceeded> {
    fn onto<T>(elements: &mut Vec<T>, element: T, meter: &mut Meter) -> Result<(), Exceeded> {
        reserve(elements, 1, meter).map(|()| elements.push(element))
    }
    match vec {
        Value::Bytes(bytes) => onto(Rc::make_mut(bytes), value.word() as u8, meter),
        Value::Words(words) => onto(Rc::make_mut(words), value.word(), meter),
        Value::Items(items) => onto(&mut Rc::make_mut(items).0, value, meter),
        Value::Word(_) | Value::Expr(_) => Ok(()),
    }
}

fn pop(vec: &mut Value) -> Option<Value> {
    match vec {
        Value::Bytes(bytes) => Rc::make_mut(bytes)
            .pop()
            .map(|byte| Value::Word(byte.into())),
        Value::Words(words) => Rc::make_mut(words).pop().map(Value::Word),
        Value::Items(items) => Rc::make_mut(items).0.pop(),
        Value::Word(_) | Value::Expr(_) => None,
    }
}
