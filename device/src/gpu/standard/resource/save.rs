//! Resources to and from a snapshot.

use std::io;

use kms_engine::Memory;
use virtio_bindings::virtio_gpu::VIRTIO_GPU_BLOB_MEM_GUEST;
use zerocopy::{FromZeros, IntoBytes};

use super::{Contents, Resource, ResourceId, Resources};
use crate::gpu::pages::GuestPages;
use crate::gpu::standard::saved::{SavedContents, SavedResource};
use crate::gpu::standard::wire;
use crate::snapshot::{Reader, SnapshotError, Writer};

impl Resources {
    pub(in crate::gpu::standard) fn save(
        &self,
        writer: &mut Writer,
    ) -> io::Result<Vec<SavedResource>> {
        let mut all: Vec<_> = self.by_id.values().collect();
        all.sort_by_key(|resource| resource.id.0);
        all.iter().map(|resource| resource.save(writer)).collect()
    }

    pub(in crate::gpu::standard) fn restore(
        &mut self,
        saved: &SavedResource,
        reader: &Reader<'_>,
    ) -> Result<(), SnapshotError> {
        let (id, resource) = (ResourceId(saved.id), saved.id.into());
        match saved.contents {
            SavedContents::Image {
                format,
                width,
                height,
                pixels,
            } => {
                let [format, width, height] = [format, width, height].map(Into::into);
                self.create_2d(&wire::Create2d {
                    resource,
                    format,
                    width,
                    height,
                })?;
                self.get(id)?.fill(reader.bytes(pixels)?)?;
            }
            SavedContents::Blob { size } => {
                let create = wire::CreateBlob {
                    resource,
                    memory: VIRTIO_GPU_BLOB_MEM_GUEST.into(),
                    size: size.into(),
                    ..wire::CreateBlob::new_zeroed()
                };
                self.create_blob(&create, &[])?;
            }
        }
        if let Some(backing) = saved.backing {
            let pages = GuestPages::unchecked(&self.ram, reader.records(backing)?, &self.budget);
            self.get(id)?.attach(pages.map_err(SnapshotError::unfit)?)?;
        }
        Ok(())
    }
}

impl Resource {
    fn save(&self, writer: &mut Writer) -> io::Result<SavedResource> {
        let contents = match &self.contents {
            Contents::Image(image) => SavedContents::Image {
                format: image.order.format(),
                width: image.bounds.width,
                height: image.bounds.height,
                pixels: image.pixels.read(|pixels| writer.attach(pixels))?,
            },
            &Contents::Blob { size } => SavedContents::Blob { size },
        };
        let backing = self.backing.as_ref();
        let backing = backing.map(|pages| writer.attach(pages.entries().as_bytes()));
        Ok(SavedResource {
            id: self.id.0,
            contents,
            backing: backing.transpose()?,
        })
    }

    fn fill(&self, saved: &[u8]) -> Result<(), SnapshotError> {
        match &self.contents {
            Contents::Image(image) if image.pixels.size() == saved.len() => {
                image.pixels.write(|pixels| pixels.copy_from_slice(saved));
                Ok(())
            }
            _ => Err(SnapshotError::damaged(
                "a resource's pixels are not of its size",
            )),
        }
    }
}
