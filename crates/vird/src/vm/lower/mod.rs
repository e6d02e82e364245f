//! Nodes to instructions.
//!
//! Registers are handed out as a stack. Every node writes its result last, so a result may go straight to a variable
//! that the node also reads, or to the first free word, which the node also uses for scratch.

mod control;
mod operations;
mod places;

use std::num::NonZeroU32;

use foldhash::HashMap;
use sexpr_core::{Span, deeper};

use super::code::{
    Entry, Image, Instruction, Location, Operand, Question, Register, Slot, Source, Subject, Top,
};
use crate::error::{self, Outcome};
use crate::ir::{Effects, FunctionId, Kind, Module, Node, Type, Value, VariableId};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Phase {
    /// Globals, input and output are out of reach, and whatever is bound outside is asked of the checker.
    CompileTime,
    RunTime,
}

impl Image {
    /// Adds, for run time, every function that has been checked since the last call.
    pub fn catch_up(&mut self, module: &Module) -> Outcome<()> {
        let first = std::mem::replace(&mut self.caught_up, module.functions.len());
        (first..self.caught_up).try_for_each(|number| {
            self.add_function(module, FunctionId(number as u32), Phase::RunTime)
                .map(drop)
        })
    }

    /// Adds a function whose check is finished; gives `None` for any other.
    pub fn add_function(
        &mut self,
        module: &Module,
        id: FunctionId,
        phase: Phase,
    ) -> Outcome<Option<Entry>> {
        let Some(body) = &module[id].body else {
            return Ok(None);
        };
        let mut lowering = Lowering::new(self, module, phase);
        lowering.receive(id);
        let entry = Some(lowering.finish(body)?);
        if self.entries.len() < module.functions.len() {
            self.entries.resize(module.functions.len(), None);
        }
        self.entries[id.0 as usize] = entry;
        Ok(entry)
    }

    /// Adds an expression, to evaluate at compile time.
    pub fn add_expression(&mut self, module: &Module, node: &Node) -> Outcome<Entry> {
        Lowering::new(self, module, Phase::CompileTime).finish(node)
    }
}

/// What is to become of a node's value.
#[derive(Clone, Copy)]
enum Target {
    Discard,
    At(Location),
    Return,
}

struct Lowering<'a> {
    image: &'a mut Image,
    module: &'a Module,
    phase: Phase,
    start: usize,
    locals: HashMap<VariableId, Location>,
    /// How the function names itself, if it captures nothing and so is given no closure.
    plain_this: Option<(VariableId, FunctionId)>,
    top: Top,
    most_objects: u32,
    is_out_of_words: bool,
    /// That of the node being lowered.
    span: Span,
}

impl<'a> Lowering<'a> {
    fn new(image: &'a mut Image, module: &'a Module, phase: Phase) -> Self {
        Self {
            start: image.code.len(),
            image,
            module,
            phase,
            locals: HashMap::default(),
            plain_this: None,
            top: Top::default(),
            most_objects: 0,
            is_out_of_words: false,
            span: Span::default(),
        }
    }

    /// Names the arguments, and unpacks the closure that follows them.
    fn receive(&mut self, id: FunctionId) {
        let function = &self.module[id];
        for &parameter in &function.parameters {
            let location = self.reserve(self.module[parameter].ty);
            self.locals.insert(parameter, location);
        }
        if function.captures.is_empty() {
            self.plain_this = function.this.map(|this| (this, id));
            return;
        }
        let closure = self.reserve_object();
        self.locals
            .extend(function.this.map(|this| (this, Location::Object(closure))));
        for (field, &captured) in (1..).zip(&function.captures) {
            let location = self.reserve(self.module[captured].ty);
            self.read_field(closure, field, location);
            self.locals.insert(captured, location);
        }
    }

    fn finish(mut self, body: &Node) -> Outcome<Entry> {
        self.lower(body, Target::Return);
        if self.is_out_of_words {
            return Err(error::too_many_values(Register::MAX.into()).at(body.span()));
        }
        Ok(Entry {
            start: self.start as u32,
            cost: NonZeroU32::new(self.here() - self.start as u32).unwrap_or(NonZeroU32::MIN),
            objects: self.most_objects,
        })
    }

