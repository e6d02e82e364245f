//! What a host works with: the engine, its programs, and the handlers.

mod engine;
mod handler;
mod program;
mod session;
mod values;

pub use engine::{Buffer, Engine};
pub use handler::{CompileC, Evaluate, Handler, Json};
pub use program::{Instance, Program};
pub use session::Session;
pub use values::{Arguments, HostFunction, HostResult, HostValue};
