//! Pixel formats: one table of those that a plane can read.

mod layout;

use std::fmt;

use Arrangement::{Interleaved, Planar, SemiPlanar};
pub(crate) use layout::{Arrangement, Packing, PixelLayout, YuvLayout};
use layout::{GREY, rgb, yuv, yvu};

macro_rules! formats {
    ($($variant:ident $name:literal $fourcc:literal $layout:expr;)*) => {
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
            layout: $layout,
        },)*];
    };
}

struct Info {
    name: &'static str,
    fourcc: u32,
    layout: PixelLayout,
}

formats! {
    Xrgb8888 "XRGB8888" b"XR24" rgb(b"XRGB", [8, 8, 8, 8]);
    Argb8888 "ARGB8888" b"AR24" rgb(b"ARGB", [8, 8, 8, 8]);
    Xbgr8888 "XBGR8888" b"XB24" rgb(b"XBGR", [8, 8, 8, 8]);
    Abgr8888 "ABGR8888" b"AB24" rgb(b"ABGR", [8, 8, 8, 8]);
    Rgbx8888 "RGBX8888" b"RX24" rgb(b"RGBX", [8, 8, 8, 8]);
    Rgba8888 "RGBA8888" b"RA24" rgb(b"RGBA", [8, 8, 8, 8]);
    Bgrx8888 "BGRX8888" b"BX24" rgb(b"BGRX", [8, 8, 8, 8]);
    Bgra8888 "BGRA8888" b"BA24" rgb(b"BGRA", [8, 8, 8, 8]);
    Rgb888 "RGB888" b"RG24" rgb(b"RGB", [8, 8, 8]);
    Bgr888 "BGR888" b"BG24" rgb(b"BGR", [8, 8, 8]);
    Rgb565 "RGB565" b"RG16" rgb(b"RGB", [5, 6, 5]);
    Bgr565 "BGR565" b"BG16" rgb(b"BGR", [5, 6, 5]);
    Xrgb1555 "XRGB1555" b"XR15" rgb(b"XRGB", [1, 5, 5, 5]);
    Argb1555 "ARGB1555" b"AR15" rgb(b"ARGB", [1, 5, 5, 5]);
    Xrgb2101010 "XRGB2101010" b"XR30" rgb(b"XRGB", [2, 10, 10, 10]);
    Argb2101010 "ARGB2101010" b"AR30" rgb(b"ARGB", [2, 10, 10, 10]);
    Xbgr2101010 "XBGR2101010" b"XB30" rgb(b"XBGR", [2, 10, 10, 10]);
    Abgr2101010 "ABGR2101010" b"AB30" rgb(b"ABGR", [2, 10, 10, 10]);
    Xrgb16161616 "XRGB16161616" b"XR48" rgb(b"XRGB", [16, 16, 16, 16]);
    Argb16161616 "ARGB16161616" b"AR48" rgb(b"ARGB", [16, 16, 16, 16]);
    Xbgr16161616 "XBGR16161616" b"XB48" rgb(b"XBGR", [16, 16, 16, 16]);
    Abgr16161616 "ABGR16161616" b"AB48" rgb(b"ABGR", [16, 16, 16, 16]);
    R8 "R8" b"R8  " GREY;
    Yuyv "YUYV" b"YUYV" yuv(Interleaved, (2, 1), 8);
    Nv12 "NV12" b"NV12" yuv(SemiPlanar, (2, 2), 8);
    Nv21 "NV21" b"NV21" yvu(SemiPlanar, (2, 2), 8);
    Nv16 "NV16" b"NV16" yuv(SemiPlanar, (2, 1), 8);
    Nv61 "NV61" b"NV61" yvu(SemiPlanar, (2, 1), 8);
    Nv24 "NV24" b"NV24" yuv(SemiPlanar, (1, 1), 8);
    Nv42 "NV42" b"NV42" yvu(SemiPlanar, (1, 1), 8);
    Yuv420 "YUV420" b"YU12" yuv(Planar, (2, 2), 8);
    Yvu420 "YVU420" b"YV12" yvu(Planar, (2, 2), 8);
    Yuv422 "YUV422" b"YU16" yuv(Planar, (2, 1), 8);
    Yvu422 "YVU422" b"YV16" yvu(Planar, (2, 1), 8);
    Yuv444 "YUV444" b"YU24" yuv(Planar, (1, 1), 8);
    Yvu444 "YVU444" b"YV24" yvu(Planar, (1, 1), 8);
    P010 "P010" b"P010" yuv(SemiPlanar, (2, 2), 10);
    P012 "P012" b"P012" yuv(SemiPlanar, (2, 2), 12);
    P016 "P016" b"P016" yuv(SemiPlanar, (2, 2), 16);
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

    #[expect(
        clippy::indexing_slicing,
        reason = "one macro makes the enum and the table"
    )]
    fn info(self) -> &'static Info {
        &TABLE[self as usize]
    }

    /// Where the channels lie in memory.
    pub(crate) fn layout(self) -> PixelLayout {
        self.info().layout
    }

    /// Whether a channel has more than 8 bits.
    pub(crate) fn is_deep(self) -> bool {
        self.layout().is_deep()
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
        matches!(self.layout(), PixelLayout::Rgb(packing) if packing.has_alpha())
    }

    /// Whether pixels are luma and chroma.
    pub fn is_yuv(self) -> bool {
        matches!(self.layout(), PixelLayout::Yuv(_))
    }

    /// The number of memory planes.
    pub fn plane_count(self) -> usize {
        self.layout().plane_count()
    }

    /// The bytes in a row and the number of rows of each memory plane, for a picture this size.
    pub fn plane_sizes(self, width: u32, height: u32) -> impl Iterator<Item = (u64, u32)> {
        (0..self.plane_count()).map(move |plane| self.layout().plane_size(plane, width, height))
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