    fn here(&self) -> u32 {
        self.image.code.len() as u32
    }

    fn emit(&mut self, instruction: Instruction) {
        self.image.code.push(instruction);
        self.image.spans.push(self.span);
    }

    fn is_word(&self, ty: Type) -> bool {
        self.module.types.is_word(ty)
    }

    fn reserve_word(&mut self) -> Register {
        let register = self.top.words;
        self.is_out_of_words |= register == Register::MAX;
        self.top.words = register.saturating_add(1);
        register
    }

    fn reserve_object(&mut self) -> Slot {
        self.top.objects += 1;
        self.most_objects = self.most_objects.max(self.top.objects);
        Slot::local(self.top.objects - 1)
    }

    fn reserve(&mut self, ty: Type) -> Location {
        if self.is_word(ty) {
            Location::Word(self.reserve_word())
        } else {
            Location::Object(self.reserve_object())
        }
    }

    /// Gives back the registers above `mark`, releasing their objects.
    fn release_to(&mut self, mark: Top) {
        if self.top.objects > mark.objects {
            self.emit(Instruction::Release {
                first: mark.objects,
                count: self.top.objects - mark.objects,
            });
        }
        self.top = mark;
    }

    /// Leaves the registers in use as they were.
    fn lower(&mut self, node: &Node, target: Target) {
        let outer = std::mem::replace(&mut self.span, node.span());
        let mark = self.top;
        deeper(|| self.lower_kind(node, target));
        match target {
            Target::Return => self.top = mark,
            _ => self.release_to(mark),
        }
        self.span = outer;
    }

    fn lower_kind(&mut self, node: &Node, target: Target) {
        match (node.kind(), target) {
            (Kind::Block(statements, result), _) => {
                statements
                    .iter()
                    .for_each(|statement| self.statement(statement));
                self.lower(result, target);
            }
            (Kind::If(test, yes, no), _) => self.choose(test, yes, no, target),
            (
                Kind::Call {
                    callee,
                    function,
                    arguments,
                },
                Target::Return,
            ) => self.tail_call(callee, *function, arguments),
            (Kind::Let(variable, value), _) => {
                self.bind(*variable, value);
                self.give_unit(target);
            }
            (Kind::While(test, body), _) => {
                self.repeat(test, body);
                self.give_unit(target);
            }
            (Kind::Assign(place, value), _) => {
                self.assign(place, value);
                self.give_unit(target);
            }
            (Kind::Push(place, value), _) => {
                self.push(place, value);
                self.give_unit(target);
            }
            (Kind::Constant(_), Target::Discard) => {}
            (_, Target::Discard) => {
                self.temporary(node);
            }
            (_, Target::Return) => self.give_back(node),
            (Kind::Constant(value), Target::At(to)) => self.constant(value, to),
            (Kind::Variable(variable), Target::At(to)) => self.variable(*variable, to),
            (Kind::Closure(function), Target::At(to)) => self.closure(*function, to),
            (
                Kind::Call {
                    callee,
                    function,
                    arguments,
                },
                Target::At(to),
            ) => self.call(callee, *function, arguments, to),
            (Kind::Apply(op, operands), Target::At(to)) => self.apply(node, *op, operands, to),
            (Kind::Pop(place), Target::At(to)) => self.pop(place, to),
        }
    }

    /// A binding keeps its register until the block around it ends.
    fn statement(&mut self, node: &Node) {
        match node.kind() {
            Kind::Let(variable, value) => self.bind(*variable, value),
            _ => self.lower(node, Target::Discard),
        }
    }

    fn bind(&mut self, variable: VariableId, value: &Node) {
        if self.module[variable].global.is_some() {
            self.assign_whole(variable, value);
        } else {
            let location = self.temporary(value);
            self.locals.insert(variable, location);
        }
    }

    fn give_unit(&mut self, target: Target) {
        self.lower(&Node::unit(self.span), target);
    }

