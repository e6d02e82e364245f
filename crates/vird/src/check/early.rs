//! Compile-time evaluation: the one seam through which the checker calls the stages after it.

use std::io;

use sexpr_core::text::normalize_line_ends;
use sexpr_core::{Source, Span, deeper, quoted};

use super::Checker;
use super::typed::{Typed, Want};
use crate::c;
use crate::error::{self, LANGUAGE, Outcome, Problem};
use crate::ir::{FunctionId, Kind, Node, Type, Value, VariableId};
use crate::syntax::Expr;
use crate::vm::{Entry, Need, Phase, Stop, World};

impl Checker {
    pub(super) fn evaluate(&mut self, node: &Node) -> Outcome<Value> {
        match node.kind() {
            Kind::Constant(value) => Ok(value.clone()),
            Kind::Variable(variable) => self
                .early_variable(*variable)
                .map_err(|problem| problem.through(node.span(), "needed at compile time")),
            _ => {
                self.pay_for_code(node)?;
                let entry = self.image.add_expression(&self.module, node)?;
                let value = self.run_early(entry, Vec::new(), node.ty());
                value.map_err(|problem| problem.through(node.span(), "evaluated at compile time"))
            }
        }
    }

    /// Checks an expression as a `ty`, and evaluates it.
    pub(super) fn evaluate_as(&mut self, expr: &Expr, ty: Type) -> Outcome<Value> {
        let typed = self.check(expr, Want::plain(ty))?;
        self.evaluate(&typed.node)
    }

    /// The function that a node gives, if that needs no closure.
    pub(super) fn plain_function(&self, callee: &Node) -> Option<FunctionId> {
        match *callee.kind() {
            Kind::Closure(function) if self.module[function].captures.is_empty() => Some(function),
            _ => None,
        }
    }

    pub(super) fn call_early(&mut self, callee: &Node, arguments: Vec<Value>) -> Outcome<Value> {
        let (parameters, result) = self.types().signature(callee.ty());
        let mut arguments: Vec<_> = arguments
            .into_iter()
            .zip(parameters.iter().copied())
            .collect();
        let function = match self.plain_function(callee) {
            Some(function) => function,
            None => {
                let closure = self.evaluate(callee)?;
                let function = closure.as_function();
                arguments.push((closure, callee.ty()));
                function
            }
        };
        let entry = self.early_entry(function)?;
        self.run_early(entry, arguments, result)
    }

    fn early_entry(&mut self, id: FunctionId) -> Outcome<Entry> {
        if let Some(entry) = self.image.entry(id) {
            return Ok(entry);
        }
        let entry = self
            .image
            .add_function(&self.module, id, Phase::CompileTime)?;
        entry.ok_or_else(|| unfinished(&self.module[id].name))
    }

    fn run_early(
        &mut self,
        entry: Entry,
        arguments: Vec<(Value, Type)>,
        result: Type,
    ) -> Outcome<Value> {
        let before = self.machine.meter().allocated();
        let mut run = self
            .machine
            .start(&self.module, entry, arguments.into_iter(), result)?;
        let outcome = loop {
            let world = World {
                image: &self.image,
                module: &self.module,
                streams: None,
            };
            let (need, span) = match self.machine.resume(world, &mut run) {
                Ok(Stop::Needs(need, span)) => (need, span),
                Ok(Stop::Done(value)) => break Ok(value),
                Err(problem) => break Err(problem),
            };
            match deeper(|| self.supply(need)) {
                Ok(value) => self.machine.answer(&mut run, value),
                Err(problem) => break Err(problem.at(span)),
            }
        };
        self.machine.finish(run);
        let value = outcome?;
        self.machine.meter().keep(&value, before)?;
        Ok(value)
    }

    fn supply(&mut self, need: Need) -> Outcome<Value> {
        self.spend(2)?;
        match need {
            Need::Code(function) => self.early_entry(function).map(|_| Value::UNIT),
            Need::Variable(variable) => self.early_variable(variable),
            Need::InputOrOutput => Err(error::not_at_compile_time("input or output")),
            Need::TypeRefOf(expr) => {
                let typed = self.check(&expr.to_expr(), Want::Any)?;
                self.hold(typed.known.constraint.bytes())?;
                Ok(Value::of_type(self.known_type(&typed)))
            }
        }
    }

