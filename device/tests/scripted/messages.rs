//! A VMM whose messages do not wait their turn, or bring too much with them.

use std::io::{Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::thread;
use std::time::Duration;

use vhost_kms_harness::vmm::message::{request, words};
use vhost_kms_harness::{DEADLINE, wait_until};
use vmm_sys_util::sock_ctrl_msg::ScmSocket;

use crate::rig::Rig;

/// A whole message: its request, version and length.
const GET_FEATURES: [u32; 3] = [request::GET_FEATURES, 1, 0];
const REPLY_BYTES: usize = 20;

#[test]
fn requests_that_come_all_at_once_are_all_answered() {
    const REQUESTS: usize = 5000;
    let rig = Rig::new();
    let mut vmm = UnixStream::connect(rig.socket()).unwrap();
    vmm.set_read_timeout(Some(DEADLINE)).unwrap();
    // These few bytes fit in the socket, but as single messages they would fill it many times.
    vmm.write_all(&words(&GET_FEATURES.repeat(REQUESTS)))
        .unwrap();

    let mut replies = vec![0; REQUESTS * REPLY_BYTES];
    vmm.read_exact(&mut replies).unwrap();
    assert!(replies == replies[..REPLY_BYTES].repeat(REQUESTS));
}

#[test]
fn a_vmm_that_reads_no_reply_cannot_keep_the_device_from_stopping() {
    let rig = Rig::new();
    let mut vmm = UnixStream::connect(rig.socket()).unwrap();
    let stalled = Duration::from_millis(200);
    vmm.set_write_timeout(Some(stalled)).unwrap();
    while vmm.write_all(&words(&GET_FEATURES)).is_ok() {}

    let stopping = thread::spawn(move || drop(rig));
    wait_until("the device to stop", || stopping.is_finished());
}

#[test]
fn descriptors_do_not_pile_up_behind_an_unfinished_message() {
    let rig = Rig::new();
    let vmm = UnixStream::connect(rig.socket()).unwrap();
    let file = tempfile::tempfile().unwrap();
    for byte in words(&GET_FEATURES).chunks(1).take(2) {
        vmm.send_with_fds(&[byte], &[file.as_raw_fd(); 20]).unwrap();
    }
    assert!(rig.disconnection().unwrap().contains("not vhost-user"));
}
