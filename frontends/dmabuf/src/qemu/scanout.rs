//! One monitor in one of QEMU's consoles.

use std::sync::Arc;

use kms_engine::{
    Canvas, ConnectorId, Cursor, CursorMode, Engine, Rect, Region, ScreenState, Target, View,
};

use super::wire::{self, CURSOR_SIDE, CursorPixels};
use crate::link::Link;
use crate::worker::Waker;

/// QEMU's main loop waits for the whole of a message once it has begun, so none has more pixels
/// than a socket's buffer holds.
const PIXELS_AN_UPDATE: u32 = 32 << 10;
const NO_CURSOR: CursorPixels = [0; _];

/// A cursor in the only form that QEMU takes.
#[derive(PartialEq)]
struct Sprite {
    hotspot: (u32, u32),
    pixels: Box<CursorPixels>,
}

impl Sprite {
    fn of(cursor: &Cursor) -> Option<Self> {
        let within = |coordinate: i32| {
            u32::try_from(coordinate)
                .ok()
                .filter(|&it| it < CURSOR_SIDE)
        };
        let hotspot = within(cursor.hotspot.0).zip(within(cursor.hotspot.1))?;
        if cursor.rect.width.max(cursor.rect.height) > CURSOR_SIDE {
            return None;
        }
        let mut pixels = Box::new(NO_CURSOR);
        for (to, from) in pixels
            .chunks_mut(CURSOR_SIDE as usize)
            .zip(cursor.pixels.chunks(cursor.rect.width as usize))
        {
            to.iter_mut().zip(from).for_each(|(to, from)| *to = *from);
        }
        Some(Self { hotspot, pixels })
    }
}

pub(super) struct Scanout {
    index: u32,
    view: View,
    /// The size that QEMU knows, which is empty while the scanout is off.
    rect: Option<Rect>,
    picture: Vec<u32>,
    /// `Drawn` while the cursor is one that QEMU cannot show.
    cursor_mode: CursorMode,
    sprite: Option<Sprite>,
}

impl Scanout {
    pub(super) fn new(
        engine: &Engine,
        connector: ConnectorId,
        index: u32,
        waker: &Arc<Waker>,
    ) -> Self {
        let view = engine.view(Target::Connector(connector), waker.callback());
        Self {
            index,
            view,
            rect: None,
            picture: Vec::new(),
            cursor_mode: CursorMode::Hidden,
            sprite: None,
        }
    }

    pub(super) fn is_dirty(&self) -> bool {
        self.view.is_dirty()
    }

    /// Queues what has changed. The frame is given back before QEMU reads any of it.
    pub(super) fn update(&mut self, link: &mut Link) {
        if !self.is_dirty() {
            return;
        }
        let frame = self.view.frame();
        let mut damage = frame.damage(self.cursor_mode);
        if !frame.cursor_damage().is_empty() && self.update_cursor(frame.cursor(), link) {
            damage = frame.rect().into();
        }
        let is_lit = frame
            .layout()
            .screens
            .iter()
            .any(|screen| matches!(screen.state, ScreenState::Lit(_)));
        let rect = if is_lit {
            frame.rect()
        } else {
            Rect::default()
        };
        if self.rect.replace(rect) != Some(rect) {
            link.queue(wire::scanout(self.index, rect));
            self.picture = vec![0; rect.area() as usize];
            damage = rect.into();
        }
        // QEMU crashes on an update of a scanout that is off.
        if is_lit
            && let Some(mut canvas) = Canvas::new(
                &mut self.picture,
                rect.width,
                rect.height,
                rect.width as usize,
            )
        {
            frame.compose(&damage, &mut canvas, self.cursor_mode);
            drop(frame);
            for band in bands(&damage) {
                link.queue(wire::update(
                    self.index,
                    band,
                    &self.picture,
                    rect.width as usize,
                ));
            }
        }
    }

    /// Returns whether the cursor has moved into or out of the picture.
    fn update_cursor(&mut self, cursor: Option<Cursor>, link: &mut Link) -> bool {
        let sprite = cursor.as_ref().and_then(Sprite::of);
        let position = cursor
            .as_ref()
            .map_or((0, 0), |cursor| (cursor.rect.x, cursor.rect.y));
        match &sprite {
            Some(_) if sprite == self.sprite => {
                link.queue(wire::cursor_position(self.index, position, true))
            }
            Some(Sprite { hotspot, pixels }) => {
                link.queue(wire::cursor_image(self.index, position, *hotspot, pixels))
            }
            None if self.sprite.is_some() => {
                // QEMU's GTK window goes on showing a hidden cursor's image.
                link.queue(wire::cursor_image(self.index, position, (0, 0), &NO_CURSOR));
                link.queue(wire::cursor_position(self.index, position, false));
            }
            None => {}
        }
        let mode = match (&cursor, &sprite) {
            (None, _) => self.cursor_mode,
            (Some(_), None) => CursorMode::Drawn,
            (Some(_), Some(_)) => CursorMode::Hidden,
        };
        self.sprite = sprite;
        std::mem::replace(&mut self.cursor_mode, mode) != mode
    }
}

fn bands(damage: &Region) -> impl Iterator<Item = Rect> {
    damage.rects().flat_map(|rect| {
        let rows = (PIXELS_AN_UPDATE / rect.width).max(1);
        let band = move |top: u32| {
            Rect::new(
                rect.x,
                rect.y + top as i32,
                rect.width,
                rows.min(rect.height - top),
            )
        };
        (0..rect.height).step_by(rows as usize).map(band)
    })
}