    fn early_variable(&mut self, id: VariableId) -> Outcome<Value> {
        let (facts, variable) = (self.facts(id), &self.module[id]);
        if let Some(value) = &facts.value {
            return Ok(value.clone());
        }
        let Some(initialiser) = facts.initialiser.clone() else {
            if self
                .module
                .functions
                .iter()
                .rev()
                .any(|function| function.this == Some(id))
            {
                return Err(unfinished(&variable.name));
            }
            let kind = if variable.mutable {
                "the Mut"
            } else {
                "the parameter"
            };
            return Err(
                error::not_at_compile_time(&format!("{kind} {}", quoted(&variable.name)))
                    .label(variable.span, "bound here"),
            );
        };
        let value = deeper(|| self.evaluate(&initialiser))?;
        self.variables[id.0 as usize].value = Some(value.clone());
        Ok(value)
    }

    pub(super) fn ensure_constant_type(&mut self, ty: Type) -> Outcome<()> {
        if self.module.types.holds_function(ty, self.machine.meter())? {
            Err(error::function_constant(&self.types().name(ty)))
        } else {
            Ok(())
        }
    }

    /// The value of a checked expression, to leave in the program.
    pub(super) fn folded(&mut self, typed: &Typed) -> Outcome<Value> {
        self.ensure_constant_type(typed.ty())
            .map_err(|problem| problem.at(typed.span()))?;
        self.evaluate(&typed.node)
    }

    pub(super) fn const_form(&mut self, operand: &Expr, want: Want) -> Outcome<Typed> {
        let want = match want {
            Want::Type(ty, because) => Want::Type(self.types().base(ty), because),
            Want::Any | Want::Statement => Want::Any,
        };
        let typed = self.check(operand, want)?;
        let value = self.folded(&typed)?;
        Ok(self.constant(value, typed.ty(), operand.span()))
    }

    pub(super) fn embed(&mut self, path: &Expr, span: Span) -> Outcome<Typed> {
        let path = self.evaluate_as(path, Type::STRING)?;
        let refused = || {
            io::Error::new(
                io::ErrorKind::PermissionDenied,
                "the host gives this program no files",
            )
        };
        let text = self
            .files
            .as_ref()
            .map_or_else(|| Err(refused()), |read| read(path.as_str()));
        let text = text.map_err(|cause| LANGUAGE.unreadable(&quoted(path.as_str()), cause))?;
        self.limits.check_source(text.len())?;
        self.kept_string(normalize_line_ends(&text).into_owned(), span)
    }

    pub(super) fn compile_c(&mut self, operand: &Expr, span: Span) -> Outcome<Typed> {
        let typed = self.check(operand, Want::Any)?;
        let is_form = typed.ty() == Type::EXPR;
        let typed = if is_form {
            typed
        } else {
            self.conform(typed, Want::plain(Type::STRING))?
        };
        let program = self.evaluate(&typed.node)?;
        // A text holds no symbol from `gensym`, so its count can start again, as it does for `vird c`.
        let gensyms = *self.machine.gensyms();
        *self.machine.gensyms() = if is_form { gensyms } else { 0 };
        let code = self.separate_program(&program, is_form);
        *self.machine.gensyms() = gensyms;
        self.kept_string(
            code.map_err(|problem| problem.through(span, "in the program compiled here"))?,
            span,
        )
    }

    fn separate_program(&mut self, program: &Value, is_form: bool) -> Outcome<String> {
        self.spend(program.len())?;
        self.hold(program.len() * size_of::<Expr>())?;
        let forms = if is_form {
            vec![program.to_expr()]
        } else {
            self.read(&Source::new("<compilec>", program.as_str()))?
        };
        let checked = self.program(&forms)?;
        self.scopes.close(checked.scope);
        let settings = c::Settings {
            max_depth: self.limits.max_depth,
            gensyms: checked.gensyms,
        };
        c::emit(&self.module, checked.main, settings, self.machine.budget())
    }

    fn kept_string(&mut self, text: String, span: Span) -> Outcome<Typed> {
        self.machine.meter().charge_bytes(text.len())?;
        self.hold(text.len())?;
        Ok(self.constant(Value::string(text), Type::STRING, span))
    }
}

fn unfinished(name: &str) -> Problem {
    error::not_at_compile_time(&format!("{}, whose check is unfinished", quoted(name)))
}
