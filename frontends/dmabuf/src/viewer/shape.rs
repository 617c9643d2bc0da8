//! A window's arithmetic. Wayland measures it in logical units, and the guest in pixels.

use kms_engine::Rect;

/// Pixels to a logical unit, in Wayland's 120ths.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Scale(pub(super) u32);

impl Scale {
    const ONE: u32 = 120;
    const BASE_DPI: u32 = 96;

    pub(super) fn whole(factor: u32) -> Self {
        Self(factor.saturating_mul(Self::ONE))
    }

    pub(super) fn pixels(self, (width, height): (u32, u32)) -> (u32, u32) {
        (
            times(width, self.0, Self::ONE),
            times(height, self.0, Self::ONE),
        )
    }

    pub(super) fn units(self, (width, height): (u32, u32)) -> (u32, u32) {
        (
            times(width, Self::ONE, self.0),
            times(height, Self::ONE, self.0),
        )
    }

    /// The density that makes a guest choose the same scale.
    pub(super) fn dpi(self) -> u32 {
        times(Self::BASE_DPI, self.0, Self::ONE)
    }
}

/// Rounds to the nearest, and never to nothing.
fn times(length: u32, numerator: u32, denominator: u32) -> u32 {
    let denominator = u64::from(denominator.max(1));
    let exact = (u64::from(length) * u64::from(numerator) + denominator / 2) / denominator;
    exact.clamp(1, i32::MAX as u64) as u32
}

/// The largest rectangle of the picture's proportions, in the middle of the window.
pub(super) fn fit(picture: (u32, u32), window: (u32, u32), scale: Scale) -> Rect {
    let (width, height) = if scale.units(picture) == window {
        window
    } else {
        (
            times(picture.0, window.1, picture.1).min(window.0),
            times(picture.1, window.0, picture.0).min(window.1),
        )
    };
    Rect::new(
        (window.0 - width) as i32 / 2,
        (window.1 - height) as i32 / 2,
        width,
        height,
    )
}

/// The picture's pixel at a point of the window, or the nearest one.
pub(super) fn pixel_at((x, y): (f64, f64), place: Rect, picture: (u32, u32)) -> (u32, u32) {
    let along = |point: f64, start: i32, units: u32, pixels: u32| {
        (((point - f64::from(start)) * f64::from(pixels) / f64::from(units)) as u32).min(pixels - 1)
    };
    (
        along(x, place.x, place.width, picture.0),
        along(y, place.y, place.height, picture.1),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn picture_of_the_asked_size_fills_the_window_at_any_scale() {
        for scale in [120, 150, 160, 180, 210, 240, 360].map(Scale) {
            for window in (33..2000).step_by(7).map(|width| (width, 2100 - width)) {
                let place = fit(scale.pixels(window), window, scale);
                assert_eq!(place, Rect::sized(window.0, window.1), "{scale:?}");
            }
        }
    }

    #[test]
    fn other_proportions_get_bars() {
        let one = Scale::whole(1);
        assert_eq!(
            fit((800, 600), (1600, 900), one),
            Rect::new(200, 0, 1200, 900)
        );
        assert_eq!(
            fit((1920, 1080), (960, 1000), one),
            Rect::new(0, 230, 960, 540)
        );
        assert_eq!(fit((8192, 32), (1, 1), one), Rect::sized(1, 1));
    }

    #[test]
    fn pointer_on_a_bar_is_at_the_edge_of_the_picture() {
        let (place, picture) = (Rect::new(200, 0, 1200, 900), (800, 600));
        assert_eq!(pixel_at((800.0, 450.0), place, picture), (400, 300));
        assert_eq!(pixel_at((10.0, -3.0), place, picture), (0, 0));
        assert_eq!(pixel_at((1599.0, 900.0), place, picture), (799, 599));
    }
}