    fn give_back(&mut self, node: &Node) {
        if self.is_word(node.ty()) {
            let from = self.word(node, Effects::default());
            self.release_to(Top::default());
            self.emit(Instruction::Return { from });
        } else if let Location::Object(from) = self.temporary(node) {
            self.emit(Instruction::ReturnObject {
                from,
                count: self.top.objects,
            });
        }
    }

    /// Evaluates a node into a new register.
    fn temporary(&mut self, node: &Node) -> Location {
        if self.is_word(node.ty()) {
            self.lower(node, Target::At(Location::Word(self.top.words)));
            return Location::Word(self.reserve_word());
        }
        let location = Location::Object(self.reserve_object());
        self.lower(node, Target::At(location));
        location
    }

    /// Where to find a node's value once things with the `later` effects have happened.
    fn borrow(&mut self, node: &Node, later: Effects) -> Location {
        if let Kind::Variable(variable) = *node.kind()
            && !later.disturb(variable, self.module)
            && let Some(location) = self.home(variable)
        {
            return location;
        }
        self.temporary(node)
    }

    fn word(&mut self, node: &Node, later: Effects) -> Register {
        match self.borrow(node, later) {
            Location::Word(register) => register,
            Location::Object(_) => Register::default(),
        }
    }

    fn object(&mut self, node: &Node, later: Effects) -> Slot {
        match self.borrow(node, later) {
            Location::Object(slot) => slot,
            Location::Word(_) => self.reserve_object(),
        }
    }

    fn operands(&mut self, nodes: &[&Node]) -> Vec<Operand> {
        let mut operand = |node: &Node, later| match node.as_constant() {
            Some(value) => Source::Constant(value.clone()),
            None => Source::At(self.borrow(node, later)),
        };
        (nodes
            .iter()
            .zip(Effects::after_each(nodes, Effects::default())))
        .map(|(node, later)| Operand {
            source: operand(node, later),
            ty: node.ty(),
        })
        .collect()
    }

    fn global(&self, variable: VariableId) -> Option<Slot> {
        self.module[variable]
            .global
            .filter(|_| self.phase == Phase::RunTime)
            .map(Slot::global)
    }

    /// The register that a variable lives in. A global word has none, nor has what is bound outside at compile time.
    fn home(&self, variable: VariableId) -> Option<Location> {
        match self.global(variable) {
            Some(_) if self.is_word(self.module[variable].ty) => None,
            Some(slot) => Some(Location::Object(slot)),
            None => self.locals.get(&variable).copied(),
        }
    }

    fn variable(&mut self, variable: VariableId, to: Location) {
        if let Some((_, function)) = self.plain_this.filter(|&(this, _)| this == variable) {
            return self.closure(function, to);
        }
        match (self.home(variable), self.global(variable), to) {
            (Some(from), ..) if from == to => {}
            (Some(Location::Word(from)), _, Location::Word(to)) => {
                self.emit(Instruction::Move { to, from })
            }
            (Some(Location::Object(from)), _, Location::Object(to)) => {
                self.emit(Instruction::Copy { to, from })
            }
            (_, Some(from), Location::Word(to)) => self.emit(Instruction::LoadGlobal { to, from }),
            _ => self.ask(Subject::Variable(variable), to),
        }
    }

    fn ask(&mut self, subject: Subject, result: Location) {
        self.emit(Instruction::Ask(self.image.questions.len() as u32));
        self.image.questions.push(Question {
            subject,
            result,
            top: self.top,
        });
    }

    fn constant(&mut self, value: &Value, to: Location) {
        match to {
            Location::Word(to) => self.emit(Instruction::Load {
                to,
                word: value.word(),
            }),
            Location::Object(to) => {
                self.emit(Instruction::Constant {
                    to,
                    number: self.image.constants.len() as u32,
                });
                self.image.constants.push(value.clone());
            }
        }
    }

    /// Moves a value out of a register that is about to be given back.
    fn transfer(&mut self, from: Location, to: Location) {
        match (from, to) {
            _ if from == to => {}
            (Location::Word(from), Location::Word(to)) => self.emit(Instruction::Move { to, from }),
            (Location::Object(from), Location::Object(to)) => {
                self.emit(Instruction::Take { to, from })
            }
            _ => {}
        }
    }
}
