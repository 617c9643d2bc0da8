//! Views: how a sink pulls frames. The engine only collects damage for it, so a slow sink delays
//! nobody, and pixels are composed only when it asks.

mod direct;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use crate::commit::{Change, ScanoutGuard};
use crate::engine::Shared;
use crate::event::Notifications;
use crate::{
    Canvas, Compositor, ConnectorId, CrtcId, Engine, Layout, Rect, Region, Screen, ScreenState,
    Target, VblankStamp,
};

pub use direct::{Direct, NotDirect};

/// The longest side of a cursor, in pixels.
pub const MAX_CURSOR_SIDE: u32 = 512;

const BLACK: u32 = 0xff00_0000;

/// The engine's record of one view.
pub(crate) struct ViewState {
    pub target: Target,
    layout: Layout,
    damage: Region,
    cursor_damage: Region,
    waker: Arc<dyn Fn() + Send + Sync>,
    /// A [`LayoutSubscription`] collects no damage, and is woken at every change of the layout.
    layout_only: bool,
    /// Whether there is damage or a new layout since the last frame.
    dirty: bool,
    /// For each CRTC, the vblank of the scene that the sink has not pulled yet; `None` before the first frame.
    untaken: Option<BTreeMap<CrtcId, u64>>,
}

impl ViewState {
    pub(crate) fn lay_out(&mut self, layout: Layout, notifications: &mut Notifications) {
        if layout != self.layout {
            self.damage = Rect::sized(layout.width, layout.height).into();
            self.cursor_damage = self.damage.clone();
            self.layout = layout;
            self.wake(notifications);
        }
    }

    /// Records that `crtc` shows a new frame from vblank `sequence`. True if the sink never pulled
    /// the previous one. Changes within one refresh count as one frame.
    pub(crate) fn misses_a_frame(&mut self, crtc: CrtcId, sequence: u64) -> bool {
        let shows = |screen: &Screen| screen.state == ScreenState::Lit(crtc);
        let is_shown = self.layout.screens.iter().any(shows);
        let untaken = self.untaken.as_mut().filter(|_| is_shown);
        let earlier = untaken.and_then(|untaken| untaken.insert(crtc, sequence));
        earlier.is_some_and(|earlier| earlier != sequence)
    }

    pub(crate) fn damage(
        &mut self,
        crtc: CrtcId,
        change: &Change,
        notifications: &mut Notifications,
    ) {
        if self.layout_only {
            return;
        }
        let mut touched = false;
        for Screen { rect, .. } in self
            .layout
            .screens
            .iter()
            .filter(|screen| screen.state == ScreenState::Lit(crtc))
        {
            for (ours, theirs) in [
                (&mut self.damage, &change.damage),
                (&mut self.cursor_damage, &change.cursor_damage),
            ] {
                if !theirs.is_empty() {
                    ours.add_damage(&theirs.translated(rect.x, rect.y).clipped(*rect));
                    touched = true;
                }
            }
        }
        if touched {
            self.wake(notifications);
        }
    }

    fn wake(&mut self, notifications: &mut Notifications) {
        if !std::mem::replace(&mut self.dirty, !self.layout_only) {
            let waker = self.waker.clone();
            notifications.call(move || waker());
        }
    }
}

impl Engine {
    /// Starts collecting damage for `target`. The view starts dirty, with everything damaged.
    ///
    /// `waker` is called when it turns dirty again, so at most once for each
    /// [`frame`](View::frame). See [`subscribe`](Self::subscribe) for what it may do.
    pub fn view(&self, target: Target, waker: impl Fn() + Send + Sync + 'static) -> View {
        self.add_view(target, Arc::new(waker), false)
    }

    /// Calls `waker` whenever [`layout`](Self::layout) changes for `target`, and for no damage.
    ///
    /// See [`subscribe`](Self::subscribe) for what `waker` may do.
    #[must_use = "dropping the subscription ends it"]
    pub fn subscribe_to_layout(
        &self,
        target: Target,
        waker: impl Fn() + Send + Sync + 'static,
    ) -> LayoutSubscription {
        LayoutSubscription {
            _view: self.add_view(target, Arc::new(waker), true),
        }
    }

