//! `record`: a video of what a monitor shows.

use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use signal_hook::consts::SIGINT;

use crate::cli::output;
use crate::cli::progress;
use crate::cli::signals;
use crate::cli::watch::{Bitmap, Video, VideoFormat};
use crate::control::failure::{Context, Failure, Result};
use crate::control::interfaces::watch::{FrameUpdate, Subject, WatchFrames};
use crate::control::values::{self, Seconds};
use crate::control::{Client, ControlFlag};

/// Record a monitor, or the whole desktop, until Ctrl-C or the daemon's end. Needs ffmpeg
#[derive(Debug, clap::Args)]
pub(crate) struct Record {
    /// A connector's name, or its number from 1 [default: the whole desktop]
    connector: Option<String>,
    /// The file to write: NAME.webm or NAME.mp4
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Stop after this long
    #[arg(long, value_name = "SECONDS")]
    duration: Option<Seconds>,
    /// The video's size; a larger picture is shrunk [default: that of the first frame]
    #[arg(long, value_name = "WxH", value_parser = values::size)]
    size: Option<[u32; 2]>,
    /// The most frames to take in a second
    #[arg(long, value_name = "N", default_value = "60", value_parser = clap::value_parser!(u32).range(1..=500))]
    max_fps: u32,
    /// Leave the cursor out
    #[arg(long)]
    no_cursor: bool,
    #[command(flatten)]
    control: ControlFlag,
}

enum Message {
    Frame(FrameUpdate),
    /// The duration is over.
    End,
    Signal,
    /// The daemon has closed the connection.
    Closed(Failure),
    /// The daemon has refused, or has stalled.
    Failed(Failure),
}

impl Record {
    pub(crate) fn run(self) -> Result<()> {
        let format = VideoFormat::of(&self.output)?;
        let messages = self.subscribe()?;
        let mut picture = Bitmap::default();
        loop {
            match messages.recv() {
                Ok(Message::Frame(first)) if picture.apply(&first, None)? => break,
                Ok(Message::Frame(_)) => {}
                Ok(Message::Closed(failure) | Message::Failed(failure)) => return Err(failure),
                _ => return Err(Failure::new("stopped before the first frame")),
            }
        }
        let start = Instant::now();
        let size = self
            .size
            .unwrap_or([picture.rect().width, picture.rect().height]);
        let mut video = Video::create(&self.output, format, size)?;
        let shown = self.output.display();
        video.add(&picture, Duration::ZERO)?;

        let progress = progress::spinner(
            format_args!("recording to {shown}; Ctrl-C stops"),
            self.duration,
        );
        let (mut frames, mut latest) = (1, Duration::ZERO);
        let end = loop {
            let update = match messages.recv() {
                Ok(Message::Frame(update)) => update,
                end => break end,
            };
            latest = update.time.into();
            if picture.apply(&update, None)? {
                video.add(&picture, latest)?;
                frames += 1;
            }
        };
        // Our clock started later than the daemon's, by the time that the first frame took to come.
        let limit = self.duration.map_or(Duration::MAX, Into::into);
        let length = start.elapsed().max(latest).min(limit);
        drop(messages);
        // After a signal, frames that wait for a slow encoder are not read. Ask for the current picture,
        // so that the video ends on it.
        if matches!(end, Ok(Message::Signal))
            && let Ok(last) = self.present_frame()
        {
            picture = Bitmap::default();
            picture.apply(&last, None)?;
        }
        progress.set_message(format!("finishing {shown}"));
        video.finish(&picture, length)?;
        drop(progress);
        let length = Seconds::from(length);
        match end {
            // The daemon's own end is a normal end of a recording.
            Ok(Message::Closed(_)) if self.control.connect_within(Duration::ZERO).is_err() => {}
            Ok(Message::Closed(cause) | Message::Failed(cause)) => {
                let message = format!("{shown} ends early, after {frames} frames: {cause}");
                return Err(Failure::new(message));
            }
            _ => {}
        }
        output::note(format_args!("wrote {shown}: {length}, {frames} frames"));
        Ok(())
    }

    fn request(&self) -> WatchFrames {
        let subject = Subject {
            connector: self.connector.clone(),
            region: None,
            cursor: Some(!self.no_cursor),
        };
        WatchFrames {
            subject: Some(subject),
            max_fps: Some(self.max_fps),
            duration: self.duration,
            split: Some(true),
        }
    }

    fn present_frame(&self) -> Result<FrameUpdate> {
        let mut client = self.control.connect_within(Duration::ZERO)?;
        client.call(&self.request())
    }

    /// Starts the threads that wait for frames and for signals.
    fn subscribe(&self) -> Result<Receiver<Message>> {
        // With no room in the channel, a slow encoder makes the daemon skip frames.
        let (sender, messages) = mpsc::sync_channel(0);
        let mut signals = signals::termination()?;
        // A shell's `&` makes SIGINT ignored, yet `kill -INT $!` is how scripts end a recording.
        signals.add_signal(SIGINT).context("cannot catch signals")?;
        let on_signal = sender.clone();
        thread::spawn(move || {
            signals
                .forever()
                .next()
                .map(|_| on_signal.send(Message::Signal))
        });

        let mut client = self.control.connect()?;
        let request = self.request();
        thread::spawn(move || {
            sender.send(match forward_frames(&mut client, &request, &sender) {
                Ok(()) => Message::End,
                Err(failure) if client.is_closed() => Message::Closed(failure),
                Err(failure) => Message::Failed(failure),
            })
        });
        Ok(messages)
    }
}

fn forward_frames(
    client: &mut Client,
    request: &WatchFrames,
    sender: &SyncSender<Message>,
) -> Result<()> {
    for update in client.stream(request)? {
        if sender.send(Message::Frame(update?)).is_err() {
            break;
        }
    }
    Ok(())
}
