//! What a CRTC has latched.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::damage;
use super::job::Flip;
use crate::crtc::CrtcState;
use crate::plane::Placement;
use crate::scene::Scene;
use crate::{PlaneId, Region};

/// One frame's worth of a CRTC's planes.
#[derive(Debug)]
pub(crate) struct ShownScene {
    pub scene: Scene,
    /// Present if the top layer is a cursor.
    pub hotspot: Option<(i32, i32)>,
}

impl ShownScene {
    pub(crate) fn without_cursor(&self) -> Scene {
        let mut scene = self.scene.clone();
        if self.hotspot.is_some() {
            scene.layers.pop();
        }
        scene
    }
}

/// What one flip changed on the screen.
#[derive(Debug, Default)]
pub(crate) struct Change {
    /// In the picture without its cursor.
    pub damage: Region,
    /// Where the cursor was and is, if it changed.
    pub cursor_damage: Region,
    /// Whether a plane stopped showing a framebuffer.
    pub retired_buffer: bool,
}

/// The registers of one CRTC and its planes.
#[derive(Debug, Default)]
pub(crate) struct Latched {
    pub settings: CrtcState,
    planes: BTreeMap<PlaneId, Placement>,
    /// `None` while the CRTC is off.
    pub shown: Option<Arc<ShownScene>>,
}

impl Latched {
    pub(super) fn apply(&mut self, flip: &mut Flip) -> Change {
        let mut change = Change {
            retired_buffer: flip.modeset,
            ..Change::default()
        };
        let mut repaint = flip.modeset;
        if let Some(settings) = flip.settings.take() {
            let color = |settings: &CrtcState| settings.color.as_ref().map(Arc::as_ptr);
            repaint |= settings.background != self.settings.background
                || color(&settings) != color(&self.settings);
            self.settings = settings;
        }
        for plane in flip.planes.drain(..) {
            let (old, new) = (self.planes.remove(&plane.plane), plane.placement);
            let damage = damage::of_change(old.as_ref(), new.as_ref(), plane.clips.as_deref());
            let is_cursor = old
                .iter()
                .chain(&new)
                .any(|placement| placement.hotspot.is_some());
            if is_cursor {
                change.cursor_damage.add_damage(&damage);
            }
            if old
                .iter()
                .chain(&new)
                .any(|placement| placement.hotspot.is_none())
            {
                change.damage.add_damage(&damage);
            }
            let buffer = |placement: &Option<Placement>| {
                placement
                    .as_ref()
                    .map(|p| Arc::as_ptr(&p.layer.framebuffer))
            };
            change.retired_buffer |= old.is_some() && buffer(&old) != buffer(&new);
            if is_cursor && self.planes.values().any(|other| other.hotspot.is_some()) {
                // Only the top cursor is drawn apart, so this may move another into or out of the picture.
                repaint = true;
            }
            self.planes
                .extend(new.map(|placement| (plane.plane, placement)));
        }

        self.shown = self.build_scene().map(Arc::new);
        let screen = self.settings.screen().unwrap_or_default();
        change.damage = if repaint {
            screen.into()
        } else {
            change.damage.clipped(screen)
        };
        change.cursor_damage = change.cursor_damage.clipped(screen);
        change
    }

    fn build_scene(&self) -> Option<ShownScene> {
        let screen = self.settings.screen().filter(|_| self.settings.active)?;
        let mut visible: Vec<_> = self
            .planes
            .values()
            .filter(|plane| plane.visible_part(screen).is_some())
            .collect();
        // The sort is stable, so a tie goes by id.
        visible.sort_by_key(|plane| plane.zpos);
        let scene = Scene {
            width: screen.width,
            height: screen.height,
            background: self.settings.background,
            layers: visible.iter().map(|plane| plane.layer.clone()).collect(),
            color: self.settings.color.clone(),
        };
        Some(ShownScene {
            scene,
            hotspot: visible.last().and_then(|top| top.hotspot),
        })
    }
}
