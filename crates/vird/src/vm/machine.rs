//! Runs: how one starts, stops to ask the checker something, and ends.

use std::cell::RefCell;

use sexpr_core::{Exceeded, Limits, Span};

use super::Streams;
use super::code::{Entry, Image, Location, Register, Slot, Subject};
use super::dispatch::Exit;
use super::heap::Heap;
use crate::error::{self, Outcome, Problem};
use crate::ir::{Budget, FunctionId, Meter, Module, Type, Value, VariableId};

/// Every frame sees this many words, so that no register number needs a bounds check.
pub(super) const WINDOW: usize = 1 << Register::BITS;
pub(super) type Registers = [u64; WINDOW];

/// What a run works in.
#[derive(Clone, Copy)]
pub(crate) struct World<'a> {
    pub image: &'a Image,
    pub module: &'a Module,
    /// Absent at compile time.
    pub streams: Option<&'a RefCell<Streams>>,
}

/// An instruction, and where the registers of its function start.
#[derive(Clone, Copy, Default)]
pub(super) struct Frame {
    pub next: u32,
    pub words: u32,
    pub objects: u32,
}

pub(crate) struct Machine {
    pub(super) words: Vec<u64>,
    /// The callers.
    pub(super) frames: Vec<Frame>,
    pub(super) heap: Heap,
    pub(super) max_depth: usize,
    /// Where a new run starts: above the globals, and above any run that waits for an answer.
    floor: Frame,
}

/// A run in progress. Runs nest, and must be [finished](Machine::finish) innermost first.
pub(crate) struct Run {
    at: Frame,
    floor: Frame,
    depth: usize,
    result: Location,
    answer: Option<Location>,
    /// How many objects there were before it.
    objects: usize,
}

pub(crate) enum Stop {
    Done(Value),
    Needs(Need, Span),
}

pub(crate) enum Need {
    /// The function must be added to the image.
    Code(FunctionId),
    /// The value of a variable that is bound outside the run.
    Variable(VariableId),
    /// The type of this Expr.
    TypeRefOf(Value),
    InputOrOutput,
}

impl Machine {
    pub fn new(limits: &Limits) -> Self {
        Self {
            words: Vec::new(),
            frames: Vec::new(),
            heap: Heap::new(limits),
            max_depth: limits.max_depth,
            floor: Frame::default(),
        }
    }

    pub fn meter(&mut self) -> &mut Meter {
        &mut self.heap.meter
    }

