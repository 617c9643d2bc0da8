//! Standard virtio-gpu: 2D resources and guest blobs, shown through atomic requests.

mod command;
mod display_event;
pub(super) mod firmware;
mod format;
mod monitors;
mod refusal;
mod resource;
mod saved;
mod scanout;
mod wire;

use std::sync::Arc;

use kms_engine::Engine;
use virtio_bindings::virtio_gpu::{
    VIRTIO_GPU_F_EDID, VIRTIO_GPU_FLAG_FENCE, VIRTIO_GPU_FLAG_INFO_RING_IDX,
    virtio_gpu_ctrl_type_VIRTIO_GPU_RESP_OK_CAPSET as OK_CAPSET,
    virtio_gpu_ctrl_type_VIRTIO_GPU_RESP_OK_CAPSET_INFO as OK_CAPSET_INFO,
    virtio_gpu_ctrl_type_VIRTIO_GPU_RESP_OK_DISPLAY_INFO as OK_DISPLAY_INFO,
    virtio_gpu_ctrl_type_VIRTIO_GPU_RESP_OK_EDID as OK_EDID,
    virtio_gpu_ctrl_type_VIRTIO_GPU_RESP_OK_NODATA as OK_NODATA,
};
use virtio_kms_spec::{CAPSET_ID, Capset, Header, MAGIC, VERSION};
use zerocopy::{FromBytes, IntoBytes};

use super::budget::Budget;
use super::guest::{Driver, Guest};
use super::pages::GuestRam;
use super::{Outcome, QueueKind, RawCommand};
use crate::transport::SHARE_ADVICE;
use command::{Command, Query};
use display_event::DisplayEvent;
use monitors::Monitors;
use refusal::{Code, Refusal};
use resource::{BlobLayout, ResourceId, Resources};
pub(super) use saved::SavedStandard;
use scanout::Scanouts;

/// The extension's capability set is the only one.
pub(super) const CAPSETS: u32 = 1;

/// The type of a response, and what follows its header.
type Answer = (u32, Vec<u8>);

pub(super) struct Standard {
    guest: Arc<Guest>,
    resources: Resources,
    scanouts: Scanouts,
    monitors: Monitors,
    /// Windows' viogpudo asks for EDIDs without having accepted `VIRTIO_GPU_F_EDID`.
    accepted_edid: bool,
    pub(super) display_event: DisplayEvent,
}

impl Standard {
    pub(super) fn new(engine: &Engine, guest: Arc<Guest>, ram: GuestRam, budget: Budget) -> Self {
        let scanouts = Scanouts::new(engine);
        Self {
            resources: Resources::new(ram, budget),
            monitors: Monitors::new(engine, guest.clone(), scanouts.connectors()),
            scanouts,
            guest,
            accepted_edid: true,
            display_event: DisplayEvent::default(),
        }
    }

    pub(super) fn scanout_count(&self) -> u32 {
        self.scanouts.connectors().count() as u32
    }

    pub(super) fn set_features(&mut self, accepted: u64) {
        self.accepted_edid = accepted & (1 << VIRTIO_GPU_F_EDID) != 0;
    }

    /// Forgets all that a driver made. The caller resets the engine.
    pub(super) fn reset(&mut self) {
        self.resources.clear();
        self.scanouts.forget();
        self.monitors.forget();
        self.display_event = DisplayEvent::default();
    }

    /// Whether the guest needs the configuration interrupt now.
    pub(super) fn raise_display_event(&mut self) -> bool {
        // A driver that has yet to ask for the monitors will see them as they are.
        self.monitors.were_read() && self.display_event.raise_if(|| self.monitors.have_changed())
    }

    /// Carries out a command. Once the extension has started, only queries are left.
    pub(super) fn handle(&mut self, call: &RawCommand<'_>, queries_only: bool) -> Outcome {
        let Ok((header, body)) = Header::read_from_prefix(call.bytes) else {
            let reason = format!("command: it has only {} bytes", call.bytes.len());
            return refused(&Header::default(), Code::InvalidParameter, reason);
        };
        let kind = header.kind.get();
        let answer = Command::parse(call.queue, kind, body).and_then(|command| {
            check_room(call, &command)?;
            match command {
                Command::Query(query) => self.answer(query, queries_only),
                _ if queries_only => {
                    Err(Code::Unspecified.because("the KMS extension has the display"))
                }
                _ => self.execute(command).map(|()| (OK_NODATA, Vec::new())),
            }
        });
        match answer {
            Ok((kind, data)) => Outcome::done(reply(&header, kind, &data)),
            Err(Refusal { code, reason }) => {
                let name = super::command_name(command::name(kind), kind);
                refused(&header, code, format!("{name}: {reason}"))
            }
        }
    }

    fn answer(&mut self, query: Query, extension_started: bool) -> Result<Answer, Refusal> {
        // Every driver looks for capability sets, so that alone does not tell which one this is.
        if !extension_started && matches!(query, Query::DisplayInfo | Query::Edid { .. }) {
            self.guest.set_driver(Driver::VirtioGpu);
        }
        match query {
            Query::DisplayInfo => Ok((
                OK_DISPLAY_INFO,
                self.monitors.display_info().as_bytes().into(),
            )),
            Query::Edid { scanout } if !self.accepted_edid => {
                Ok(match self.monitors.unnegotiated_edid(scanout) {
                    Some(edid) => (OK_EDID, edid.as_bytes().into()),
                    // Not a `Refusal`: the driver expects this, so the user need not hear of it.
                    None => (Code::Unspecified as u32, Vec::new()),
                })
            }
            Query::Edid { scanout } => {
                Ok((OK_EDID, self.monitors.edid(scanout)?.as_bytes().into()))
            }
            Query::CapsetInfo { index } => capset_info(index),
            Query::Capset(asked) => capset(&asked),
        }
    }

