//! The status for a person: each monitor's pipeline, from the connector back to the planes.

use std::fmt::{self, Display, Formatter};

use crate::control::status::*;

/// Properties that the tree shows by its shape or in its labels.
const SHOWN_OTHERWISE: [&str; 6] = ["CRTC_", "SRC_", "FB_ID", "MODE_ID", "ACTIVE", "link-status"];

/// A line, and the lines that hang under it.
struct Node {
    label: String,
    children: Vec<Node>,
}

impl Node {
    fn new(label: String, children: impl IntoIterator<Item = Node>) -> Self {
        Self {
            label,
            children: children.into_iter().collect(),
        }
    }

    fn leaf(label: String) -> Self {
        Self::new(label, [])
    }

    fn write(&self, f: &mut Formatter<'_>, indent: &str) -> fmt::Result {
        // Parts of a label come from EDIDs and guests, and must not drive the terminal.
        writeln!(f, "{}", self.label.replace(char::is_control, "\u{fffd}"))?;
        for (index, child) in self.children.iter().enumerate() {
            let is_last = index + 1 == self.children.len();
            let (branch, trunk) = if is_last {
                ("└─ ", "   ")
            } else {
                ("├─ ", "│  ")
            };
            write!(f, "{indent}{branch}")?;
            child.write(f, &format!("{indent}{trunk}"))?;
        }
        Ok(())
    }
}

/// Joins the parts that are there with commas.
fn list(parts: impl IntoIterator<Item = Option<String>>) -> String {
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

fn when(condition: bool, text: &str) -> Option<String> {
    condition.then(|| text.into())
}

impl Display for Status {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let writing = self
            .writeback_connectors
            .iter()
            .filter(|connector| connector.crtc.is_some());
        let pipelines = self
            .connectors
            .iter()
            .chain(writing)
            .map(|it| self.connector_node(it));
        [self.guest_node()]
            .into_iter()
            .chain(pipelines)
            .chain(self.input_node())
            .chain([self.usage_node()])
            .chain(self.sinks.iter().map(sink_node))
            .chain([sandbox_node(&self.sandbox)])
            .chain(self.helper.as_ref().and_then(helper_node))
            .chain(log_node(self.counters.dropped_log_lines))
            .chain([self.counters_node()])
            .chain(self.last_rejection.as_ref().map(rejection_node))
            .try_for_each(|node| node.write(f, ""))
    }
}

impl Status {
    fn input_node(&self) -> Option<Node> {
        let pointer = match self
            .pointer
            .as_ref()
            .filter(|_| self.guest.connected)?
            .mapping
            .as_str()
        {
            "cursor" => "the pointer follows the guest's layout, as its cursor plane shows it",
            "agent" => "the guest's agent places the pointer",
            _ => "the pointer assumes that the guest's layout is the host's",
        };
        let clipboard = match self.clipboard.as_ref()?.state.as_str() {
            "ready" => "is shared",
            "no-agent" => "needs spice-vdagent in the guest",
            _ => "is off",
        };
        Some(Node::leaf(format!(
            "input: {pointer}; the clipboard {clipboard}"
        )))
    }

    fn guest_node(&self) -> Node {
        let Guest {
            connected,
            running,
            state,
            driver,
            firmware,
            hotplug,
            max_outputs,
            memory,
            last_error,
        } = &self.guest;
        let state = match driver {
            _ if *max_outputs == 0 => "none, in this demo".into(),
            _ if !connected => format!("no VMM yet; QEMU's device needs max_outputs={max_outputs}"),
            _ if state.as_deref() == Some("asleep") => "asleep; a key or a click wakes it".into(),
            None => list([
                Some("connected, no driver yet".into()),
                when(firmware.is_some(), "showing the firmware's screen"),
            ]),
            Some(driver) => list([
                Some(format!("connected, driver {driver}")),
                when(!running, "paused"),
                Some(
                    hotplug
                        .as_ref()
                        .map_or("no hotplug (see --qmp)".into(), |route| {
                            format!("hotplug by {route}")
                        }),
                ),
                Some(format!("memory {} MiB", memory.describe(1 << 20))),
            ]),
        };
        let error = last_error
            .iter()
            .map(|error| Node::leaf(format!("last error: {error}")));
        Node::new(format!("guest: {state}"), error)
    }

