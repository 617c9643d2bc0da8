//! Where a compose puts its pixels.

/// XRGB8888 pixels to compose into. The X byte is written as `0xff`.
#[derive(Debug)]
pub struct Canvas<'a> {
    pub(crate) pixels: &'a mut [u32],
    pub(crate) width: u32,
    pub(crate) height: u32,
    pub(crate) stride: usize,
}

impl<'a> Canvas<'a> {
    /// Views `pixels` as rows that are `stride` pixels apart; `None` if they do not fit.
    pub fn new(pixels: &'a mut [u32], width: u32, height: u32, stride: usize) -> Option<Self> {
        let needed = match height.checked_sub(1) {
            Some(last) => stride
                .checked_mul(last as usize)?
                .checked_add(width as usize)?,
            None => 0,
        };
        (stride >= width as usize && pixels.len() >= needed).then_some(Self {
            pixels,
            width,
            height,
            stride,
        })
    }
}