    fn execute(&mut self, command: Command<'_>) -> Result<(), Refusal> {
        self.guest.set_driver(Driver::VirtioGpu);
        let Self {
            resources,
            scanouts,
            ..
        } = self;
        match command {
            Command::Query(_) => Ok(()),
            Command::Create2d(create) => resources.create_2d(&create),
            Command::CreateBlob(create, entries) => resources.create_blob(&create, entries),
            Command::AttachBacking(id, entries) => resources.attach(id, entries),
            Command::DetachBacking(id) => {
                let resource = resources.get(id)?;
                if resource.is_blob() {
                    // A blob is shown straight from the pages that the guest is taking back.
                    scanouts.withdraw(id)?;
                }
                resource.detach()
            }
            Command::Unref(id) => {
                resources.get(id)?;
                scanouts.withdraw(id)?;
                resources.remove(id);
                Ok(())
            }
            Command::Transfer(transfer) => {
                let resource = resources.get(transfer.resource.into())?;
                resource.transfer(&transfer.area, transfer.offset.get())
            }
            Command::Flush(flush) => {
                let id = flush.resource.into();
                scanouts.flush(id, resources.get(id)?.area(&flush.area)?)
            }
            Command::SetScanout(set) => {
                let (scanout, id) = (set.scanout.get(), set.resource.into());
                self.set_scanout(scanout, id, &set.area, None)
            }
            Command::SetScanoutBlob(set) => {
                let (scanout, id) = (set.scanout.get(), set.resource.into());
                self.set_scanout(scanout, id, &set.area, Some(BlobLayout::of(&set)))
            }
            Command::UpdateCursor(cursor) => {
                let scanout = scanouts.index(cursor.scanout.get())?;
                let image = match cursor.resource.into() {
                    ResourceId::NONE => None,
                    id => Some(resources.get(id)?.cursor_image()?),
                };
                scanouts.set_cursor(scanout, image, &cursor)
            }
            Command::MoveCursor(cursor) => {
                scanouts.move_cursor(scanouts.index(cursor.scanout.get())?, &cursor)
            }
        }
    }

    fn set_scanout(
        &mut self,
        scanout: u32,
        id: ResourceId,
        area: &wire::Area,
        layout: Option<BlobLayout>,
    ) -> Result<(), Refusal> {
        let scanout = self.scanouts.index(scanout)?;
        if id == ResourceId::NONE {
            return self.scanouts.turn_off(scanout);
        }
        let picture = self.resources.get(id)?.picture(layout, area)?;
        self.scanouts.show(scanout, picture)
    }
}

/// The outcome for a buffer whose descriptors cannot be followed.
pub(super) fn unreadable() -> Outcome {
    let reason =
        format!("command: its descriptors loop, break off or leave guest memory; {SHARE_ADVICE}");
    refused(&Header::default(), Code::Unspecified, reason)
}

fn refused(request: &Header, code: Code, mistake: String) -> Outcome {
    Outcome::refused(reply(request, code as u32, &[]), mistake)
}

/// Commands finish in order before their response, so a fence is signalled by echoing it.
fn reply(request: &Header, kind: u32, data: &[u8]) -> Vec<u8> {
    let mut header = Header::new(kind);
    if request.flags.get() & VIRTIO_GPU_FLAG_FENCE != 0 {
        header = Header {
            kind: header.kind,
            flags: request.flags & (VIRTIO_GPU_FLAG_FENCE | VIRTIO_GPU_FLAG_INFO_RING_IDX),
            ..*request
        };
    }
    [header.as_bytes(), data].concat()
}

fn check_room(call: &RawCommand<'_>, command: &Command<'_>) -> Result<(), Refusal> {
    let data = match command {
        Command::Query(Query::DisplayInfo) => size_of::<[wire::DisplayOne; wire::MAX_SCANOUTS]>(),
        Command::Query(Query::Edid { .. }) => size_of::<wire::Edid>(),
        Command::Query(Query::CapsetInfo { .. }) => size_of::<wire::CapsetInfo>(),
        Command::Query(Query::Capset(_)) => size_of::<Capset>(),
        _ => 0,
    };
    let (room, needed) = (call.room, size_of::<Header>() + data);
    // Linux gives cursor commands no room at all.
    if room >= needed || call.queue == QueueKind::Cursor {
        return Ok(());
    }
    let mut reason = format!("the response needs {needed} bytes and has {room}");
    if room == 0 {
        reason += &format!(" in guest memory; {SHARE_ADVICE}");
    }
    Err(Code::InvalidParameter.because(reason))
}

fn capset_info(index: u32) -> Result<Answer, Refusal> {
    if index >= CAPSETS {
        return Err(Code::InvalidParameter.because(format!("there is no capability set {index}")));
    }
    let info = wire::CapsetInfo {
        id: CAPSET_ID.into(),
        max_version: VERSION.into(),
        max_size: (size_of::<Capset>() as u32).into(),
        padding: 0.into(),
    };
    Ok((OK_CAPSET_INFO, info.as_bytes().into()))
}

fn capset(&wire::GetCapset { id, version }: &wire::GetCapset) -> Result<Answer, Refusal> {
    if id != CAPSET_ID || version > VERSION {
        let reason = format!("there is no version {version} of capability set {id}");
        return Err(Code::InvalidParameter.because(reason));
    }
    let capset = Capset {
        magic: MAGIC.into(),
        min_version: VERSION.into(),
        max_version: VERSION.into(),
        ..Capset::default()
    };
    Ok((OK_CAPSET, capset.as_bytes().into()))
}
