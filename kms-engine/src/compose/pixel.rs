//! The arithmetic of one pixel. It defines the picture: vector code must give the same bits.

use std::array;

use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::BlendMode;
use crate::format::Packing;

/// ARGB with 8 bits a channel.
pub(super) type Narrow = u32;
/// Blue, green, red and alpha with 16 bits each.
pub(super) type Deep = [u16; 4];

/// The alpha byte of a [`Narrow`] pixel.
pub(super) const OPAQUE: Narrow = 0xff00_0000;
/// The bits of a bilinear filter's weight. pixman has as many.
pub(super) const WEIGHT_BITS: u32 = 7;

const ALPHA: usize = 3;

/// A pixel at one of the two depths that the compositor works at.
pub(super) trait Pixel: Copy + Default + FromBytes + IntoBytes + Immutable {
    const BITS: u32;
    const MAX: u32 = (1 << Self::BITS) - 1;

    /// Blue, green, red and alpha.
    fn channels(self) -> [u32; 4];

    fn from_channels(channels: [u32; 4]) -> Self;

    /// The channel value nearest to a 16-bit one.
    fn level(value: u16) -> u32;

    #[inline(always)]
    #[expect(
        clippy::indexing_slicing,
        reason = "channels are below 4, and a pixel has at most 8 bytes"
    )]
    fn from_deep(pixel: Deep) -> Self {
        Self::from_channels(each(|c| Self::level(pixel[c])))
    }

    #[inline(always)]
    #[expect(
        clippy::indexing_slicing,
        reason = "channels are below 4, and a pixel has at most 8 bytes"
    )]
    fn to_deep(self) -> Deep {
        let channels = self.channels();
        Deep::from_channels(each(|c| channels[c] * (0xffff / Self::MAX)))
    }

    #[inline(always)]
    fn opaque(self) -> Self {
        let [blue, green, red, _] = self.channels();
        Self::from_channels([blue, green, red, Self::MAX])
    }
}

impl Pixel for Narrow {
    const BITS: u32 = 8;

    #[inline(always)]
    fn channels(self) -> [u32; 4] {
        each(|c| (self >> (8 * c)) & 0xff)
    }

    #[inline(always)]
    fn from_channels([blue, green, red, alpha]: [u32; 4]) -> Self {
        blue | green << 8 | red << 16 | alpha << 24
    }

    #[inline(always)]
    fn level(value: u16) -> u32 {
        (u32::from(value) * 255 + 32895) >> 16
    }
}

impl Pixel for Deep {
    const BITS: u32 = 16;

    #[inline(always)]
    #[expect(
        clippy::indexing_slicing,
        reason = "channels are below 4, and a pixel has at most 8 bytes"
    )]
    fn channels(self) -> [u32; 4] {
        each(|c| self[c].into())
    }

    #[inline(always)]
    #[expect(
        clippy::indexing_slicing,
        reason = "channels are below 4, and a pixel has at most 8 bytes"
    )]
    fn from_channels(channels: [u32; 4]) -> Self {
        each(|c| channels[c] as u16)
    }

    #[inline(always)]
    fn level(value: u16) -> u32 {
        value.into()
    }
}

/// A value for each channel. Unlike `array::map`, this is always unrolled and inlined.
#[inline(always)]
fn each<T>(channel: impl Fn(usize) -> T) -> [T; 4] {
    [channel(0), channel(1), channel(2), channel(3)]
}

/// `a × b / MAX`, rounded to the nearest.
#[inline(always)]
fn multiply<P: Pixel>(a: u32, b: u32) -> u32 {
    let product = a * b + (1 << (P::BITS - 1));
    (product + (product >> P::BITS)) >> P::BITS
}

/// How a layer's pixels join those beneath.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Blend {
    /// `None` for a format with no alpha, whatever its plane asks for.
    pub mode: BlendMode,
    pub plane_alpha: u16,
}

impl Blend {
    /// Nothing beneath shows through.
    pub(super) const REPLACE: Blend = Blend {
        mode: BlendMode::None,
        plane_alpha: u16::MAX,
    };

    /// Premultiplied pixels as they are.
    pub(super) const OVER: Blend = Blend {
        mode: BlendMode::Premultiplied,
        plane_alpha: u16::MAX,
    };

