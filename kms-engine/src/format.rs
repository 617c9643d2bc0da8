//! Pixel formats: one table of those that a plane can read.

use std::fmt;

macro_rules! formats {
    ($($variant:ident $name:literal $fourcc:literal $bytes:tt $subsampling:tt $alpha:literal;)*) => {
        /// A pixel format, named and laid out as in Linux's `drm_fourcc.h`.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Format {
            $(#[doc = concat!("`DRM_FORMAT_", $name, "`.")] $variant,)*
        }

        impl Format {
            /// Every format.
            pub const ALL: &[Format] = &[$(Format::$variant,)*];
        }

        const TABLE: &[Info] = &[$(Info {
            name: $name,
            fourcc: u32::from_le_bytes(*$fourcc),
            bytes: &$bytes,
            subsampling: $subsampling,
            alpha: $alpha,
        },)*];
    };
}

struct Info {
    name: &'static str,
    fourcc: u32,
    /// Bytes for each sample, in each memory plane.
    bytes: &'static [u32],
    /// Pixels for each chroma sample, across and down; `(0, 0)` for RGB.
    subsampling: (u32, u32),
    alpha: bool,
}

formats! {
    Xrgb8888 "XRGB8888" b"XR24" [4] (0, 0) false;
    Argb8888 "ARGB8888" b"AR24" [4] (0, 0) true;
    Xbgr8888 "XBGR8888" b"XB24" [4] (0, 0) false;
    Abgr8888 "ABGR8888" b"AB24" [4] (0, 0) true;
    Rgbx8888 "RGBX8888" b"RX24" [4] (0, 0) false;
    Rgba8888 "RGBA8888" b"RA24" [4] (0, 0) true;
    Bgrx8888 "BGRX8888" b"BX24" [4] (0, 0) false;
    Bgra8888 "BGRA8888" b"BA24" [4] (0, 0) true;
    Rgb888 "RGB888" b"RG24" [3] (0, 0) false;
    Bgr888 "BGR888" b"BG24" [3] (0, 0) false;
    Rgb565 "RGB565" b"RG16" [2] (0, 0) false;
    Bgr565 "BGR565" b"BG16" [2] (0, 0) false;
    Xrgb2101010 "XRGB2101010" b"XR30" [4] (0, 0) false;
    Argb2101010 "ARGB2101010" b"AR30" [4] (0, 0) true;
    Xbgr2101010 "XBGR2101010" b"XB30" [4] (0, 0) false;
    Abgr2101010 "ABGR2101010" b"AB30" [4] (0, 0) true;
    Xrgb16161616 "XRGB16161616" b"XR48" [8] (0, 0) false;
    Argb16161616 "ARGB16161616" b"AR48" [8] (0, 0) true;
    Xbgr16161616 "XBGR16161616" b"XB48" [8] (0, 0) false;
    Abgr16161616 "ABGR16161616" b"AB48" [8] (0, 0) true;
    R8 "R8" b"R8  " [1] (0, 0) false;
    Yuyv "YUYV" b"YUYV" [2] (2, 1) false;
    Nv12 "NV12" b"NV12" [1, 2] (2, 2) false;
    Nv21 "NV21" b"NV21" [1, 2] (2, 2) false;
    Nv16 "NV16" b"NV16" [1, 2] (2, 1) false;
    Nv61 "NV61" b"NV61" [1, 2] (2, 1) false;
    Nv24 "NV24" b"NV24" [1, 2] (1, 1) false;
    Nv42 "NV42" b"NV42" [1, 2] (1, 1) false;
    Yuv420 "YUV420" b"YU12" [1, 1, 1] (2, 2) false;
    Yvu420 "YVU420" b"YV12" [1, 1, 1] (2, 2) false;
    Yuv422 "YUV422" b"YU16" [1, 1, 1] (2, 1) false;
    Yvu422 "YVU422" b"YV16" [1, 1, 1] (2, 1) false;
    Yuv444 "YUV444" b"YU24" [1, 1, 1] (1, 1) false;
    Yvu444 "YVU444" b"YV24" [1, 1, 1] (1, 1) false;
    P010 "P010" b"P010" [2, 4] (2, 2) false;
    P012 "P012" b"P012" [2, 4] (2, 2) false;
    P016 "P016" b"P016" [2, 4] (2, 2) false;
}

impl Format {
    /// The formats that a writeback connector can write.
    pub(crate) const WRITABLE: &[Format] = &[
        Format::Xrgb8888,
        Format::Argb8888,
        Format::Xbgr8888,
        Format::Abgr8888,
        Format::Rgb565,
        Format::Xrgb2101010,
        Format::Xrgb16161616,
        Format::Argb16161616,
    ];

    fn info(self) -> &'static Info {
        &TABLE[self as usize]
    }

    /// The format with this DRM fourcc code.
    pub fn from_fourcc(fourcc: u32) -> Option<Format> {
        Self::ALL
            .iter()
            .copied()
            .find(|format| format.fourcc() == fourcc)
    }

    /// Its DRM fourcc code.
    pub fn fourcc(self) -> u32 {
        self.info().fourcc
    }

    /// Its name without the `DRM_FORMAT_` prefix.
    pub fn name(self) -> &'static str {
        self.info().name
    }

    /// Whether pixels carry alpha.
    pub fn has_alpha(self) -> bool {
        self.info().alpha
    }

    /// Whether pixels are luma and chroma.
    pub fn is_yuv(self) -> bool {
        self.info().subsampling != (0, 0)
    }

    /// The number of memory planes.
    pub fn plane_count(self) -> usize {
        self.info().bytes.len()
    }

    /// The bytes in a row and the number of rows of each memory plane, for a picture this size.
    pub fn plane_sizes(self, width: u32, height: u32) -> impl Iterator<Item = (u64, u32)> {
        let info = self.info();
        info.bytes.iter().enumerate().map(move |(plane, &bytes)| {
            let (across, down) = if plane == 0 { (1, 1) } else { info.subsampling };
            // YUYV stores pixels in pairs.
            let group = if self == Format::Yuyv { 2 } else { 1 };
            let samples = u64::from(width.div_ceil(across)).next_multiple_of(group);
            (samples * u64::from(bytes), height.div_ceil(down))
        })
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
