//! Runnable form to values.

mod eval;
mod iterate;
mod link;
mod methods;
mod strings;

use std::sync::Arc;

use sexpr_core::{Error, Limits, Source, deeper};

pub(crate) use link::{Lender, Linker, Namespace};

use crate::compile::Code;
use crate::meter::Meter;
use crate::value::{Data, Item, Scope};
use crate::{Method, Value};

/// One run of a program.
struct Machine<'m, 'a> {
    code: &'a Code,
    lender: &'m dyn Lender<'a>,
    scope: Arc<Scope<'a>>,
    bindings: Vec<(&'a str, Data<'a>)>,
    methods: Vec<Option<&'a Method<'a>>>,
    /// The arguments of each open body, outermost first.
    frames: Vec<Frame<'a>>,
    hoisted: Vec<Option<Item<'a>>>,
    meter: Meter<'m>,
}

#[derive(Default)]
struct Frame<'a> {
    element: Item<'a>,
    index: usize,
    receiver: Item<'a>,
}

pub(crate) fn run<'a>(
    code: &'a Code,
    source: &'a Source,
    lender: &dyn Lender<'a>,
    limits: &Limits,
) -> Result<Value<'a>, Error> {
    let mut linker = Linker::new(code, lender, Vec::new());
    let modules = linker.data(Namespace::Modules);
    let bindings = linker.data(Namespace::Bindings);
    let methods = linker.methods();
    linker.finish()?;
    let mut machine = Machine {
        code,
        lender,
        scope: Arc::new(Scope {
            modules,
            limits: limits.clone(),
            source,
        }),
        bindings,
        methods,
        frames: Vec::new(),
        hoisted: vec![None; code.hoisted],
        meter: Meter::new(limits),
    };
    let item = deeper(|| machine.eval(code.root))?;
    Ok(Value::new(item, machine.scope))
}
