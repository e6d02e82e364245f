//! Reading and changing the parts of values, without copying what holds them.

use super::{Lowering, Target};
use crate::ir::{Effects, Kind, Node, Op, Packing, Place, Step, Type, VariableId};
use crate::vm::code::{Access, Action, Instruction, Location, PathStep, Register, Slot, Subject};

/// The commonest ways to a word, which have instructions of their own.
enum Route {
    Byte(Register),
    Word(Register),
    Field(u32),
    ElementField(Register, u32),
    Other,
}

impl Lowering<'_> {
    fn route(&self, root: Type, path: &[PathStep]) -> Route {
        let types = &self.module.types;
        match (types.packing(root), path) {
            (Packing::Bytes, &[PathStep::Index(index)]) => Route::Byte(index),
            (Packing::Words, &[PathStep::Index(index)]) => Route::Word(index),
            (Packing::Words, &[PathStep::Field(field)]) => Route::Field(field),
            (_, &[PathStep::Index(index), PathStep::Field(field)])
                if types.packing(types.part(root, 0)) == Packing::Words =>
            {
                Route::ElementField(index, field)
            }
            _ => Route::Other,
        }
    }

    fn access(&mut self, root: Slot, path: Vec<PathStep>, action: Action) {
        self.emit(Instruction::Access(self.image.accesses.len() as u32));
        self.image.accesses.push(Access { root, path, action });
    }

    /// Evaluates the indexes, which must outlast things with the `finally` effects.
    fn path(&mut self, steps: &[Step], finally: Effects) -> Vec<PathStep> {
        let indexes: Vec<_> = steps.iter().filter_map(Step::index).collect();
        let mut later = Effects::after_each(&indexes, finally).into_iter();
        let step = |step: &Step| match step {
            Step::Field(field) => PathStep::Field(*field),
            Step::Index(index) => {
                PathStep::Index(self.word(index, later.next().unwrap_or_default()))
            }
        };
        steps.iter().map(step).collect()
    }

    /// Lowers a chain of `get`s and fields as one read.
    pub(super) fn read(&mut self, node: &Node, result: Location) {
        let (mut root, mut steps, mut later) = (node, Vec::new(), Effects::default());
        while let Kind::Apply(op, operands) = root.kind() {
            match op {
                Op::Field(field) => steps.push(Step::Field(*field)),
                // An inner index is checked before an outer one is evaluated, which only shows if that one acts.
                Op::Get if !later.acts => {
                    later = operands[1].effects();
                    steps.push(Step::Index(operands[1].clone()));
                }
                _ => break,
            }
            root = &operands[0];
        }
        steps.reverse();
        let of = self.object(root, later);
        let path = self.path(&steps, Effects::default());
        match (self.route(root.ty(), &path), result) {
            (Route::Byte(index), Location::Word(to)) => {
                self.emit(Instruction::GetByte { to, of, index })
            }
            (Route::Word(index), Location::Word(to)) => {
                self.emit(Instruction::GetWord { to, of, index })
            }
            (Route::Field(field), Location::Word(to)) => {
                self.emit(Instruction::GetField { to, of, field })
            }
            (Route::ElementField(index, field), Location::Word(to)) => {
                self.emit(Instruction::GetElementField {
                    to,
                    of,
                    index,
                    field,
                })
            }
            _ => self.access(of, path, Action::Read(result)),
        }
    }

    pub(super) fn read_field(&mut self, of: Slot, field: u32, to: Location) {
        self.access(of, vec![PathStep::Field(field)], Action::Read(to));
    }

    /// A Mut from outside is refused by the checker when it is asked for.
    fn root(&mut self, variable: VariableId) -> Slot {
        if let Some(Location::Object(slot)) = self.home(variable) {
            return slot;
        }
        let slot = self.reserve_object();
        self.ask(Subject::Variable(variable), Location::Object(slot));
        slot
    }

    pub(super) fn assign_whole(&mut self, variable: VariableId, value: &Node) {
        let mark = self.top;
        if let Some(home) = self.home(variable) {
            self.lower(value, Target::At(home));
        } else if let Some(to) = self.global(variable) {
            let from = self.word(value, Effects::default());
            self.emit(Instruction::StoreGlobal { to, from });
        } else {
            self.lower(value, Target::Discard);
            self.root(variable);
        }
        self.top = mark;
    }

    pub(super) fn assign(&mut self, place: &Place, value: &Node) {
        if place.steps.is_empty() {
            return self.assign_whole(place.root, value);
        }
        let mark = self.top;
        let path = self.path(&place.steps, value.effects());
        let route = self.route(self.module[place.root].ty, &path);
        if let (Route::Byte(index), Some(constant)) = (&route, value.as_constant()) {
            let of = self.root(place.root);
            return self.emit(Instruction::SetByteConstant {
                of,
                index: *index,
                byte: constant.word() as u8,
            });
        }
        let from = self.movable(value);
        let of = self.root(place.root);
        match (route, from) {
            (Route::Byte(index), Location::Word(from)) => {
                self.emit(Instruction::SetByte { of, index, from })
            }
            (Route::Word(index), Location::Word(from)) => {
                self.emit(Instruction::SetWord { of, index, from })
            }
            (Route::Field(field), Location::Word(from)) => {
                self.emit(Instruction::SetField { of, field, from })
            }
            (Route::ElementField(index, field), Location::Word(from)) => {
                self.emit(Instruction::SetElementField {
                    of,
                    index,
                    field,
                    from,
                })
            }
            _ => self.access(of, path, Action::Write(from)),
        }
        self.top = mark;
    }

    pub(super) fn push(&mut self, place: &Place, value: &Node) {
        let mark = self.top;
        let path = self.path(&place.steps, value.effects());
        if place.ty == Type::STRING {
            let pieces = self.operands(&Node::pieces(std::slice::from_ref(value)));
            let root = self.root(place.root);
            return self.access(root, path, Action::Append(pieces));
        }
        let from = self.movable(value);
        let root = self.root(place.root);
        self.access(root, path, Action::Push(from));
        self.top = mark;
    }

    pub(super) fn pop(&mut self, place: &Place, to: Location) {
        let path = self.path(&place.steps, Effects::default());
        let root = self.root(place.root);
        self.access(root, path, Action::Pop(to));
    }

    /// A register that the value may be moved out of.
    fn movable(&mut self, value: &Node) -> Location {
        if self.is_word(value.ty()) {
            self.borrow(value, Effects::default())
        } else {
            self.temporary(value)
        }
    }
}
