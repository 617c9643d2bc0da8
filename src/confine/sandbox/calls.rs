//! The system calls that the daemon and the privileged helper may make.

use std::process;

use libc::*;
use rustix::process::Pid;

use super::seccomp::Allowed;
use super::seccomp::Argument::{Has, Is, IsNull, Lacks, Masked};

/// Given an address that holds only its family, `bind` chooses an abstract name of five digits.
const AUTOBIND_ADDRESS_BYTES: u32 = 2;
const AUTOBOUND_ADDRESS_BYTES: u32 = 8;
/// The type of a socket, without its flags.
const SOCKET_TYPE_MASK: c_int = 0xf;

const UDMABUF_CREATE_LIST: Ioctl = _IOW::<[u32; 2]>(b'u' as u32, 0x43);
const DMA_HEAP_IOCTL_ALLOC: Ioctl = _IOWR::<[u64; 3]>(b'H' as u32, 0);
const DMA_BUF_IOCTL_SYNC: Ioctl = _IOW::<u64>(b'b' as u32, 0);

pub(super) fn for_daemon(vmm: Option<Pid>) -> Vec<Allowed> {
    let vmm = vmm.map(|vmm| (SYS_kill, vec![Is(0, vmm.as_raw_pid() as u32)]));
    [
        memory(),
        threads(),
        descriptors(),
        stream_sockets(),
        waiting(),
        serving(),
        buffers(),
        // The privileged helper and the VMM are reaped.
        always(&[SYS_wait4]),
        vmm.into_iter().collect(),
    ]
    .concat()
}

pub(super) fn for_helper() -> Vec<Allowed> {
    let outside = [
        SYS_connect,
        SYS_getdents64,
        SYS_newfstatat,
        SYS_ppoll,
        SYS_statx,
        SYS_unlinkat,
        #[cfg(target_arch = "x86_64")]
        SYS_unlink,
        #[cfg(target_arch = "x86_64")]
        SYS_rmdir,
    ];
    let peer = (
        SYS_getsockopt,
        vec![Is(1, SOL_SOCKET as u32), Is(2, SO_PEERCRED as u32)],
    );
    let reading = (SYS_openat, vec![Lacks(2, O_ACCMODE | O_CREAT | O_TRUNC)]);
    [
        memory(),
        threads(),
        descriptors(),
        stream_sockets(),
        always(&outside),
        vec![reading, peer],
    ]
    .concat()
}

fn always(calls: &[c_long]) -> Vec<Allowed> {
    calls.iter().map(|&call| (call, Vec::new())).collect()
}

/// `call`, if its argument at `index` is one of `values`.
fn with_one_of(call: c_long, index: u8, values: &[c_int]) -> Vec<Allowed> {
    let allowed = |&value| (call, vec![Is(index, value as u32)]);
    values.iter().map(allowed).collect()
}

fn ioctls(requests: &[Ioctl]) -> Vec<Allowed> {
    let allowed = |&request| (SYS_ioctl, vec![Is(1, request as u32)]);
    requests.iter().map(allowed).collect()
}

/// Memory, but none that is executable.
fn memory() -> Vec<Allowed> {
    let mut calls = always(&[SYS_brk, SYS_madvise, SYS_mremap, SYS_munmap]);
    calls.extend([SYS_mmap, SYS_mprotect].map(|call| (call, vec![Lacks(2, PROT_EXEC)])));
    calls
}

/// Threads but no processes, and signals to ourselves alone.
fn threads() -> Vec<Allowed> {
    let mut calls = always(&[
        SYS_clock_gettime,
        SYS_clock_nanosleep,
        SYS_exit,
        SYS_exit_group,
        SYS_futex,
        SYS_geteuid,
        SYS_getpid,
        SYS_getrandom,
        SYS_gettid,
        SYS_gettimeofday,
        SYS_nanosleep,
        SYS_restart_syscall,
        SYS_rseq,
        SYS_rt_sigaction,
        SYS_rt_sigprocmask,
        SYS_rt_sigreturn,
        SYS_sched_getaffinity,
        SYS_sched_yield,
        SYS_set_robust_list,
        SYS_sigaltstack,
    ]);
    let namespaces = CLONE_NEWCGROUP | CLONE_NEWIPC | CLONE_NEWNET | CLONE_NEWNS | CLONE_NEWUTS;
    calls.push((SYS_clone, vec![Has(0, CLONE_THREAD), Lacks(0, namespaces)]));
    calls.push((SYS_tgkill, vec![Is(0, process::id())]));
    calls.extend(with_one_of(SYS_prctl, 0, &[PR_GET_NAME, PR_SET_NAME]));
    calls
}

