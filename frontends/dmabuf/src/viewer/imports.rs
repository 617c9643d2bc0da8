//! The sink's buffers as the compositor's: through `linux-dmabuf`, or else `wl_shm`.

use std::collections::HashMap;
use std::os::fd::AsFd;

use kms_engine::{ConnectorId, Format};
use wayland_client::protocol::wl_buffer::{self, WlBuffer};
use wayland_client::protocol::wl_shm;
use wayland_client::{Connection, Dispatch, QueueHandle, event_created_child};
use wayland_protocols::wp::linux_dmabuf::zv1::client::zwp_linux_buffer_params_v1::{
    self as params, ZwpLinuxBufferParamsV1,
};
use wayland_protocols::wp::linux_dmabuf::zv1::client::zwp_linux_dmabuf_v1::{
    self as dmabuf, ZwpLinuxDmabufV1,
};

use super::Viewer;
use super::globals::Globals;
use crate::client::{BufferId, Frame};
use crate::wire;

/// Tells a frame's `wl_buffer` from the black one.
struct OfSink;

#[derive(Default)]
struct Import {
    /// `None` until the compositor has accepted the dma-buf.
    buffer: Option<WlBuffer>,
    /// Kept from the sink for as long as the compositor reads it.
    shown: Option<Frame>,
    is_retired: bool,
}

impl Drop for Import {
    fn drop(&mut self) {
        self.buffer.iter().for_each(WlBuffer::destroy);
    }
}

#[derive(Default)]
pub(super) struct Imports {
    pub(super) takes_dmabufs: bool,
    all: HashMap<BufferId, Import>,
}

impl Imports {
    /// Offers the frame's buffer to the compositor, the first time that it is seen.
    pub(super) fn import(&mut self, frame: &Frame, globals: &Globals) {
        let (buffer, queue) = (&frame.buffer, &globals.queue);
        if self.all.contains_key(&buffer.id()) {
            return;
        }
        let import = self.all.entry(buffer.id()).or_default();
        let (width, height) = (buffer.rect().width as i32, buffer.rect().height as i32);
        if let Some(dmabuf) = globals
            .dmabuf
            .as_ref()
            .filter(|_| buffer.kind().is_dmabuf())
        {
            let params = dmabuf.create_params(queue, (frame.monitor, buffer.id()));
            let (high, low) = ((buffer.modifier() >> 32) as u32, buffer.modifier() as u32);
            params.add(
                buffer.as_fd(),
                0,
                buffer.offset(),
                buffer.stride(),
                high,
                low,
            );
            params.create(width, height, buffer.fourcc(), params::Flags::empty());
        } else {
            let pool = globals
                .shm
                .create_pool(buffer.as_fd(), buffer.size() as i32, queue, ());
            let (offset, stride) = (buffer.offset() as i32, buffer.stride() as i32);
            import.buffer = Some(pool.create_buffer(
                offset,
                width,
                height,
                stride,
                wl_shm::Format::Xrgb8888,
                queue,
                OfSink,
            ));
            pool.destroy();
        }
    }

    /// Takes the frame over if the compositor can show it, and returns what to attach.
    pub(super) fn show(&mut self, frame: &mut Option<Frame>) -> Option<(&WlBuffer, &Frame)> {
        let import = self.all.get_mut(&frame.as_ref()?.buffer.id())?;
        Some((import.buffer.as_ref()?, import.shown.insert(frame.take()?)))
    }

    pub(super) fn retire(&mut self, buffer: BufferId) {
        if let Some(import) = self.all.get_mut(&buffer) {
            import.is_retired = true;
        }
    }

    /// Destroys the retired buffers that are neither on screen nor `awaited` for it.
    pub(super) fn sweep(&mut self, awaited: impl Fn(BufferId) -> bool) {
        self.all
            .retain(|&id, import| !import.is_retired || import.shown.is_some() || awaited(id));
    }
}

impl Dispatch<WlBuffer, OfSink> for Viewer {
    fn event(
        viewer: &mut Self,
        buffer: &WlBuffer,
        event: wl_buffer::Event,
        _: &OfSink,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        let import = viewer
            .imports
            .all
            .values_mut()
            .find(|import| import.buffer.as_ref() == Some(buffer));
        if let (wl_buffer::Event::Release, Some(import)) = (event, import) {
            import.shown = None;
        }
    }
}

impl Dispatch<ZwpLinuxDmabufV1, ()> for Viewer {
    fn event(
        viewer: &mut Self,
        _: &ZwpLinuxDmabufV1,
        event: dmabuf::Event,
        (): &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        if let dmabuf::Event::Modifier {
            format,
            modifier_hi,
            modifier_lo,
        } = event
        {
            let modifier = u64::from(modifier_hi) << 32 | u64::from(modifier_lo);
            viewer.imports.takes_dmabufs |=
                (format, modifier) == (Format::Xrgb8888.fourcc(), wire::LINEAR);
        }
    }
}

impl Dispatch<ZwpLinuxBufferParamsV1, (ConnectorId, BufferId)> for Viewer {
    fn event(
        viewer: &mut Self,
        params: &ZwpLinuxBufferParamsV1,
        event: params::Event,
        &(monitor, id): &(ConnectorId, BufferId),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        params.destroy();
        match (event, viewer.imports.all.get_mut(&id)) {
            (params::Event::Created { buffer }, Some(import)) => import.buffer = Some(buffer),
            (params::Event::Created { buffer }, None) => buffer.destroy(),
            _ => {
                tracing::info!(
                    "the compositor cannot import the dma-buf, so it gets shared memory"
                );
                viewer.set_options(true);
                if let Some(window) = viewer.windows.get_mut(&monitor) {
                    window.next_frame = None;
                    viewer.tell(|client| client.request_frame(monitor));
                }
            }
        }
    }

    event_created_child!(Viewer, ZwpLinuxBufferParamsV1, [params::EVT_CREATED_OPCODE => (WlBuffer, OfSink)]);
}