    fn connector_node(&self, connector: &Connector) -> Node {
        let monitor = connector.monitor.as_ref();
        let state = list([
            when(connector.connected, "connected").or(when(true, "disconnected")),
            connector.hub.as_ref().map(|hub| format!("on hub {hub}")),
            monitor
                .map(|monitor| format!("{:?}", monitor.name.as_ref().unwrap_or(&monitor.vendor))),
            connector
                .preferred
                .map(|mode| format!("prefers {mode}, at {},{}", connector.x, connector.y)),
            when(connector.connected && connector.active.is_none(), "off"),
            when(connector.link_bad, "link bad"),
            when(!connector.edid_readable, "EDID unreadable"),
        ]);
        let encoder = self
            .encoders
            .iter()
            .find(|encoder| Some(encoder.id) == connector.encoder);
        Node::new(
            format!("{}: {state}{}", connector.name, connector.properties),
            connector
                .infoframe
                .iter()
                .map(infoframe_node)
                .chain(encoder.map(|it| self.encoder_node(it))),
        )
    }

    fn encoder_node(&self, encoder: &Encoder) -> Node {
        let bridges = encoder
            .bridges
            .iter()
            .map(|name| Some(format!("bridge {name}")));
        let panel = encoder.panel.map(|mode| format!("panel {mode}"));
        let stages = list(
            [Some(encoder.kind.clone())]
                .into_iter()
                .chain(bridges)
                .chain([panel]),
        );
        let crtc = self.crtcs.iter().find(|crtc| Some(crtc.id) == encoder.crtc);
        Node::new(
            format!("encoder {}: {stages}", encoder.id),
            crtc.map(|crtc| self.crtc_node(crtc)),
        )
    }

    fn crtc_node(&self, crtc: &Crtc) -> Node {
        let adjusted = crtc
            .adjusted_mode
            .filter(|&adjusted| Some(adjusted) != crtc.mode);
        let state = list([
            crtc.mode.map(|mode| mode.to_string()),
            adjusted.map(|mode| format!("sent as {mode}")),
            when(!crtc.active, "inactive"),
            when(crtc.variable_refresh, "variable refresh"),
            Some(format!("vblank {}", crtc.vblank)),
            (crtc.pending_commits > 0).then(|| format!("{} pending", crtc.pending_commits)),
        ]);
        let mut planes: Vec<_> = self
            .planes
            .iter()
            .filter(|plane| plane.crtc == Some(crtc.id))
            .collect();
        planes.sort_by_key(|plane| {
            plane
                .properties
                .properties
                .get("zpos")
                .and_then(|z| z.parse::<u64>().ok())
        });
        Node::new(
            format!("CRTC {}: {state}{}", crtc.id, crtc.properties),
            planes.into_iter().map(plane_node),
        )
    }

    fn usage_node(&self) -> Node {
        let crtcs = self.crtcs.iter().filter(|crtc| crtc.mode.is_some()).count();
        let planes = self
            .planes
            .iter()
            .filter(|plane| plane.crtc.is_some())
            .count();
        Node::leaf(format!(
            "in use: CRTCs {crtcs} of {}, planes {planes} of {}, scalers {}, bandwidth {} MB/s",
            self.crtcs.len(),
            self.planes.len(),
            self.scalers.describe(1),
            self.bandwidth.describe(1_000_000),
        ))
    }

    fn counters_node(&self) -> Node {
        let Counters {
            commands,
            refused_commands,
            commits,
            rejections,
            flips,
            frames,
            dropped_frames,
            late_vblanks,
            composed_pixels,
            compose_seconds,
            dropped_log_lines: _,
        } = self.counters;
        let requests = format!(
            "counters: commands {commands} ({refused_commands} refused), commits {commits} \
             ({rejections} rejected), flips {flips}, late vblanks {late_vblanks}"
        );
        let pictures = format!(
            "frames {frames} ({dropped_frames} dropped), megapixels composed {:.1} in \
             {compose_seconds:.3} s",
            composed_pixels as f64 / 1e6
        );
        Node::new(requests, [Node::leaf(pictures)])
    }
}

fn plane_node(plane: &Plane) -> Node {
    let Plane {
        id,
        kind,
        source,
        destination,
        properties,
        ..
    } = plane;
    let picture = plane.framebuffer.as_ref().map(
        |Framebuffer {
             format,
             width,
             height,
             ..
         }| {
            let is_whole = (source.width, source.height) == (f64::from(*width), f64::from(*height));
            let part = if is_whole {
                String::new()
            } else {
                format!(", part {source}")
            };
            format!("{format} {width}x{height}{part} → ")
        },
    );
    Node::leaf(format!(
        "plane {id}, {}: {}{destination}{properties}",
        kind.name(),
        picture.unwrap_or_default()
    ))
}

