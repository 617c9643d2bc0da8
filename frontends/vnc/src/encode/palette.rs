//! The analysis that ZRLE, Tight and Hextile share: which colours an area has, and its runs.

use vhost_kms_console::pictures::{Area, BLACK, ImagePart};

use super::hash::hash;

const HINT_BITS: u32 = 12;
/// Stretches of background are recognised this many pixels at a time.
const STRETCH: usize = 16;

/// The colours of an area, and each pixel's index among them.
pub(super) struct Palette {
    colours: [u32; 256],
    len: usize,
    /// By hash, the index that a colour last had. An entry is verified on use, so none is ever cleared.
    hints: [u8; 1 << HINT_BITS],
    indices: Vec<u8>,
}

impl Default for Palette {
    fn default() -> Self {
        Self {
            colours: [0; 256],
            len: 0,
            hints: [0; 1 << HINT_BITS],
            indices: Vec::new(),
        }
    }
}

impl Palette {
    #[expect(clippy::indexing_slicing, reason = "`len` is at most 256")]
    pub(super) fn colours(&self) -> &[u32] {
        &self.colours[..self.len]
    }

    /// The colours in rising order, and each index's place among them. With sorted palettes, equal
    /// letters in different tiles have equal indices, which deflate can match.
    #[expect(clippy::indexing_slicing, reason = "a byte indexes 256 entries")]
    pub(super) fn sorted(&self) -> ([u32; 256], [u8; 256]) {
        let (mut sorted, mut ranks) = (self.colours, [0; 256]);
        for (&colour, rank) in self.colours().iter().zip(&mut ranks) {
            *rank = self
                .colours()
                .iter()
                .map(|&other| u32::from(other < colour))
                .sum::<u32>() as u8;
            sorted[usize::from(*rank)] = colour;
        }
        (sorted, ranks)
    }

    /// Row after row, without padding.
    pub(super) fn indices(&self) -> &[u8] {
        &self.indices
    }

    /// Indexes `area`; false as soon as it shows more than `limit` colours, which is at most 256.
    pub(super) fn index(&mut self, picture: &ImagePart, area: Area, limit: usize) -> bool {
        self.len = 0;
        let mut indices = std::mem::take(&mut self.indices);
        indices.resize(area.pixels(), 0);
        let mut rows = area.rows().zip(indices.chunks_exact_mut(area.width()));
        let fits = rows.all(|(y, indices)| {
            let row = picture.clipped_row(y, area.columns());
            self.index_row(row, indices, limit).is_some()
        });
        self.indices = indices;
        fits
    }

    fn index_row(&mut self, row: &[u32], indices: &mut [u8], limit: usize) -> Option<()> {
        let (indices, beyond) = indices.split_at_mut(row.len());
        let (stretches, rest) = row.as_chunks::<STRETCH>();
        let (stretch_indices, rest_indices) = indices.as_chunks_mut::<STRETCH>();
        for (stretch, indices) in stretches.iter().zip(stretch_indices) {
            if stretch.iter().fold(0, |seen, p| seen | p ^ stretch[0]) == 0 {
                indices.fill(self.index_of(stretch[0], limit)?);
            } else {
                self.index_each(stretch, indices, limit)?;
            }
        }
        self.index_each(rest, rest_indices, limit)?;
        if !beyond.is_empty() {
            beyond.fill(self.index_of(BLACK, limit)?);
        }
        Some(())
    }

    #[inline(always)]
    fn index_each(&mut self, pixels: &[u32], indices: &mut [u8], limit: usize) -> Option<()> {
        for (&pixel, index) in pixels.iter().zip(indices) {
            *index = self.index_of(pixel, limit)?;
        }
        Some(())
    }

