//! The driver's side of a split virtqueue. It kicks only when the device asked for it, and sleeps
//! until it is interrupted, so a lost notification fails the test.

use std::collections::HashMap;
use std::os::fd::AsRawFd;

use vmm_sys_util::eventfd::{EFD_CLOEXEC, EFD_NONBLOCK, EventFd};

use super::message::{Channel, request, word, words};
use super::ram::VMM_OFFSET;
use super::{DEADLINE, Ram, Range, is_readable};

const NEXT: u16 = 1;
const WRITE: u16 = 2;
const INDIRECT: u16 = 4;
const DESCRIPTOR_BYTES: usize = 16;

/// One buffer for the device: bytes to read and room to write, and how they lie in descriptors.
#[derive(Clone, Debug, Default)]
pub struct Chain {
    /// What the device reads.
    pub request: Vec<u8>,
    /// How much it may write.
    pub room: usize,
    /// The longest descriptor; `None` for one each way.
    pub piece: Option<usize>,
    /// Whether the descriptors stand in a table of their own.
    pub indirect: bool,
    /// Moves the first descriptor to this address.
    pub misplaced: Option<u64>,
    /// Links the last descriptor to the first.
    pub looped: bool,
}

impl Chain {
    /// A request in one descriptor, with room for a reply in another.
    pub fn new(request: impl Into<Vec<u8>>, room: usize) -> Self {
        Self {
            request: request.into(),
            room,
            ..Self::default()
        }
    }

    /// The address, length and flags of each descriptor, for contents at `start`.
    fn descriptors(&self, start: u64) -> Vec<(u64, u32, u16)> {
        let piece = self.piece.unwrap_or(usize::MAX);
        let cut = |start: u64, length: usize, flags| {
            let describe = move |at| (start + at as u64, piece.min(length - at) as u32, flags);
            (0..length).step_by(piece).map(describe)
        };
        let reply = cut(start + self.request.len() as u64, self.room, WRITE);
        let mut all: Vec<_> = cut(start, self.request.len(), 0).chain(reply).collect();
        if let Some(address) = self.misplaced {
            all[0].0 = address;
        }
        all
    }
}

struct Posted {
    descriptors: Vec<u16>,
    reply: Range,
}

/// A virtqueue.
pub struct Ring {
    size: u16,
    event_index: bool,
    table: u64,
    available: u64,
    used: u64,
    next_available: u16,
    next_used: u16,
    /// What the VMM passes as the ring's base at the next start.
    pub(super) base: u16,
    pub(super) running: bool,
    free: Vec<u16>,
    /// The memory that each head uses for its contents, again and again.
    storage: HashMap<u16, Range>,
    posted: HashMap<u16, Posted>,
    kick: EventFd,
    call: EventFd,
}

impl Ring {
    pub(super) fn new(ram: &mut Ram, size: u16, event_index: bool) -> Self {
        let entries = usize::from(size);
        let event = || EventFd::new(EFD_NONBLOCK | EFD_CLOEXEC).unwrap();
        Self {
            size,
            event_index,
            table: ram.allocate(DESCRIPTOR_BYTES * entries).address,
            available: ram.allocate(6 + 2 * entries).address,
            used: ram.allocate(6 + 8 * entries).address,
            next_available: 0,
            next_used: 0,
            base: 0,
            running: false,
            free: (0..size).collect(),
            storage: HashMap::new(),
            posted: HashMap::new(),
            kick: event(),
            call: event(),
        }
    }

    pub(super) fn start(&mut self, index: u32, channel: &mut Channel) {
        let as_qemu_does = [
            request::SET_VRING_NUM,
            request::SET_VRING_BASE,
            request::SET_VRING_ADDR,
            request::SET_VRING_KICK,
            request::SET_VRING_CALL,
            request::SET_VRING_ENABLE,
        ];
        self.describe(index, channel, &as_qemu_does);
    }

    /// Sends each of `requests`, which set a ring up.
    pub(super) fn describe(&mut self, index: u32, channel: &mut Channel, requests: &[u32]) {
        let state = |value: u16| words(&[index, value.into()]);
        let parts = [self.table, self.used, self.available].map(|at| at + VMM_OFFSET);
        let addresses = parts.map(u64::to_ne_bytes).concat();
        for &request in requests {
            let (body, fd) = match request {
                request::SET_VRING_NUM => (state(self.size), None),
                request::SET_VRING_BASE => (state(self.base), None),
                request::SET_VRING_ADDR => ([&state(0), &addresses, &[0; 8][..]].concat(), None),
                request::SET_VRING_KICK => (state(0), Some(self.kick.as_raw_fd())),
                request::SET_VRING_CALL => (state(0), Some(self.call.as_raw_fd())),
                request::SET_VRING_ENABLE => (state(1), None),
                _ => panic!("request {request} does not set a ring up"),
            };
            channel.tell(request, &body, fd.as_slice());
            self.running |= request == request::SET_VRING_ENABLE;
        }
    }

