//! The scripted guest as a stock virtio-gpu driver.

use zerocopy::IntoBytes;

use super::message::{word, words};
use super::{Chain, PAGE, Range, Vmm};

/// The control queue.
pub const CONTROL: usize = 0;
/// The cursor queue.
pub const CURSOR: usize = 1;
/// The size of the header that starts each command and response.
pub const HEADER: usize = 24;
/// `VIRTIO_GPU_FORMAT_B8G8R8X8_UNORM`: a little-endian `0x00RRGGBB`.
pub const XRGB: u32 = 2;

/// The types of response.
#[allow(missing_docs)]
pub mod response {
    pub const OK: u32 = 0x1100;
    pub const DISPLAY_INFO: u32 = 0x1101;
    pub const CAPSET_INFO: u32 = 0x1102;
    pub const CAPSET: u32 = 0x1103;
    pub const EDID: u32 = 0x1104;
    pub const UNSPECIFIED: u32 = 0x1200;
    pub const OUT_OF_MEMORY: u32 = 0x1201;
    pub const INVALID_SCANOUT: u32 = 0x1202;
    pub const INVALID_RESOURCE: u32 = 0x1203;
    pub const INVALID_PARAMETER: u32 = 0x1205;
}

/// x, y, width and height.
pub type Area = [u32; 4];

/// The bytes of each command, named as in the virtio specification.
#[allow(missing_docs)]
pub mod command {
    use super::{Area, Range, words};

    /// Any command, from its type and the words after its header.
    pub fn raw(kind: u32, body: &[u32]) -> Vec<u8> {
        words(&[&[kind, 0, 0, 0, 0, 0], body].concat())
    }

    /// `command` with a fence.
    pub fn fenced(mut command: Vec<u8>, fence: u64) -> Vec<u8> {
        command[4] |= 1;
        command[8..16].copy_from_slice(&fence.to_le_bytes());
        command
    }

    fn halves(value: u64) -> [u32; 2] {
        [value as u32, (value >> 32) as u32]
    }

    /// `ranges` as `virtio_gpu_mem_entry` structures.
    pub fn entries(ranges: &[Range]) -> Vec<u8> {
        let entry = |range: &Range| words(&[halves(range.address), [range.length, 0]].concat());
        ranges.iter().flat_map(entry).collect()
    }

    pub fn get_display_info() -> Vec<u8> {
        raw(0x100, &[])
    }

    pub fn create_2d(id: u32, format: u32, width: u32, height: u32) -> Vec<u8> {
        raw(0x101, &[id, format, width, height])
    }

    pub fn unref(id: u32) -> Vec<u8> {
        raw(0x102, &[id, 0])
    }

    pub fn set_scanout(scanout: u32, id: u32, area: Area) -> Vec<u8> {
        raw(0x103, &[&area[..], &[scanout, id]].concat())
    }

    pub fn flush(id: u32, area: Area) -> Vec<u8> {
        raw(0x104, &[&area[..], &[id, 0]].concat())
    }

    pub fn transfer(id: u32, area: Area, offset: u64) -> Vec<u8> {
        raw(0x105, &[&area[..], &halves(offset), &[id, 0]].concat())
    }

    pub fn attach_backing(id: u32, ranges: &[Range]) -> Vec<u8> {
        [raw(0x106, &[id, ranges.len() as u32]), entries(ranges)].concat()
    }

    pub fn detach_backing(id: u32) -> Vec<u8> {
        raw(0x107, &[id, 0])
    }

    pub fn get_capset_info(index: u32) -> Vec<u8> {
        raw(0x108, &[index, 0])
    }

    pub fn get_capset(id: u32, version: u32) -> Vec<u8> {
        raw(0x109, &[id, version])
    }

    pub fn get_edid(scanout: u32) -> Vec<u8> {
        raw(0x10a, &[scanout, 0])
    }

    /// A blob in guest memory.
    pub fn create_blob(id: u32, size: u64, ranges: &[Range]) -> Vec<u8> {
        let head = [id, 1, 2, ranges.len() as u32, 0, 0];
        let command = raw(0x10c, &[&head[..], &halves(size)].concat());
        [command, entries(ranges)].concat()
    }

