//! A CRTC's colour stages: degamma, matrix and gamma, at 16 bits a channel.

use std::sync::OnceLock;
use std::{array, fmt};

use super::pixel::{Deep, Narrow, Pixel};

/// A look-up table of 16-bit red, green and blue, spread evenly over the input range. Not empty.
pub(crate) type Lut = Vec<[u16; 3]>;

/// The fractional bits kept of a matrix entry. With 16-bit inputs, a row's sum then fits `i64`.
const MATRIX_BITS: u32 = 20;
/// The largest matrix entry kept, as a power of two.
const MATRIX_RANGE_BITS: u32 = 24;

type Rgb = [u16; 3];

/// A CRTC's colour stages, applied after blending in this order. One that changes nothing is left out.
#[derive(Default)]
pub(crate) struct ColorPipeline {
    degamma: Option<Lut>,
    /// Row by row.
    matrix: Option<[i64; 9]>,
    gamma: Option<Lut>,
    /// For each 8-bit level: its degamma if a matrix follows, or else its final 8-bit level.
    entry: OnceLock<Box<[Rgb; 1 << 8]>>,
    /// For each 16-bit level, its gamma at 8 bits.
    exit: OnceLock<Box<[[u8; 3]]>>,
}

impl ColorPipeline {
    /// `ctm` is row by row, in two's complement 32.32 fixed point.
    /// Made when one of the three blobs changes, not for each frame.
    pub(crate) fn new(degamma: Option<Lut>, ctm: Option<[i64; 9]>, gamma: Option<Lut>) -> Self {
        const LIMIT: i64 = 1 << (MATRIX_RANGE_BITS + 32);
        const DROPPED: u32 = 32 - MATRIX_BITS;
        let shorten = |entry: i64| (entry.clamp(-LIMIT, LIMIT) + (1 << (DROPPED - 1))) >> DROPPED;
        let identity = array::from_fn(|place| i64::from(place % 4 == 0) << MATRIX_BITS);
        Self {
            degamma: degamma.filter(|lut| !is_linear(lut)),
            matrix: ctm
                .map(|ctm| ctm.map(shorten))
                .filter(|matrix| *matrix != identity),
            gamma: gamma.filter(|lut| !is_linear(lut)),
            ..Self::default()
        }
    }

    pub(crate) fn is_identity(&self) -> bool {
        self.degamma.is_none() && self.matrix.is_none() && self.gamma.is_none()
    }

    /// One pixel through every stage. The methods for rows give the same, from tables.
    #[inline]
    pub(super) fn apply(&self, [blue, green, red, alpha]: Deep) -> Deep {
        let linear = self.transform(look_up(&self.degamma, [red, green, blue]));
        let [red, green, blue] = look_up(&self.gamma, linear);
        [blue, green, red, alpha]
    }

    /// Corrects 8-bit pixels in place.
    #[expect(
        clippy::indexing_slicing,
        reason = "channels are below 3, and the tables have an entry for each level"
    )]
    pub(super) fn apply_to_narrow(&self, row: &mut [Narrow]) {
        let entry = self.entry.get_or_init(|| self.entry_table());
        let enter = |pixel: Narrow| {
            let [blue, green, red, _] = pixel.channels().map(|level| level as usize);
            [entry[red][0], entry[green][1], entry[blue][2]]
        };
        if self.matrix.is_some() {
            let leave = self.exit_stage();
            for pixel in row {
                *pixel = leave(self.transform(enter(*pixel)));
            }
        } else {
            for pixel in row {
                let [red, green, blue] = enter(*pixel);
                *pixel = Narrow::from_channels([blue.into(), green.into(), red.into(), 0xff]);
            }
        }
    }

    /// Corrects 16-bit pixels into 8-bit ones.
    pub(super) fn apply_to_deep(&self, row: &[Deep], out: &mut [Narrow]) {
        let leave = self.exit_stage();
        for (&[blue, green, red, _], out) in row.iter().zip(out) {
            *out = leave(self.transform(look_up(&self.degamma, [red, green, blue])));
        }
    }

    fn entry_table(&self) -> Box<[Rgb; 1 << 8]> {
        Box::new(array::from_fn(|level| {
            let linear = look_up(&self.degamma, [level as u16 * 0x101; 3]);
            match self.matrix {
                Some(_) => linear,
                None => look_up(&self.gamma, linear).map(|value| Narrow::level(value) as u16),
            }
        }))
    }

    /// Gamma, and the rounding to 8 bits.
    #[inline]
    #[expect(
        clippy::indexing_slicing,
        reason = "channels are below 3, and the tables have an entry for each level"
    )]
    fn exit_stage(&self) -> impl Fn(Rgb) -> Narrow {
        let exit = self.exit.get_or_init(|| {
            let levels =
                |level| look_up(&self.gamma, [level; 3]).map(|value| Narrow::level(value) as u8);
            (0..=u16::MAX).map(levels).collect()
        });
        let exit = &exit[..1 << 16];
        move |[red, green, blue]| {
            let level = |value: u16, channel: usize| u32::from(exit[usize::from(value)][channel]);
            Narrow::from_channels([level(blue, 2), level(green, 1), level(red, 0), 0xff])
        }
    }

    #[inline(always)]
    #[expect(
        clippy::indexing_slicing,
        reason = "channels are below 3, and the tables have an entry for each level"
    )]
    fn transform(&self, color: Rgb) -> Rgb {
        let Some(matrix) = &self.matrix else {
            return color;
        };
        let output = |row: usize| {
            let term = |column: usize| matrix[3 * row + column] * i64::from(color[column]);
            let sum = term(0) + term(1) + term(2) + (1 << (MATRIX_BITS - 1));
            (sum >> MATRIX_BITS).clamp(0, 0xffff) as u16
        };
        [output(0), output(1), output(2)]
    }
}

impl fmt::Debug for ColorPipeline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ColorPipeline")
            .field("degamma entries", &self.degamma.as_ref().map(Vec::len))
            .field("matrix", &self.matrix)
            .field("gamma entries", &self.gamma.as_ref().map(Vec::len))
            .finish()
    }
}

/// Whether every entry is its own input, rounded up or down.
fn is_linear(lut: &Lut) -> bool {
    let last = lut.len() as u64 - 1;
    let on_line =
        |place: u64, value: u16| (u64::from(value) * last).abs_diff(place * 0xffff) <= last;
    last > 0
        && (0..)
            .zip(lut)
            .all(|(place, entry)| entry.iter().all(|&value| on_line(place, value)))
}

/// Each channel through its table, in a straight line between the two nearest entries.
#[inline(always)]
#[expect(
    clippy::indexing_slicing,
    reason = "channels are below 3, and the tables have an entry for each level"
)]
fn look_up(lut: &Option<Lut>, color: Rgb) -> Rgb {
    const WHOLE: u64 = 0xffff;
    let Some(lut) = lut else {
        return color;
    };
    let last = lut.len() - 1;
    let output = |channel: usize| {
        let position = u64::from(color[channel]) * last as u64;
        let (place, weight) = ((position / WHOLE) as usize, position % WHOLE);
        let entry = |place: usize| u64::from(lut[place.min(last)][channel]);
        ((entry(place) * (WHOLE - weight) + entry(place + 1) * weight + WHOLE / 2) / WHOLE) as u16
    };
    [output(0), output(1), output(2)]
}
