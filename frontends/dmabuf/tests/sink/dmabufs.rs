//! Real dma-bufs. Few test machines have udmabuf, so this program runs itself in a guest that does.

use std::fs::File;
use std::ops::Range;
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::fs::FileExt;
use std::ptr::NonNull;
use std::sync::Arc;

use kms_engine::{
    CursorMode, Fence, FileRange, Format, FramebufferId, Mapping, Memory, Property, Rect, Request,
    Segments,
};
use rustix::fs::{MemfdFlags, SealFlags};
use rustix::mm::{MapFlags, ProtFlags};
use vhost_kms_dmabuf::client::Event;
use vhost_kms_dmabuf::{BufferKind, Options};
use vhost_kms_harness::{Boot, DEADLINE, Driver, wait_until};
use zerocopy::IntoBytes;

use crate::rig::{Consumer, Output, PERIOD, Rig, colors, colors_of, noise, options};

const PAGE: usize = 4096;

#[test]
fn in_a_guest_with_udmabuf_and_then_with_only_a_heap() {
    let program = std::env::current_exe().unwrap();
    let mut guest = Boot::new()
        .driver(Driver::Stock)
        .memory_mib(1024)
        .share(program.parent().unwrap())
        .start();
    for (preparation, tests, count) in [
        ("true", "dmabufs::udmabuf::", 8),
        ("rm /dev/udmabuf", "dmabufs::heap_", 1),
    ] {
        let report = guest.run(&format!(
            "{preparation}; '{}' --ignored {tests} 2>&1",
            program.display()
        ));
        assert!(report.contains(&format!("ok. {count} passed")), "{report}");
    }
    guest.assert_kernel_is_quiet();
}

/// Checks two frames in one buffer, and returns its kind.
fn composed_kind(rig: &Rig, output: &Output) -> BufferKind {
    let mut consumer = rig.connect(Options::default());
    consumer.frame(output);
    rig.draw(output, Rect::new(5, 6, 30, 20), 1);
    let frame = consumer.frame(output);
    assert!(colors_of(&frame) == rig.shown(output, CursorMode::Drawn));
    let link = std::fs::read_link(format!(
        "/proc/self/fd/{}",
        frame.buffer.as_fd().as_raw_fd()
    ));
    assert!(link.unwrap().to_string_lossy().starts_with("/dmabuf"));
    frame.buffer.kind()
}

#[test]
#[ignore = "runs in a guest"]
fn heap_stands_in_for_udmabuf_but_cannot_export_the_guests_pages() {
    let rig = Rig::new();
    let output = rig.light(0, 100, 60);
    assert_eq!(rig.server.buffer_kind(), (BufferKind::Heap, None));
    assert_eq!(composed_kind(&rig, &output), BufferKind::Heap);
    assert_eq!(
        Lending::new().why_composed(Ram::scattered(1, SCREEN)),
        "the host has no /dev/udmabuf"
    );
}

/// A picture in a memfd like a guest's RAM, in pieces that lie backwards with other data between.
struct Ram {
    file: Arc<File>,
    pieces: Vec<Range<usize>>,
    segments: Arc<Segments>,
}

impl Ram {
    fn scattered(seed: u64, rect: Rect) -> Arc<Self> {
        Self::new(&noise(seed, rect), 0, SealFlags::SHRINK)
    }

    fn new(pixels: &[u32], misalignment: usize, seals: SealFlags) -> Arc<Self> {
        let file = File::from(rustix::fs::memfd_create("ram", MemfdFlags::ALLOW_SEALING).unwrap());
        let count = size_of_val(pixels).div_ceil(PAGE);
        let size = (2 * count + 1) * PAGE;
        file.write_all_at(&vec![0xee; size], 0).unwrap();
        rustix::fs::fcntl_add_seals(&file, seals).unwrap();
        // SAFETY: the kernel chooses the address.
        let base = unsafe {
            rustix::mm::mmap(
                std::ptr::null_mut(),
                size,
                ProtFlags::READ,
                MapFlags::SHARED,
                &file,
                0,
            )
        }
        .unwrap();
        let (mut pieces, mut segments) = (Vec::new(), Segments::default());
        for (bytes, page) in pixels.as_bytes().chunks(PAGE).zip((0..count).rev()) {
            let start = (2 * page + 1) * PAGE + misalignment;
            file.write_all_at(bytes, start as u64).unwrap();
            segments.push(
                NonNull::new(base.cast::<u8>().wrapping_add(start)).unwrap(),
                bytes.len(),
            );
            pieces.push(start..start + bytes.len());
        }
        Arc::new(Self {
            file: file.into(),
            pieces,
            segments: segments.into(),
        })
    }
}

