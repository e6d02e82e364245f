//! Which parts of a record compiled code can look at.

use super::{Base, Global, Step, Unit};
use crate::syntax::Reach;

impl Unit<'_> {
    pub(crate) fn reach(&self) -> Reach {
        // A form met while running may ask for any name.
        if !self.sites.is_empty() {
            return Reach::All;
        }
        let mut reach = Reach::NOTHING;
        for access in &self.accesses {
            let Base::Global(Global { name, .. }) = &access.base else {
                continue;
            };
            let field = Some(name.as_str()).filter(|&name| name != "$");
            let path = access.path.iter().map(|step| match step {
                Step::Key(key) => Some(key.as_str()),
                Step::Register(_) => None,
            });
            reach.include(field.map(Some).into_iter().chain(path));
        }
        reach
    }
}
