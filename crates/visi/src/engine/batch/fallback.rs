//! Operations that have no loop of their own, which the register machine does for the rows of a batch.

use super::Vectorizer;
use crate::error::{Result, data};
use crate::syntax::ast::Operator;
use crate::value::vector::Vector;
use crate::value::{List, Val, identical};
use crate::vm::Machine;

/// One operation on the entries of a dictionary. It is done for them all once half as many rows have needed it.
pub(super) struct Memo {
    operation: Operation,
    /// One is the dictionary, and the rest are constants.
    operands: Vec<Vector>,
    /// The rows that are still to be done one by one.
    rows_to_wait: usize,
    results: Option<Vector>,
}

/// Something that the register machine does to the values of one row.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Operation {
    Binary(Operator),
    Index,
    /// Calls the first operand on the rest.
    Call,
}

impl Operation {
    /// The result for each of the first `rows` rows.
    fn apply_all(self, machine: &mut Machine, operands: &[Vector], rows: usize) -> Result<List> {
        let operands = Vec::from_iter(operands.iter().map(Vector::flat));
        let (mut values, mut results) = (vec![Val::Nil; operands.len()], List::with_capacity(rows));
        let site = machine.site;
        for row in 0..rows {
            for (value, operand) in values.iter_mut().zip(&operands) {
                value.set(operand.get(row));
            }
            machine.site = site;
            results.push(match (self, &mut values[..]) {
                (Self::Binary(operator), [a, b]) => machine.operate(operator, a, b)?,
                (Self::Index, [subject, key]) => machine.field(subject, key)?,
                (Self::Call, [function, arguments @ ..]) => machine.apply(function, arguments)?,
                _ => return Err(data::garbled().into()),
            });
        }
        Ok(results)
    }
}

impl Vectorizer {
    /// Has the register machine do `operation`: once if the operands are constants, once for each entry if all but one
    /// are and that one is from a dictionary, and else for each row.
    pub(super) fn for_each_row(
        &mut self,
        machine: &mut Machine,
        operation: Operation,
        operands: &[Vector],
    ) -> Result<Vector> {
        let rows = operands[0].len();
        let mut varying = operands.iter().filter(|one| one.as_constant().is_none());
        let coded = match (varying.next(), varying.next()) {
            (None, _) => {
                return Ok(Vector::constant(
                    operation.apply_all(machine, operands, 1)?.remove(0),
                    rows,
                ));
            }
            (Some(only), None) => only.codes(),
            _ => None,
        };
        if let Some((dictionary, codes)) = coded {
            let memo = self.memo(operation, operands, dictionary);
            memo.rows_to_wait = memo.rows_to_wait.saturating_sub(rows);
            if memo.rows_to_wait == 0 && memo.results.is_none() {
                match operation.apply_all(machine, &memo.operands, dictionary.len()) {
                    Ok(all) if all.iter().all(Val::is_scalar) => {
                        memo.results = Some(Vector::from(all).into_dictionary())
                    }
                    Ok(all) => memo.results = Some(Vector::values(all)),
                    // The entry at fault may be one that no row asks about.
                    Err(fault) if fault.can_wait() => memo.rows_to_wait = usize::MAX,
                    Err(fault) => return Err(fault),
                }
            }
            if let Some(results) = &memo.results {
                return Ok(results.select(&codes.into_owned().into()));
            }
        }
        Ok(operation.apply_all(machine, operands, rows)?.into())
    }

    fn memo(
        &mut self,
        operation: Operation,
        operands: &[Vector],
        dictionary: &Vector,
    ) -> &mut Memo {
        const MAX_MEMOS: usize = 16;
        let own = |operand: &Vector| match operand.as_constant() {
            Some(_) => operand.clone(),
            None => dictionary.clone(),
        };
        let operands: Vec<_> = operands.iter().map(own).collect();
        let is_same = |(a, b): (&Vector, &Vector)| match (a.as_constant(), b.as_constant()) {
            (Some(a), Some(b)) => identical(a, b),
            _ => a.is(b),
        };
        let known = self.memos.iter().position(|memo| {
            memo.operation == operation
                && memo.operands.len() == operands.len()
                && memo.operands.iter().zip(&operands).all(is_same)
        });
        let place = known.unwrap_or_else(|| {
            self.memos.truncate(MAX_MEMOS - 1);
            let memo = Memo {
                operation,
                operands,
                rows_to_wait: dictionary.len() / 2,
                results: None,
            };
            self.memos.insert(0, memo);
            0
        });
        &mut self.memos[place]
    }
}