    /// The pixel with both alphas multiplied in.
    #[inline(always)]
    #[expect(
        clippy::indexing_slicing,
        reason = "channels are below 4, and a pixel has at most 8 bytes"
    )]
    pub(super) fn premultiply<P: Pixel>(self, pixel: P) -> P {
        let plane_alpha = P::level(self.plane_alpha);
        let (channels, factor) = match self.mode {
            BlendMode::Premultiplied => (pixel.channels(), plane_alpha),
            BlendMode::Coverage => (
                pixel.opaque().channels(),
                multiply::<P>(pixel.channels()[ALPHA], plane_alpha),
            ),
            BlendMode::None => (pixel.opaque().channels(), plane_alpha),
        };
        P::from_channels(each(|c| multiply::<P>(channels[c], factor)))
    }

    /// `pixel` over `beneath`. The sum saturates, since a guest's colours may exceed their alpha.
    #[inline(always)]
    #[expect(
        clippy::indexing_slicing,
        reason = "channels are below 4, and a pixel has at most 8 bytes"
    )]
    pub(super) fn over<P: Pixel>(self, pixel: P, beneath: P) -> P {
        let (above, beneath) = (self.premultiply(pixel).channels(), beneath.channels());
        let remaining = P::MAX - above[ALPHA];
        P::from_channels(each(|c| {
            (above[c] + multiply::<P>(beneath[c], remaining)).min(P::MAX)
        }))
    }
}

/// The pixel that lies `weight` 128ths of the way from `near` to `far`.
#[inline(always)]
#[expect(
    clippy::indexing_slicing,
    reason = "channels are below 4, and a pixel has at most 8 bytes"
)]
pub(super) fn mix<P: Pixel>(near: P, far: P, weight: u32) -> P {
    const WHOLE: u32 = 1 << WEIGHT_BITS;
    let (near, far) = (near.channels(), far.channels());
    P::from_channels(each(|c| {
        (near[c] * (WHOLE - weight) + far[c] * weight + WHOLE / 2) >> WEIGHT_BITS
    }))
}

/// Turns packed words into pixels. A short channel is widened by repeating its bits.
#[derive(Clone, Copy)]
pub(super) struct Unpacker {
    pub packing: Packing,
    /// For each channel, the factor that repeats its bits and how many of those to drop.
    widening: [(u32, u32); 4],
}

impl Unpacker {
    /// For pixels of `depth` bits a channel.
    #[expect(
        clippy::indexing_slicing,
        reason = "channels are below 4, and a pixel has at most 8 bytes"
    )]
    pub(super) fn new(packing: Packing, depth: u32) -> Self {
        let widening = array::from_fn(|channel| match packing.fields[channel].bits {
            0 => (0, 0),
            bits => {
                let copies = depth.div_ceil(bits);
                let factor = (0..copies).map(|copy| 1 << (copy * bits)).sum();
                (factor, copies * bits - depth)
            }
        });
        Self { packing, widening }
    }

    /// The pixel in a word of `BYTES` bytes.
    #[inline(always)]
    #[expect(
        clippy::indexing_slicing,
        reason = "channels are below 4, and a pixel has at most 8 bytes"
    )]
    pub(super) fn unpack<P: Pixel, const BYTES: usize>(&self, bytes: [u8; BYTES]) -> P {
        let mut word = [0; 8];
        word[..BYTES].copy_from_slice(&bytes);
        let word = u64::from_le_bytes(word);
        let mut channels = each(|c| {
            let (field, (factor, excess)) = (self.packing.fields[c], self.widening[c]);
            // Shifting 32 bits where they suffice lets twice as many pixels share a vector.
            let value = if BYTES <= 4 {
                word as u32 >> field.shift
            } else {
                (word >> field.shift) as u32
            };
            ((value & field.max()) * factor) >> excess
        });
        channels[ALPHA] |= if self.widening[ALPHA].0 == 0 {
            P::MAX
        } else {
            0
        };
        P::from_channels(channels)
    }
}

/// The bytes of opaque pixels in another packing, kept in `spare` unless they need no change.
/// Channels are rounded to the nearest; alpha and padding are all ones.
#[expect(
    clippy::indexing_slicing,
    reason = "channels are below 4, and a pixel has at most 8 bytes"
)]
pub(super) fn pack_row<'a, P: Pixel>(
    packing: Packing,
    row: &'a [P],
    spare: &'a mut [u8],
) -> &'a [u8] {
    if packing.is_native() && P::BITS == 8 && cfg!(target_endian = "little") {
        return row.as_bytes();
    }
    for (pixel, bytes) in row.iter().zip(spare.chunks_exact_mut(packing.bytes)) {
        let mut word = u64::MAX;
        for (field, value) in packing.fields[..ALPHA].iter().zip(pixel.to_deep()) {
            let level = multiply::<Deep>(value.into(), field.max());
            word ^= u64::from(field.max() - level) << field.shift;
        }
        bytes.copy_from_slice(&word.to_le_bytes()[..packing.bytes]);
    }
    spare
}
