//! A video file, which `ffmpeg` encodes.
//!
//! Frames go to it in IVF, the simplest container that has a time on each frame. So a picture that
//! rests for an hour is one frame, and every change keeps its millisecond.

use std::ffi::OsString;
use std::fmt::Display;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use super::Bitmap;
use super::ffmpeg::Ffmpeg;
use crate::cli::output;
use crate::control::failure::{Context, Failure, Result};

/// The longest side that VP8 has room for, made even.
const MAX_VIDEO_SIDE: u32 = 16382;

/// Without `-xerror`, ffmpeg 5 exits with 0 when it cannot write the end of the file.
const READ_FRAMES: &str =
    "-nostdin -y -xerror -v error -probesize 32 -f ivf -c:v rawvideo -i pipe:0";
/// VP8 knows only BT.601, which is also what ffmpeg converts to; players must be told so.
const KEEP_TIMES_AND_COLOURS: &str = "-fps_mode passthrough -enc_time_base 1:1000 -pix_fmt yuv420p \
    -colorspace smpte170m -color_primaries bt709 -color_trc iec61966-2-1 -color_range tv";

#[derive(Clone, Copy, Debug)]
pub(crate) enum VideoFormat {
    Webm,
    Mp4,
}

impl VideoFormat {
    /// The format that a file's name asks for.
    pub(crate) fn of(path: &Path) -> Result<Self> {
        let suffix = path.extension().unwrap_or_default().to_ascii_lowercase();
        match suffix.to_str() {
            Some("webm" | "mkv" | "") if path != Path::new("-") => Ok(Self::Webm),
            Some("mp4") => Ok(Self::Mp4),
            _ => Err(Failure::wrong_usage(
                "give -o a file whose name ends in .webm or .mp4",
            )),
        }
    }

    /// Fast enough to keep up, at a quality that leaves text readable.
    fn encoder(self) -> &'static str {
        match self {
            Self::Webm => "-c:v libvpx -deadline realtime -cpu-used 8 -qmax 16 -b:v 8M -f webm",
            Self::Mp4 => "-c:v libx264 -preset ultrafast -crf 20 -movflags +faststart -f mp4",
        }
    }
}

#[derive(Debug)]
pub(crate) struct Video {
    ffmpeg: Ffmpeg,
    path: PathBuf,
    /// The file that ffmpeg writes.
    file: File,
    width: u32,
    height: u32,
    /// The time of the latest frame.
    last_ms: Option<u64>,
}

impl Video {
    /// Starts a video of at least this size: the codecs need even sides.
    pub(crate) fn create(path: &Path, format: VideoFormat, size: [u32; 2]) -> Result<Self> {
        let [width, height] = size.map(|side| side.clamp(2, MAX_VIDEO_SIDE).next_multiple_of(2));
        // Without the prefix, a name with a colon would be taken for a protocol.
        let mut output = OsString::from("file:");
        output.push(path);
        let options = [READ_FRAMES, KEEP_TIMES_AND_COLOURS, format.encoder()];
        let options = options.into_iter().flat_map(str::split_whitespace);
        let ffmpeg = Ffmpeg::start(Command::new("ffmpeg").args(options).arg(output))?;
        // ffmpeg would open the file only at its first frames, which a still picture holds back.
        let file = File::create(path).context(format_args!("cannot write {}", path.display()))?;
        let mut video = Self {
            ffmpeg,
            path: path.into(),
            file,
            width,
            height,
            last_ms: None,
        };
        video.send(&ivf_header(width as u16, height as u16))?;
        Ok(video)
    }

    fn send(&mut self, bytes: &[u8]) -> Result<()> {
        self.ffmpeg.send(bytes).map_err(|cause| self.abandon(cause))
    }

    /// Removes the file if nothing has reached it. The start of a video may still be of use.
    fn abandon(&self, cause: impl Display) -> Failure {
        if fs::symlink_metadata(&self.path).is_ok_and(|file| file.is_file() && file.len() == 0) {
            // The failure that is reported is the cause, whether or not this works.
            let _ = fs::remove_file(&self.path);
        }
        Failure::new(format_args!(
            "cannot write {}: {cause}",
            self.path.display()
        ))
    }

    /// Shows `picture` from `time` on. One of another size is padded or shrunk.
    pub(crate) fn add(&mut self, picture: &Bitmap, time: Duration) -> Result<()> {
        let size = picture.rect();
        let fitted = ((size.width, size.height) != (self.width, self.height))
            .then(|| picture.fitted(self.width, self.height));
        let picture = fitted.as_ref().unwrap_or(picture);
        let pixels = picture.bytes_of(picture.rect());

        let time_ms = (time.as_millis() as u64).max(self.last_ms.map_or(0, |last| last + 1));
        self.last_ms = Some(time_ms);
        let parts = [
            &(pixels.len() as u32).to_le_bytes()[..],
            &time_ms.to_le_bytes(),
            &pixels,
        ];
        parts.iter().try_for_each(|part| self.send(part))
    }

    /// Holds `picture`, the latest, until `end`, and completes the file.
    pub(crate) fn finish(mut self, picture: &Bitmap, end: Duration) -> Result<()> {
        // A player shows a frame until the next one, and the last frame for as long as the one before
        // it. So two frames just before the end fix the video's length.
        for before_end in [2, 1].map(Duration::from_millis) {
            self.add(picture, end.saturating_sub(before_end))?;
        }
        let finished = self.ffmpeg.finish(&self.file);
        finished
            .and_then(|()| output::sync(&self.file).map_err(Failure::new))
            .map_err(|cause| self.abandon(cause))
    }
}

fn ivf_header(width: u16, height: u16) -> Vec<u8> {
    let (version, header_size) = (0u16, 32u16);
    let (ticks, per_seconds, unknown_length) = (1000u32, 1u32, 0u64);
    [
        &b"DKIF"[..],
        &version.to_le_bytes(),
        &header_size.to_le_bytes(),
        b"BGR\0",
        &width.to_le_bytes(),
        &height.to_le_bytes(),
        &ticks.to_le_bytes(),
        &per_seconds.to_le_bytes(),
        &unknown_length.to_le_bytes(),
    ]
    .concat()
}
