//! The status in the text format of Prometheus. Dashboards rely on these names.

use std::collections::BTreeMap;
use std::fmt::{self, Display, Formatter};

use crate::control::status::{Connector, Status};

/// Displays as the metrics of a status.
pub(crate) struct Metrics<'a> {
    pub(crate) status: &'a Status,
    /// The user's, which every sample gets.
    pub(crate) labels: &'a BTreeMap<String, String>,
}

type Labels<'a> = Vec<(&'static str, &'a str)>;

const OWN_LABELS: [&str; 4] = ["address", "connector", "kind", "layer"];

/// Reads `NAME=VALUE`.
pub(crate) fn parse_label(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("write NAME=VALUE")?;
    let is_plain = |c: char| c.is_ascii_alphanumeric() || c == '_';
    if !name.starts_with(|c: char| c.is_ascii_alphabetic()) || !name.chars().all(is_plain) {
        Err("a name is a letter, then letters, digits and underscores".into())
    } else if OWN_LABELS.contains(&name) {
        Err(format!("some metrics have a `{name}` of their own"))
    } else {
        Ok((name.into(), value.into()))
    }
}

impl Display for Metrics<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.write_counters(f)?;
        self.write_guest(f)?;
        self.write_outputs(f)?;
        if let Some(helper) = &self.status.helper {
            let help = "Whether the privileged helper runs.";
            self.single(f, "helper_running", help, u8::from(helper.running))?;
        }
        let sandbox = &self.status.sandbox;
        let layers = [("seccomp", sandbox.seccomp), ("landlock", sandbox.landlock)];
        let layers = layers.map(|(layer, is_on)| (vec![("layer", layer)], u8::from(is_on)));
        self.family(
            f,
            "sandbox_enforced",
            "Whether this layer confines the daemon.",
            layers,
        )
    }
}

impl Metrics<'_> {
    fn write_counters(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let it = &self.status.counters;
        for (name, help, value) in [
            ("commands_total", "The guest's commands.", it.commands),
            (
                "refused_commands_total",
                "Commands refused.",
                it.refused_commands,
            ),
            ("commits_total", "Atomic requests committed.", it.commits),
            (
                "rejections_total",
                "Atomic requests rejected.",
                it.rejections,
            ),
            ("flips_total", "Commits shown, for each CRTC.", it.flips),
            ("frames_total", "Frames that sinks took.", it.frames),
            (
                "dropped_frames_total",
                "Frames that sinks missed.",
                it.dropped_frames,
            ),
            (
                "late_vblanks_total",
                "Vblanks served late.",
                it.late_vblanks,
            ),
            (
                "composed_pixels_total",
                "Pixels composed.",
                it.composed_pixels,
            ),
            (
                "dropped_log_lines_total",
                "Log lines that standard error did not take.",
                it.dropped_log_lines,
            ),
        ] {
            self.single(f, name, help, value)?;
        }
        self.single(
            f,
            "compose_seconds_total",
            "Time spent composing.",
            it.compose_seconds,
        )
    }

    fn write_guest(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let guest = &self.status.guest;
        let (used, limit) = (guest.memory.used, guest.memory.limit.unwrap_or(0));
        for (name, help, value) in [
            (
                "guest_connected",
                "Whether a VMM is connected.",
                guest.connected.into(),
            ),
            (
                "guest_running",
                "Whether its queues run.",
                guest.running.into(),
            ),
            (
                "guest_memory_bytes",
                "Host memory in the guest's resources.",
                used,
            ),
            (
                "guest_memory_limit_bytes",
                "The most that they may take.",
                limit,
            ),
        ] {
            self.single(f, name, help, value)?;
        }
        Ok(())
    }

    fn write_outputs(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let each = |is: fn(&Connector) -> bool| {
            let connectors = self.status.connectors.iter();
            connectors.map(move |it| (vec![("connector", &*it.name)], u8::from(is(it))))
        };
        let (connected, active) = (each(|it| it.connected), each(|it| it.active.is_some()));
        self.family(
            f,
            "connector_connected",
            "Whether it has a monitor.",
            connected,
        )?;
        self.family(
            f,
            "connector_active",
            "Whether the guest has lit it.",
            active,
        )?;
        let sinks = self.status.sinks.iter().map(|sink| {
            let labels = vec![("kind", sink.kind.name()), ("address", &*sink.address)];
            (labels, sink.clients.len())
        });
        self.family(f, "sink_clients", "Viewers and consumers.", sinks)
    }

    fn single(
        &self,
        f: &mut Formatter<'_>,
        name: &str,
        help: &str,
        value: impl Display,
    ) -> fmt::Result {
        self.family(f, name, help, [(Labels::new(), value)])
    }

    /// A counter if its name ends in `_total`, else a gauge.
    fn family<'a>(
        &self,
        f: &mut Formatter<'_>,
        name: &str,
        help: &str,
        samples: impl IntoIterator<Item = (Labels<'a>, impl Display)>,
    ) -> fmt::Result {
        let kind = if name.ends_with("_total") {
            "counter"
        } else {
            "gauge"
        };
        writeln!(f, "# HELP vhost_kms_{name} {help}")?;
        writeln!(f, "# TYPE vhost_kms_{name} {kind}")?;
        for (labels, value) in samples {
            let users = self.labels.iter().map(|(name, value)| (&**name, &**value));
            let labels: Vec<_> = users.chain(labels.iter().copied()).map(label).collect();
            match &labels[..] {
                [] => writeln!(f, "vhost_kms_{name} {value}"),
                _ => writeln!(f, "vhost_kms_{name}{{{}}} {value}", labels.join(",")),
            }?;
        }
        Ok(())
    }
}

fn label((name, value): (&str, &str)) -> String {
    let value = value.replace('\\', r"\\").replace('"', "\\\"");
    format!("{name}=\"{}\"", value.replace('\n', r"\n"))
}
