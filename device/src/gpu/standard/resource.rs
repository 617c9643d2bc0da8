//! Resources: 2D ones, which have a copy on the host, and blobs, which are read in place.

mod save;

use std::collections::HashMap;
use std::sync::Arc;

use kms_engine::{
    BufferPlane, Format, Framebuffer, HostMemory, MAX_CURSOR_SIDE, MAX_FRAMEBUFFER_SIDE, Memory,
    Rect,
};
use serde::{Deserialize, Serialize};
use virtio_bindings::virtio_gpu::VIRTIO_GPU_BLOB_MEM_GUEST;
use virtio_kms_spec::MemEntry;
use zerocopy::FromZeros;
use zerocopy::little_endian::U32;

use super::format::{ByteOrder, PIXEL_BYTES};
use super::refusal::{Code, Refusal};
use super::wire;
use crate::gpu::budget::{Budget, Charge};
use crate::gpu::limits::MAX_RESOURCES;
use crate::gpu::pages::{GuestPages, GuestRam};

/// A blob has no size in pixels, so a cursor in one has the size that the specification fixes.
const BLOB_CURSOR_SIDE: u32 = 64;

/// The guest's name for a resource.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct ResourceId(pub(super) u32);

impl ResourceId {
    pub(super) const NONE: Self = Self(0);

    fn refuse(self, code: Code, fault: &str) -> Refusal {
        code.because(format!("resource {} {fault}", self.0))
    }
}

impl From<U32> for ResourceId {
    fn from(id: U32) -> Self {
        Self(id.get())
    }
}

pub(super) struct Resource {
    id: ResourceId,
    contents: Contents,
    backing: Option<Arc<GuestPages>>,
}

enum Contents {
    Image(Image),
    Blob { size: u64 },
}

struct Image {
    bounds: Rect,
    /// The order in the backing. `pixels` is always normalised.
    order: ByteOrder,
    pixels: Arc<HostMemory>,
    _charge: Charge,
}

/// How a picture lies in a blob. Snapshots store it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct BlobLayout {
    format: u32,
    width: u32,
    height: u32,
    stride: u32,
    offset: u32,
}

impl BlobLayout {
    pub(super) fn of(set: &wire::SetScanoutBlob) -> Self {
        Self {
            format: set.format.get(),
            width: set.width.get(),
            height: set.height.get(),
            stride: set.strides[0].get(),
            offset: set.offsets[0].get(),
        }
    }
}

/// The part of a resource that a scanout shows.
pub(super) struct ScanoutSource {
    pub(super) resource: ResourceId,
    pub(super) layout: Option<BlobLayout>,
    pub(super) framebuffer: Framebuffer,
    pub(super) area: Rect,
}

/// A cursor's own copy of its pixels, with alpha.
pub(super) struct CursorImage {
    pub(super) pixels: Arc<HostMemory>,
    pub(super) framebuffer: Framebuffer,
}

impl CursorImage {
    pub(super) fn new(width: u32, height: u32, pixels: Vec<u8>) -> Result<Self, Refusal> {
        let pixels = HostMemory::new(pixels);
        Ok(Self {
            framebuffer: Framebuffer::packed(Format::Argb8888, width, height, pixels.clone())?,
            pixels,
        })
    }
}

/// Every resource of the guest.
pub(super) struct Resources {
    by_id: HashMap<ResourceId, Resource>,
    ram: GuestRam,
    budget: Budget,
}

impl Resources {
    pub(super) fn new(ram: GuestRam, budget: Budget) -> Self {
        Self {
            by_id: HashMap::new(),
            ram,
            budget,
        }
    }

    pub(super) fn get(&mut self, id: ResourceId) -> Result<&mut Resource, Refusal> {
        let unknown = || id.refuse(Code::InvalidResource, "does not exist");
        self.by_id.get_mut(&id).ok_or_else(unknown)
    }

    fn check_new(&self, id: ResourceId) -> Result<(), Refusal> {
        if id == ResourceId::NONE {
            Err(id.refuse(Code::InvalidResource, "is reserved"))
        } else if self.by_id.contains_key(&id) {
            Err(id.refuse(Code::InvalidResource, "exists already"))
        } else if self.by_id.len() >= MAX_RESOURCES {
            Err(Code::OutOfMemory.because(format!("the limit is {MAX_RESOURCES} resources")))
        } else {
            Ok(())
        }
    }

