//! Choosing among the candidates of a call.

use std::rc::Rc;

use sexpr_core::{Class, Span};

use super::call::{Flexible, Operand};
use super::scope::{Callee, Overload};
use super::template::{Given, Role, TemplateId};
use super::typed::{Typed, Want};
use super::{Checker, Name};
use crate::error::{self, Outcome, Problem, TypeErrorAsValue};
use crate::ir::{Op, Type, clipped};
use crate::syntax::Expr;

/// A candidate that takes the arguments.
struct Fit {
    overload: Overload,
    given: Vec<Given>,
    parameters: Rc<[Type]>,
    result: Type,
    arguments: Vec<Typed>,
}

/// Why a candidate does not. Most are never shown, so the common ones are not put into words yet.
enum Misfit {
    Base {
        index: usize,
        expected: Type,
        found: Type,
    },
    LeftOver(Expr),
    Argument(usize, Problem),
    Other(Problem),
}

type Tried<T> = Outcome<Result<T, Misfit>>;

impl Checker {
    pub(super) fn choose(
        &mut self,
        name: Name<'_>,
        candidates: &[Overload],
        operands: &mut [Operand<'_>],
        want: Want,
        span: Span,
    ) -> Outcome<Typed> {
        let (mut fits, mut misfits) = (Vec::new(), Vec::new());
        for &overload in candidates {
            self.spend(operands.len())?;
            match self
                .try_candidate(overload, operands, want, span)
                .type_error_as_value()?
            {
                Ok(Ok(fit)) => fits.push(fit),
                Ok(Err(misfit)) => misfits.push((overload.callee, misfit)),
                Err(problem) => misfits.push((overload.callee, Misfit::Other(problem))),
            }
        }
        self.keep_best(&mut fits, operands)?;
        if fits.len() > 1 {
            let rivals = fits
                .iter()
                .map(|fit| self.describe(name, fit.overload.callee));
            let problem = error::ambiguous_call(name.text, rivals).at(span);
            return Err(fits.iter().fold(problem, |problem, fit| {
                problem.label(self.definition(fit.overload.callee), "this one fits")
            }));
        }
        match fits.pop() {
            Some(fit) => self.call_fit(fit, span),
            None => Err(self.nothing_fits(name, operands, misfits)),
        }
    }

    fn try_candidate(
        &mut self,
        overload: Overload,
        operands: &mut [Operand<'_>],
        want: Want,
        span: Span,
    ) -> Tried<Fit> {
        let (mut given, mut ready) = (Vec::new(), Vec::new());
        let (parameters, result) = match overload.callee {
            Callee::User(function) => self.types().signature(self.module[function].ty),
            Callee::Library(_, ty) => self.types().signature(ty),
            Callee::Print(_) => (
                operands
                    .iter_mut()
                    .map(|operand| Ok(self.alone(operand)?.ty()))
                    .collect::<Outcome<_>>()?,
                Type::UNIT,
            ),
            Callee::Template(id) => {
                let inference = self.infer(id, operands, want)?;
                given = match inference.arguments() {
                    Ok(given) => given,
                    Err(parameter) => return Ok(Err(Misfit::LeftOver(parameter))),
                };
                ready = inference.functions;
                self.inferred_signature(id, &given, span)?
            }
        };
        for (index, (operand, &expected)) in operands.iter().zip(&*parameters).enumerate() {
            if let Operand::Firm(typed) = operand
                && !self.may_become(typed.ty(), expected)?
            {
                return Ok(Err(Misfit::Base {
                    index,
                    expected,
                    found: typed.ty(),
                }));
            }
        }
        let mut arguments = Vec::with_capacity(operands.len());
        for (index, (operand, &parameter)) in operands.iter().zip(&*parameters).enumerate() {
            let want = Want::Type(parameter, self.definition(overload.callee));
            let argument = match (operand, ready.get_mut(index).and_then(Option::take)) {
                (Operand::Firm(typed), _) => self.conform(
                    Typed {
                        converted: false,
                        ..typed.clone()
                    },
                    want,
                ),
                (_, Some(function)) if function.ty() == parameter => Ok(function),
                (Operand::Flexible { expr, .. }, _) => self.check(expr, want),
            };
            match argument.type_error_as_value()? {
                Ok(argument) => arguments.push(argument),
                Err(problem) => return Ok(Err(Misfit::Argument(index, problem))),
            }
        }
        Ok(Ok(Fit {
            overload,
            given,
            parameters,
            result,
            arguments,
        }))
    }

    /// The parameters and the result of a generic or a constructor.
    fn inferred_signature(
        &mut self,
        id: TemplateId,
        given: &[Given],
        span: Span,
    ) -> Outcome<(Rc<[Type]>, Type)> {
        let template = self.templates.get(id);
        for (given, &declared) in given
            .iter()
            .zip(template.declared.as_deref().unwrap_or_default())
        {
            self.ensure_given_fits(given, declared, span, template.span)?;
        }
        if template.role == Role::Struct {
            let instance = self.instantiate(id, given, span)?;
            let ty = self.as_value_type(&instance)?;
            return Ok((self.fields_of(ty)?, ty));
        }
        let ty = self.generic_signature(id, given)?.ty;
        let (parameters, result) = self.types().signature(ty);
        if let Role::Library(op) = template.role {
            self.ensure_applicable(op, &parameters)?;
        }
        Ok((parameters, result))
    }

    pub(super) fn ensure_applicable(&mut self, op: Op, parameters: &[Type]) -> Outcome<()> {
        match (op, parameters) {
            (Op::Compare(_), &[ty, _])
                if self.module.types.holds_function(ty, self.machine.meter())? =>
            {
                Err(error::incomparable(&self.types().name(ty)))
            }
            _ => Ok(()),
        }
    }

    fn keep_best(&mut self, fits: &mut Vec<Fit>, operands: &mut [Operand<'_>]) -> Outcome<()> {
        keep_least(fits, |fit| {
            fit.arguments
                .iter()
                .filter(|argument| argument.converted)
                .count()
        });
        if fits.len() <= 1 {
            return Ok(());
        }
        let mut own_bases = Vec::new();
        for (index, operand) in operands.iter_mut().enumerate() {
            if matches!(
                operand,
                Operand::Flexible {
                    kind: Flexible::Data,
                    ..
                }
            ) {
                match self.alone(operand) {
                    Ok(alone) => own_bases.push((index, alone.ty())),
                    Err(problem) if problem.class() == Class::Limit => return Err(problem),
                    // With no base of its own, it counts alike against all.
                    Err(_) => {}
                }
            }
        }
        keep_least(fits, |fit| {
            own_bases
                .iter()
                .filter(|&&(index, own)| self.types().base(fit.parameters[index]) != own)
                .count()
        });
        self.spend(fits.len() * fits.len() * operands.len())?;
        self.types().keep_most_specific(fits, |fit| &fit.parameters);
        keep_least(fits, |fit| {
            matches!(fit.overload.callee, Callee::Template(_) | Callee::Print(_))
        });
        keep_least(fits, |fit| std::cmp::Reverse(fit.overload.scope));
        Ok(())
    }

    fn call_fit(
        &mut self,
        Fit {
            overload,
            given,
            result,
            arguments,
            ..
        }: Fit,
        span: Span,
    ) -> Outcome<Typed> {
        Ok(match overload.callee {
            Callee::User(function) => self.call_user(function, arguments, span),
            Callee::Library(op, _) | Callee::Print(op) => {
                self.library_call(op, arguments, result, span)
            }
            Callee::Template(id) => match self.templates.get(id).role {
                Role::Library(op) => self.library_call(op, arguments, result, span),
                Role::Struct => self.build(result, arguments, span),
                Role::Generic | Role::Other => {
                    let callee = self.instantiate(id, &given, span)?.node;
                    self.call_node(callee, None, arguments, span)
                }
            },
        })
    }

    /// Where the user defined it.
    fn definition(&self, callee: Callee) -> Span {
        match callee {
            Callee::User(function) => self.module[function].span,
            Callee::Template(id) => self.templates.get(id).span,
            Callee::Library(..) | Callee::Print(_) => Span::default(),
        }
    }

    /// A candidate's name and parameters.
    pub(super) fn describe(&self, name: Name<'_>, callee: Callee) -> String {
        let listed = |ty| format!("[{}]", self.types().names(&self.types().signature(ty).0));
        let parameters = match callee {
            Callee::User(function) => listed(self.module[function].ty),
            Callee::Library(_, ty) => listed(ty),
            Callee::Template(id) => self
                .templates
                .get(id)
                .body
                .items()
                .get(1)
                .map(clipped)
                .unwrap_or_default(),
            Callee::Print(_) => "[...]".to_owned(),
        };
        format!("{} {parameters}", clipped(name.text))
    }

    fn nothing_fits(
        &self,
        name: Name<'_>,
        operands: &[Operand<'_>],
        mut misfits: Vec<(Callee, Misfit)>,
    ) -> Problem {
        // With nothing to choose from, the argument's own error says more than a list would.
        if let [(_, Misfit::Argument(_, problem) | Misfit::Other(problem))] = &misfits[..] {
            return problem.clone();
        }
        let arguments: Vec<_> = (operands.iter().take(16))
            .map(|operand| match operand {
                Operand::Firm(typed) => self.types().name(typed.ty()),
                Operand::Flexible { expr, .. } => clipped(expr),
            })
            .collect();
        // The nearest misses come first, since a long list is cut short.
        misfits.sort_by_key(|(callee, misfit)| {
            let reached = match misfit {
                Misfit::Base { index, .. } | Misfit::Argument(index, _) => *index,
                Misfit::LeftOver(_) | Misfit::Other(_) => 0,
            };
            (
                matches!(callee, Callee::Library(..)),
                std::cmp::Reverse(reached),
            )
        });
        let reasons = misfits.iter().map(|(callee, misfit)| {
            format!("{}: {}", self.describe(name, *callee), self.reason(misfit))
        });
        error::no_overload(name.text, &arguments.join(" "), reasons)
    }

    fn reason(&self, misfit: &Misfit) -> String {
        match misfit {
            Misfit::Base {
                index,
                expected,
                found,
            } => {
                format!(
                    "argument {}: expected {}, found {}",
                    index + 1,
                    self.types().name(*expected),
                    self.types().name(*found)
                )
            }
            Misfit::LeftOver(parameter) => format!("nothing determines {}", clipped(parameter)),
            Misfit::Argument(index, problem) => {
                format!("argument {}: {}", index + 1, problem.summary())
            }
            Misfit::Other(problem) => problem.summary(),
        }
    }
}

fn keep_least<K: Ord>(fits: &mut Vec<Fit>, rank: impl Fn(&Fit) -> K) {
    let least = fits.iter().map(&rank).min();
    fits.retain(|fit| Some(rank(fit)) == least);
}
