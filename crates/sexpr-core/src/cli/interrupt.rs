//! Ctrl-C leaves no temporary file behind.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, Once, PoisonError};

static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn unfinished() -> MutexGuard<'static, Vec<PathBuf>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Has `path` removed if the process is interrupted while it is still there.
pub(super) fn remove_if_interrupted(path: &Path) {
    static HANDLER: Once = Once::new();
    // A binary with a handler of its own keeps it, and calls `exit_interrupted` itself.
    HANDLER.call_once(|| drop(ctrlc::try_set_handler(|| exit_interrupted())));
    let mut unfinished = unfinished();
    unfinished.retain(|earlier| earlier.exists());
    unfinished.push(path.to_owned());
}

/// Removes the files that are not yet committed, and ends the process as a shell expects after Ctrl-C.
pub fn exit_interrupted() -> ! {
    let unfinished = unfinished();
    for path in unfinished.iter() {
        // One that was committed meanwhile has another name by now.
        let _ = std::fs::remove_file(path);
    }
    std::process::exit(130)
}
