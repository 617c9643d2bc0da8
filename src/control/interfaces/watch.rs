//! `io.vhostkms.Watch`: waiting for a condition, and following events and frames.

use std::time::Instant;

use kms_engine::{CursorMode, Rect};
use serde::{Deserialize, Serialize};

use super::{Entry, Interface};
use crate::control::Daemon;
use crate::control::connector;
use crate::control::failure::{Failure, Result};
use crate::control::journal::Event;
use crate::control::values::Seconds;
use crate::control::watch::{Condition, Mirror};
use crate::control::{Base64, Call, Method};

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

    pub(crate) fn mirror(&self, daemon: &Daemon, max_fps: Option<u32>) -> Result<Mirror> {
        let target = connector::target(&daemon.engine, self.connector.as_deref())?;
        let cursor = if self.cursor == Some(false) {
            CursorMode::Hidden
        } else {
            CursorMode::Drawn
        };
        if self.rect().is_some_and(|region| region.is_empty()) {
            return Err(Failure::wrong_usage("the region is empty"));
        }
        Mirror::new(
            &daemon.engine,
            target,
            self.rect(),
            cursor,
            max_fps.unwrap_or(DEFAULT_MAX_FPS),
        )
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
    pub(crate) events: Vec<Event>,
}

impl Method for WatchEvents {
    const NAME: &str = "io.vhostkms.Watch.WatchEvents";
    type Reply = Events;

    fn serve(self, daemon: &Daemon, call: &mut Call<'_, Events>) -> Result<Events> {
        let journal = &daemon.journal;
        let mut next = self.since.unwrap_or_else(|| journal.end());
        let mut events = journal.since(next);
        while call.wants_more() {
            next = events.last().map_or(next, |last| last.sequence + 1);
            call.reply(&Events { events })?;
            let news = || Some(journal.since(next)).filter(|news| !news.is_empty());
            events = journal.wait_for(call, None, news)?.unwrap_or_default();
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
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct FrameUpdate {
    pub(crate) time: Seconds,
    pub(crate) width: u32,
    pub(crate) height: u32,
    pub(crate) lit: bool,
    pub(crate) patches: Vec<Patch>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Patch {
    pub(crate) x: i32,
    pub(crate) y: i32,
    pub(crate) width: u32,
    pub(crate) height: u32,
    pub(crate) pixels: Base64,
}

impl FrameUpdate {
    fn new(mirror: &Mirror, time: Seconds, changed: &[Rect]) -> Self {
        let picture = mirror.picture();
        let patch = |&rect: &Rect| Patch {
            x: rect.x,
            y: rect.y,
            width: rect.width,
            height: rect.height,
            pixels: Base64(picture.bytes_of(rect)),
        };
        Self {
            time,
            width: picture.rect().width,
            height: picture.rect().height,
            lit: mirror.is_lit(),
            patches: changed.iter().map(patch).collect(),
        }
    }
}

impl Method for WatchFrames {
    const NAME: &str = "io.vhostkms.Watch.WatchFrames";
    type Reply = FrameUpdate;

    fn serve(self, daemon: &Daemon, call: &mut Call<'_, FrameUpdate>) -> Result<FrameUpdate> {
        let mut mirror = self
            .subject
            .unwrap_or_default()
            .mirror(daemon, self.max_fps)?;
        let start = mirror.taken();
        let first = FrameUpdate::new(&mirror, Seconds::ZERO, mirror.watched().as_slice());
        if !call.wants_more() {
            return Ok(first);
        }
        call.reply(&first)?;
        drop(first);

        let deadline = self.duration.and_then(|duration| duration.after(start));
        // A slow reader gets the last change late, but it happened within the duration.
        let since_start =
            |time: Instant| Seconds::from(deadline.map_or(time, |end| time.min(end)) - start);
        while let Some(changed) = mirror.next_change(call, deadline)? {
            call.reply(&FrameUpdate::new(
                &mirror,
                since_start(mirror.taken()),
                &changed,
            ))?;
        }
        Ok(FrameUpdate::new(
            &mirror,
            self.duration.unwrap_or(Seconds::ZERO),
            &[],
        ))
    }
}
