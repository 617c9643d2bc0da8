//! Where the guest has put its cursor planes.

use crate::{ConnectorId, Cursor, Engine, Rect};

/// A connector that a CRTC drives. Its monitor may have been unplugged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DrivenConnector {
    /// The connector.
    pub connector: ConnectorId,
    /// The width and height of the CRTC's picture.
    pub size: (u32, u32),
    /// Where the visible cursor plane lies in that picture. It may reach outside.
    pub cursor: Option<Rect>,
}

impl Engine {
    /// The connectors that are driven now. This composes nothing.
    pub fn driven_connectors(&self) -> Vec<DrivenConnector> {
        let scanout = &self.lock().scanout;
        let describe = |(&connector, &crtc)| {
            let shown = scanout.pipe(crtc).latched.shown.as_ref()?;
            let top = shown.hotspot.and(shown.scene.layers.last());
            Some(DrivenConnector {
                connector,
                size: (shown.scene.width, shown.scene.height),
                cursor: top.map(|layer| layer.destination),
            })
        };
        scanout.signals.iter().filter_map(describe).collect()
    }

    /// The visible cursor of a driven connector, in the coordinates of its picture. Unlike a
    /// [`Frame`](crate::Frame), this holds up no flip, so the guest may be redrawing the pixels.
    pub fn cursor(&self, connector: ConnectorId) -> Option<Cursor> {
        let shown = {
            let scanout = &self.lock().scanout;
            let pipe = scanout.pipe(*scanout.signals.get(&connector)?);
            pipe.latched.shown.clone()?
        };
        let layer = shown.scene.layers.last()?;
        Some(Cursor {
            connector,
            rect: layer.destination,
            hotspot: shown.hotspot?,
            pixels: self.shared().compositor.layer_image(layer),
        })
    }
}