    fn add_view(
        &self,
        target: Target,
        waker: Arc<dyn Fn() + Send + Sync>,
        layout_only: bool,
    ) -> View {
        let controller = &mut *self.lock();
        let mut view = ViewState {
            target,
            layout: Layout::default(),
            damage: Region::new(),
            cursor_damage: Region::new(),
            waker,
            layout_only,
            dirty: true,
            untaken: None,
        };
        view.lay_out(controller.layout(target), &mut controller.notifications);
        view.dirty = !layout_only;
        let key = controller.serial();
        controller.views.insert(key, view);
        View {
            shared: self.shared().clone(),
            key,
        }
    }

    /// What `target` shows now, all of it damaged: for a screenshot.
    pub fn frame(&self, target: Target) -> Frame {
        self.view(target, || {}).frame()
    }
}

/// Keeps the waker of [`Engine::subscribe_to_layout`] subscribed.
pub struct LayoutSubscription {
    _view: View,
}

/// A sink's handle for pulling the frames of one target.
pub struct View {
    shared: Arc<Shared>,
    key: u64,
}

impl View {
    /// Whether anything changed since the last frame.
    #[expect(
        clippy::indexing_slicing,
        reason = "the state is removed only when the view is dropped"
    )]
    pub fn is_dirty(&self) -> bool {
        self.shared.lock().views[&self.key].dirty
    }

    /// What is on screen now, with the damage since the last call.
    #[expect(
        clippy::expect_used,
        reason = "the state is removed only when the view is dropped"
    )]
    pub fn frame(&mut self) -> Frame {
        let controller = &mut *self.shared.lock();
        let view = controller
            .views
            .get_mut(&self.key)
            .expect("a view keeps its watcher");
        controller.counters.frames += u64::from(std::mem::take(&mut view.dirty));
        view.untaken.get_or_insert_default().clear();
        let mut frame = Frame {
            shared: self.shared.clone(),
            compositor: None,
            layout: view.layout.clone(),
            damage: std::mem::take(&mut view.damage),
            cursor_damage: std::mem::take(&mut view.cursor_damage),
            time: controller.now,
            pacing: None,
            lit: Vec::new(),
        };
        for &screen in &view.layout.screens {
            let ScreenState::Lit(crtc) = screen.state else {
                continue;
            };
            let Some(pipe) = controller.scanout.pipes.get_mut(&crtc) else {
                continue;
            };
            let period = pipe
                .latched
                .settings
                .adjusted_mode
                .map(|mode| mode.period());
            if let Some(period) =
                period.filter(|&period| frame.period().is_none_or(|fastest| period < fastest))
            {
                frame.pacing = Some((pipe.vblank.latest(controller.now), period));
            }
            frame.lit.extend(pipe.guard().map(|guard| (screen, guard)));
        }
        frame
    }
}

impl Drop for View {
    fn drop(&mut self) {
        // The waker is dropped after the lock, since what it owns may call the engine.
        let _view = self.shared.lock().views.remove(&self.key);
    }
}

/// Whether a compose includes the cursor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CursorMode {
    /// As the monitor shows it.
    Drawn,
    /// Left out, for a sink that shows [`Frame::cursor`] itself.
    Hidden,
}

/// A cursor as an image of its own, for a sink that draws it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cursor {
    /// The monitor that it is on.
    pub connector: ConnectorId,
    /// Where its image lies in the view. It may reach outside.
    pub rect: Rect,
    /// The hotspot, in pixels of the image.
    pub hotspot: (i32, i32),
    /// Premultiplied ARGB8888, row by row.
    pub pixels: Vec<u32>,
}

/// One whole frame of a view. Compose it and drop it: while it lives, the buffers that it shows are
/// not released, so the clean-up of later flips waits.
pub struct Frame {
    shared: Arc<Shared>,
    compositor: Option<Compositor>,
    layout: Layout,
    damage: Region,
    cursor_damage: Region,
    time: Duration,
    pacing: Option<(VblankStamp, Duration)>,
    lit: Vec<(Screen, ScanoutGuard)>,
}

impl Frame {
    /// Its size and its screens. When they change, everything is damaged.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The whole of it.
    pub fn rect(&self) -> Rect {
        Rect::sized(self.layout.width, self.layout.height)
    }

    /// The pixels that may differ from the view's last frame, when composed in this way.
    pub fn damage(&self, cursor: CursorMode) -> Region {
        match cursor {
            CursorMode::Drawn => self.damage.union(&self.cursor_damage),
            CursorMode::Hidden => self.damage.clone(),
        }
    }