fn infoframe_node(frame: &Infoframe) -> Node {
    let range = if frame.limited_range {
        "limited"
    } else {
        "full"
    };
    let fields = list([
        Some(format!(
            "VIC {}, aspect {}, RGB, {range} range",
            frame.vic, frame.picture_aspect
        )),
        Some(format!("colorimetry {}", frame.colorimetry)),
        frame
            .content_type
            .as_ref()
            .map(|content| format!("content {content}")),
        (frame.pixel_repeat > 0).then(|| format!("pixels sent {} times", frame.pixel_repeat + 1)),
        frame.hdr_eotf.as_ref().map(|eotf| format!("HDR {eotf}")),
    ]);
    Node::leaf(format!("AVI infoframe: {fields}"))
}

fn sink_node(sink: &Sink) -> Node {
    let all = if matches!(sink.kind, SinkKind::Vnc | SinkKind::Web) {
        "the desktop"
    } else {
        "each monitor"
    };
    let facts = list([
        Some(format!(
            "shows {}",
            sink.connector.as_deref().unwrap_or(all)
        )),
        sink.buffers.as_ref().map(|kind| format!("{kind} buffers")),
        sink.memfd_because
            .as_ref()
            .map(|why| format!("since {why}")),
    ]);
    let clients = sink.clients.iter().map(|client| {
        let feeds = client.feeds.iter().flatten().map(feed_node);
        Node::new(format!("client {}", client.peer), feeds)
    });
    Node::new(
        format!("{} {}: {facts}", sink.kind.name(), sink.address),
        clients,
    )
}

fn feed_node(feed: &SinkFeed) -> Node {
    let how = match &feed.composed_because {
        Some(why) => format!("composed into {} buffers, since {why}", feed.buffers),
        None => "in the guest's own pages, with no copy".into(),
    };
    Node::leaf(format!("{}: frame {} {how}", feed.connector, feed.frames))
}

fn sandbox_node(sandbox: &Sandbox) -> Node {
    let layers = match (sandbox.seccomp, sandbox.landlock) {
        (true, true) => "seccomp and Landlock",
        (true, false) => "seccomp alone",
        (false, true) => "Landlock alone",
        (false, false) => "none",
    };
    let gaps = sandbox.gaps.iter().cloned().map(Node::leaf);
    Node::new(format!("sandbox: {layers}"), gaps)
}

fn helper_node(helper: &Helper) -> Option<Node> {
    let effect = "a stock guest under QEMU hears of no hotplug, and the sockets will stay at exit";
    (!helper.running).then(|| {
        let label = "privileged helper: has died; restart the daemon".into();
        Node::new(label, [Node::leaf(effect.into())])
    })
}

fn log_node(dropped: u64) -> Option<Node> {
    let label = format!("log: {dropped} lines dropped, because standard error did not take them");
    (dropped > 0).then(|| Node::leaf(label))
}

fn rejection_node(
    Rejection {
        errno,
        reason,
        test_only,
        ..
    }: &Rejection,
) -> Node {
    let test = if *test_only { ", TEST_ONLY" } else { "" };
    Node::leaf(format!("last rejected commit: {reason} ({errno}{test})"))
}

impl Budget {
    fn describe(&self, unit: u64) -> String {
        let used = self.used.div_ceil(unit);
        match self.limit {
            Some(limit) => format!("{used} of {}", limit.div_ceil(unit)),
            None => used.to_string(),
        }
    }
}

impl Display for Mode {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let scan = if self.interlaced { "i" } else { "" };
        write!(
            f,
            "{}x{}{scan}@{}",
            self.width,
            self.height,
            (self.refresh_hz * 100.0).round() / 100.0
        )
    }
}

impl<T: Display> Display for Rect<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}x{} at {},{}", self.width, self.height, self.x, self.y)
    }
}

impl Display for Properties {
    /// Writes ` [alpha=32768, rotation=rotate-90]` for those that are not at their defaults.
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let notable = |name: &&String| !SHOWN_OTHERWISE.iter().any(|shown| name.starts_with(shown));
        let changed = self.changed_properties.iter().filter(notable);
        match list(changed.map(|name| Some(format!("{name}={}", self.properties.get(name)?)))) {
            text if text.is_empty() => Ok(()),
            text => write!(f, " [{text}]"),
        }
    }
}
