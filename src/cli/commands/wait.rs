//! `wait`: returns when the display has reached a state.

use std::path::{Path, PathBuf};
use std::time::Duration;

use kms_engine::timing::ModeSpec;

use crate::cli::output;
use crate::cli::progress;
use crate::cli::watch::{Bitmap, Expectation};
use crate::control::failure::{Failure, Result};
use crate::control::interfaces::watch::{self, Subject, WatchFrames};
use crate::control::values::{self, Seconds};
use crate::control::watch::{Condition, timed_out};
use crate::control::{Client, ControlFlag};

/// A daemon that was started just before gets this long to appear, or the time-out if that is less.
const MAX_DAEMON_START: Duration = Duration::from_secs(10);

/// Wait until a monitor, or the desktop, is in some state
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:\n  \
    vhost-kms wait 2 --active --timeout 120\n  \
    vhost-kms wait 2 --matches expected.png --region 0,40,800,600 --tolerance 2")]
pub(crate) struct Wait {
    /// A connector's name, or its number from 1 [default: the whole desktop]
    connector: Option<String>,
    /// Give up after this long, with exit status 3
    #[arg(long, value_name = "SECONDS", default_value = "30")]
    timeout: Seconds,
    #[command(flatten)]
    control: ControlFlag,
    #[command(flatten, next_help_heading = "Conditions (give one)")]
    condition: ConditionFlags,
    #[command(flatten, next_help_heading = "Comparing pictures")]
    comparison: ComparisonFlags,
}

#[derive(Debug, clap::Args)]
#[group(required = true, multiple = false)]
struct ConditionFlags {
    /// The guest has lit it; for the desktop, any monitor. A BIOS's screen does not count
    #[arg(long)]
    active: bool,
    /// It shows the firmware, a boot loader, or a guest that has no driver
    #[arg(long)]
    firmware: bool,
    /// The guest's driver has lit it
    #[arg(long)]
    driver: bool,
    /// The guest scans nothing out to it
    #[arg(long)]
    off: bool,
    /// It is lit in this mode; without a rate, at any
    #[arg(long, value_name = "MODE")]
    mode: Option<ModeSpec>,
    /// No pixel changes for this long
    #[arg(long, value_name = "SECONDS")]
    still: Option<Seconds>,
    /// A pixel changes from now on
    #[arg(long)]
    changed: bool,
    /// It shows this PNG, whose transparent pixels match anything
    #[arg(long, value_name = "FILE")]
    matches: Option<PathBuf>,
}

const NOT_OF_PICTURES: [&str; 5] = ["active", "firmware", "driver", "off", "mode"];
const NOT_MATCHES: [&str; 7] = [
    "active", "firmware", "driver", "off", "mode", "still", "changed",
];

#[derive(Debug, clap::Args)]
struct ComparisonFlags {
    /// Look only here; the PNG may show just this part
    #[arg(long, value_name = "X,Y,W,H", value_parser = values::region, conflicts_with_all = NOT_OF_PICTURES)]
    region: Option<[u32; 4]>,
    /// Leave the cursor out
    #[arg(long, conflicts_with_all = NOT_OF_PICTURES)]
    no_cursor: bool,
    /// How far each of red, green and blue may be off, from 0 to 255
    #[arg(long, value_name = "N", default_value = "0", conflicts_with_all = NOT_MATCHES)]
    tolerance: u8,
    /// How many pixels may be further off than that
    #[arg(long, value_name = "N", default_value = "0", conflicts_with_all = NOT_MATCHES)]
    max_differing: u64,
    /// Where a time-out leaves NAME.actual.png and NAME.diff.png [default: beside the PNG]
    #[arg(long, value_name = "DIRECTORY", conflicts_with_all = NOT_MATCHES)]
    artifacts: Option<PathBuf>,
}

impl Wait {
    pub(crate) fn run(self) -> Result<()> {
        let subject = Subject {
            connector: self.connector.clone(),
            region: self.comparison.region,
            cursor: Some(!self.comparison.no_cursor),
        };
        let condition = match self.condition {
            ConditionFlags {
                matches: Some(ref path),
                ..
            } => return self.await_match(subject, path),
            ConditionFlags {
                mode: Some(mode), ..
            } => Condition::Mode(mode.to_string()),
            ConditionFlags {
                still: Some(span), ..
            } => Condition::Still(span),
            ConditionFlags { changed: true, .. } => Condition::Changed(true),
            ConditionFlags { firmware: true, .. } => Condition::Firmware(true),
            ConditionFlags { driver: true, .. } => Condition::Driver(true),
            ConditionFlags { active, .. } => Condition::Active(active),
        };
        let _progress =
            progress::spinner(format_args!("waiting for {condition}"), Some(self.timeout));
        let request = watch::Wait {
            subject: Some(subject),
            condition,
            timeout: self.timeout,
        };
        self.connect()?.call(&request).map(drop)
    }

    fn connect(&self) -> Result<Client> {
        self.control
            .connect_within(MAX_DAEMON_START.min(self.timeout.into()))
    }

    /// The daemon opens no files, so the frames come here to be compared.
    fn await_match(&self, subject: Subject, path: &Path) -> Result<()> {
        let mut expectation = Expectation::load(path)?;
        expectation.region = subject.rect();
        expectation.tolerance = self.comparison.tolerance;
        expectation.max_differing = self.comparison.max_differing;

        let wanted = format!("a match with {}", path.display());
        let progress = progress::spinner(format_args!("waiting for {wanted}"), Some(self.timeout));
        let request = WatchFrames {
            subject: Some(subject),
            max_fps: None,
            duration: Some(self.timeout),
            split: Some(true),
        };
        let (mut frame, mut instead) = (Bitmap::default(), String::new());
        for update in self.connect()?.stream(&request)? {
            let update = update?;
            frame.apply(&update, expectation.region)?;
            if update.partial {
                continue;
            }
            let Err(shortfall) = expectation.check(&frame) else {
                drop(progress);
                output::warn(expectation.check_meaning(&frame, path)?.as_slice());
                return Ok(());
            };
            instead = if update.lit {
                shortfall
            } else {
                format!("it is off; {shortfall}")
            };
            progress.set_message(format!("waiting for {wanted}: {instead}"));
        }
        let evidence = self.save_evidence(path, &frame, &expectation);
        let evidence = evidence
            .unwrap_or_else(|failure| format!("{failure}; choose a place with --artifacts"));
        Err(timed_out(
            self.timeout,
            wanted,
            format_args!("{instead}\n{evidence}"),
        ))
    }

    /// Writes the two pictures that explain a time-out, and says where they are.
    fn save_evidence(
        &self,
        expected: &Path,
        frame: &Bitmap,
        expectation: &Expectation,
    ) -> Result<String> {
        let mut base = expected.to_owned();
        if let Some(directory) = &self.comparison.artifacts {
            std::fs::create_dir_all(directory).map_err(|error| {
                Failure::new(format!("cannot create {}: {error}", directory.display()))
            })?;
            base = directory.join(expected.file_name().unwrap_or_default());
        }
        let [actual, diff] = ["actual.png", "diff.png"].map(|suffix| base.with_extension(suffix));
        output::save(&actual, &frame.to_png()?)?;
        output::save(&diff, &expectation.difference(frame)?.to_png()?)?;
        Ok(format!(
            "last frame: {}\ndifference: {}",
            actual.display(),
            diff.display()
        ))
    }
}
