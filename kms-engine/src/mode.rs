//! Display timings.

use std::fmt;
use std::time::Duration;

/// One display timing, with the fields of Linux's `drm_mode_modeinfo`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Mode {
    /// The pixel clock in kHz.
    pub clock_khz: u32,
    /// Visible pixels in a line.
    pub hdisplay: u16,
    /// The pixel at which horizontal sync starts.
    pub hsync_start: u16,
    /// The pixel at which it ends.
    pub hsync_end: u16,
    /// Pixels in a line, blanking included.
    pub htotal: u16,
    /// Visible lines in a frame (both fields of an interlaced one).
    pub vdisplay: u16,
    /// The line at which vertical sync starts.
    pub vsync_start: u16,
    /// The line at which it ends.
    pub vsync_end: u16,
    /// Lines in a frame, blanking included.
    pub vtotal: u16,
    /// How many times each line is scanned; 0 means once.
    pub vscan: u16,
    /// Linux's `DRM_MODE_FLAG_*` bits.
    pub flags: u32,
}

impl Mode {
    /// Horizontal sync is active high.
    pub const PHSYNC: u32 = 1 << 0;
    /// Horizontal sync is active low.
    pub const NHSYNC: u32 = 1 << 1;
    /// Vertical sync is active high.
    pub const PVSYNC: u32 = 1 << 2;
    /// Vertical sync is active low.
    pub const NVSYNC: u32 = 1 << 3;
    /// Each frame is two fields, each with a vblank.
    pub const INTERLACE: u32 = 1 << 4;
    /// Each line is scanned twice.
    pub const DOUBLESCAN: u32 = 1 << 5;
    /// Each pixel is sent twice.
    pub const DOUBLECLOCK: u32 = 1 << 12;
    /// The picture aspect ratio, which labels a timing and does not change it.
    pub(crate) const ASPECT_MASK: u32 = 0xf << 19;
    /// The flags that Linux accepts, less stereo, which this hardware lacks.
    const KNOWN_FLAGS: u32 = 0x33ff | Self::ASPECT_MASK;
    /// The size of a `MODE_ID` blob.
    pub const BLOB_SIZE: usize = 68;

    /// The visible width.
    pub const fn width(&self) -> u32 {
        self.hdisplay as u32
    }

    /// The visible height.
    pub const fn height(&self) -> u32 {
        self.vdisplay as u32
    }

    /// Whether each frame is two fields.
    pub const fn is_interlaced(&self) -> bool {
        self.flags & Self::INTERLACE != 0
    }

    pub(crate) const fn is_doublescan(&self) -> bool {
        self.flags & Self::DOUBLESCAN != 0
    }

    /// Where in a line the picture ends, sync starts, sync ends and the line ends.
    pub(crate) const fn line_edges(&self) -> [u16; 4] {
        [self.hdisplay, self.hsync_start, self.hsync_end, self.htotal]
    }

    /// The same for a frame.
    pub(crate) const fn frame_edges(&self) -> [u16; 4] {
        [self.vdisplay, self.vsync_start, self.vsync_end, self.vtotal]
    }

    /// Its name in Linux: `1920x1080` or `1920x1080i`.
    fn name(&self) -> String {
        let scan = if self.is_interlaced() { "i" } else { "" };
        format!("{}x{}{scan}", self.hdisplay, self.vdisplay)
    }

    /// The exact time between vblanks in nanoseconds, as numerator and denominator.
    pub(crate) fn period_ratio(&self) -> (u128, u128) {
        let doublescan = if self.is_doublescan() { 2 } else { 1 };
        let fields = if self.is_interlaced() { 2 } else { 1 };
        let scans = doublescan * u128::from(self.vscan.max(1));
        let pixels = u128::from(self.htotal) * u128::from(self.vtotal) * scans;
        (
            pixels.max(1) * 1_000_000,
            u128::from(self.clock_khz.max(1)) * fields,
        )
    }

    /// The time between vblanks, rounded down to a nanosecond.
    pub fn period(&self) -> Duration {
        let (nanos, per) = self.period_ratio();
        Duration::from_nanos(u64::try_from(nanos / per).unwrap_or(u64::MAX))
    }

    /// Vblanks a second: the field rate of an interlaced mode.
    pub fn refresh_hz(&self) -> f64 {
        let (nanos, per) = self.period_ratio();
        per as f64 * 1e9 / nanos as f64
    }

    /// Says what keeps these numbers from being a timing at all.
    pub(crate) fn validate(&self) -> Result<(), &'static str> {
        let in_order = |edges: [u16; 4]| edges[0] > 0 && edges.is_sorted();
        if self.clock_khz == 0 {
            Err("its pixel clock is 0")
        } else if !in_order(self.line_edges()) {
            Err("it needs 0 < hdisplay <= hsync_start <= hsync_end <= htotal")
        } else if !in_order(self.frame_edges()) {
            Err("it needs 0 < vdisplay <= vsync_start <= vsync_end <= vtotal")
        } else if self.flags & !Self::KNOWN_FLAGS != 0 {
            Err("it has stereo or unknown flags")
        } else {
            Ok(())
        }
    }

    /// The bytes of a `MODE_ID` blob: a little-endian `drm_mode_modeinfo` of type 0.
    pub fn to_blob(&self) -> [u8; Self::BLOB_SIZE] {
        let (hskew, kind) = (0u16, 0u32);
        let vrefresh = self.refresh_hz().round() as u32;
        let fields = [
            &self.clock_khz.to_le_bytes()[..],
            self.line_edges().map(u16::to_le_bytes).as_flattened(),
            &hskew.to_le_bytes(),
            self.frame_edges().map(u16::to_le_bytes).as_flattened(),
            &self.vscan.to_le_bytes(),
            &vrefresh.to_le_bytes(),
            &self.flags.to_le_bytes(),
            &kind.to_le_bytes(),
            self.name().as_bytes(),
        ]
        .concat();
        std::array::from_fn(|at| fields.get(at).copied().unwrap_or(0))
    }

    /// Reads a `MODE_ID` blob; `None` if its size is wrong.
    pub fn from_blob(blob: &[u8]) -> Option<Mode> {
        let blob: &[u8; Self::BLOB_SIZE] = blob.try_into().ok()?;
        let (halves, _) = blob.as_chunks();
        let half = |at: usize| halves.get(at / 2).copied().map_or(0, u16::from_le_bytes);
        let word = |at: usize| u32::from(half(at)) | u32::from(half(at + 2)) << 16;
        Some(Mode {
            clock_khz: word(0),
            hdisplay: half(4),
            hsync_start: half(6),
            hsync_end: half(8),
            htotal: half(10),
            vdisplay: half(14),
            vsync_start: half(16),
            vsync_end: half(18),
            vtotal: half(20),
            vscan: half(22),
            flags: word(28),
        })
    }
}

impl fmt::Display for Mode {
    /// Writes `1920x1080@60` or `1920x1080i@59.94`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rate = (self.refresh_hz() * 100.0).round() / 100.0;
        write!(f, "{}@{rate}", self.name())
    }
}
