//! Damage refinement: which of the pixels that a guest flushed really changed.

use super::damage::CELL;
use super::{Area, Damage, Offset, Picture};

/// Adds to `found` the pixels of `area` where `new` is not `old` moved by `moved`.
///
/// `new` has the size of `old`, and `area` lies inside it both before and after the move.
pub(crate) fn find_differences(
    new: &[u32],
    old: &Picture,
    area: Area,
    moved: Offset,
    found: &mut Damage,
) {
    let width = old.frame().width();
    let source = area.shifted(moved.reversed());
    let first_cell = area.columns().start / CELL;
    let mut boxes = vec![Area::EMPTY; area.columns().end.div_ceil(CELL) - first_cell];
    for (y, old_y) in area.rows().zip(source.rows()) {
        let new_row = &new[y * width..][area.columns()];
        let old_row = &old.row(old_y)[source.columns()];
        if new_row != old_row {
            widen_boxes(&mut boxes, new_row, old_row, area.columns().start, y);
        }
        if (y + 1) % CELL == 0 || y + 1 == area.rows().end {
            found.extend(boxes.iter_mut().map(std::mem::take));
        }
    }
}

/// Widens each cell's box to hold the differences of one row, which starts at column `left`.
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
    use super::super::{BLACK, merge};
    use super::*;

    #[test]
    fn a_whole_frame_shrinks_to_the_pixels_that_changed() {
        let frame = Area::sized(1366, 100);
        let mut new = vec![BLACK; frame.pixels()];
        for (x, y) in [(1365, 70), (1350, 99), (1352, 64)] {
            new[y * 1366 + x] = !0;
        }
        let (old, mut found) = (Picture::black(frame), Damage::new(frame));
        find_differences(&new, &old, frame, Offset::default(), &mut found);
        assert_eq!(merge(found.boxes()), [Area::new(1350, 64, 16, 36)]);
    }
}
