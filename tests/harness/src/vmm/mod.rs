//! A scripted VMM with its guest, which drives a device over vhost-user in milliseconds.
//!
//! It shares no code with the device, and panics on anything unexpected.
//!
//! ```no_run
//! use vhost_kms_harness::vmm::{Flavour, Vmm};
//!
//! let mut vmm = Vmm::connect("gpu.sock", Flavour::QemuGpu);
//! vmm.show(0, 640, 480, &vec![0x00ff_8000; 640 * 480]);
//! ```

mod cloud_hypervisor;
mod flipper;
pub mod gpu;
pub mod input;
pub mod kms;
pub mod message;
mod ram;
mod ring;
pub mod scene;

use std::io::Read;
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec};

use crate::DEADLINE;
pub use flipper::Flipper;
use message::{Channel, protocol, request};
pub use ram::{PAGE, Ram, Range};
pub use ring::{Chain, Ring};

const GPU_F_EDID: u64 = 1 << 1;
const GPU_F_RESOURCE_BLOB: u64 = 1 << 3;
const F_INDIRECT_DESC: u64 = 1 << 28;
const F_EVENT_IDX: u64 = 1 << 29;
const F_PROTOCOL_FEATURES: u64 = 1 << 30;
const F_VERSION_1: u64 = 1 << 32;
const F_RING_RESET: u64 = 1 << 40;

/// Whose habits the VMM has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flavour {
    /// QEMU's `vhost-user-gpu-pci`: small queues, a display socket, no blobs.
    QemuGpu,
    /// QEMU's `vhost-user-test-device-pci`: blobs and config-change.
    QemuGeneric,
    /// QEMU's `vhost-user-input-pci`: queues of four.
    QemuInput,
    /// A VMM that uses the least it can: no device features, event index, memory slots or
    /// RESET_DEVICE. Like cloud-hypervisor, it starts a ring past the buffers already in it.
    Plain,
    /// cloud-hypervisor's `--generic-vhost-user`, message for message: no device features.
    CloudHypervisor,
}

impl Flavour {
    fn queue_sizes(self) -> [u16; 2] {
        match self {
            Self::QemuGpu => [64, 16],
            Self::QemuGeneric => [256, 256],
            Self::QemuInput => [4, 4],
            Self::Plain | Self::CloudHypervisor => [256, 16],
        }
    }

    fn features(self) -> u64 {
        let least = F_VERSION_1 | F_PROTOCOL_FEATURES | F_INDIRECT_DESC;
        let qemu = least | F_EVENT_IDX | F_RING_RESET;
        match self {
            Self::QemuGpu => qemu | GPU_F_EDID,
            Self::QemuGeneric => qemu | GPU_F_EDID | GPU_F_RESOURCE_BLOB,
            Self::QemuInput => qemu,
            Self::Plain => least,
            Self::CloudHypervisor => least | F_EVENT_IDX,
        }
    }

    fn protocol_features(self) -> u64 {
        let least = protocol::REPLY_ACK | protocol::BACKEND_REQ | protocol::CONFIG;
        match self {
            Self::Plain => least,
            Self::CloudHypervisor => cloud_hypervisor::PROTOCOL_FEATURES,
            _ => least | protocol::RESET_DEVICE | protocol::CONFIGURE_MEM_SLOTS,
        }
    }
}

/// A VMM attached to one device. Dropping it is the VMM's death.
pub struct Vmm {
    /// The vhost-user socket.
    pub channel: Channel,
    /// The guest's memory.
    pub ram: Ram,
    /// The device's two queues.
    pub rings: [Ring; 2],
    flavour: Flavour,
    /// The feature bits that the guest accepts.
    features: u64,
    backend_channel: UnixStream,
    display_socket: Option<UnixStream>,
    /// The regions that the device has been given.
    shared: Vec<[u64; 4]>,
    resources_shown: u32,
}

impl Vmm {
    /// Connects to the device at `path`, and starts it as a guest driver would.
    pub fn connect(path: impl AsRef<Path>, flavour: Flavour) -> Self {
        let socket = UnixStream::connect(path).expect("the device listens");
        let mut vmm = Self::negotiate(socket, flavour);
        vmm.start();
        vmm
    }

