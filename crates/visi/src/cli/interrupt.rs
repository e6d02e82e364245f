//! Ctrl-C cancels the run, so that it removes its temporary files and ends its Spark job.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use sexpr_core::cli::exit_interrupted;
use visi::Cancel;

#[derive(Clone, Default)]
pub struct Interrupts(Arc<Mutex<Cancel>>);

impl Interrupts {
    /// For the REPL, which goes on.
    pub fn ending_the_entry() -> Self {
        Self::install(|| {})
    }

    /// A run that is waiting for input sees no cancellation, so after `grace` the process ends regardless.
    pub fn ending_the_process(grace: Duration) -> Self {
        Self::install(move || {
            std::thread::sleep(grace);
            exit_interrupted();
        })
    }

    fn install(afterwards: impl Fn() + Send + 'static) -> Self {
        let interrupts = Self::default();
        let seen = interrupts.clone();
        // Without a handler, Ctrl-C still ends the process.
        let _ = ctrlc::set_handler(move || {
            seen.current(|cancel| cancel.cancel());
            afterwards();
        });
        interrupts
    }

    fn current<T>(&self, action: impl FnOnce(&mut Cancel) -> T) -> T {
        action(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// The switch for a new run.
    pub fn switch(&self) -> Cancel {
        self.current(|cancel| {
            *cancel = Cancel::new();
            cancel.clone()
        })
    }

    pub fn exit_if_interrupted(&self) {
        if self.current(|cancel| cancel.is_cancelled()) {
            exit_interrupted();
        }
    }
}