    pub(super) fn stop(&mut self, index: u32, channel: &mut Channel) {
        if std::mem::take(&mut self.running) {
            channel.tell(request::SET_VRING_ENABLE, &words(&[index, 0]), &[]);
            let reply = channel.ask(request::GET_VRING_BASE, &words(&[index, 0]));
            self.base = word(&reply, 1) as u16;
            // QEMU swallows a kick that was not read.
            let _ = self.kick.read();
        }
    }

    /// How many buffers have been posted, modulo 65,536.
    pub fn available(&self) -> u16 {
        self.next_available
    }

    /// How many buffers have been posted and not yet taken back.
    pub fn in_flight(&self) -> usize {
        self.posted.len()
    }

    /// Whether a used buffer is waiting.
    pub fn has_used(&self, ram: &Ram) -> bool {
        ram.load(self.used + 2) != self.next_used
    }

    pub(super) fn post(&mut self, ram: &mut Ram, chain: &Chain) {
        let count = chain.descriptors(0).len();
        let needed = if chain.indirect { 1 } else { count };
        let kept = self.free.len().checked_sub(needed);
        let slots = self.free.split_off(kept.expect("the queue is full"));
        let head = slots[0];

        let table_bytes = DESCRIPTOR_BYTES * count;
        let table = self.storage_for(ram, head, table_bytes + chain.request.len() + chain.room);
        let contents = table + table_bytes as u64;
        ram.write_at(contents, &chain.request);
        let descriptors = chain.descriptors(contents);
        if chain.indirect {
            let all: Vec<_> = (0..count as u16).collect();
            link(ram, table, &all, &descriptors, chain.looped);
            let pointer = (table, table_bytes as u32, INDIRECT);
            link(ram, self.table, &slots, &[pointer], false);
        } else {
            link(ram, self.table, &slots, &descriptors, chain.looped);
        }

        let posted = Posted {
            descriptors: slots,
            reply: Range {
                address: contents + chain.request.len() as u64,
                length: chain.room as u32,
            },
        };
        self.posted.insert(head, posted);
        self.offer(ram, head);
    }

    fn storage_for(&mut self, ram: &mut Ram, head: u16, bytes: usize) -> u64 {
        let fits = |range: &Range| range.length as usize >= bytes;
        if !self.storage.get(&head).is_some_and(fits) {
            let larger = ram.allocate(bytes.next_power_of_two());
            self.storage.insert(head, larger);
        }
        self.storage[&head].address
    }

    fn offer(&mut self, ram: &Ram, head: u16) {
        let position = self.next_available;
        ram.store(
            self.available + 4 + 2 * u64::from(position % self.size),
            head,
        );
        self.next_available = position.wrapping_add(1);
        ram.store(self.available + 2, self.next_available);
        let kick_at = ram.load(self.used + 4 + 8 * u64::from(self.size));
        if self.running && (!self.event_index || kick_at == position) {
            self.kick.write(1).unwrap();
        }
    }

    /// Claims `buffers` more than were posted, as a broken driver might, and kicks.
    pub fn overstate(&self, ram: &Ram, buffers: u16) {
        ram.store(
            self.available + 2,
            self.next_available.wrapping_add(buffers),
        );
        self.kick.write(1).unwrap();
    }

    pub(super) fn take(&mut self, ram: &Ram) -> Vec<u8> {
        ram.store(
            self.available + 4 + 2 * u64::from(self.size),
            self.next_used,
        );
        while !self.has_used(ram) {
            let interrupted = is_readable(self.call.as_raw_fd(), DEADLINE);
            assert!(interrupted, "the device did not interrupt");
            self.call.read().unwrap();
        }
        let element = ram.read(&[Range {
            address: self.used + 4 + 8 * u64::from(self.next_used % self.size),
            length: 8,
        }]);
        self.next_used = self.next_used.wrapping_add(1);
        let (head, length) = (word(&element, 0) as u16, word(&element, 1));
        let posted = self.posted.remove(&head).expect("the head was posted");
        assert!(length <= posted.reply.length, "the used length is too long");
        self.free.extend(posted.descriptors);
        ram.read(&[Range {
            length,
            ..posted.reply
        }])
    }
}

/// Writes `descriptors` into the `slots` of `table`, each pointing to the next.
fn link(ram: &Ram, table: u64, slots: &[u16], descriptors: &[(u64, u32, u16)], looped: bool) {
    for (index, &(address, length, flags)) in descriptors.iter().enumerate() {
        let next = slots.get(index + 1).or(looped.then_some(&slots[0]));
        let (flags, next) = next.map_or((flags, 0), |&next| (flags | NEXT, next));
        let tail = u32::from(flags) | u32::from(next) << 16;
        let bytes = [&address.to_le_bytes()[..], &words(&[length, tail])].concat();
        ram.write_at(
            table + DESCRIPTOR_BYTES as u64 * u64::from(slots[index]),
            &bytes,
        );
    }
}