    /// Does what a VMM does before its guest boots.
    pub fn negotiate(socket: UnixStream, flavour: Flavour) -> Self {
        let mut channel = Channel::new(socket);
        let (backend_channel, theirs) = UnixStream::pair().unwrap();
        match flavour {
            Flavour::CloudHypervisor => cloud_hypervisor::negotiate(&mut channel),
            _ => Self::negotiate_as_qemu(&mut channel, flavour, &theirs),
        }
        let mut ram = Ram::new();
        Self {
            rings: Self::new_rings(&mut ram, flavour),
            channel,
            ram,
            flavour,
            features: flavour.features(),
            backend_channel,
            display_socket: None,
            shared: Vec::new(),
            resources_shown: 0,
        }
    }

    fn negotiate_as_qemu(channel: &mut Channel, flavour: Flavour, theirs: &UnixStream) {
        let offered = channel.ask_u64(request::GET_FEATURES);
        assert_eq!(flavour.features() & !offered, 0, "features are missing");
        let (offered, wanted) = (
            channel.ask_u64(request::GET_PROTOCOL_FEATURES),
            flavour.protocol_features(),
        );
        assert_eq!(wanted & !offered, 0, "protocol features are missing");
        channel.send(request::SET_PROTOCOL_FEATURES, &wanted.to_ne_bytes(), &[]);
        channel.tell(request::SET_BACKEND_REQ_FD, &[], &[theirs.as_raw_fd()]);
        channel.tell(request::SET_OWNER, &[], &[]);
    }

    fn new_rings(ram: &mut Ram, flavour: Flavour) -> [Ring; 2] {
        let event_index = flavour.features() & F_EVENT_IDX != 0;
        let sizes = flavour.queue_sizes();
        sizes.map(|size| Ring::new(ram, size, event_index))
    }

    /// From the next start, the guest accepts none of the adapter's own feature bits.
    pub fn decline_gpu_features(&mut self) {
        self.features &= !(GPU_F_EDID | GPU_F_RESOURCE_BLOB);
    }

    /// Starts both queues, for the first time or after [`stop`](Self::stop).
    pub fn start(&mut self) {
        self.start_queues(2);
    }

    /// Starts the first `count` queues. Firmware uses one.
    pub fn start_queues(&mut self, count: usize) {
        if self.flavour == Flavour::CloudHypervisor {
            return self.activate(count);
        }
        if self.flavour == Flavour::QemuGpu {
            let (ours, theirs) = UnixStream::pair().unwrap();
            self.channel
                .tell(request::GPU_SET_SOCKET, &[], &[theirs.as_raw_fd()]);
            self.display_socket = Some(ours);
        }
        let features = self.features.to_ne_bytes();
        self.channel.tell(request::SET_FEATURES, &features, &[]);
        self.share_memory();
        for (index, ring) in (0..).zip(&mut self.rings[..count]) {
            if self.flavour == Flavour::Plain {
                ring.base = ring.available();
            }
            ring.start(index, &mut self.channel);
        }
    }

    /// Stops the queues, as a pause does.
    pub fn stop(&mut self) {
        for (index, ring) in (0..).zip(&mut self.rings) {
            ring.stop(index, &mut self.channel);
        }
    }

    /// Resets the device, as a reboot does, and leaves it stopped with new rings.
    pub fn reset(&mut self) {
        self.stop();
        if self.flavour.protocol_features() & protocol::RESET_DEVICE != 0 {
            self.channel.tell(request::RESET_DEVICE, &[], &[]);
        }
        self.rings = Self::new_rings(&mut self.ram, self.flavour);
    }

    /// Replaces one ring with a new one while the other runs, as `VIRTIO_F_RING_RESET` lets a driver.
    pub fn reset_ring(&mut self, queue: usize) {
        self.rings[queue].stop(queue as u32, &mut self.channel);
        let mut new = Self::new_rings(&mut self.ram, self.flavour);
        std::mem::swap(&mut self.rings[queue], &mut new[queue]);
        self.rings[queue].start(queue as u32, &mut self.channel);
    }