    pub(super) fn create_2d(&mut self, create: &wire::Create2d) -> Result<(), Refusal> {
        let id = create.resource.into();
        self.check_new(id)?;
        let order = ByteOrder::of(create.format.get())?;
        let (width, height) = (create.width.get(), create.height.get());
        let sides = 1..=MAX_FRAMEBUFFER_SIDE;
        if !sides.contains(&width) || !sides.contains(&height) {
            return Err(Code::InvalidParameter.because(format!(
                "size {width}x{height}: each side must be from 1 to {MAX_FRAMEBUFFER_SIDE}"
            )));
        }
        let size = width as usize * height as usize * PIXEL_BYTES;
        let charge = self.budget.charge(size as u64)?;
        let pixels = u8::new_vec_zeroed(size)
            .map_err(|_| Code::OutOfMemory.because("the host is out of memory"))?;
        let image = Image {
            bounds: Rect::sized(width, height),
            order,
            pixels: HostMemory::new(pixels),
            _charge: charge,
        };
        self.by_id
            .insert(id, Resource::new(id, Contents::Image(image)));
        Ok(())
    }

    pub(super) fn create_blob(
        &mut self,
        create: &wire::CreateBlob,
        entries: &[MemEntry],
    ) -> Result<(), Refusal> {
        let (id, size) = (create.resource.into(), create.size.get());
        self.check_new(id)?;
        if create.memory != VIRTIO_GPU_BLOB_MEM_GUEST {
            return Err(Code::InvalidParameter.because("a blob must be in guest memory"));
        }
        if size == 0 {
            return Err(Code::InvalidParameter.because("a blob must not be empty"));
        }
        let mut blob = Resource::new(id, Contents::Blob { size });
        // A driver may attach the pages later.
        if !entries.is_empty() {
            blob.attach(GuestPages::new(&self.ram, entries, &self.budget)?)?;
        }
        self.by_id.insert(id, blob);
        Ok(())
    }

    pub(super) fn attach(&mut self, id: ResourceId, entries: &[MemEntry]) -> Result<(), Refusal> {
        if self.get(id)?.backing.is_some() {
            return Err(id.refuse(Code::Unspecified, "has backing already"));
        }
        let pages = GuestPages::new(&self.ram, entries, &self.budget)?;
        self.get(id)?.attach(pages)
    }

    pub(super) fn remove(&mut self, id: ResourceId) {
        self.by_id.remove(&id);
    }

    pub(super) fn clear(&mut self) {
        self.by_id = HashMap::new();
    }
}

impl Resource {
    fn new(id: ResourceId, contents: Contents) -> Self {
        Self {
            id,
            contents,
            backing: None,
        }
    }

    pub(super) fn is_blob(&self) -> bool {
        matches!(self.contents, Contents::Blob { .. })
    }

    fn attach(&mut self, pages: Arc<GuestPages>) -> Result<(), Refusal> {
        if let Contents::Blob { size } = self.contents {
            self.check_backing_size(size, &pages)?;
        }
        self.backing = Some(pages);
        Ok(())
    }

    pub(super) fn detach(&mut self) -> Result<(), Refusal> {
        self.backing()?;
        self.backing = None;
        Ok(())
    }

    fn backing(&self) -> Result<&Arc<GuestPages>, Refusal> {
        let missing = || self.id.refuse(Code::Unspecified, "has no backing");
        self.backing.as_ref().ok_or_else(missing)
    }

    fn check_backing_size(&self, end: u64, pages: &GuestPages) -> Result<(), Refusal> {
        let size = pages.size() as u64;
        if end <= size {
            return Ok(());
        }
        let fault = format!("needs {end} bytes of backing and has {size}");
        Err(self.id.refuse(Code::InvalidParameter, &fault))
    }

    /// `area`, if it lies in the resource. A blob's own bounds are known only to its scanouts.
    pub(super) fn area(&self, area: &wire::Area) -> Result<Rect, Refusal> {
        match &self.contents {
            Contents::Image(image) => area.within(image.bounds),
            Contents::Blob { .. } => {
                area.within(Rect::sized(MAX_FRAMEBUFFER_SIDE, MAX_FRAMEBUFFER_SIDE))
            }
        }
    }

