//! The entry point for a fuzzer. It exists only under `cfg(fuzzing)`.

use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex};

use kms_engine::Engine;

use super::session::Session;
use super::{Allocator, Input, Services, Waker};

/// Serves one consumer on this thread, with a turn after each `step` until that returns false.
pub fn serve(
    engine: &Engine,
    socket: UnixStream,
    input: Arc<dyn Input>,
    mut step: impl FnMut() -> bool,
) {
    let services = Services {
        console: super::own_console(engine, Some(input)),
        allocator: Allocator::open(),
    };
    let (waker, status) = (Waker::new().unwrap(), Mutex::default());
    let mut session = Session::new(socket, &services, &waker);
    while step() && session.turn(&status).is_ok() {}
}