impl Memory for Ram {
    fn size(&self) -> usize {
        self.pieces.iter().map(Range::len).sum()
    }

    fn map(&self) -> Option<Mapping<'_>> {
        // SAFETY: the mapping is never removed, and no test writes back.
        Some(unsafe { Mapping::new(self.segments.clone(), ()) })
    }

    fn file_ranges(&self, bytes: Range<usize>) -> Option<Vec<FileRange>> {
        let pieces = &self.pieces[bytes.start / PAGE..bytes.end.div_ceil(PAGE)];
        let range = |piece: &Range<usize>| FileRange {
            file: self.file.clone(),
            offset: piece.start as u64,
            length: piece.len(),
        };
        Some(pieces.iter().map(range).collect())
    }
}

/// Twelve whole pages.
const SCREEN: Rect = Rect::sized(128, 96);

/// A lit monitor, and a consumer that wants the guest's pages.
struct Lending {
    consumer: Consumer,
    output: Output,
    rig: Rig,
}

impl Lending {
    fn new() -> Self {
        Self::sized(SCREEN)
    }

    fn sized(screen: Rect) -> Self {
        let rig = Rig::new();
        let output = rig.light(0, screen.width, screen.height);
        let consumer = rig.connect(options(|it| {
            (it.guest_pages, it.cursor_apart) = (true, true)
        }));
        Self {
            consumer,
            output,
            rig,
        }
    }

    fn framebuffer(&self, memory: Arc<Ram>) -> FramebufferId {
        self.rig
            .framebuffer(Format::Xrgb8888, self.output.rect, memory)
    }

    fn flip(&self, to: FramebufferId) -> Fence {
        let plane = self.output.crtc.primary;
        self.rig
            .flip(&self.output, Request::new().set(plane, Property::FbId, to))
    }

    fn frame(&mut self) -> vhost_kms_dmabuf::client::Frame {
        self.consumer.frame(&self.output)
    }

    fn why_composed(&mut self, memory: Arc<Ram>) -> String {
        self.flip(self.framebuffer(memory));
        let frame = self.frame();
        assert_ne!(frame.buffer.kind(), BufferKind::GuestPages);
        assert!(colors_of(&frame) == self.rig.shown(&self.output, CursorMode::Hidden));
        self.rig.composed_because(&mut self.consumer)
    }
}

mod udmabuf {
    use super::*;

    #[test]
    #[ignore = "runs in a guest"]
    fn frames_are_composed_into_dma_bufs() {
        let rig = Rig::new();
        assert_eq!(rig.server.buffer_kind(), (BufferKind::Udmabuf, None));
        assert_eq!(
            composed_kind(&rig, &rig.light(0, 100, 60)),
            BufferKind::Udmabuf
        );
    }

    #[test]
    #[ignore = "runs in a guest"]
    fn frame_over_its_size_limit_comes_from_the_heap() {
        let rig = Rig::new();
        let connector = rig.plug(0, 4200, 4096);
        let mut consumer = rig.connect(Options::default());
        consumer.client.request_frame(connector).unwrap();
        assert!(
            matches!(consumer.event(), Event::Frame(frame) if frame.buffer.kind() == BufferKind::Heap)
        );
    }

    #[test]
    #[ignore = "runs in a guest"]
    fn double_buffering_exports_each_framebuffer_once_and_composes_nothing() {
        let mut it = Lending::new();
        let framebuffers = [0, 1].map(|seed| it.framebuffer(Ram::scattered(seed, SCREEN)));
        let mut buffers = Vec::new();
        for index in [0, 1, 0, 1] {
            assert!(it.flip(framebuffers[index]).wait(DEADLINE));
            let frame = it.frame();
            assert_eq!(frame.buffer.kind(), BufferKind::GuestPages);
            assert!(colors_of(&frame) == colors(&noise(index as u64, SCREEN)));
            buffers.push(frame.buffer.id());
        }
        assert_eq!(
            (&buffers[..2], it.rig.composed_pixels()),
            (&buffers[2..], 0)
        );

        it.rig.engine.remove_framebuffer(framebuffers[0]).unwrap();
        assert!(matches!(it.consumer.news()[..], [Event::Retired(id)] if id == buffers[0]));
    }