    /// Tells the device of the regions that [`ram`](Self::ram) has now.
    pub fn share_memory(&mut self) {
        if self.flavour.protocol_features() & protocol::CONFIGURE_MEM_SLOTS == 0 {
            return self.send_memory_table();
        }
        let (regions, fds): (Vec<[u64; 4]>, Vec<RawFd>) = self.ram.regions().unzip();
        for gone in self.shared.iter().filter(|old| !regions.contains(old)) {
            self.channel
                .tell(request::REM_MEM_REG, &regions_body(0, &[*gone]), &[]);
        }
        for (region, fd) in regions.iter().zip(fds) {
            if !self.shared.contains(region) {
                self.channel
                    .tell(request::ADD_MEM_REG, &regions_body(0, &[*region]), &[fd]);
            }
        }
        self.shared = regions;
    }

    fn send_memory_table(&mut self) {
        let (regions, fds): (Vec<[u64; 4]>, Vec<RawFd>) = self.ram.regions().unzip();
        let table = regions_body(regions.len() as u64, &regions);
        self.channel.tell(request::SET_MEM_TABLE, &table, &fds);
        self.shared = regions;
    }

    /// Reads from the configuration space.
    pub fn read_config(&mut self, offset: u32, size: usize) -> Vec<u8> {
        let body = config_body(offset, &vec![0; size]);
        let reply = self.channel.ask(request::GET_CONFIG, &body);
        assert_eq!(reply.len(), body.len(), "the device refused a config read");
        reply[body.len() - size..].to_vec()
    }

    /// Writes to the configuration space.
    pub fn write_config(&mut self, offset: u32, bytes: &[u8]) {
        self.channel
            .tell(request::SET_CONFIG, &config_body(offset, bytes), &[]);
    }

    /// Waits for the device to raise the configuration interrupt once.
    pub fn wait_for_config_change(&mut self) {
        const CONFIG_CHANGE: [u32; 3] = [2, 1, 0];
        let mut message = [0; 12];
        assert!(
            is_readable(self.backend_channel.as_raw_fd(), DEADLINE),
            "no config-change came"
        );
        self.backend_channel.read_exact(&mut message).unwrap();
        assert_eq!(&message[..], message::words(&CONFIG_CHANGE));
    }

    /// Whether a configuration interrupt is waiting.
    pub fn has_config_change(&self) -> bool {
        is_readable(self.backend_channel.as_raw_fd(), Duration::ZERO)
    }

    /// Makes `chain` available on a queue.
    pub fn post(&mut self, queue: usize, chain: &Chain) {
        self.rings[queue].post(&mut self.ram, chain);
    }

    /// Waits for the next used buffer of a queue, and returns what the device wrote.
    pub fn take(&mut self, queue: usize) -> Vec<u8> {
        self.rings[queue].take(&self.ram)
    }

    /// Posts `chain`, and waits for its reply.
    pub fn exchange(&mut self, queue: usize, chain: &Chain) -> Vec<u8> {
        self.post(queue, chain);
        self.take(queue)
    }
}

fn regions_body(head: u64, regions: &[[u64; 4]]) -> Vec<u8> {
    let words = [&[head], regions.as_flattened()].concat();
    words.into_iter().flat_map(u64::to_le_bytes).collect()
}

fn config_body(offset: u32, bytes: &[u8]) -> Vec<u8> {
    [&message::words(&[offset, bytes.len() as u32, 0]), bytes].concat()
}

fn is_readable(fd: RawFd, patience: Duration) -> bool {
    // SAFETY: every caller passes a descriptor that it owns and keeps open for the call.
    let fd = unsafe { std::os::fd::BorrowedFd::borrow_raw(fd) };
    let patience = Timespec::try_from(patience).unwrap();
    let poll = || rustix::event::poll(&mut [PollFd::new(&fd, PollFlags::IN)], Some(&patience));
    rustix::io::retry_on_intr(poll).unwrap() > 0
}