    /// Where the cursor was and is, if it may have moved or changed since the last frame.
    pub fn cursor_damage(&self) -> &Region {
        &self.cursor_damage
    }

    /// When it was taken, on the engine's clock.
    pub fn time(&self) -> Duration {
        self.time
    }

    /// The latest vblank of its fastest lit screen.
    pub fn vblank(&self) -> Option<VblankStamp> {
        self.pacing.map(|(vblank, _)| vblank)
    }

    /// The time between that screen's vblanks.
    pub fn period(&self) -> Option<Duration> {
        self.pacing.map(|(_, period)| period)
    }

    /// Composes the visible cursor alone. Of several, it is the first screen's.
    pub fn cursor(&self) -> Option<Cursor> {
        self.lit.iter().find_map(|(screen, guard)| {
            let hotspot = guard.shown.hotspot?;
            let layer = guard.shown.scene.layers.last()?;
            let rect = layer.destination.translated(screen.rect.x, screen.rect.y);
            Some(Cursor {
                connector: screen.connector,
                rect,
                hotspot,
                pixels: self.compositor().layer_image(layer),
            })
        })
    }

    /// Composes with this compositor instead of the engine's: for tests and benchmarks.
    pub fn with_compositor(mut self, compositor: Compositor) -> Self {
        self.compositor = Some(compositor);
        self
    }

    fn compositor(&self) -> &Compositor {
        self.compositor.as_ref().unwrap_or(&self.shared.compositor)
    }

    /// Paints `region` of the frame at the same place on the canvas. What no lit screen covers is
    /// black.
    pub fn compose(&self, region: &Region, canvas: &mut Canvas<'_>, cursor: CursorMode) {
        self.compose_from((0, 0), region, canvas, cursor);
    }

    /// Like [`compose`](Self::compose), for a canvas that holds only a part of the frame: its top
    /// left pixel is the frame's pixel `corner`. `region` is in the frame's coordinates.
    #[expect(
        clippy::indexing_slicing,
        reason = "the region is clipped to the canvas"
    )]
    pub fn compose_from(
        &self,
        corner: (u16, u16),
        region: &Region,
        canvas: &mut Canvas<'_>,
        cursor: CursorMode,
    ) {
        let start = Instant::now();
        let (x, y) = (i32::from(corner.0), i32::from(corner.1));
        let mut left =
            region
                .clipped(self.rect())
                .clipped(Rect::new(x, y, canvas.width, canvas.height));
        self.shared
            .composed_pixels
            .fetch_add(left.area(), Ordering::Relaxed);
        for (Screen { rect, .. }, ScanoutGuard { shown, .. }) in self.lit.iter().rev() {
            let part = left.clipped(*rect).translated(-rect.x, -rect.y);
            if part.is_empty() {
                continue;
            }
            let bare = (cursor == CursorMode::Hidden).then(|| shown.without_cursor());
            self.compositor().compose(
                bare.as_ref().unwrap_or(&shown.scene),
                &part,
                canvas,
                (rect.x - x, rect.y - y),
            );
            left = left.difference(&(*rect).into());
        }
        for rect in left.rects().map(|rect| rect.translated(-x, -y)) {
            for y in rect.y as usize..rect.bottom() as usize {
                canvas.pixels[y * canvas.stride + rect.x as usize..][..rect.width as usize]
                    .fill(BLACK);
            }
        }
        let nanos = start.elapsed().as_nanos() as u64;
        self.shared
            .compose_nanos
            .fetch_add(nanos, Ordering::Relaxed);
    }

    /// Composes all of it into new XRGB8888 pixels, row by row.
    pub fn to_pixels(&self, cursor: CursorMode) -> Vec<u32> {
        let Rect { width, height, .. } = self.rect();
        let mut pixels = vec![0; self.rect().area() as usize];
        if let Some(mut canvas) = Canvas::new(&mut pixels, width, height, width as usize) {
            self.compose(&self.rect().into(), &mut canvas, cursor);
        }
        pixels
    }
}

impl Drop for Frame {
    fn drop(&mut self) {
        if !self.lit.is_empty() {
            let mut controller = self.shared.lock();
            self.lit
                .drain(..)
                .for_each(|(_, guard)| controller.release(guard));
        }
    }
}