    pub fn budget(&mut self) -> Budget<'_> {
        self.heap.budget()
    }

    /// How many symbols `gensym` has made.
    pub fn gensyms(&mut self) -> &mut u64 {
        &mut self.heap.gensyms
    }

    /// Calls a function that captures nothing, at run time, where there is no checker to ask.
    pub fn call(
        &mut self,
        world: World<'_>,
        function: FunctionId,
        arguments: Vec<Value>,
    ) -> Outcome<Value> {
        let unfinished = || error::not_at_compile_time("a function whose check is unfinished");
        self.floor.objects = world.module.globals;
        self.heap
            .objects
            .resize(world.module.globals as usize, Value::UNIT);
        let (parameters, result) = world.module.types.signature(world.module[function].ty);
        let entry = world.image.entry(function).ok_or_else(unfinished)?;
        let mut run = self.start(
            world.module,
            entry,
            arguments.into_iter().zip(parameters.iter().copied()),
            result,
        )?;
        let stop = self.resume(world, &mut run);
        self.finish(run);
        // What was printed before an error is still output.
        let flushed = world
            .streams
            .and_then(|streams| streams.try_borrow_mut().ok())
            .map_or(Ok(()), |mut streams| streams.flush());
        match stop.and_then(|stop| flushed.map(|()| stop))? {
            Stop::Done(value) => Ok(value),
            Stop::Needs(_, span) => Err(unfinished().at(span)),
        }
    }

    pub fn start(
        &mut self,
        module: &Module,
        entry: Entry,
        arguments: impl Iterator<Item = (Value, Type)>,
        result: Type,
    ) -> Outcome<Run> {
        let floor = self.floor;
        let objects = self.heap.objects.len();
        self.meter().charge(entry.cost.get() as usize)?;
        self.make_room(floor, entry.objects + 1)?;
        let (mut word, mut object) = (floor.words as usize, floor.objects as usize);
        for (value, ty) in arguments {
            if module.types.is_word(ty) {
                self.words[word] = value.word();
                word += 1;
            } else {
                self.heap.objects[object] = value;
                object += 1;
            }
        }
        let depth = self.frames.len();
        self.frames.push(Frame {
            next: Image::HALT,
            ..floor
        });
        Ok(Run {
            at: Frame {
                next: entry.start,
                ..floor
            },
            floor,
            depth,
            result: if module.types.is_word(result) {
                Location::Word(0)
            } else {
                Location::Object(Slot::local(0))
            },
            answer: None,
            objects,
        })
    }

    pub fn resume(&mut self, world: World<'_>, run: &mut Run) -> Outcome<Stop> {
        loop {
            let exit = self.dispatch(world, &mut run.at);
            let span = world.image.spans[(run.at.next as usize).saturating_sub(1)];
            match exit.map_err(|problem| problem.at(span))? {
                Exit::Halted => return Ok(Stop::Done(self.read(run.at, run.result))),
                Exit::NoRoom(frame, objects) => {
                    self.make_room(frame, objects)
                        .map_err(|exceeded| Problem::from(exceeded).at(span))?;
                    run.at = frame;
                }
                Exit::NoCode(function) => {
                    run.at.next -= 1;
                    return Ok(Stop::Needs(Need::Code(function), span));
                }
                Exit::Asks(number) => {
                    let question = &world.image.questions[number as usize];
                    self.floor.words = run.at.words + u32::from(question.top.words);
                    self.floor.objects = run.at.objects + question.top.objects;
                    run.answer = Some(question.result);
                    let need = match question.subject {
                        Subject::Variable(variable) => Need::Variable(variable),
                        Subject::TypeRefOf(slot) => {
                            Need::TypeRefOf(self.read(run.at, Location::Object(slot)))
                        }
                        Subject::InputOrOutput => Need::InputOrOutput,
                    };
                    return Ok(Stop::Needs(need, span));
                }
            }
        }
    }

    /// Gives a run the value that it stopped for.
    pub fn answer(&mut self, run: &mut Run, value: Value) {
        match run.answer.take() {
            Some(Location::Word(register)) => {
                self.words[run.at.words as usize + usize::from(register)] = value.word()
            }
            Some(Location::Object(slot)) => {
                self.heap.objects[slot.address(run.at.objects as usize)] = value
            }
            None => {}
        }
    }

    /// Frees what a run holds, however it ended.
    pub fn finish(&mut self, run: Run) {
        self.floor = run.floor;
        self.frames.truncate(run.depth);
        self.heap.objects.truncate(run.objects);
        self.heap.objects[run.floor.objects as usize..].fill(Value::UNIT);
    }

    fn read(&self, frame: Frame, location: Location) -> Value {
        match location {
            Location::Word(register) => {
                Value::Word(self.words[frame.words as usize + usize::from(register)])
            }
            Location::Object(slot) => {
                self.heap.objects[slot.address(frame.objects as usize)].clone()
            }
        }
    }

    /// Grows the stacks to hold a frame with that many objects, and a further caller.
    fn make_room(&mut self, frame: Frame, objects: u32) -> Result<(), Exceeded> {
        const FARTHEST_FRAME: u32 = 1 << 30;
        let meter = &mut self.heap.meter;
        if frame.words.max(frame.objects) > FARTHEST_FRAME {
            return Err(meter.exhausted());
        }
        if self.words.is_empty() {
            // Zeroed pages cost nothing until they are used.
            self.words = vec![0; WINDOW + WINDOW / 16];
        }
        grow(&mut self.words, frame.words as usize, WINDOW, meter)?;
        self.words.resize(self.words.capacity(), 0);
        let objects = frame.objects as usize + objects as usize;
        if self.heap.objects.len() < objects {
            grow(&mut self.heap.objects, objects, 0, meter)?;
            self.heap.objects.resize(objects, Value::UNIT);
        }
        let frames = self.frames.len() + 2;
        grow(&mut self.frames, frames, 0, meter)?;
        self.heap.budget().settle()
    }
}

/// Makes room for what is `used` and a fixed `margin` above it.
fn grow<T>(
    stack: &mut Vec<T>,
    used: usize,
    margin: usize,
    meter: &mut Meter,
) -> Result<(), Exceeded> {
    if used + margin <= stack.capacity() {
        return Ok(());
    }
    let capacity = used + used / 2 + margin;
    meter.hold((capacity - stack.capacity()) * size_of::<T>())?;
    stack
        .try_reserve_exact(capacity - stack.len())
        .map_err(|_| meter.exhausted())
}
