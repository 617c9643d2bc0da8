//! Which screen pixels a change to a plane can alter.

use crate::plane::Placement;
use crate::{MAX_DAMAGE_RECTS, Rect, Region};

/// `clips` are in framebuffer pixels. They count only if nothing but the framebuffer changed.
pub(super) fn of_change(
    old: Option<&Placement>,
    new: Option<&Placement>,
    clips: Option<&[Rect]>,
) -> Region {
    match (old, new, clips) {
        (Some(old), Some(new), Some(clips)) if shows_alike(old, new) => {
            let on_screen = clips.iter().filter_map(|&clip| new.layer.damaged(clip));
            if clips.len() > MAX_DAMAGE_RECTS {
                on_screen
                    .reduce(|all, clip| all.hull(&clip))
                    .into_iter()
                    .collect()
            } else {
                on_screen.collect()
            }
        }
        _ => old
            .iter()
            .chain(&new)
            .map(|placement| placement.layer.destination)
            .collect(),
    }
}

fn shows_alike(old: &Placement, new: &Placement) -> bool {
    let look = |Placement {
                    layer: l,
                    zpos,
                    hotspot,
                }: &Placement| {
        let geometry = (
            l.source,
            l.destination,
            l.rotation,
            l.filter,
            *zpos,
            *hotspot,
        );
        (
            geometry,
            l.framebuffer.format(),
            l.alpha,
            l.blend,
            l.encoding,
            l.range,
        )
    };
    look(old) == look(new)
}
