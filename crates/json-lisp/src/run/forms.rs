//! Forms met while running: their code is compiled then, and looks its names up in the caller's scope.

use std::collections::HashMap;
use std::sync::Arc;

use foldhash::fast::FixedState;
use sexpr_core::{Error, Span};

use super::Run;
use super::fiber::{Fiber, HostCall, Stop};
use crate::compile::{Locals, Site, Unit, Written, compile};
use crate::env::{Layer, Scope, Table};
use crate::meter::{Meter, footprint};
use crate::preamble::{Builtin, Rebound};
use crate::value::{Closure, Kind, List, Outer, Repr, Value};
use crate::{Env, error};

impl<'a> Fiber<'a> {
    /// Gives the items of `list` to the callable in `at`. A macro or special form leaves its code there, for the
    /// `Evaluate` that follows; anything else goes on at the site's end.
    pub(super) fn apply(
        &mut self,
        at: u32,
        list: &Value<'a>,
        site: &Site,
        run: &mut Run<'a>,
    ) -> Result<Option<Stop<'a>>, Error> {
        let items = list.as_items().ok_or_else(|| error::not_a_list(list))?;
        run.meter.charge(1 + items.len())?;
        let head = self.get(at);
        match (&head.0, head.kind()) {
            (_, Kind::Function) => {
                let count = self.spread(at, items, run)?;
                self.frame.pc = site.end;
                self.call(at, count, site.tail, run)
            }
            (Repr::Closure(_), _) => {
                let count = self.spread(at, items, run)?;
                self.call(at, count, false, run)
            }
            (Repr::Builtin(Builtin::Special(_)), _) => {
                run.meter
                    .allocated(footprint::<List<'_>>(items.len() * size_of::<Value<'_>>()));
                self.set(
                    at,
                    Value::list([head.clone()].into_iter().chain(items.to_vec())),
                );
                Ok(None)
            }
            (Repr::Host(_), _) if !run.has_hosts => Err(error::host_while_compiling()),
            (Repr::Host(host), _) => {
                let env = self.env(site.locals, site.rebound, &mut run.meter)?;
                let call = HostCall {
                    host: host.clone(),
                    arguments: items.to_vec(),
                    env,
                    to: at,
                };
                self.frame.pc = site.end;
                Ok(Some(Stop::Host(Box::new(call))))
            }
            _ => Err(error::not_callable(head)),
        }
    }

    /// Starts the code in `at`, in the scope of a site of the running unit.
    pub(super) fn evaluate(&mut self, at: u32, index: u32, run: &mut Run<'a>) -> Result<(), Error> {
        let (code, owner) = (self.get(at), &self.running().unit);
        let site = owner.sites[index as usize];
        if !matches!(code.kind(), Kind::List | Kind::String) {
            self.frame.pc = site.end;
            return Ok(());
        }
        let unit = run
            .expansions
            .compiled(code, owner, index, &mut run.meter)?;
        let env = self.env(site.locals, site.rebound, &mut run.meter)?;
        run.meter.allocated(footprint::<Closure<'_>>(0));
        self.set(at, Value(Repr::Closure(Closure::entry(unit, env))));
        self.frame.pc = site.end;
        self.enter(at, 0, site.tail, run)
    }

    /// The scope at a point of the running routine.
    pub(super) fn env(
        &self,
        locals: Locals,
        rebound: Rebound,
        meter: &mut Meter,
    ) -> Result<Env<'a>, Error> {
        let running = self.running();
        // No layer that binds nothing, or a macro that expands into itself would grow without end.
        if let (Outer::Env(env), 0) = (&running.outer, locals.count) {
            return Ok(env.clone());
        }
        meter.charge(4 + locals.count as usize + running.outward().count() / 4)?;
        let values = self.capture(locals);
        meter.allocated(footprint::<Layer<'_>>(size_of_val(&*values)));
        Ok(running.env().with_table(
            Table::Scope(Scope {
                running: running.clone(),
                locals,
                values,
            }),
            rebound,
        ))
    }
}

/// Compiles code met while running, at the program's expense.
pub(super) fn compile_now<'a>(
    code: &Value<'a>,
    written: &Arc<Written>,
    span: Span,
    rebound: Rebound,
    meter: &mut Meter,
) -> Result<Arc<Unit<'a>>, Error> {
    let (unit, work) = compile(code, written, span, rebound, None);
    meter.charge(32 + 4 * work + 16 * unit.failures.len())?;
    meter.allocated(unit.bytes());
    Ok(unit)
}

/// The code last compiled for each site, kept while the macro there goes on giving the same.
#[derive(Default)]
pub(super) struct ExpansionCache<'a>(HashMap<(usize, u32), Expansion<'a>, FixedState>);

struct Expansion<'a> {
    code: Value<'a>,
    unit: Arc<Unit<'a>>,
    /// Keeps the address in the key from being reused.
    _owner: Arc<Unit<'a>>,
}

impl<'a> ExpansionCache<'a> {
    const MOST_SITES: usize = 4096;

    pub(super) fn clear(&mut self) {
        self.0.clear();
    }

    fn compiled(
        &mut self,
        code: &Value<'a>,
        owner: &Arc<Unit<'a>>,
        index: u32,
        meter: &mut Meter,
    ) -> Result<Arc<Unit<'a>>, Error> {
        let key = (owner.address(), index);
        if let Some(last) = self.0.get(&key)
            && last.serves_for(code, meter)?
        {
            return Ok(last.unit.clone());
        }
        let site = &owner.sites[index as usize];
        let unit = compile_now(code, &owner.written, site.span, site.rebound, meter)?;
        if self.0.len() >= Self::MOST_SITES {
            self.clear();
        }
        self.0.insert(
            key,
            Expansion {
                code: code.clone(),
                unit: unit.clone(),
                _owner: owner.clone(),
            },
        );
        Ok(unit)
    }
}

impl<'a> Expansion<'a> {
    /// Whether `code` has the same shape, and the very same lists wherever the program could get hold of one.
    fn serves_for(&self, code: &Value<'a>, meter: &mut Meter) -> Result<bool, Error> {
        const MOST_COMPARED: usize = 2000;
        let mut pairs = vec![(&self.code, code)];
        for _ in 0..MOST_COMPARED {
            let Some((old, new)) = pairs.pop() else {
                return Ok(true);
            };
            meter.scan(old.as_str().map_or(0, str::len))?;
            match (&old.0, &new.0) {
                (Repr::Number(old), Repr::Number(new)) if old != new => break,
                _ if old == new => {}
                (Repr::List(old), Repr::List(new))
                    if old.items.len() == new.items.len()
                        && old.items.len() <= MOST_COMPARED
                        && !self.unit.exposed.contains(&Arc::as_ptr(old).addr()) =>
                {
                    meter.scan(old.items.len())?;
                    pairs.extend(old.items.iter().zip(&new.items));
                }
                _ => break,
            }
        }
        Ok(false)
    }
}
