//! Text between the compositor's clipboard and the guest's.
//!
//! Wayland lets only the window with the keyboard's focus read or set the clipboard. So the host's
//! text goes to the guest when a window gets the focus, and the guest's waits for that.

use std::fs::File;
use std::io::{self, ErrorKind, PipeReader, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::{Arc, Mutex};
use std::thread;

use wayland_client::protocol::wl_data_device::{self, WlDataDevice};
use wayland_client::protocol::wl_data_device_manager::WlDataDeviceManager;
use wayland_client::protocol::wl_data_offer::{self, WlDataOffer};
use wayland_client::protocol::wl_data_source::{self, WlDataSource};
use wayland_client::protocol::wl_seat::WlSeat;
use wayland_client::{
    Connection, Dispatch, Proxy, QueueHandle, delegate_noop, event_created_child,
};

use super::Viewer;
use crate::lock;

/// The types under which text is offered, and looked for in this order.
const TEXT_TYPES: [&str; 3] = ["text/plain;charset=utf-8", "UTF8_STRING", "text/plain"];
/// Marks the guest's own text, so that it is not sent back.
const OWN_TYPE: &str = "application/x-vhost-kms";

#[derive(Default)]
pub(super) struct Clipboard {
    /// The longest text that the sink takes; `None` if it has no clipboard.
    pub(super) limit: Option<usize>,
    manager: Option<WlDataDeviceManager>,
    device: Option<WlDataDevice>,
    /// The serial number of the latest input event, while a window has the keyboard's focus.
    serial: Option<u32>,
    /// The guest's text, until the compositor has been offered it.
    unoffered: Option<Arc<str>>,
    /// The compositor's selection, until the sink can be sent it.
    unread: Option<WlDataOffer>,
    reading: Option<(PipeReader, Vec<u8>)>,
    /// The last text that went either way. The compositor offers its own at every change of focus.
    last: Option<Arc<str>>,
}

/// The types of a [`WlDataOffer`].
type OfferedTypes = Mutex<Vec<String>>;

impl Clipboard {
    pub(super) fn new(manager: Option<WlDataDeviceManager>) -> Self {
        Self {
            manager,
            ..Self::default()
        }
    }

    /// Uses the clipboard of the first seat that has a keyboard.
    pub(super) fn attach(&mut self, seat: &WlSeat, queue: &QueueHandle<Viewer>) {
        if let (None, Some(manager)) = (&self.device, &self.manager) {
            self.device = Some(manager.get_data_device(seat, queue, ()));
        }
    }

    pub(super) fn set_focus(&mut self, serial: Option<u32>) {
        self.serial = serial;
    }

    /// A compositor refuses a selection whose serial number is older than that of its current one.
    pub(super) fn renew_serial(&mut self, serial: u32) {
        self.serial = self.serial.and(Some(serial));
    }

    pub(super) fn take_from_guest(&mut self, text: String) {
        self.last = Some(text.into());
        (self.unoffered, self.reading) = (self.last.clone(), None);
    }

    /// What to wait for beside the sockets.
    pub(super) fn pipe(&self) -> Option<BorrowedFd<'_>> {
        self.reading.as_ref().map(|(pipe, _)| pipe.as_fd())
    }

    /// Does what can be done without blocking, and gives a new text of the host's.
    pub(super) fn turn(&mut self, queue: &QueueHandle<Viewer>) -> io::Result<Option<Arc<str>>> {
        let is_outdated = self.unoffered.is_some();
        if let Some(offer) = self.unread.take_if(|_| self.limit.is_some()) {
            self.reading = start_reading(&offer)?.filter(|_| !is_outdated);
            offer.destroy();
        }
        if let (Some(manager), Some(device), Some(serial)) =
            (&self.manager, &self.device, self.serial)
            && let Some(text) = self.unoffered.take()
        {
            let source = manager.create_data_source(queue, text);
            let types = TEXT_TYPES.into_iter().chain([OWN_TYPE]);
            types.for_each(|name| source.offer(name.into()));
            device.set_selection(Some(&source), serial);
        }
        Ok(self.read())
    }

    fn read(&mut self) -> Option<Arc<str>> {
        let (limit, (pipe, mut bytes)) = (self.limit?, self.reading.take()?);
        let room = (limit + 1).saturating_sub(bytes.len());
        match (&pipe).take(room as u64).read_to_end(&mut bytes) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => {
                self.reading = Some((pipe, bytes))
            }
            Err(error) => tracing::warn!("cannot read the clipboard: {error}"),
            Ok(_) => match String::from_utf8_lossy(&bytes) {
                text if text.len() > limit => {
                    tracing::warn!("the guest's clipboard takes at most {limit} bytes");
                }
                text if self.last.as_deref() == Some(&text) => {}
                text => return Some(self.last.insert(text.into()).clone()),
            },
        }
        None
    }
}

/// `None` if the selection is our own, or is no text.
fn start_reading(offer: &WlDataOffer) -> io::Result<Option<(PipeReader, Vec<u8>)>> {
    let types = offer.data::<OfferedTypes>().map(|it| lock(it).clone());
    let has = |name: &&str| types.iter().flatten().any(|offered| offered == name);
    let Some(name) = TEXT_TYPES.into_iter().find(has).filter(|_| !has(&OWN_TYPE)) else {
        return Ok(None);
    };
    let (reader, writer) = io::pipe()?;
    rustix::io::ioctl_fionbio(&reader, true)?;
    offer.receive(name.into(), writer.as_fd());
    Ok(Some((reader, Vec::new())))
}

impl Dispatch<WlDataDevice, ()> for Viewer {
    fn event(
        viewer: &mut Self,
        _: &WlDataDevice,
        event: wl_data_device::Event,
        (): &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        let unwanted = match event {
            wl_data_device::Event::Selection { id } => {
                std::mem::replace(&mut viewer.clipboard.unread, id)
            }
            // A drag has entered a window, which takes no drop.
            wl_data_device::Event::Enter { id, .. } => id,
            _ => None,
        };
        unwanted.iter().for_each(WlDataOffer::destroy);
    }

    event_created_child!(Viewer, WlDataDevice, [
        wl_data_device::EVT_DATA_OFFER_OPCODE => (WlDataOffer, OfferedTypes::default()),
    ]);
}

impl Dispatch<WlDataOffer, OfferedTypes> for Viewer {
    fn event(
        _: &mut Self,
        _: &WlDataOffer,
        event: wl_data_offer::Event,
        types: &OfferedTypes,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        if let wl_data_offer::Event::Offer { mime_type } = event {
            lock(types).push(mime_type);
        }
    }
}

impl Dispatch<WlDataSource, Arc<str>> for Viewer {
    fn event(
        _: &mut Self,
        source: &WlDataSource,
        event: wl_data_source::Event,
        text: &Arc<str>,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        match event {
            wl_data_source::Event::Send { fd, .. } => {
                // The program that pastes may read slowly, or stop early, which is its own affair.
                let text = text.clone();
                let write = move || {
                    rustix::io::ioctl_fionbio(&fd, false)?;
                    File::from(fd).write_all(text.as_bytes())
                };
                if let Err(error) = thread::Builder::new().spawn(write) {
                    tracing::warn!("cannot paste the guest's text: {error}");
                }
            }
            wl_data_source::Event::Cancelled => source.destroy(),
            _ => {}
        }
    }
}

delegate_noop!(Viewer: WlDataDeviceManager);