    #[test]
    #[ignore = "runs in a guest"]
    fn only_the_pages_on_screen_are_exported() {
        let mut it = Lending::new();
        let tall = Rect::sized(SCREEN.width, 400);
        let framebuffer = it
            .rig
            .framebuffer(Format::Xrgb8888, tall, Ram::scattered(1, tall));
        it.rig.commit(
            Request::new()
                .set(it.output.crtc.primary, Property::FbId, framebuffer)
                .set(it.output.crtc.primary, Property::SrcY, 99u64 << 16),
        );
        let frame = it.frame();
        // Eight rows make a page, so rows 99 to 194 lie in pages 12 to 24.
        assert_eq!(
            (
                frame.buffer.kind(),
                frame.buffer.offset(),
                frame.buffer.size()
            ),
            (BufferKind::GuestPages, 3 * 512, 13 * 4096)
        );
        assert_eq!(
            rustix::fs::seek(&frame.buffer, rustix::fs::SeekFrom::End(0)),
            Ok(13 * 4096)
        );
        assert!(colors_of(&frame) == colors(&noise(1, tall)[99 * 128..195 * 128]));
    }

    #[test]
    #[ignore = "runs in a guest"]
    fn flip_completes_when_the_old_buffer_is_released_and_not_before() {
        let mut it = Lending::new();
        it.flip(it.framebuffer(Ram::scattered(1, SCREEN)));
        let held = it.frame();
        // However long a buffer is held on screen, other planes may change theirs.
        it.rig.clock.advance(PERIOD * 100);
        it.rig.show_cursor(&it.output, Rect::sized(8, 8), (0, 0));
        let cursor = it.output.crtc.cursor.unwrap();
        let hidden = it.rig.flip(&it.output, Request::new().hide(cursor));
        assert!(hidden.wait(DEADLINE));
        it.consumer.news();

        let done = it.flip(it.framebuffer(Ram::scattered(2, SCREEN)));
        assert!(it.consumer.news().is_empty());
        it.rig.clock.advance(PERIOD / 3);
        assert!(it.consumer.news().is_empty() && !done.is_signalled());
        drop(held);
        assert!(done.wait(DEADLINE));
        assert_eq!(it.frame().buffer.kind(), BufferKind::GuestPages);
    }

    #[test]
    #[ignore = "runs in a guest"]
    fn stalled_consumer_loses_the_pages_within_the_frame_and_never_delays_another() {
        let mut it = Lending::new();
        it.flip(it.framebuffer(Ram::scattered(1, SCREEN)));
        let held = it.frame();
        let done = it.flip(it.framebuffer(Ram::scattered(2, SCREEN)));
        it.consumer.news();
        it.rig.clock.advance(PERIOD / 2);
        assert!(done.wait(DEADLINE));
        assert!(matches!(it.consumer.event(), Event::Revoked(id) if id == held.buffer.id()));
        assert!(
            it.why_composed(Ram::scattered(3, SCREEN))
                .contains("too long")
        );

        it.consumer
            .client
            .set_options(options(|it| {
                (it.guest_pages, it.cursor_apart) = (true, true)
            }))
            .unwrap();
        it.flip(it.framebuffer(Ram::scattered(4, SCREEN)));
        assert_eq!(it.frame().buffer.kind(), BufferKind::GuestPages);
    }

    #[test]
    #[ignore = "runs in a guest"]
    fn dead_consumer_gives_the_pages_back_at_once() {
        let mut it = Lending::new();
        it.flip(it.framebuffer(Ram::scattered(1, SCREEN)));
        let _held = it.frame();
        let done = it.flip(it.framebuffer(Ram::scattered(2, SCREEN)));
        drop(it.consumer);
        wait_until("the flip to complete", || done.is_signalled());
    }

    #[test]
    #[ignore = "runs in a guest"]
    fn memory_that_cannot_be_exported_is_composed_and_the_reason_kept() {
        let (mut it, pixels) = (Lending::new(), noise(1, SCREEN));
        assert!(
            it.why_composed(Ram::new(&pixels, 0, SealFlags::empty()))
                .contains("sealed against shrinking")
        );
        assert!(
            it.why_composed(Ram::new(&pixels, 64, SealFlags::SHRINK))
                .contains("shares its pages")
        );
        let ragged = Rect::sized(100, 60);
        assert!(
            Lending::sized(ragged)
                .why_composed(Ram::scattered(1, ragged))
                .contains("shares its pages")
        );
        let large = Rect::sized(1024, 1025);
        assert!(
            Lending::sized(large)
                .why_composed(Ram::scattered(1, large))
                .contains("4100 KiB in 1025 ranges")
        );
    }
}
