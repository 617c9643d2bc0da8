//! `io.vhostkms.Watch`: waiting for a condition, and following events and frames.

use kms_engine::Rect;
use serde::{Deserialize, Serialize};
use vhost_kms_console::pictures::{Area, WatchOptions};

use super::display::cursor_mode;
use super::{Entry, Interface};
use crate::control::Daemon;
use crate::control::connector;
use crate::control::events::{self, EventRecord};
use crate::control::failure::{Failure, Result};
use crate::control::values::Seconds;
use crate::control::watch::{Condition, FrameWatch, NewFrame, Patch};
use crate::control::{Call, Method};

pub(super) const INTERFACE: Interface = Interface {
    name: "io.vhostkms.Watch",
    description: include_str!("io.vhostkms.Watch.varlink"),
    methods: &[
        Entry::of::<Wait>(),
        Entry::of::<WatchEvents>(),
        Entry::of::<WatchFrames>(),
    ],
};

const DEFAULT_MAX_FPS: u32 = 60;
/// The most pixels in one reply of a `WatchFrames` with `split`.
const MAX_SPLIT_REPLY_PIXELS: usize = 1 << 20;

/// What is looked at.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Subject {
    pub(crate) connector: Option<String>,
    pub(crate) region: Option<[u32; 4]>,
    pub(crate) cursor: Option<bool>,
}

impl Subject {
    pub(crate) fn rect(&self) -> Option<Rect> {
        let corner = |at: u32| at.min(i32::MAX as u32 / 2) as i32;
        let side = |pixels: u32| corner(pixels) as u32;
        let rect = |[x, y, w, h]: [u32; 4]| Rect::new(corner(x), corner(y), side(w), side(h));
        self.region.map(rect)
    }

    pub(crate) fn watch(
        &self,
        daemon: &Daemon,
        max_fps: Option<u32>,
    ) -> Result<(FrameWatch, NewFrame)> {
        let target = connector::target(daemon.engine(), self.connector.as_deref())?;
        if self.rect().is_some_and(|region| region.is_empty()) {
            return Err(Failure::wrong_usage("the region is empty"));
        }
        let mut options = WatchOptions::new(target, cursor_mode(self.cursor));
        options.region = self.rect().map(Area::from);
        FrameWatch::start(&daemon.console, options, max_fps.unwrap_or(DEFAULT_MAX_FPS))
    }
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Wait {
    pub(crate) subject: Option<Subject>,
    pub(crate) condition: Condition,
    pub(crate) timeout: Seconds,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Met {}

impl Method for Wait {
    const NAME: &str = "io.vhostkms.Watch.Wait";
    type Reply = Met;

    fn serve(self, daemon: &Daemon, call: &mut Call<'_, Met>) -> Result<Met> {
        let subject = self.subject.unwrap_or_default();
        self.condition
            .wait(daemon, call, &subject, self.timeout)
            .map(|()| Met {})
    }
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct WatchEvents {
    pub(crate) since: Option<u64>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Events {
    pub(crate) events: Vec<EventRecord>,
}

impl Method for WatchEvents {
    const NAME: &str = "io.vhostkms.Watch.WatchEvents";
    type Reply = Events;

    fn serve(self, daemon: &Daemon, call: &mut Call<'_, Events>) -> Result<Events> {
        let log = daemon.console.events();
        let since = |sequence| Vec::from_iter(log.since(sequence).into_iter().map(Into::into));
        let mut next = self.since.unwrap_or_else(|| log.end());
        let mut events: Vec<EventRecord> = since(next);
        while call.wants_more() {
            next = events.last().map_or(next, |last| last.sequence + 1);
            call.reply(&Events { events })?;
            let newer = || Some(since(next)).filter(|newer| !newer.is_empty());
            events = events::wait_for(log, call, None, newer)?.unwrap_or_default();
        }
        Ok(Events { events })
    }
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct WatchFrames {
    pub(crate) subject: Option<Subject>,
    pub(crate) max_fps: Option<u32>,
    pub(crate) duration: Option<Seconds>,
    pub(crate) split: Option<bool>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct FrameUpdate {
    pub(crate) time: Seconds,
    pub(crate) width: u32,
    pub(crate) height: u32,
    pub(crate) lit: bool,
    pub(crate) patches: Vec<Patch>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) partial: bool,
}

impl FrameUpdate {
    fn new(watch: &FrameWatch, time: Seconds, patches: Vec<Patch>) -> Self {
        Self {
            time,
            width: watch.frame().width,
            height: watch.frame().height,
            lit: watch.is_lit(),
            patches,
            partial: false,
        }
    }
}

impl WatchFrames {
    /// Sends the partial replies of a frame, if it needs any, and returns its last reply.
    fn send_frame(
        &self,
        call: &mut Call<'_, FrameUpdate>,
        watch: &FrameWatch,
        NewFrame { image, changed }: NewFrame,
        time: Seconds,
    ) -> Result<FrameUpdate> {
        let is_split = self.split == Some(true);
        let areas = changed.unwrap_or_else(|| match is_split {
            true => image.covered().collect(),
            false => watch.watched().into_iter().collect(),
        });
        let max_pixels = match is_split && call.wants_more() {
            true => MAX_SPLIT_REPLY_PIXELS,
            false => usize::MAX / 2,
        };
        let bands = |area: Area| area.tiles(area.width().max(1), max_pixels / area.width().max(1));
        let (mut patches, mut pixels) = (Vec::new(), 0);
        for band in areas.into_iter().flat_map(bands) {
            if pixels + band.pixels() > max_pixels {
                call.reply(&FrameUpdate {
                    partial: true,
                    ..FrameUpdate::new(watch, time, std::mem::take(&mut patches))
                })?;
                pixels = 0;
            }
            pixels += band.pixels();
            patches.push(Patch::of(&image, band));
        }
        Ok(FrameUpdate::new(watch, time, patches))
    }
}

impl Method for WatchFrames {
    const NAME: &str = "io.vhostkms.Watch.WatchFrames";
    type Reply = FrameUpdate;

    fn serve(self, daemon: &Daemon, call: &mut Call<'_, FrameUpdate>) -> Result<FrameUpdate> {
        let subject = self.subject.clone().unwrap_or_default();
        let (mut watch, first) = subject.watch(daemon, self.max_fps)?;
        let start = watch.taken();
        let first = self.send_frame(call, &watch, first, Seconds::ZERO)?;
        if !call.wants_more() {
            return Ok(first);
        }
        call.reply(&first)?;
        drop(first);

        let deadline = self.duration.and_then(|duration| duration.after(start));
        while let Some(frame) = watch.next_change(call, deadline)? {
            // A slow reader gets the last change late, but it happened within the duration.
            let time = deadline.map_or(watch.taken(), |end| end.min(watch.taken())) - start;
            let last = self.send_frame(call, &watch, frame, time.into())?;
            call.reply(&last)?;
        }
        let end = self.duration.unwrap_or(Seconds::ZERO);
        Ok(FrameUpdate::new(&watch, end, Vec::new()))
    }
}
