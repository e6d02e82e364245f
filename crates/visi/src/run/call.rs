//! Calling anything that is callable.

use sexpr_core::quoted;
use smallvec::SmallVec;

use super::Machine;
use crate::compile::code::Code;
use crate::error::{Fault, Res, check, formula};
use crate::library::{self, Args};
use crate::value::Val;

impl Val {
    pub fn is_callable(&self) -> bool {
        self.is_function() || self.is_map() || matches!(self, Self::Keyword(_) | Self::Set(_))
    }

    /// The code of a function that the program defines.
    #[inline]
    fn code(&self) -> Option<u32> {
        match self {
            Self::Code(code) => Some(*code as u32),
            Self::Closure(closure) => Some(closure.code),
            _ => None,
        }
    }
}

impl Machine<'_> {
    #[inline]
    pub fn call(&mut self, function: &Val, argument: Val) -> Res<Val> {
        let mut arguments = [argument];
        let result = self.apply(function, &mut arguments);
        let [left] = arguments;
        left.discard();
        result
    }

    /// Calls `function`, which may take the arguments out of their places.
    #[inline]
    pub fn apply(&mut self, function: &Val, arguments: &mut [Val]) -> Res<Val> {
        match function.code() {
            Some(code) => {
                self.code_taking(code, arguments.len())?;
                self.enter(code, function.clone(), arguments)
            }
            None => self.apply_other(function, arguments),
        }
    }

    fn apply_other(&mut self, function: &Val, arguments: &mut [Val]) -> Res<Val> {
        match (function, arguments) {
            (Val::Builtin(id), arguments) => {
                let builtin = id.get();
                if !builtin.arity.contains(&arguments.len()) {
                    return Err(check::arity(
                        &quoted(builtin.name),
                        &builtin.arity,
                        arguments.len(),
                    )
                    .into());
                }
                self.run_builtin(*id, arguments)
            }
            (Val::Partial(held), arguments) => {
                self.budget.charge(held.len() / 4)?;
                let given = arguments.iter_mut().map(Val::take);
                let mut all: SmallVec<[Val; 4]> = held[1..].iter().cloned().chain(given).collect();
                self.apply(&held[0], &mut all)
            }
            (Val::Keyword(_), [subject]) => match subject.quick_lookup(function) {
                Some(value) => Ok(value),
                None => self.index(subject, function),
            },
            (_, [key]) if function.is_callable() => {
                Ok(self.get(function, key)?.unwrap_or_default())
            }
            (_, arguments) if function.is_callable() => {
                Err(check::arity(&function.described(), &(1..=1), arguments.len()).into())
            }
            _ => Err(formula::not_callable(function)),
        }
    }

    #[inline]
    pub(super) fn run_builtin(&mut self, id: library::Id, values: &mut [Val]) -> Res<Val> {
        let builtin = id.get();
        let result =
            self.nested(|machine| (builtin.run)(machine, Args::new(builtin.name, values)))?;
        self.budget.settle()?;
        Ok(result)
    }

    #[inline]
    fn code_taking(&self, code: u32, given: usize) -> Res<Code> {
        let code = self.shared.program.codes[code as usize];
        if code.parameters as usize == given {
            Ok(code)
        } else {
            Err(self.wrong_arity(code, given))
        }
    }

    #[cold]
    fn wrong_arity(&self, code: Code, given: usize) -> Fault {
        let name = code
            .name
            .map(|name| quoted(self.shared.program.spelling(name)));
        let takes = code.parameters as usize;
        check::arity(
            name.as_deref().unwrap_or("the function"),
            &(takes..=takes),
            given,
        )
        .into()
    }

    /// Moves `count` values out of the registers, for `work` to use while it has the machine.
    #[inline]
    pub(super) fn with_registers(
        &mut self,
        first: usize,
        count: u32,
        work: impl FnOnce(&mut Self, &mut [Val]) -> Res<Val>,
    ) -> Res<Val> {
        let registers = &mut self.registers[first..first + count as usize];
        let mut few = [const { Val::Nil }; 3];
        let mut many = Vec::new();
        let values = match few.get_mut(..registers.len()) {
            Some(values) => values,
            None => {
                many.resize(registers.len(), Val::Nil);
                &mut many
            }
        };
        for (value, register) in values.iter_mut().zip(registers) {
            value.set(register.take());
        }
        let result = work(self, values);
        few.into_iter().for_each(Val::discard);
        result
    }

    /// Looks at the function in the register `at`, which `count` arguments follow. If the program defines it, this
    /// gives the code to run on those registers. Anything else is called here, and its result left at `at`.
    #[inline]
    pub(super) fn prepare_call(&mut self, at: usize, count: u32) -> Res<Option<Code>> {
        match self.registers[at].code() {
            Some(code) => self.code_taking(code, count as usize).map(Some),
            None => self.prepare_other_call(at, count),
        }
    }

    fn prepare_other_call(&mut self, at: usize, count: u32) -> Res<Option<Code>> {
        let function = self.registers[at].take();
        if let Val::Partial(held) = &function
            && let Some(code) = held[0].code()
        {
            // Spread here, so that it can be a tail call.
            let all = held.len() + count as usize;
            let code = self.code_taking(code, all - 1)?;
            self.budget.charge(held.len() / 4)?;
            if at + all > self.registers.len() {
                self.grow_registers(at + all)?;
            }
            let registers = &mut self.registers[at..at + all];
            registers.rotate_right(held.len() - 1);
            registers[..held.len()].clone_from_slice(held);
            return Ok(Some(code));
        }
        self.registers[at] = self.with_registers(at + 1, count, |machine, arguments| {
            machine.apply(&function, arguments)
        })?;
        Ok(None)
    }
}
