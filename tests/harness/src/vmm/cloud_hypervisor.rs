//! The messages of cloud-hypervisor's `--generic-vhost-user` device, in its order.
//!
//! Unlike QEMU, it asks for a reply to everything, sends the whole memory table at each start, gives
//! the backend channel only after the rings run, and pauses without stopping them.

use std::io::{Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::path::Path;

use super::message::{Channel, protocol, request, word, words};
use super::{Flavour, Vmm};
use crate::DEADLINE;

/// What it takes of the protocol features that a device offers. It also knows of logs and in-flight
/// tracking, which no device of ours offers.
pub(super) const PROTOCOL_FEATURES: u64 = protocol::MQ
    | protocol::REPLY_ACK
    | protocol::BACKEND_REQ
    | protocol::CONFIG
    | protocol::CONFIGURE_MEM_SLOTS
    | protocol::DEVICE_STATE;

/// The directions of SET_DEVICE_STATE_FD.
const SAVE: u32 = 0;
const LOAD: u32 = 1;
/// Its only phase.
const STOPPED: u32 = 0;
/// Its reply when the device uses the descriptor that it was given.
const NO_DESCRIPTOR: u64 = 1 << 8;

/// What it says as it creates the device, before the guest runs.
pub(super) fn negotiate(channel: &mut Channel) {
    greet(channel);
    let offered = channel.ask_u64(request::GET_PROTOCOL_FEATURES);
    agree_on(channel, offered & PROTOCOL_FEATURES);
    assert!(channel.ask_u64(request::GET_QUEUE_NUM) >= 2);
}

fn greet(channel: &mut Channel) {
    channel.send(request::SET_OWNER, &[], &[]);
    let offered = channel.ask_u64(request::GET_FEATURES);
    let wanted = Flavour::CloudHypervisor.features();
    assert_eq!(wanted & !offered, 0, "features are missing");
}

fn agree_on(channel: &mut Channel, features: u64) {
    channel.send(request::SET_PROTOCOL_FEATURES, &features.to_ne_bytes(), &[]);
    channel.always_need_reply();
}

/// What only a [`Flavour::CloudHypervisor`] does.
impl Vmm {
    /// The guest has set DRIVER_OK.
    pub(super) fn activate(&mut self, count: usize) {
        for ring in &mut self.rings[..count] {
            ring.base = ring.available();
        }
        self.set_up(count);
    }

    fn set_up(&mut self, count: usize) {
        let features = self.flavour.features().to_ne_bytes();
        self.channel.tell(request::SET_FEATURES, &features, &[]);
        self.send_memory_table();
        for round in [
            &[request::SET_VRING_NUM][..],
            &[
                request::SET_VRING_ADDR,
                request::SET_VRING_BASE,
                request::SET_VRING_CALL,
                request::SET_VRING_KICK,
            ],
            &[request::SET_VRING_ENABLE],
        ] {
            for (index, ring) in (0..).zip(&mut self.rings[..count]) {
                ring.describe(index, &mut self.channel, round);
            }
        }
        let (ours, theirs) = UnixStream::pair().unwrap();
        self.channel
            .tell(request::SET_BACKEND_REQ_FD, &[], &[theirs.as_raw_fd()]);
        self.backend_channel = ours;
    }

    /// `vm.pause`, which only disables the rings.
    pub fn pause(&mut self) {
        self.enable_rings(false);
    }

    /// `vm.resume`, after [`pause`](Self::pause) or [`restore_from`](Self::restore_from).
    pub fn resume(&mut self) {
        self.enable_rings(true);
    }

    fn enable_rings(&mut self, enable: bool) {
        for index in 0..self.started_rings() as u32 {
            let state = words(&[index, enable.into()]);
            self.channel.tell(request::SET_VRING_ENABLE, &state, &[]);
        }
    }

    fn started_rings(&self) -> usize {
        self.rings.iter().filter(|ring| ring.running).count()
    }

    /// `vm.snapshot` of a paused VM. Returns the device's state.
    pub fn snapshot(&mut self) -> Vec<u8> {
        for index in 0..self.started_rings() {
            let ring = words(&[index as u32, 0]);
            let reply = self.channel.ask(request::GET_VRING_BASE, &ring);
            self.rings[index].base = word(&reply, 1) as u16;
        }
        let mut state = Vec::new();
        self.open_transfer(SAVE).read_to_end(&mut state).unwrap();
        assert!(self.transfer_succeeded(), "the device did not save");
        state
    }

    /// `vm.resume` after [`snapshot`](Self::snapshot), which stopped the rings.
    pub fn resume_after_snapshot(&mut self) {
        self.set_up(self.started_rings());
    }

    /// Ends, and restores the VM of the last [`snapshot`](Self::snapshot) on the device at `path`.
    /// The state goes ahead of the features and the memory, and the rings start at once.
    pub fn restore_from(&mut self, state: &[u8], path: impl AsRef<Path>) {
        self.channel = Channel::new(UnixStream::connect(path).expect("the device listens"));
        greet(&mut self.channel);
        agree_on(&mut self.channel, PROTOCOL_FEATURES);
        assert!(self.load(state), "the device refused its state");
        match self.started_rings() {
            0 => {}
            count => self.set_up(count),
        }
    }

    /// Offers `state` on this connection, whose rings are stopped, and tells whether it was taken.
    pub fn load(&mut self, state: &[u8]) -> bool {
        self.open_transfer(LOAD).write_all(state).unwrap();
        self.transfer_succeeded()
    }

    /// Begins a save (0) or a load (1), and returns the VMM's end of it.
    pub fn open_transfer(&mut self, direction: u32) -> UnixStream {
        let (ours, theirs) = UnixStream::pair().unwrap();
        ours.set_read_timeout(Some(DEADLINE)).unwrap();
        ours.set_write_timeout(Some(DEADLINE)).unwrap();
        let reply = self.channel.ask_with(
            request::SET_DEVICE_STATE_FD,
            &words(&[direction, STOPPED]),
            &[theirs.as_raw_fd()],
        );
        assert_eq!(reply, NO_DESCRIPTOR.to_ne_bytes());
        ours
    }

    /// Ends a save or a load.
    pub fn transfer_succeeded(&mut self) -> bool {
        self.channel.ask_u64(request::CHECK_DEVICE_STATE) == 0
    }
}
