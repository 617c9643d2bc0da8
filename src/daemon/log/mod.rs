//! The daemon's log on standard error, as text or as JSON.
//!
//! A message is a whole sentence, which is all that the text form shows. Fields repeat its parts
//! for programs.

mod queue;

use std::backtrace::{Backtrace, BacktraceStatus};
use std::collections::HashMap;
use std::fmt::{self, Debug};
use std::io::{self, Write};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};
use std::{panic, thread};

use serde_json::{Map, Value};
use tracing::callsite::Identifier;
use tracing::field::{Field, Visit};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::time::{FormatTime, SystemTime};
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::registry::LookupSpan;

use crate::control::printable;
use queue::QueueWriter;
pub(crate) use queue::{dropped_lines, flush};

/// How many lines of one kind are written in each window, so that no peer can fill a disk.
const MAX_LINES_OF_A_KIND: u64 = 300;
const WINDOW: Duration = Duration::from_secs(60);

static FORMAT: OnceLock<LogFormat> = OnceLock::new();

/// The values of `--log-format`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum LogFormat {
    /// Lines for a person
    #[default]
    Text,
    /// A JSON object on each line
    Json,
}

pub(crate) fn start(level: Level, format: LogFormat) -> io::Result<()> {
    queue::start()?;
    tracing_subscriber::fmt()
        .with_max_level(level)
        .with_writer(|| QueueWriter)
        .log_internal_errors(false)
        .event_format(Lines {
            format,
            quotas: Mutex::default(),
        })
        .init();
    FORMAT.get_or_init(|| format);
    // The default hook would write to standard error itself, and might block there for good.
    panic::set_hook(Box::new(|panic| {
        let name = thread::current().name().unwrap_or_default().to_owned();
        let mut message = format!("thread '{name}' {panic}");
        let backtrace = Backtrace::capture();
        if backtrace.status() == BacktraceStatus::Captured {
            message += &format!("\n{backtrace}");
        }
        fatal("panic", &message);
    }));
    Ok(())
}

/// Whether all that goes to standard error must go through this module.
pub(crate) fn is_started() -> bool {
    FORMAT.get().is_some()
}

/// Logs why a thread or the process ends, and waits briefly for the line to be written.
pub(crate) fn fatal(event: &str, message: &str) {
    if FORMAT.get() == Some(&LogFormat::Json) {
        tracing::error!(event, "{message}");
    } else {
        // Writing to the queue cannot fail.
        let _ = QueueWriter.write_all(format!("vhost-kms: {message}\n").as_bytes());
    }
    flush();
}

struct Lines {
    format: LogFormat,
    /// By the place in the source that writes the line.
    quotas: Mutex<HashMap<Identifier, Quota>>,
}

impl<S, N> FormatEvent<S, N> for Lines
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        _: &FmtContext<'_, S, N>,
        mut line: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let Some(omitted) = self.admit(event) else {
            return Ok(());
        };
        let (mut time, mut fields) = (String::new(), Fields::default());
        SystemTime.format_time(&mut Writer::new(&mut time))?;
        event.record(&mut fields);
        let (level, Fields(mut fields)) = (event.metadata().level(), fields);

        if self.format == LogFormat::Json {
            fields.insert("time".into(), time.into());
            fields.insert("level".into(), level.as_str().to_lowercase().into());
            fields.extend((omitted > 0).then(|| ("omitted".into(), omitted.into())));
            return writeln!(line, "{}", Value::Object(fields));
        }
        // Parts of a message come from peers, and must neither forge a line nor drive a terminal.
        let message = fields.get("message").and_then(Value::as_str);
        let message = printable::line(message.unwrap_or_default());
        match omitted {
            0 => writeln!(line, "{time} {level:>5} {message}"),
            _ => writeln!(
                line,
                "{time} {level:>5} {message} ({omitted} such lines were left out)"
            ),
        }
    }
}

impl Lines {
    /// `None` if the line is left out; else how many of its kind were, since the last.
    fn admit(&self, event: &Event<'_>) -> Option<u64> {
        // Debug lines have no quota: whoever turns them on wants them all.
        if *event.metadata().level() >= Level::DEBUG {
            return Some(0);
        }
        let mut quotas = self.quotas.lock().unwrap_or_else(PoisonError::into_inner);
        let quota = quotas.entry(event.metadata().callsite()).or_default();
        quota.take(Instant::now())
    }
}

#[derive(Default)]
struct Quota {
    window_start: Option<Instant>,
    asked: u64,
}

impl Quota {
    fn take(&mut self, now: Instant) -> Option<u64> {
        if self.window_start.is_some_and(|start| now < start + WINDOW) {
            self.asked += 1;
            return (self.asked <= MAX_LINES_OF_A_KIND).then_some(0);
        }
        self.window_start = Some(now);
        Some(std::mem::replace(&mut self.asked, 1).saturating_sub(MAX_LINES_OF_A_KIND))
    }
}

#[derive(Default)]
struct Fields(Map<String, Value>);

impl Fields {
    fn add(&mut self, field: &Field, value: impl Into<Value>) {
        self.0.insert(field.name().into(), value.into());
    }
}

impl Visit for Fields {
    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.add(field, format!("{value:?}"));
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.add(field, value);
    }

    fn record_bool(&mut self, field: &Field, value: bool) {
        self.add(field, value);
    }

    fn record_i64(&mut self, field: &Field, value: i64) {
        self.add(field, value);
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.add(field, value);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_is_cut_off_and_the_next_window_tells_by_how_much() {
        let (mut quota, start) = (Quota::default(), Instant::now());
        let written = (0..1000).filter_map(|_| quota.take(start)).count() as u64;
        assert_eq!(written, MAX_LINES_OF_A_KIND);
        assert_eq!(quota.take(start + WINDOW / 2), None);
        assert_eq!(quota.take(start + WINDOW), Some(1001 - written));
        assert_eq!(quota.take(start + WINDOW), Some(0));
    }
}
