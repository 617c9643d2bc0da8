//! What runs in the privileged helper's process.

use std::ffi::OsString;
use std::mem::ManuallyDrop;
use std::os::unix::ffi::OsStringExt;
use std::path::Path;
use std::time::Duration;
use std::{fs, io, thread};

use super::channel::Responder;
use super::{AllowedPaths, QemuLink, ReadQemuOutput, Request};
use crate::confine::sandbox;

/// QMP serves one client at a time, so the connection is kept only this long after a request.
const QMP_KEEP_TIME: Duration = Duration::from_millis(600);

/// Returns when the daemon has gone.
pub(super) fn serve(
    mut main: Responder,
    commands: (Responder, impl QemuLink),
    events: (Responder, impl QemuLink),
    read_output: ReadQemuOutput,
) {
    // Ctrl-C and service managers signal both processes, and the daemon needs the helper to exit.
    for signal in [libc::SIGHUP, libc::SIGINT, libc::SIGTERM] {
        // SAFETY: no handler is involved.
        unsafe { libc::signal(signal, libc::SIG_IGN) };
    }
    // The name only helps a reader of `ps`.
    let _ = rustix::thread::set_name(c"vhost-kms-keep");

    let Some((paths, is_sandboxed)) = main.receive::<(AllowedPaths, bool)>() else {
        return;
    };
    // The files of a daemon that was killed stay: its successor may be replacing them right now.
    let mut paths = ManuallyDrop::new(paths);
    if is_sandboxed {
        sandbox::seal_helper();
    }
    let started = serve_qemu_requests(commands, paths.qmp_socket.as_ref(), &paths);
    main.answer(started.and(serve_qemu_requests(
        events,
        paths.qmp_events_socket.as_ref(),
        &paths,
    )));
    while let Some(request) = main.receive() {
        match request {
            Request::QemuOutput { process } => {
                let has_qmp = paths.qmp_socket.is_some();
                main.answer(command_of(process).map(|command| read_output(&command, has_qmp)));
            }
            Request::RemoveFiles => {
                paths.sockets.clear();
                main.answer(paths.directory.take().map_or(Ok(()), remove_directory));
            }
        }
    }
}

/// Starts a thread for a link, if it has a socket.
fn serve_qemu_requests(
    (mut channel, mut link): (Responder, impl QemuLink),
    socket: Option<&OsString>,
    paths: &AllowedPaths,
) -> io::Result<()> {
    let Some(socket) = socket else {
        return Ok(());
    };
    link.set_sockets(Path::new(socket), paths.gpu_socket.as_ref().map(Path::new));
    let serve = move || {
        while let Some(request) = channel.receive() {
            channel.answer(link.serve(request));
            if !channel.has_request_within(QMP_KEEP_TIME) {
                link.release_qmp();
            }
        }
    };
    let thread = thread::Builder::new().name("qemu-link".into());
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
        // Another daemon may have found the directory without live sockets, and removed it.
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        outcome => outcome,
    }
}
