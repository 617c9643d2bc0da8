//! Damage refinement: which of the pixels that a guest flushed really changed.

use super::buffer::PixelBuffer;
use super::damage::CELL;
use super::{Area, Damage, Offset};

/// Adds to `found` the pixels of `area` where `new` is not `old` moved by `moved`.
///
/// `area` lies inside `new`, and before the move it lay inside `old`.
pub(super) fn find_differences(
    new: &PixelBuffer,
    old: &PixelBuffer,
    area: Area,
    moved: Offset,
    found: &mut Damage,
) {
    let source = area.shifted(moved.reversed());
    let (columns, rows) = (area.columns(), area.rows());
    let mut boxes = vec![Area::EMPTY; columns.end.div_ceil(CELL) - columns.start / CELL];
    let compare_row = |boxes: &mut [Area], y: usize| {
        let new_row = new.row(y, area.columns());
        let old_row = old.row(source.rows().start + y - rows.start, source.columns());
        let differs = new_row != old_row;
        if differs {
            widen_boxes(boxes, new_row, old_row, columns.start, y);
        }
        differs
    };
    let fill_the_width =
        |boxes: &[Area]| boxes.iter().map(|b| b.width()).sum::<usize>() == area.width();
    for top in (rows.start / CELL * CELL..rows.end).step_by(CELL) {
        let mut band = top.max(rows.start)..rows.end.min(top + CELL);
        // Once the boxes are as wide as they can be, only their last rows remain to be found. So of
        // a video little more than the edges of each band is read.
        band.find(|&y| compare_row(&mut boxes, y) && fill_the_width(&boxes));
        band.rfind(|&y| compare_row(&mut boxes, y) && boxes.iter().all(|b| b.rows().end > y));
        found.extend(boxes.iter_mut().map(std::mem::take));
    }
}

/// Widens each cell's box to hold the differences of one row, which starts at column `left`.
#[expect(
    clippy::indexing_slicing,
    reason = "the rows are equally long, and each box lies in its cell's part of them"
)]
fn widen_boxes(boxes: &mut [Area], new: &[u32], old: &[u32], left: usize, y: usize) {
    let mut start = 0;
    for known in boxes {
        let end = new.len().min(start + CELL - (left + start) % CELL);
        let (new, old, x) = (&new[start..end], &old[start..end], left + start);
        start = end;
        if new == old {
            continue;
        }
        // Only the columns outside the box so far can widen it.
        let inside = if known.is_empty() {
            (new.len(), 0)
        } else {
            (known.columns().start - x, known.columns().end - x)
        };
        let first = (0..inside.0).find(|&i| new[i] != old[i]);
        let last = (inside.1..new.len()).rfind(|&i| new[i] != old[i]);
        let columns = x + first.unwrap_or(inside.0)..x + last.map_or(inside.1, |i| i + 1);
        *known = known.hull(Area::spanning(columns, y..y + 1));
    }
}

#[cfg(test)]
mod tests {
    use super::super::merge;
    use super::*;

    fn differences(frame: Area, changed: impl IntoIterator<Item = (usize, usize)>) -> Damage {
        let (mut new, mut found) = (PixelBuffer::new(frame, None), Damage::new(frame));
        for (x, y) in changed {
            new.fill(Area::spanning(x..x + 1, y..y + 1), !0);
        }
        find_differences(
            &new,
            &PixelBuffer::new(frame, None),
            frame,
            Offset::default(),
            &mut found,
        );
        found
    }

    #[test]
    fn a_whole_frame_shrinks_to_the_pixels_that_changed() {
        let found = differences(Area::sized(1366, 100), [(1365, 70), (1350, 99), (1352, 64)]);
        assert_eq!(merge(found.boxes()), [Area::new(1350, 64, 16, 36)]);
    }

    #[test]
    fn each_cell_under_a_changed_row_ends_at_its_own_last_change() {
        let row = (0..150).map(|x| (x, 3));
        let found = differences(
            Area::sized(150, 64),
            row.chain([(5, 60), (70, 9), (71, 20)]),
        );
        assert_eq!(
            found.boxes().collect::<Vec<_>>(),
            [
                Area::new(0, 3, 64, 58),
                Area::new(64, 3, 64, 18),
                Area::new(128, 3, 22, 1)
            ]
        );
    }
}
