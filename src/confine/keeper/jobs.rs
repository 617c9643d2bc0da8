//! The keeper's side.

use std::ffi::OsString;
use std::mem::ManuallyDrop;
use std::os::unix::ffi::OsStringExt;
use std::path::Path;
use std::{fs, io, thread};

use super::{Charter, DoorbellRequest, Line, Request};
use crate::confine::sandbox;
use crate::daemon::doorbell::Wire;
use crate::launch::qemu;

/// Returns when the daemon has gone.
pub(super) fn serve(main: Line, doorbell: Line) {
    // Ctrl-C and service managers signal both processes, and the daemon still needs us then.
    for signal in [libc::SIGHUP, libc::SIGINT, libc::SIGTERM] {
        // SAFETY: no handler is involved.
        unsafe { libc::signal(signal, libc::SIG_IGN) };
    }
    // The name only helps a reader of `ps`.
    let _ = rustix::thread::set_name(c"vhost-kms-keep");

    let Some(charter) = main.receive::<Charter>() else {
        return;
    };
    // The files of a daemon that was killed stay: its successor may be replacing them right now.
    let mut charter = ManuallyDrop::new(charter);
    if charter.is_sandboxed {
        sandbox::seal_keeper();
    }
    main.answer(match &charter.qmp_socket {
        Some(path) => answer_doorbell(doorbell, Wire::new(Path::new(path))),
        None => Ok(()),
    });
    while let Some(request) = main.receive() {
        match request {
            Request::HasWindow { process } => {
                let has_doorbell = charter.qmp_socket.is_some();
                let command = command_of(process);
                main.answer(command.map(|command| qemu::has_window(&command, has_doorbell)));
            }
            Request::RemoveFiles => {
                charter.sockets.clear();
                main.answer(charter.directory.take().map_or(Ok(()), remove_directory));
            }
        }
    }
}

fn answer_doorbell(line: Line, mut wire: Wire) -> io::Result<()> {
    let serve = move || {
        while let Some(request) = line.receive() {
            line.answer(match request {
                DoorbellRequest::Ring => wire.ring(),
                DoorbellRequest::Check => wire.check(),
            });
        }
    };
    let thread = thread::Builder::new().name("doorbell".into());
    thread.spawn(serve).map(drop)
}

fn command_of(process: i32) -> io::Result<Vec<OsString>> {
    let words = fs::read(format!("/proc/{process}/cmdline"))?;
    Ok(words
        .split(|&byte| byte == 0)
        .map(|word| OsString::from_vec(word.into()))
        .collect())
}

fn remove_directory(path: OsString) -> io::Result<()> {
    match fs::remove_dir_all(path) {
        // Another daemon may have taken it for abandoned.
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        outcome => outcome,
    }
}