    #[inline(always)]
    #[expect(
        clippy::indexing_slicing,
        reason = "a hash has HINT_BITS bits, and a byte indexes 256 entries"
    )]
    fn index_of(&mut self, colour: u32, limit: usize) -> Option<u8> {
        let slot = hash(colour, HINT_BITS);
        let hint = self.hints[slot];
        if self.colours[usize::from(hint)] == colour && usize::from(hint) < self.len {
            return Some(hint);
        }
        self.hints[slot] = self.find_or_add(colour, limit)?;
        Some(self.hints[slot])
    }

    #[cold]
    #[expect(
        clippy::indexing_slicing,
        reason = "`len` is below `limit`, which is at most 256"
    )]
    fn find_or_add(&mut self, colour: u32, limit: usize) -> Option<u8> {
        // `contains` is vectorised, and the colour is nearly always new.
        if self.colours().contains(&colour) {
            return self
                .colours()
                .iter()
                .position(|&c| c == colour)
                .map(|i| i as u8);
        }
        (self.len < limit).then(|| {
            self.colours[self.len] = colour;
            self.len += 1;
            (self.len - 1) as u8
        })
    }

    /// Appends the indices at `bits` each, leftmost in the high bits, each row padded to a byte.
    pub(super) fn write_packed(&self, width: usize, bits: usize, out: &mut Vec<u8>) {
        for row in self.indices.chunks_exact(width) {
            match bits {
                1 => pack_row::<8>(row, out),
                2 => pack_row::<4>(row, out),
                _ => pack_row::<2>(row, out),
            }
        }
    }
}

fn pack_row<const PER_BYTE: usize>(row: &[u8], out: &mut Vec<u8>) {
    let bits = 8 / PER_BYTE;
    let pack = |group: &[u8]| group.iter().fold(0, |byte, index| byte << bits | index);
    let (groups, rest) = row.as_chunks::<PER_BYTE>();
    out.extend(groups.iter().map(|group| pack(group)));
    if !rest.is_empty() {
        out.push(pack(rest) << (8 - bits * rest.len()));
    }
}

pub(super) fn count_runs<T: PartialEq>(values: &[T]) -> usize {
    let edges = values
        .iter()
        .zip(values.get(1..).unwrap_or_default())
        .map(|(a, b)| u32::from(a != b));
    edges.sum::<u32>() as usize + 1
}

/// Calls `visit` with the value and the length of each run in `values`, which is not empty.
///
/// Run ends are gathered into bit masks first, so the only branch that depends on the picture is
/// taken once for 64 values.
#[expect(
    clippy::indexing_slicing,
    reason = "`values` is not empty, and each run starts inside it"
)]
pub(super) fn for_each_run<T: PartialEq + Copy>(values: &[T], mut visit: impl FnMut(T, usize)) {
    let mut start = 0;
    for (block, (these, nexts)) in values.chunks(64).zip(values[1..].chunks(64)).enumerate() {
        let mut flags = [0u8; 64];
        for ((flag, this), next) in flags.iter_mut().zip(these).zip(nexts) {
            *flag = u8::from(this != next);
        }
        let (eights, _) = flags.as_chunks();
        let mut ends = eights
            .iter()
            .rfold(0, |ends, &eight| ends << 8 | to_bits(eight));
        while ends != 0 {
            let end = block * 64 + ends.trailing_zeros() as usize + 1;
            visit(values[start], end - start);
            start = end;
            ends &= ends - 1;
        }
    }
    visit(values[start], values.len() - start);
}

/// Packs eight bytes that are 0 or 1 into eight bits, the first lowest. The multiplication moves
/// each to its bit of the top byte.
#[inline(always)]
fn to_bits(flags: [u8; 8]) -> u64 {
    u64::from_le_bytes(flags).wrapping_mul(0x0102_0408_1020_4080) >> 56
}

/// Replaces `pixels` with those of `area`, row after row.
pub(super) fn gather(picture: &ImagePart, area: Area, pixels: &mut Vec<u32>) {
    pixels.clear();
    for (done, y) in area.rows().enumerate() {
        pixels.extend_from_slice(picture.clipped_row(y, area.columns()));
        pixels.resize((done + 1) * area.width(), BLACK);
    }
}