/// Using descriptors that are already open.
fn descriptors() -> Vec<Allowed> {
    let mut calls = always(&[
        SYS_close,
        SYS_fstat,
        SYS_fstatfs,
        SYS_lseek,
        SYS_pread64,
        SYS_read,
        SYS_readv,
        SYS_write,
        SYS_writev,
    ]);
    let commands = [F_DUPFD_CLOEXEC, F_GETFD, F_GETFL, F_SETFD, F_SETFL];
    calls.extend(with_one_of(SYS_fcntl, 1, &commands));
    calls.extend(ioctls(&[FIONBIO, FIONREAD]));
    calls
}

/// Sending and receiving on Unix stream sockets, and on connections that were accepted.
fn stream_sockets() -> Vec<Allowed> {
    let mut calls = always(&[SYS_recvfrom, SYS_recvmsg, SYS_shutdown]);
    let unix_stream = [
        Is(0, AF_UNIX as u32),
        Masked(1, SOCKET_TYPE_MASK, SOCK_STREAM),
    ];
    calls.extend([SYS_socket, SYS_socketpair].map(|call| (call, unix_stream.to_vec())));
    // With an address or with this flag, a send is a `connect`.
    calls.push((SYS_sendto, vec![IsNull(4)]));
    calls.push((SYS_sendmsg, vec![Lacks(2, MSG_FASTOPEN)]));
    let options = [
        (SOL_SOCKET, SO_KEEPALIVE),
        (SOL_SOCKET, SO_RCVTIMEO),
        (SOL_SOCKET, SO_SNDTIMEO),
        (IPPROTO_TCP, TCP_KEEPIDLE),
        (IPPROTO_TCP, TCP_KEEPINTVL),
        (IPPROTO_TCP, TCP_NODELAY),
    ];
    calls.extend(options.map(|(level, option)| {
        let tests = vec![Is(1, level as u32), Is(2, option as u32)];
        (SYS_setsockopt, tests)
    }));
    calls
}

fn waiting() -> Vec<Allowed> {
    always(&[
        SYS_epoll_create1,
        SYS_epoll_ctl,
        SYS_epoll_pwait,
        SYS_eventfd2,
        SYS_ppoll,
        SYS_timerfd_create,
        SYS_timerfd_settime,
        #[cfg(target_arch = "x86_64")]
        SYS_epoll_wait,
        #[cfg(target_arch = "x86_64")]
        SYS_poll,
    ])
}

/// Accepting connections, and making the one that the transport has to itself for each VMM.
///
/// A filter cannot read an address, but it can read its length. That keeps the daemon from the
/// user's session bus, QMP and their like, any of which would start a program for it.
fn serving() -> Vec<Allowed> {
    let mut calls = always(&[SYS_accept4, SYS_getpeername, SYS_getsockname]);
    calls.push((SYS_getsockopt, vec![Is(1, SOL_SOCKET as u32)]));
    calls.push((SYS_bind, vec![Is(2, AUTOBIND_ADDRESS_BYTES)]));
    calls.push((SYS_listen, vec![Is(1, 0)]));
    calls.push((SYS_connect, vec![Is(2, AUTOBOUND_ADDRESS_BYTES)]));
    calls
}

/// The guest's memory, and frames as descriptors from the devices that the dma-buf sink has opened.
fn buffers() -> Vec<Allowed> {
    let mut calls = always(&[SYS_ftruncate, SYS_memfd_create]);
    // libc and Rust spell `fstat` in these ways.
    calls.push((SYS_newfstatat, vec![Has(3, AT_EMPTY_PATH)]));
    calls.push((SYS_statx, vec![Has(2, AT_EMPTY_PATH)]));
    calls.extend(with_one_of(SYS_fcntl, 1, &[F_ADD_SEALS, F_GET_SEALS]));
    calls.extend(ioctls(&[
        DMA_BUF_IOCTL_SYNC,
        DMA_HEAP_IOCTL_ALLOC,
        UDMABUF_CREATE_LIST,
    ]));
    calls
}