    /// Copies an area from the backing, where its first pixel is at `offset`, to the host's copy.
    pub(super) fn transfer(&self, area: &wire::Area, offset: u64) -> Result<(), Refusal> {
        let (area, pages) = (self.area(area)?, self.backing()?);
        // Linux transfers to its blobs too, where there is nothing to do.
        let (Contents::Image(image), false) = (&self.contents, area.is_empty()) else {
            return Ok(());
        };
        let stride = image.bounds.width as usize * PIXEL_BYTES;
        let row_bytes = area.width as usize * PIXEL_BYTES;
        let span = (area.height as usize - 1) * stride + row_bytes;
        self.check_backing_size(offset.saturating_add(span as u64), pages)?;

        let reader = pages.reader()?;
        let first = area.y as usize * stride + area.x as usize * PIXEL_BYTES;
        // Rows of the full width follow each other, and go in one copy.
        let (run, step) = if row_bytes == stride {
            (span, span)
        } else {
            (row_bytes, stride)
        };
        image.pixels.write(|pixels| {
            for start in (0..span).step_by(step) {
                let Some(into) = pixels.get_mut(first + start..first + start + run) else {
                    return;
                };
                reader.read(offset as usize + start, into);
                image.order.normalise(into);
            }
        });
        Ok(())
    }

    /// `area` of a 2D resource, or of the blob that `layout` describes.
    pub(super) fn picture(
        &self,
        layout: Option<BlobLayout>,
        area: &wire::Area,
    ) -> Result<ScanoutSource, Refusal> {
        let framebuffer = match layout {
            Some(layout) => self.blob_framebuffer(layout)?,
            None => self.framebuffer()?,
        };
        Ok(ScanoutSource {
            resource: self.id,
            layout,
            area: area.within(Rect::sized(framebuffer.width(), framebuffer.height()))?,
            framebuffer,
        })
    }

    /// A 2D resource as an opaque picture.
    fn framebuffer(&self) -> Result<Framebuffer, Refusal> {
        let Contents::Image(Image { bounds, pixels, .. }) = &self.contents else {
            return Err(self.id.refuse(Code::InvalidParameter, "is a blob"));
        };
        let memory = pixels.clone();
        Ok(Framebuffer::packed(
            Format::Xrgb8888,
            bounds.width,
            bounds.height,
            memory,
        )?)
    }

    /// A blob as the opaque picture that `layout` describes.
    fn blob_framebuffer(&self, layout: BlobLayout) -> Result<Framebuffer, Refusal> {
        if !self.is_blob() {
            return Err(self.id.refuse(Code::InvalidParameter, "is not a blob"));
        }
        let format = ByteOrder::of(layout.format)?.opaque();
        let plane = BufferPlane {
            memory: self.backing()?.clone(),
            offset: layout.offset,
            pitch: layout.stride,
        };
        Ok(Framebuffer::new(
            format,
            layout.width,
            layout.height,
            vec![plane],
        )?)
    }

    /// A copy with alpha, since a cursor keeps its shape whatever becomes of the resource.
    pub(super) fn cursor_image(&self) -> Result<CursorImage, Refusal> {
        let (width, height, pixels) = match &self.contents {
            Contents::Image(Image { bounds, pixels, .. }) => {
                if bounds.width.max(bounds.height) > MAX_CURSOR_SIDE {
                    let fault = format!("exceeds a cursor's {MAX_CURSOR_SIDE} pixels a side");
                    return Err(self.id.refuse(Code::InvalidParameter, &fault));
                }
                (bounds.width, bounds.height, pixels.read(<[u8]>::to_vec))
            }
            Contents::Blob { .. } => {
                let mut pixels = vec![0; BLOB_CURSOR_SIDE.pow(2) as usize * PIXEL_BYTES];
                let pages = self.backing()?;
                self.check_backing_size(pixels.len() as u64, pages)?;
                pages.reader()?.read(0, &mut pixels);
                (BLOB_CURSOR_SIDE, BLOB_CURSOR_SIDE, pixels)
            }
        };
        CursorImage::new(width, height, pixels)
    }
}

impl wire::Area {
    /// The same as a [`Rect`], if it lies within `bounds`, which start at the origin.
    pub(super) fn within(&self, bounds: Rect) -> Result<Rect, Refusal> {
        let [x, y, width, height] = [self.x, self.y, self.width, self.height].map(U32::get);
        let fits =
            |start: u32, length, side| start.checked_add(length).is_some_and(|end| end <= side);
        if fits(x, width, bounds.width) && fits(y, height, bounds.height) {
            return Ok(Rect::new(x as i32, y as i32, width, height));
        }
        Err(Code::InvalidParameter.because(format!(
            "{width}x{height} at {x},{y} is not within {}x{}",
            bounds.width, bounds.height
        )))
    }
}
