//! Finds scrolled text and dragged windows, which CopyRect sends in a few bytes.
//!
//! A few detailed blocks of the new frame are fingerprinted row by row. Since a block is
//! `BLOCK_ROWS` tall, scanning one row in `BLOCK_ROWS` of the old frame meets each of them
//! wherever it came from. Every meeting is a vote for an offset, and the winner is then checked
//! pixel by pixel.

use super::buffer::PixelBuffer;
use super::compare::find_differences;
use super::damage::CELL;
use super::{Area, Damage, Offset};

/// Smaller changes cost less to encode than to search.
pub(super) const MIN_CHANGED_PIXELS: usize = 128 * 128;
const BLOCKS: usize = 24;
const BLOCK_ROWS: usize = 32;
/// A prime, which scatters the blocks over rows and columns alike.
const PROBE_STRIDE: usize = 7919;
/// A fingerprint forgets a pixel after as many steps as it has bits.
const WINDOW: usize = u64::BITS as usize;
/// A row with fewer changes of colour would match in too many places.
const MIN_EDGES: usize = 4;
const TABLE_BITS: u32 = 13;
const MAX_CANDIDATES: usize = 128;
/// Video never matches, so fruitless searches pause for up to this many frames.
const MAX_PAUSE: u32 = 7;
const FAILURES_A_FRAME_OF_PAUSE: u32 = 4;

/// Pixels that are in `destination` now, and were `by` away from there in the frame before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Move {
    /// Where the pixels are now.
    pub destination: Area,
    /// How far they came.
    pub by: Offset,
}

/// Searches one sequence of frames.
#[derive(Debug, Default)]
pub(super) struct MotionSearch {
    failures: u32,
    pause: u32,
}

impl MotionSearch {
    /// A move that explains much of `changed`, and the damage that it leaves.
    pub(super) fn find(
        &mut self,
        new: &PixelBuffer,
        old: &PixelBuffer,
        changed: &Damage,
    ) -> Option<(Move, Damage)> {
        if changed.pixels() < MIN_CHANGED_PIXELS {
            return None;
        }
        if self.pause > 0 {
            self.pause -= 1;
            return None;
        }
        let probes = pick_probes(new, changed);
        let found =
            elect(&probes, old, changed.bounds()).and_then(|by| check(new, old, changed, by));
        self.failures = match found {
            Some(_) => 0,
            None => self.failures.saturating_add(1),
        };
        self.pause = (self.failures / FAILURES_A_FRAME_OF_PAUSE).min(MAX_PAUSE);
        found
    }
}

/// `WINDOW` pixels of the new frame that end at (`x`, `y`).
struct Probe {
    fingerprint: u64,
    block: usize,
    x: i32,
    y: i32,
}

fn roll(fingerprint: u64, pixel: u32) -> u64 {
    (fingerprint << 1).wrapping_add(u64::from(pixel).wrapping_mul(0x9e37_79b9_7f4a_7c15))
}

fn pick_probes(new: &PixelBuffer, changed: &Damage) -> Vec<Probe> {
    let roomy = |cell: &Area| cell.width() >= CELL / 2 && cell.height() >= BLOCK_ROWS;
    let cells: Vec<Area> = changed.boxes().filter(roomy).collect();
    let (mut probes, mut block) = (Vec::new(), 0);
    let scattered = (0..cells.len()).filter_map(|i| cells.get(i * PROBE_STRIDE % cells.len()));
    for cell in scattered.take(4 * BLOCKS) {
        let Some(left) = cell.columns().end.checked_sub(WINDOW) else {
            continue;
        };
        let before = probes.len();
        for y in cell.rows().take(BLOCK_ROWS) {
            let pixels = new.row(y, left..left + WINDOW);
            let edges = pixels
                .iter()
                .zip(pixels.iter().skip(1))
                .filter(|(a, b)| a != b);
            if edges.count() >= MIN_EDGES {
                probes.push(Probe {
                    fingerprint: pixels.iter().copied().fold(0, roll),
                    block,
                    x: i32::from(cell.right) - 1,
                    y: y as i32,
                });
            }
        }
        block += usize::from(probes.len() > before);
        if block == BLOCKS {
            break;
        }
    }
    probes
}

/// The offset that the most blocks agree on.
#[expect(
    clippy::indexing_slicing,
    reason = "a slot has TABLE_BITS bits, and the table holds indices of `probes`"
)]
fn elect(probes: &[Probe], old: &PixelBuffer, within: Area) -> Option<Offset> {
    if probes.is_empty() {
        return None;
    }
    let slot = |fingerprint: u64| (fingerprint >> (u64::BITS - TABLE_BITS)) as usize;
    let mut fingerprints = vec![0u64; 1 << TABLE_BITS];
    let mut owners = vec![0u16; 1 << TABLE_BITS];
    for (index, probe) in probes.iter().enumerate() {
        fingerprints[slot(probe.fingerprint)] = probe.fingerprint;
        owners[slot(probe.fingerprint)] = index as u16;
    }
    let mut ballots: Vec<(Offset, u32)> = Vec::new();
    // One short of the block height, so that the scan does not keep falling between lines of text.
    for y in within.rows().step_by(BLOCK_ROWS - 1) {
        let mut fingerprint = 0;
        for (x, &pixel) in within.columns().zip(old.row(y, within.columns())) {
            fingerprint = roll(fingerprint, pixel);
            if fingerprints[slot(fingerprint)] == fingerprint {
                let probe = &probes[usize::from(owners[slot(fingerprint)])];
                let (x, y) = (probe.x - x as i32, probe.y - y as i32);
                vote(&mut ballots, Offset { x, y }, probe.block);
            }
        }
    }
    let nearness = |by: &Offset| -(by.x.abs() + by.y.abs());
    let winner = ballots
        .iter()
        .max_by_key(|(by, blocks)| (blocks.count_ones(), nearness(by)));
    winner.map(|&(by, _)| by)
}

fn vote(ballots: &mut Vec<(Offset, u32)>, by: Offset, block: usize) {
    if let Some((_, blocks)) = ballots.iter_mut().find(|(known, _)| *known == by) {
        *blocks |= 1 << block;
    } else if by != Offset::default() && ballots.len() < MAX_CANDIDATES {
        ballots.push((by, 1 << block));
    }
}

/// Keeps the part of the changed area that the offset explains, if that is worth a rectangle.
fn check(
    new: &PixelBuffer,
    old: &PixelBuffer,
    changed: &Damage,
    by: Offset,
) -> Option<(Move, Damage)> {
    let candidate = changed.bounds().intersection(changed.bounds().shifted(by));
    let mut wrong = Damage::new(old.frame());
    find_differences(new, old, candidate, by, &mut wrong);
    let destination = changed
        .boxes_in(candidate)
        .filter(|&cell| 2 * wrong.box_at(cell).pixels() < cell.pixels())
        .fold(Area::EMPTY, Area::hull);
    let mut rest = changed.clone();
    rest.remove(&[destination]);
    rest.extend(wrong.boxes_in(destination));
    (4 * rest.pixels() < 3 * changed.pixels()).then_some((Move { destination, by }, rest))
}
