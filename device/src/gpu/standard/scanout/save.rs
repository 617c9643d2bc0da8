//! Scanouts and cursors to and from a snapshot.

use std::io;

use kms_engine::{MAX_CURSOR_SIDE, Mode, Request};

use super::{ActiveScanout, Cursor, Scanout, ScanoutIndex, Scanouts, clamp_position};
use crate::gpu::saved::monitors::Routes;
use crate::gpu::standard::format::PIXEL_BYTES;
use crate::gpu::standard::resource::{CursorImage, ResourceId, Resources};
use crate::gpu::standard::saved::{SavedCursor, SavedScanout, SavedSource};
use crate::gpu::standard::wire;
use crate::snapshot::{Reader, SnapshotError, Writer};

impl Scanouts {
    pub(in crate::gpu::standard) fn save(
        &self,
        writer: &mut Writer,
    ) -> io::Result<Vec<SavedScanout>> {
        let save = |scanout: &Scanout| {
            let (lit, cursor) = (scanout.lit.as_ref(), scanout.cursor.as_ref());
            Ok(SavedScanout {
                picture: lit.map(|lit| lit.save(writer)).transpose()?,
                cursor: cursor.map(|cursor| cursor.save(writer)).transpose()?,
                cursor_position: scanout.position,
            })
        };
        self.all.iter().map(save).collect()
    }

    /// Pictures come before cursors, which must not take what a picture needs.
    pub(in crate::gpu::standard) fn restore(
        &mut self,
        saved: &[SavedScanout],
        resources: &mut Resources,
        routes: &Routes,
        reader: &Reader<'_>,
    ) -> Result<(), SnapshotError> {
        for (number, saved) in (0..).zip(saved) {
            let index = self.index(number)?;
            if let Some(picture) = &saved.picture {
                self.restore_source(index, picture, resources, routes, reader)?;
            }
        }
        for (number, saved) in (0..).zip(saved) {
            let index = self.index(number)?;
            self.get_mut(index).position = clamp_position(saved.cursor_position);
            if let Some(cursor) = &saved.cursor {
                let image = cursor_image(cursor, reader)?;
                self.get_mut(index).cursor =
                    Some(Cursor::new(&self.engine, image, cursor.hotspot)?);
                self.restore_cursor(index);
            }
        }
        Ok(())
    }

    fn restore_source(
        &mut self,
        index: ScanoutIndex,
        saved: &SavedSource,
        resources: &mut Resources,
        routes: &Routes,
        reader: &Reader<'_>,
    ) -> Result<(), SnapshotError> {
        let [x, y, width, height] = saved.area.map(Into::into);
        let resource = resources.get(ResourceId(saved.resource))?;
        let picture = resource.picture(
            saved.blob,
            &wire::Area {
                x,
                y,
                width,
                height,
            },
        )?;
        let mode = Mode::from_blob(reader.bytes(saved.mode)?);
        let mut lit = self.all.iter().filter_map(|scanout| scanout.lit.as_ref());
        let is_free = lit.all(|lit| lit.pipe.crtc.0 != saved.crtc);
        let mut pipes = self.get(index).pipes.iter().copied();
        let pipe = pipes.find(|pipe| is_free && pipe.crtc.0 == saved.crtc);
        let Some((pipe, mode)) = pipe.zip(mode) else {
            return Err(SnapshotError::damaged("a scanout lacks a CRTC or a mode"));
        };
        let mut request = Request::new();
        routes.prefer_in(&mut request);
        Ok(self.light(index, pipe, mode, picture, request)?)
    }
}

impl ActiveScanout {
    fn save(&self, writer: &mut Writer) -> io::Result<SavedSource> {
        let area = self.area;
        Ok(SavedSource {
            resource: self.resource.0,
            blob: self.layout,
            area: [area.x as u32, area.y as u32, area.width, area.height],
            crtc: self.pipe.crtc.0,
            mode: writer.attach(&self.mode.to_blob())?,
        })
    }
}

impl Cursor {
    fn save(&self, writer: &mut Writer) -> io::Result<SavedCursor> {
        Ok(SavedCursor {
            width: self.image.size.width,
            height: self.image.size.height,
            pixels: self.pixels.read(|pixels| writer.attach(pixels))?,
            hotspot: self.hotspot,
        })
    }
}

fn cursor_image(saved: &SavedCursor, reader: &Reader<'_>) -> Result<CursorImage, SnapshotError> {
    let (width, height, pixels) = (saved.width, saved.height, reader.bytes(saved.pixels)?);
    if width.max(height) > MAX_CURSOR_SIDE
        || pixels.len() != (width * height) as usize * PIXEL_BYTES
    {
        return Err(SnapshotError::damaged("a cursor has the wrong size"));
    }
    Ok(CursorImage::new(width, height, pixels.to_vec())?)
}
