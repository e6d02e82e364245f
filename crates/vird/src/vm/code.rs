//! Instructions.

use std::num::NonZeroU32;

use sexpr_core::Span;

use super::arithmetic::{Number, Unary};
use crate::ir::{Arithmetic, Comparison, FunctionId, Op, Type, Value, VariableId};

/// A word register, counted from the start of the frame.
pub(super) type Register = u16;

/// An object register of the frame, or a global.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Slot(u32);

impl Slot {
    const GLOBAL: u32 = 1 << 31;

    pub fn local(index: u32) -> Self {
        Self(index)
    }

    pub fn global(index: u32) -> Self {
        Self(index | Self::GLOBAL)
    }

    /// Its position among all objects: the globals, then the frames.
    #[inline(always)]
    pub fn address(self, frame: usize) -> usize {
        let start = if self.0 & Self::GLOBAL == 0 { frame } else { 0 };
        start + (self.0 & !Self::GLOBAL) as usize
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Location {
    Word(Register),
    Object(Slot),
}

/// The first registers that are not in use, which is where a callee's frame starts.
#[derive(Clone, Copy, Default)]
pub(super) struct Top {
    pub words: Register,
    pub objects: u32,
}

/// Arithmetic and jumps are on Ints, unless their names say otherwise. A lone `u32` numbers a table of the [`Image`].
#[derive(Clone, Copy)]
#[rustfmt::skip]
pub(super) enum Instruction {
    /// Ends the run.
    Halt,

    Load { to: Register, word: u64 },
    Move { to: Register, from: Register },
    LoadGlobal { to: Register, from: Slot },
    StoreGlobal { to: Slot, from: Register },

    Add { to: Register, a: Register, b: Register },
    Subtract { to: Register, a: Register, b: Register },
    Multiply { to: Register, a: Register, b: Register },
    AddConstant { to: Register, a: Register, b: i32 },
    MultiplyConstant { to: Register, a: Register, b: i32 },
    DivideConstant { to: Register, a: Register, b: NonZeroU32 },
    RemainderConstant { to: Register, a: Register, b: NonZeroU32 },
    FloatAdd { to: Register, a: Register, b: Register },
    FloatSubtract { to: Register, a: Register, b: Register },
    FloatMultiply { to: Register, a: Register, b: Register },
    FloatDivide { to: Register, a: Register, b: Register },
    Sqrt { to: Register, a: Register },
    Arithmetic { op: Arithmetic, number: Number, to: Register, a: Register, b: Register },
    Compare { comparison: Comparison, number: Number, to: Register, a: Register, b: Register },
    Unary { op: Unary, number: Number, to: Register, a: Register },

    Jump { target: u32 },
    JumpIf { test: Register, target: u32 },
    JumpUnless { test: Register, target: u32 },
    JumpLess { a: Register, b: Register, target: u32 },
    JumpLessOrEqual { a: Register, b: Register, target: u32 },
    JumpEqual { a: Register, b: Register, target: u32 },
    JumpUnequal { a: Register, b: Register, target: u32 },
    JumpLessConstant { a: Register, b: i32, target: u32 },
    JumpGreaterConstant { a: Register, b: i32, target: u32 },
    JumpEqualConstant { a: Register, b: i32, target: u32 },
    JumpUnequalConstant { a: Register, b: i32, target: u32 },
    /// Jumps back, and pays for the instructions that it jumps over.
    LoopLess { a: Register, b: Register, target: u32 },
    LoopLessOrEqual { a: Register, b: Register, target: u32 },
    Loop { target: u32 },

    Call { function: FunctionId, top: Top },
    /// The closure is the callee's last object argument.
    CallValue { closure: Slot, top: Top },
    TailCall { function: FunctionId },
    TailCallValue { closure: Slot },
    Return { from: Register },
    /// Also releases the frame's first `count` objects.
    ReturnObject { from: Slot, count: u32 },

    Constant { to: Slot, number: u32 },
    Copy { to: Slot, from: Slot },
    Take { to: Slot, from: Slot },
    /// An object left behind would make its storage look shared, so each is released as soon as it is dead.
    Release { first: u32, count: u32 },

    Length { to: Register, of: Slot },
    GetByte { to: Register, of: Slot, index: Register },
    GetWord { to: Register, of: Slot, index: Register },
    GetField { to: Register, of: Slot, field: u32 },
    GetElementField { to: Register, of: Slot, index: Register, field: u32 },
    SetByte { of: Slot, index: Register, from: Register },
    SetByteConstant { of: Slot, index: Register, byte: u8 },
    SetWord { of: Slot, index: Register, from: Register },
    SetField { of: Slot, field: u32, from: Register },
    SetElementField { of: Slot, index: Register, field: u32, from: Register },

    Access(u32),
    Invoke(u32),
    Ask(u32),
}

impl Instruction {
    pub fn target_mut(&mut self) -> Option<&mut u32> {
        match self {
            Self::Jump { target }
            | Self::JumpIf { target, .. }
            | Self::JumpUnless { target, .. }
            | Self::JumpLess { target, .. }
            | Self::JumpLessOrEqual { target, .. }
            | Self::JumpEqual { target, .. }
            | Self::JumpUnequal { target, .. }
            | Self::JumpLessConstant { target, .. }
            | Self::JumpGreaterConstant { target, .. }
            | Self::JumpEqualConstant { target, .. }
            | Self::JumpUnequalConstant { target, .. } => Some(target),
            _ => None,
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum PathStep {
    Field(u32),
    Index(Register),
}

/// Something done to a part of a value, at any depth.
pub(super) struct Access {
    pub root: Slot,
    pub path: Vec<PathStep>,
    pub action: Action,
}

/// An object that is written or pushed is moved out of its register.
pub(super) enum Action {
    Read(Location),
    Write(Location),
    Push(Location),
    Pop(Location),
    /// Adds to a String what these print.
    Append(Vec<Operand>),
}

pub(super) struct Operand {
    pub source: Source,
    pub ty: Type,
}

pub(super) enum Source {
    At(Location),
    Constant(Value),
}

/// A call of the library or the host.
pub(super) struct Invocation {
    pub op: Op,
    pub operands: Vec<Operand>,
    pub result: Location,
    pub ty: Type,
    pub span: Span,
}

/// Something that only the checker can answer, at compile time.
pub(super) struct Question {
    pub subject: Subject,
    pub result: Location,
    pub top: Top,
}

#[derive(Clone, Copy)]
pub(super) enum Subject {
    Variable(VariableId),
    TypeRefOf(Slot),
    InputOrOutput,
}

/// How to call a function.
#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub(super) start: u32,
    /// Steps for one pass through it; its loops pay for their further rounds.
    pub(super) cost: NonZeroU32,
    pub(super) objects: u32,
}

/// The code of all the functions that have been lowered so far.
pub(crate) struct Image {
    pub(super) code: Vec<Instruction>,
    /// One for each instruction.
    pub(super) spans: Vec<Span>,
    pub(super) entries: Vec<Option<Entry>>,
    pub(super) constants: Vec<Value>,
    pub(super) accesses: Vec<Access>,
    pub(super) invocations: Vec<Invocation>,
    pub(super) questions: Vec<Question>,
    /// How many of the module's functions [`Image::catch_up`] has seen.
    pub(super) caught_up: usize,
}

impl Default for Image {
    fn default() -> Self {
        Self {
            code: vec![Instruction::Halt],
            spans: vec![Span::default()],
            entries: Vec::new(),
            constants: Vec::new(),
            accesses: Vec::new(),
            invocations: Vec::new(),
            questions: Vec::new(),
            caught_up: 0,
        }
    }
}

impl Image {
    /// Where the outermost call of a run returns to.
    pub(super) const HALT: u32 = 0;

    #[inline(always)]
    pub fn entry(&self, function: FunctionId) -> Option<Entry> {
        *self.entries.get(function.0 as usize)?
    }
}