    /// `picture` is its width, height, format, stride and offset.
    pub fn set_scanout_blob(scanout: u32, id: u32, area: Area, picture: [u32; 5]) -> Vec<u8> {
        let [width, height, format, stride, offset] = picture;
        let head = [scanout, id, width, height, format, 0];
        let planes = [stride, 0, 0, 0, offset, 0, 0, 0];
        raw(0x10d, &[&area[..], &head, &planes].concat())
    }

    pub fn update_cursor(scanout: u32, id: u32, [x, y]: [i32; 2], hotspot: [u32; 2]) -> Vec<u8> {
        let [hot_x, hot_y] = hotspot;
        raw(
            0x300,
            &[scanout, x as u32, y as u32, 0, id, hot_x, hot_y, 0],
        )
    }

    pub fn move_cursor(scanout: u32, [x, y]: [i32; 2]) -> Vec<u8> {
        raw(0x301, &[scanout, x as u32, y as u32, 0, 0, 0, 0, 0])
    }
}

impl Vmm {
    /// Sends a command that has no data in its response, and returns the response's type.
    pub fn status_of(&mut self, queue: usize, command: Vec<u8>) -> u32 {
        let reply = self.exchange(queue, &Chain::new(command, HEADER));
        assert_eq!(reply.len(), HEADER);
        word(&reply, 0)
    }

    /// Sends a control command that must succeed.
    #[track_caller]
    pub fn run(&mut self, command: Vec<u8>) {
        assert_eq!(self.status_of(CONTROL, command), response::OK);
    }

    /// Sends a cursor command as Linux does, with no room for a response.
    pub fn run_cursor(&mut self, command: Vec<u8>) {
        assert!(self.exchange(CURSOR, &Chain::new(command, 0)).is_empty());
    }

    /// The place of each of the 16 scanouts that has a monitor.
    pub fn display_info(&mut self) -> Vec<Option<Area>> {
        let size = HEADER + 16 * 24;
        let reply = self.exchange(CONTROL, &Chain::new(command::get_display_info(), size));
        assert_eq!(
            (word(&reply, 0), reply.len()),
            (response::DISPLAY_INFO, size)
        );
        let place = |one| (word(one, 4) == 1).then(|| [0, 1, 2, 3].map(|at| word(one, at)));
        reply[HEADER..].chunks(24).map(place).collect()
    }

    /// A scanout's EDID, or the type of the error.
    pub fn edid(&mut self, scanout: u32) -> Result<Vec<u8>, u32> {
        let size = HEADER + 8 + 1024;
        let reply = self.exchange(CONTROL, &Chain::new(command::get_edid(scanout), size));
        if word(&reply, 0) != response::EDID {
            return Err(word(&reply, 0));
        }
        assert_eq!(reply.len(), size);
        Ok(reply[HEADER + 8..][..word(&reply, 6) as usize].to_vec())
    }

    /// Creates a resource that holds `pixels`, and returns its backing of scattered pages.
    pub fn upload(&mut self, id: u32, format: u32, width: u32, pixels: &[u32]) -> Vec<Range> {
        let height = pixels.len() as u32 / width;
        let backing = self.ram.scatter(pixels.as_bytes(), &[PAGE]);
        self.run(command::create_2d(id, format, width, height));
        self.run(command::attach_backing(id, &backing));
        self.run(command::transfer(id, [0, 0, width, height], 0));
        backing
    }

    /// Shows `pixels`, each `0x00RRGGBB`, on a scanout. Returns the id of the new resource.
    pub fn show(&mut self, scanout: u32, width: u32, height: u32, pixels: &[u32]) -> u32 {
        assert_eq!(pixels.len(), (width * height) as usize);
        self.resources_shown += 1;
        // Well away from the ids that tests choose.
        let id = 0x1000_0000 + self.resources_shown;
        self.upload(id, XRGB, width, pixels);
        self.run(command::set_scanout(scanout, id, [0, 0, width, height]));
        self.run(command::flush(id, [0, 0, width, height]));
        id
    }

    /// Does what Linux does on the configuration interrupt, and returns the display info.
    pub fn handle_display_event(&mut self) -> Vec<Option<Area>> {
        for scanout in 0..word(&self.read_config(0, 16), 2) {
            let _ = self.edid(scanout);
        }
        let info = self.display_info();
        self.clear_display_event();
        info
    }

    /// Writes `events_clear`.
    pub fn clear_display_event(&mut self) {
        self.write_config(4, &words(&[1]));
    }
}
