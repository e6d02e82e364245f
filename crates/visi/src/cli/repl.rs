//! `visi repl`

use sexpr_core::cli::{self, Context, Failure, Repl};
use visi::{Session, Source};

use crate::args::ReadingArgs;
use crate::host::System;
use crate::interrupt::Interrupts;

struct Entries<'c> {
    context: &'c Context,
    args: &'c ReadingArgs,
    session: Session,
    interrupts: Interrupts,
}

pub fn run(context: &Context, args: &ReadingArgs) -> Result<(), Failure> {
    args.options(context)?;
    let interrupts = Interrupts::ending_the_entry();
    cli::repl(
        context,
        &mut Entries {
            context,
            args,
            session: Session::new(),
            interrupts,
        },
    )
}

impl Repl for Entries<'_> {
    fn is_incomplete(&self, entry: &str) -> bool {
        Session::is_incomplete(entry, &self.context.limits())
    }

    fn eval(&mut self, entry: &Source) -> Result<(), Failure> {
        let limits = self.context.limits().with_cancel(&self.interrupts.switch());
        // Made anew, since the terminal may have changed its size and a download its content.
        let options = self.args.options(self.context)?.with_limits(limits);
        let mut host = System::new(self.context, self.args.timeout());
        host.is_stdin_taken = true;
        let result = self.session.enter(entry, &mut host, &options);
        host.outcome(result)
    }
}
