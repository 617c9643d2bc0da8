//! JPEG through the system's libturbojpeg, which is loaded at run time so that it stays optional.
//!
//! The `turbojpeg` crate needs version 3 of the library, and Debian 12 and 13 have 2.1.

#![allow(unsafe_code)]

use std::ffi::{c_int, c_ulong, c_void};
use std::ptr::NonNull;
use std::sync::OnceLock;

use libloading::Library;

use vhost_kms_console::pictures::{Area, ImagePart};

const LIBRARY: &str = "libturbojpeg.so.0";

// From turbojpeg.h.
const TJPF_BGRX: c_int = 3;
const TJPF_XRGB: c_int = 5;
const TJSAMP_444: c_int = 0;
const TJSAMP_420: c_int = 2;
const TJFLAG_NOREALLOC: c_int = 1024;
const TJFLAG_FASTDCT: c_int = 2048;

const XRGB8888: c_int = if cfg!(target_endian = "little") {
    TJPF_BGRX
} else {
    TJPF_XRGB
};

/// RFB's quality level, from 0 to 9.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Quality(pub u8);

impl Quality {
    fn percent(self) -> c_int {
        let percents @ [.., best] = [15, 29, 41, 50, 62, 72, 79, 86, 92, 98];
        percents.get(usize::from(self.0)).copied().unwrap_or(best)
    }

    /// Chroma is halved below the top level: a JPEG is shown only while the picture moves, and is
    /// then replaced without loss.
    fn subsampling(self) -> c_int {
        if self.0 == 9 { TJSAMP_444 } else { TJSAMP_420 }
    }
}

type Compress = unsafe extern "C" fn(
    handle: *mut c_void,
    pixels: *const u8,
    width: c_int,
    pitch: c_int,
    height: c_int,
    pixel_format: c_int,
    image: *mut *mut u8,
    image_size: *mut c_ulong,
    subsampling: c_int,
    quality: c_int,
    flags: c_int,
) -> c_int;

struct Functions {
    create: unsafe extern "C" fn() -> *mut c_void,
    destroy: unsafe extern "C" fn(*mut c_void) -> c_int,
    size_bound: unsafe extern "C" fn(c_int, c_int, c_int) -> c_ulong,
    compress: Compress,
    _library: Library,
}

fn functions() -> Option<&'static Functions> {
    static FUNCTIONS: OnceLock<Option<Functions>> = OnceLock::new();
    let load = || -> Result<Functions, libloading::Error> {
        // SAFETY: the library's initialisers have no preconditions, the types are those of
        // turbojpeg.h, and the pointers live beside the library that they point into.
        unsafe {
            let library = Library::new(LIBRARY)?;
            Ok(Functions {
                create: *library.get(b"tjInitCompress")?,
                destroy: *library.get(b"tjDestroy")?,
                size_bound: *library.get(b"tjBufSize")?,
                compress: *library.get(b"tjCompress2")?,
                _library: library,
            })
        }
    };
    let report =
        |error: &_| tracing::info!("VNC stays lossless; for JPEG, install libturbojpeg0: {error}");
    FUNCTIONS
        .get_or_init(|| load().inspect_err(report).ok())
        .as_ref()
}

/// Loads the library on the first call.
pub(crate) fn is_available() -> bool {
    functions().is_some()
}

/// One thread's compressor, made on first use.
#[derive(Default)]
pub(super) struct Jpeg {
    handle: Option<NonNull<c_void>>,
}

// SAFETY: a TurboJPEG handle belongs to no thread, and `&mut self` keeps its uses apart.
unsafe impl Send for Jpeg {}

impl Jpeg {
    /// Replaces `image` with a JPEG of `area`. False on any failure, or if the picture lacks part of it.
    pub(super) fn compress(
        &mut self,
        picture: &ImagePart,
        area: Area,
        quality: Quality,
        image: &mut Vec<u8>,
    ) -> bool {
        let Some(library) = functions() else {
            return false;
        };
        // SAFETY: the function has no preconditions.
        self.handle = self
            .handle
            .or_else(|| NonNull::new(unsafe { (library.create)() }));
        let (Some(handle), Some(pixels)) = (self.handle, picture.span(area)) else {
            return false;
        };
        // Sides have 16 bits, so these fit.
        let [width, height, pitch] = [
            area.width(),
            area.height(),
            picture.stride() * size_of::<u32>(),
        ]
        .map(|n| n as c_int);
        image.clear();
        // SAFETY: the handle is live and `pixels` holds `height` rows of `width`, `pitch` apart.
        // With NOREALLOC the library writes at most `size_bound` bytes into our buffer, and on
        // success `size` is how many it wrote.
        unsafe {
            let mut size = (library.size_bound)(width, height, quality.subsampling());
            if image.try_reserve(size as usize).is_err() {
                return false;
            }
            let status = (library.compress)(
                handle.as_ptr(),
                pixels.as_ptr().cast(),
                width,
                pitch,
                height,
                XRGB8888,
                &mut image.as_mut_ptr(),
                &mut size,
                quality.subsampling(),
                quality.percent(),
                TJFLAG_NOREALLOC | TJFLAG_FASTDCT,
            );
            if status == 0 {
                image.set_len(size as usize);
            }
            status == 0
        }
    }
}

impl Drop for Jpeg {
    fn drop(&mut self) {
        if let Some((handle, library)) = self.handle.and_then(|handle| Some((handle, functions()?)))
        {
            // SAFETY: the handle came from `create` and is not used again.
            unsafe { (library.destroy)(handle.as_ptr()) };
        }
    }
}
