//! Where a format's channels lie in memory.

/// How to find a pixel's channels.
#[derive(Clone, Copy, Debug)]
pub(crate) enum PixelLayout {
    Rgb(Packing),
    Yuv(YuvLayout),
}

/// One channel within a little-endian word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Field {
    pub shift: u32,
    /// Zero if the format lacks the channel.
    pub bits: u32,
}

impl Field {
    const ABSENT: Field = Field { shift: 0, bits: 0 };

    /// The channel's largest value.
    #[inline]
    pub(crate) fn max(self) -> u32 {
        (1 << self.bits) - 1
    }
}

/// A pixel that is one little-endian word.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Packing {
    pub bytes: usize,
    /// Blue, green, red and alpha.
    pub fields: [Field; 4],
}

impl Packing {
    pub(crate) fn has_alpha(self) -> bool {
        self.fields[3] != Field::ABSENT
    }

    /// The same pixels, with their alpha taken for padding.
    pub(crate) fn without_alpha(mut self) -> Self {
        self.fields[3] = Field::ABSENT;
        self
    }

    /// Whether this is XRGB8888 or ARGB8888, which the compositor works in.
    pub(crate) fn is_native(self) -> bool {
        self.bytes == 4 && self.fields[..3] == [0, 8, 16].map(|shift| Field { shift, bits: 8 })
    }
}

/// How luma and chroma share memory planes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Arrangement {
    /// One plane, in which luma and chroma alternate.
    Interleaved,
    /// Luma, then a plane of chroma pairs.
    SemiPlanar,
    /// A plane for each.
    Planar,
}

/// A pixel that is a luma sample and two chroma samples, which neighbours may share.
#[derive(Clone, Copy, Debug)]
pub(crate) struct YuvLayout {
    pub arrangement: Arrangement,
    /// Pixels for each chroma sample, across and down: 1 or 2.
    pub subsampling: (u32, u32),
    /// Samples of more than 8 bits fill a 16-bit word from the top.
    pub bits: u32,
    /// Whether Cr comes before Cb.
    pub red_first: bool,
}

impl YuvLayout {
    pub(crate) fn sample_bytes(self) -> usize {
        self.bits.div_ceil(8) as usize
    }
}

/// One byte of brightness. Linux calls the channel red, and its displays show it as grey.
pub(super) const GREY: PixelLayout = {
    let byte = Field { shift: 0, bits: 8 };
    PixelLayout::Rgb(Packing {
        bytes: 1,
        fields: [byte, byte, byte, Field::ABSENT],
    })
};

/// Channels and their widths as a format's name gives them: the most significant first.
#[expect(clippy::indexing_slicing, reason = "this runs at compile time")]
pub(super) const fn rgb<const N: usize>(order: &[u8; N], widths: [u32; N]) -> PixelLayout {
    let mut fields = [Field::ABSENT; 4];
    let (mut shift, mut place) = (0, N);
    while place > 0 {
        place -= 1;
        let bits = widths[place];
        match order[place] {
            b'B' => fields[0] = Field { shift, bits },
            b'G' => fields[1] = Field { shift, bits },
            b'R' => fields[2] = Field { shift, bits },
            b'A' => fields[3] = Field { shift, bits },
            _ => {}
        }
        shift += bits;
    }
    PixelLayout::Rgb(Packing {
        bytes: shift as usize / 8,
        fields,
    })
}

/// Cb before Cr.
pub(super) const fn yuv(
    arrangement: Arrangement,
    subsampling: (u32, u32),
    bits: u32,
) -> PixelLayout {
    PixelLayout::Yuv(YuvLayout {
        arrangement,
        subsampling,
        bits,
        red_first: false,
    })
}

/// Cr before Cb.
pub(super) const fn yvu(
    arrangement: Arrangement,
    subsampling: (u32, u32),
    bits: u32,
) -> PixelLayout {
    PixelLayout::Yuv(YuvLayout {
        arrangement,
        subsampling,
        bits,
        red_first: true,
    })
}

impl PixelLayout {
    pub(super) fn is_deep(self) -> bool {
        match self {
            PixelLayout::Rgb(packing) => packing.fields[0].bits > 8,
            PixelLayout::Yuv(yuv) => yuv.bits > 8,
        }
    }

    pub(super) fn plane_count(self) -> usize {
        match self {
            PixelLayout::Rgb(_) => 1,
            PixelLayout::Yuv(yuv) => match yuv.arrangement {
                Arrangement::Interleaved => 1,
                Arrangement::SemiPlanar => 2,
                Arrangement::Planar => 3,
            },
        }
    }

    /// The bytes in a row and the number of rows of one memory plane.
    pub(super) fn plane_size(self, plane: usize, width: u32, height: u32) -> (u64, u32) {
        let yuv = match self {
            PixelLayout::Rgb(packing) => return (u64::from(width) * packing.bytes as u64, height),
            PixelLayout::Yuv(yuv) => yuv,
        };
        let (across, down) = yuv.subsampling;
        let chroma = u64::from(width.div_ceil(across));
        let (samples, rows) = match (yuv.arrangement, plane) {
            (Arrangement::Interleaved, _) => (4 * chroma, height),
            (_, 0) => (width.into(), height),
            (Arrangement::SemiPlanar, _) => (2 * chroma, height.div_ceil(down)),
            (Arrangement::Planar, _) => (chroma, height.div_ceil(down)),
        };
        (samples * yuv.sample_bytes() as u64, rows)
    }
}
