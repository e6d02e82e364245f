//! Blocks: the forms that may bind names.

use std::collections::BTreeSet;

use sexpr_core::Span;

use super::Checker;
use super::form::Form;
use super::typed::{Typed, Want};
use crate::error::{self, Outcome};
use crate::ir::{FunctionId, Node};
use crate::syntax::Expr;

/// A block so far.
#[derive(Default)]
pub(super) struct Block {
    pub statements: Vec<Node>,
    /// Functions that are declared and not yet defined.
    pub undefined: BTreeSet<FunctionId>,
}

impl Checker {
    pub(super) fn block(&mut self, forms: &[Expr], want: Want, span: Span) -> Outcome<Typed> {
        self.in_local_scope(|checker| checker.forms(forms, want, span))
    }

    /// The forms of a block, in the current scope.
    pub(super) fn forms(&mut self, forms: &[Expr], want: Want, span: Span) -> Outcome<Typed> {
        let mut block = Block::default();
        let last = self.sequence(forms, want, span, &mut block)?;
        if let Some(&function) = block.undefined.first() {
            self.ensure_all_defined(&block)
                .map_err(|problem| problem.at(self.module[function].span))?;
        }
        let test = last
            .test
            .filter(|_| forms.len() == 1 && block.statements.is_empty());
        let node = Node::block(block.statements, last.node, span);
        Ok(Typed {
            test,
            diverges: last.diverges,
            ..Typed::new(node, last.known)
        })
    }

    /// Adds all but the last of `forms` to the block, and gives the last.
    fn sequence(
        &mut self,
        forms: &[Expr],
        want: Want,
        span: Span,
        block: &mut Block,
    ) -> Outcome<Typed> {
        let Some((last, statements)) = forms.split_last() else {
            return self.conform(self.unit(span), want);
        };
        for statement in statements {
            let node = self.form_in_block(statement, Want::Statement, block)?.node;
            if node.as_constant().is_none() {
                block.statements.push(node);
            }
        }
        self.form_in_block(last, want, block)
    }

    fn form_in_block(&mut self, expr: &Expr, want: Want, block: &mut Block) -> Outcome<Typed> {
        self.expanded(expr, |checker, expr| {
            match checker.form_of(expr) {
                Some(Form::Splice) => {
                    return checker.sequence(&expr.items()[1..], want, expr.span(), block);
                }
                Some(form @ (Form::Bind | Form::BindTyped)) => {
                    checker.binding(form, expr, block)?
                }
                Some(Form::Implicit) => {
                    checker.ensure_all_defined(block)?;
                    checker.implicit(expr, block)?;
                }
                _ => {
                    checker.ensure_all_defined(block)?;
                    return checker.check_expanded(expr, want);
                }
            }
            checker.conform(checker.unit(expr.span()), want)
        })
    }

    pub(super) fn ensure_all_defined(&self, block: &Block) -> Outcome<()> {
        match block
            .undefined
            .first()
            .map(|&function| &self.module[function])
        {
            Some(function) => Err(error::undefined(&function.name, function.span)),
            None => Ok(()),
        }
    }
}
