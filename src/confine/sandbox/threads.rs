//! Puts every thread under a Landlock ruleset.
//!
//! Before Linux 7.0 a thread can restrict only itself. So each is sent a signal whose handler does
//! that, which is also how libc changes the user of a whole process.

use std::collections::BTreeSet;
use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::sync::atomic::{AtomicI32, Ordering};
use std::time::Duration;
use std::{fs, io, process, ptr, thread};

use libc::{c_int, pid_t};

const POLL_PAUSE: Duration = Duration::from_micros(100);
const UNANSWERED: i32 = -1;

static RULESET: AtomicI32 = AtomicI32::new(-1);
/// The errno of the thread that was asked last, or 0 for success.
static ANSWER: AtomicI32 = AtomicI32::new(UNANSWERED);

/// Call this before the first thread starts: threads inherit the signals that our parent blocked.
pub(crate) fn unblock_landlock_signal() {
    let mut set = MaybeUninit::uninit();
    // SAFETY: the first call fills the set that the others use.
    unsafe {
        libc::sigemptyset(set.as_mut_ptr());
        libc::sigaddset(set.as_mut_ptr(), libc::SIGRTMIN());
        libc::pthread_sigmask(libc::SIG_UNBLOCK, set.as_ptr(), ptr::null_mut());
    }
}

pub(super) fn restrict_each(ruleset: BorrowedFd<'_>) -> io::Result<()> {
    RULESET.store(ruleset.as_raw_fd(), Ordering::SeqCst);
    let answer = || ANSWER.store(restrict_this_thread(), Ordering::SeqCst);
    // SAFETY: the handler uses only atomics and system calls.
    let handler = unsafe { signal_hook::low_level::register(libc::SIGRTMIN(), answer) }?;
    let outcome = ask_all();
    signal_hook::low_level::unregister(handler);
    outcome
}

fn ask_all() -> io::Result<()> {
    let mut asked = BTreeSet::from([rustix::thread::gettid().as_raw_pid()]);
    if !asked.is_subset(&list()?) {
        return Err(io::Error::other("/proc is that of another PID namespace"));
    }
    // A thread may start another before it is restricted, so the list is read again each time. The
    // calling thread is restricted last, since it could not read /proc afterwards.
    while let Some(&next) = list()?.difference(&asked).next() {
        ask(next)?;
        asked.insert(next);
    }
    outcome(restrict_this_thread())
}

fn list() -> io::Result<BTreeSet<pid_t>> {
    let tasks = fs::read_dir("/proc/self/task")
        .map_err(|error| io::Error::other(format!("cannot list the threads in /proc: {error}")))?;
    let id = |task: fs::DirEntry| task.file_name().to_str()?.parse().ok();
    Ok(tasks.flatten().filter_map(id).collect())
}

fn ask(id: pid_t) -> io::Result<()> {
    ANSWER.store(UNANSWERED, Ordering::SeqCst);
    let mut is_alive = send(id, libc::SIGRTMIN())?;
    while is_alive {
        match ANSWER.load(Ordering::SeqCst) {
            UNANSWERED => thread::sleep(POLL_PAUSE),
            errno => return outcome(errno),
        }
        is_alive = send(id, 0)?;
    }
    Ok(())
}

/// False if the thread has ended.
fn send(id: pid_t, signal: c_int) -> io::Result<bool> {
    // SAFETY: the call takes no pointers.
    if unsafe { libc::syscall(libc::SYS_tgkill, process::id(), id, signal) } == 0 {
        return Ok(true);
    }
    match io::Error::last_os_error() {
        error if error.raw_os_error() == Some(libc::ESRCH) => Ok(false),
        error => Err(error),
    }
}

/// Returns an errno, or 0.
fn restrict_this_thread() -> i32 {
    if let Err(errno) = rustix::thread::set_no_new_privs(true) {
        return errno.raw_os_error();
    }
    let ruleset = RULESET.load(Ordering::SeqCst);
    // SAFETY: the call takes no pointers.
    match unsafe { libc::syscall(libc::SYS_landlock_restrict_self, ruleset, 0) } {
        0 => 0,
        _ => io::Error::last_os_error()
            .raw_os_error()
            .unwrap_or(libc::EINVAL),
    }
}

fn outcome(errno: i32) -> io::Result<()> {
    match errno {
        0 => Ok(()),
        _ => Err(io::Error::from_raw_os_error(errno)),
    }
}
