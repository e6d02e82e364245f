//! Shares independent pieces of work among threads.

use std::sync::{Mutex, PoisonError};
use std::thread;

/// Does `work` on each piece, on up to `threads` threads, of which this is one.
///
/// The work must make and drop no values, since each thread counts their memory by itself.
pub(crate) fn for_each<T: Send>(pieces: &mut [T], threads: usize, work: impl Fn(&mut T) + Sync) {
    let helpers = threads.min(pieces.len()).saturating_sub(1);
    let waiting = Mutex::new(pieces.iter_mut());
    let next = || {
        waiting
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .next()
    };
    let serve = || std::iter::from_fn(next).for_each(&work);
    thread::scope(|scope| {
        for _ in 0..helpers {
            // If the system has no more threads to give, those that run take all the pieces.
            let _ = thread::Builder::new().spawn_scoped(scope, serve);
        }
        serve();
    });
}
