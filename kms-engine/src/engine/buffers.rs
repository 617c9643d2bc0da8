//! Making and removing framebuffers and blobs.

use super::Engine;
use crate::{BlobId, Errno, Error, Framebuffer, FramebufferId, Latch, PlaneId, Property, Request};

impl Engine {
    /// Gives a framebuffer an id, for `FB_ID` and `WRITEBACK_FB_ID`.
    pub fn add_framebuffer(&self, framebuffer: Framebuffer) -> Result<FramebufferId, Error> {
        let controller = &mut *self.lock();
        controller
            .store
            .add_framebuffer(framebuffer, &controller.state)
    }

    /// `DRM_IOCTL_MODE_CLOSEFB`: drops the reference to a framebuffer. Planes that show it keep it until they
    /// show something else.
    pub fn close_framebuffer(&self, id: FramebufferId) -> Result<(), Error> {
        let closed = self.lock().store.framebuffers.remove(&id);
        closed.map(drop).ok_or_else(|| Error::missing(id))
    }

    /// `DRM_IOCTL_MODE_RMFB`: drops the reference to a framebuffer, and turns off the planes that show it. A
    /// CRTC that cannot run without such a plane goes off too.
    pub fn remove_framebuffer(&self, id: FramebufferId) -> Result<(), Error> {
        let controller = &mut *self.lock();
        controller
            .store
            .framebuffers
            .remove(&id)
            .ok_or_else(|| Error::missing(id))?;
        let (hardware, state) = (&controller.hardware, &controller.state);
        let shows = |plane: &PlaneId| state.of(*plane).number(Property::FbId) == u64::from(id);
        let users: Vec<_> = hardware.planes.keys().copied().filter(shows).collect();
        if users.is_empty() {
            return Ok(());
        }

        let mut request = Request::new();
        for &plane in &users {
            request.hide(plane);
            let needs =
                |crtc: &_| hardware.caps.needs_primary && hardware.crtc(*crtc).primary == plane;
            if let Some(crtc) = state.of(plane).crtc().filter(needs) {
                for (connector, _) in state.outputs(crtc) {
                    request.darken(connector, crtc);
                }
            }
        }
        let forced = controller.force(request.latch(Latch::Immediate));
        forced.map_err(|rejection| Error::new(Errno::Invalid, rejection.reason))
    }

    /// Makes a blob, for the properties of that kind.
    pub fn create_blob(&self, bytes: &[u8]) -> Result<BlobId, Error> {
        let controller = &mut *self.lock();
        controller.store.add_blob(bytes, &controller.state)
    }

    /// Drops the reference to a blob. It lives on, under the same id, while a property refers to it.
    pub fn destroy_blob(&self, id: BlobId) -> Result<(), Error> {
        self.lock()
            .store
            .blobs
            .remove(&id)
            .map(drop)
            .ok_or_else(|| Error::missing(id))
    }

    /// The bytes of a living blob.
    pub fn blob(&self, id: BlobId) -> Option<Vec<u8>> {
        let controller = self.lock();
        controller
            .store
            .blob(id, &controller.state)
            .map(|blob| blob.bytes.to_vec())
    }
}
