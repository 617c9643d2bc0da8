//! From luma and chroma to red, green and blue.

use super::pixel::{Deep, Narrow, Pixel};
use crate::{ColorEncoding, ColorRange};

/// The fractional bits of the terms that add up to an 8-bit channel.
pub(super) const FRACTION_BITS: u32 = 6;
/// The fractional bits of a factor.
const FACTOR_BITS: u32 = 13;

/// A conversion in fixed point. For 8-bit samples, every term fits a 16-bit lane.
#[derive(Clone, Copy)]
pub(super) struct YuvMatrix {
    pub luma: i32,
    pub blue_from_cb: i32,
    pub green_from_cb: i32,
    pub green_from_cr: i32,
    pub red_from_cr: i32,
    /// Added to luma's term, it brings black to zero.
    pub bias: i32,
    /// The bits of a 16-bit word that hold a sample.
    sample_mask: u16,
}

impl YuvMatrix {
    /// For samples of `bits` bits.
    pub(super) fn new(encoding: ColorEncoding, range: ColorRange, bits: u32) -> Self {
        let (red, blue) = match encoding {
            ColorEncoding::Bt601 => (0.299, 0.114),
            ColorEncoding::Bt709 => (0.2126, 0.0722),
            ColorEncoding::Bt2020 => (0.2627, 0.0593),
        };
        let green: f64 = 1.0 - red - blue;
        let sample_mask = u16::MAX << (16 - bits);
        let (white, step, largest) = match bits {
            8 => (255.0, 1.0, 255.0),
            _ => (65535.0, 256.0, f64::from(sample_mask)),
        };
        let (black, luma_span, chroma_span) = match range {
            ColorRange::Limited => (16.0 * step, 219.0 * step, 224.0 * step),
            ColorRange::Full => (0.0, largest, largest),
        };
        let one = f64::from(1 << FACTOR_BITS);
        let chroma = |factor: f64| (factor * white / chroma_span * one).round() as i32;
        let gain = white / luma_span;
        let (luma, bias) = if bits == 8 {
            // Luma is centred as chroma is, so the bias is the level of sample 128.
            let middle = (128.0 - black) * gain;
            (
                (gain * one).round(),
                (middle * f64::from(1 << FRACTION_BITS)).round(),
            )
        } else {
            // Rounded up, so that white reaches the largest value.
            let luma = (gain * one).ceil();
            (luma, -black * luma)
        };
        Self {
            luma: luma as i32,
            blue_from_cb: chroma(2.0 * (1.0 - blue)),
            green_from_cb: chroma(-2.0 * (1.0 - blue) * blue / green),
            green_from_cr: chroma(-2.0 * (1.0 - red) * red / green),
            red_from_cr: chroma(2.0 * (1.0 - red)),
            bias: bias as i32,
            sample_mask,
        }
    }

    /// The pixel of three 8-bit samples. Each term is rounded alone, as vector multiplies do it.
    #[inline(always)]
    pub(super) fn narrow(&self, [y, cb, cr]: [u8; 3]) -> Narrow {
        const DROPPED: u32 = FACTOR_BITS - FRACTION_BITS;
        let term = |sample: u8, factor: i32| {
            ((i32::from(sample) - 128) * factor + (1 << (DROPPED - 1))) >> DROPPED
        };
        let luma = term(y, self.luma) + self.bias;
        let channel = |chroma: i32| {
            ((luma + chroma + (1 << (FRACTION_BITS - 1))) >> FRACTION_BITS).clamp(0, 0xff) as u32
        };
        Narrow::from_channels([
            channel(term(cb, self.blue_from_cb)),
            channel(term(cb, self.green_from_cb) + term(cr, self.green_from_cr)),
            channel(term(cr, self.red_from_cr)),
            0xff,
        ])
    }

    /// The pixel of three 16-bit words.
    #[inline(always)]
    pub(super) fn deep(&self, [y, cb, cr]: [u16; 3]) -> Deep {
        let sample = |word: u16| i32::from(word & self.sample_mask);
        let (cb, cr) = (sample(cb) - 0x8000, sample(cr) - 0x8000);
        let luma = sample(y) * self.luma + self.bias;
        let channel = |chroma: i32| {
            ((luma + chroma + (1 << (FACTOR_BITS - 1))) >> FACTOR_BITS).clamp(0, 0xffff) as u16
        };
        [
            channel(cb * self.blue_from_cb),
            channel(cb * self.green_from_cb + cr * self.green_from_cr),
            channel(cr * self.red_from_cr),
            0xffff,
        ]
    }
}
