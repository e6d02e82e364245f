//! Dropping without recursion: a loop can build a chain of lists, closures, scopes or code of any length.

use std::mem::{replace, take};
use std::sync::Arc;

use super::{Closure, List, Object, Outer, Repr, Value};
use crate::Env;
use crate::env::{Layer, Table};

enum Part<'a> {
    List(Arc<List<'a>>),
    Object(Arc<Object<'a>>),
    Closure(Arc<Closure<'a>>),
    Layer(Arc<Layer<'a>>),
}

/// The parts that have just lost their last owner. A chain needs only `next`, and so no allocation.
#[derive(Default)]
struct Orphans<'a> {
    next: Option<Part<'a>>,
    more: Vec<Part<'a>>,
}

impl<'a> Orphans<'a> {
    #[inline]
    fn adopt<T>(&mut self, shared: Arc<T>, part: fn(Arc<T>) -> Part<'a>) {
        if Arc::strong_count(&shared) == 1
            && let Some(earlier) = self.next.replace(part(shared))
        {
            self.more.push(earlier);
        }
    }

    #[inline]
    fn values(&mut self, values: impl IntoIterator<Item = Value<'a>>) {
        for value in values {
            match value.0 {
                Repr::List(list) => self.adopt(list, Part::List),
                Repr::Object(object) => self.adopt(object, Part::Object),
                Repr::Closure(closure) => self.adopt(closure, Part::Closure),
                _ => {}
            }
        }
    }

    fn env(&mut self, env: &mut Env<'a>) {
        if let Some(layer) = env.layer.take() {
            self.adopt(layer, Part::Layer);
        }
    }

    #[inline]
    fn release(&mut self) {
        while let Some(part) = self.next.take().or_else(|| self.more.pop()) {
            match part {
                Part::List(list) => self.empty(list),
                Part::Object(object) => self.empty(object),
                Part::Closure(closure) => self.empty(closure),
                Part::Layer(layer) => self.empty(layer),
            }
        }
    }

    #[inline]
    fn empty(&mut self, mut shared: Arc<impl Owner<'a>>) {
        if let Some(owner) = Arc::get_mut(&mut shared) {
            owner.give_up(self);
        }
    }
}

trait Owner<'a> {
    /// Hands over all that it holds, so that dropping it goes no deeper.
    fn give_up(&mut self, orphans: &mut Orphans<'a>);
}

impl<'a> Owner<'a> for List<'a> {
    fn give_up(&mut self, orphans: &mut Orphans<'a>) {
        orphans.values(take(&mut self.items));
    }
}

impl<'a> Owner<'a> for Object<'a> {
    fn give_up(&mut self, orphans: &mut Orphans<'a>) {
        orphans.values(take(&mut self.members).into_iter().map(|(_, value)| value));
    }
}

impl<'a> Owner<'a> for Closure<'a> {
    fn give_up(&mut self, orphans: &mut Orphans<'a>) {
        if !self.captured.is_empty() {
            orphans.values(take(&mut self.captured));
        }
        match replace(&mut self.outer, Outer::Env(Env::preamble())) {
            Outer::Closure { closure, .. } => orphans.adopt(closure, Part::Closure),
            Outer::Env(mut env) => orphans.env(&mut env),
        }
        self.give_up_code(orphans);
    }
}

impl<'a> Closure<'a> {
    #[inline]
    fn give_up_code(&mut self, orphans: &mut Orphans<'a>) {
        if Arc::strong_count(&self.unit) == 1
            && let Some(unit) = Arc::get_mut(&mut self.unit)
        {
            orphans.values(take(&mut unit.constants));
        }
    }
}

impl Drop for Closure<'_> {
    fn drop(&mut self) {
        let mut orphans = Orphans::default();
        self.give_up(&mut orphans);
        orphans.release();
        // The closures just released may have been the code's other owners.
        self.give_up_code(&mut orphans);
        orphans.release();
    }
}

impl<'a> Owner<'a> for Layer<'a> {
    fn give_up(&mut self, orphans: &mut Orphans<'a>) {
        orphans.env(&mut self.parent);
        match replace(&mut self.table, Table::Record(Value::UNDEFINED)) {
            Table::Object(value) | Table::Record(value) => orphans.values([value]),
            Table::Scope(scope) => {
                orphans.values(scope.values);
                orphans.adopt(scope.running, Part::Closure);
            }
        }
    }
}

macro_rules! release_on_drop {
    ($($owner:ident),*) => {$(
        impl Drop for $owner<'_> {
            fn drop(&mut self) {
                let mut orphans = Orphans::default();
                self.give_up(&mut orphans);
                orphans.release();
            }
        }
    )*};
}

release_on_drop!(List, Object, Layer);
