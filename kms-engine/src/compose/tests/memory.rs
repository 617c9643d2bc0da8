//! Memory that is scattered, shared, changing or gone.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use fastrand::Rng;
use zerocopy::IntoBytes;

use super::scattered::Scattered;
use super::scenes::*;
use crate::scene::Layer;
use crate::{BufferPlane, Format, Framebuffer, HostMemory, Mapping, Memory, Rect};

/// Claims four bytes, and has those of another memory or none.
struct Unreliable(Option<Arc<HostMemory>>);

impl Memory for Unreliable {
    fn size(&self) -> usize {
        4
    }

    fn map(&self) -> Option<Mapping<'_>> {
        self.0.as_ref()?.map()
    }
}

#[test]
fn memory_that_is_gone_or_short_shows_nothing_and_takes_no_writeback() {
    for memory in [None, Some(HostMemory::new(vec![0xff; 3]))] {
        let framebuffer =
            Framebuffer::packed(Format::Xrgb8888, 1, 1, Arc::new(Unreliable(memory))).unwrap();
        let beneath = layer_of(Format::R8, 1, 1, &[0x42]);
        assert!(!best().write_back(&scene_of([beneath.clone()]), &framebuffer));
        let layer = layer_over(framebuffer);
        assert_eq!(best().layer_image(&layer), [0]);
        assert_eq!(paint(&best(), &scene_of([beneath, layer])), [0xff42_4242]);
    }
}

/// Safe code that passes a read-only mapping off as a writable one.
struct Mislabelled(Arc<HostMemory>);

impl Memory for Mislabelled {
    fn size(&self) -> usize {
        4
    }

    fn map(&self) -> Option<Mapping<'_>> {
        None
    }

    fn map_writable(&self) -> Option<Mapping<'_>> {
        self.0.map()
    }
}

#[test]
fn writeback_never_goes_through_a_read_only_mapping() {
    let host = HostMemory::new(vec![7; 4]);
    let by_default: Arc<dyn Memory> = Arc::new(Unreliable(Some(host.clone())));
    for memory in [by_default, Arc::new(Mislabelled(host.clone()))] {
        let target = Framebuffer::packed(Format::Xrgb8888, 1, 1, memory).unwrap();
        let scene = scene_of([layer_of(Format::R8, 1, 1, &[0x42])]);
        assert!(!best().write_back(&scene, &target));
        assert_eq!(host.read(<[u8]>::to_vec), [7; 4]);
    }
}

#[test]
fn scattered_memory_reads_as_one_buffer() {
    let rng = &mut Rng::with_seed(0);
    let bytes = noise(20_000, rng);
    for piece in [1, 3, 1000, 4096, 4097, 9000, 20_000] {
        let memory = Scattered::new(&bytes, piece, rng);
        let mapping = memory.map().unwrap();
        for (offset, expected) in bytes.windows(5).enumerate() {
            let mut read = [0; 5];
            mapping.bytes().read(offset, &mut read);
            assert_eq!(read, expected, "at {offset}, in pieces of {piece}");
        }
    }
}

#[test]
fn writeback_fills_scattered_rows_and_spares_their_padding() {
    let rng = &mut Rng::with_seed(0);
    let scene = scene_of([layer_of(Format::Rgb888, 50, 3, &noise(450, rng))]);
    let memory = Scattered::new(&[7; 620], 33, rng);
    let plane = BufferPlane {
        memory: memory.clone(),
        offset: 5,
        pitch: 203,
    };
    assert!(best().write_back(
        &scene,
        &Framebuffer::new(Format::Xrgb8888, 50, 3, vec![plane]).unwrap()
    ));

    let (mut written, mut expected) = ([0; 620], [7; 620]);
    for (y, row) in paint(&best(), &scene).chunks(50).enumerate() {
        expected[5 + 203 * y..][..200].copy_from_slice(row.as_bytes());
    }
    memory.map().unwrap().bytes().read(0, &mut written);
    assert_eq!(written, expected);
}

#[test]
fn writeback_may_target_a_layers_own_memory() {
    let memory = HostMemory::new(vec![0xfe; 4 * 40 * 3]);
    let framebuffer = Framebuffer::packed(Format::Xrgb8888, 40, 3, memory.clone()).unwrap();
    let scene = scene_of([Layer {
        alpha: 0x8080,
        ..layer_over(framebuffer.clone())
    }]);
    assert!(best().write_back(&scene, &framebuffer));
    assert_eq!(
        memory.read(<[u8]>::to_vec),
        [0xff7f_7f7f_u32; 120].as_bytes()
    );
}

/// Composes while `scribble` runs over and over, and gives each frame to `check`.
fn compose_during(
    layers: &[Layer],
    scribble: impl Fn(u8) + Sync,
    check: impl Fn(&[u32]) -> bool + Sync,
) {
    let (scene, done) = (scene_of(layers), AtomicBool::new(false));
    let passed = thread::scope(|scope| {
        scope.spawn(|| {
            (0..=u8::MAX)
                .cycle()
                .take_while(|_| !done.load(Ordering::Relaxed))
                .for_each(&scribble);
        });
        let frames = scope.spawn(|| {
            let compositors = fast_compositors();
            compositors
                .iter()
                .cycle()
                .take(120)
                .all(|compositor| check(&paint(compositor, &scene)))
        });
        let passed = frames.join();
        done.store(true, Ordering::Relaxed);
        passed
    });
    assert!(passed.unwrap());
}

#[test]
fn memory_that_changes_while_it_is_read_only_tears() {
    let memory = Scattered::new(&vec![0x40; 4 * 90 * 70], 4096, &mut Rng::with_seed(0));
    let layer = layer_over(Framebuffer::packed(Format::Xrgb8888, 90, 70, memory.clone()).unwrap());
    let turned = Layer {
        rotation: TURNS[1],
        destination: Rect::new(9, 9, 70, 50),
        ..layer.clone()
    };
    compose_during(
        &[layer, turned],
        |round| {
            memory
                .store
                .iter()
                .for_each(|cell| cell.store(0x40 + round % 2, Ordering::Relaxed))
        },
        |pixels| pixels.iter().all(|pixel| pixel & !0x01_0101 == 0xff40_4040),
    );
}

#[test]
fn layers_that_share_host_memory_see_whole_writes_and_never_deadlock() {
    let memory = HostMemory::new(vec![0; packed_size(Format::Yuv420, 64, 64)]);
    let layer = layer_over(Framebuffer::packed(Format::Yuv420, 64, 64, memory.clone()).unwrap());
    let beside = Layer {
        destination: Rect::new(32, 0, 64, 64),
        ..layer.clone()
    };
    compose_during(
        &[layer, beside],
        |round| memory.write(|bytes| bytes.fill(round)),
        |pixels| pixels.iter().all(|pixel| *pixel == pixels[0]),
    );
}
