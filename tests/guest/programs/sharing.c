/*
 * Shares buffers and fences with vgem, which stands in for a GPU. It leaves the test card on the
 * first output, drawn by way of the other device, and prints the id of the process that keeps it.
 *
 *   sharing import   vgem's buffer; the flip must wait for its implicit fence
 *   sharing export   our buffer; the flip must wait for an explicit in-fence
 */
#include <linux/dma-buf.h>
#include <sys/ioctl.h>

#include "atomic.h"
#include "card.h"

/* How long a flip must be seen to wait. */
#define HELD_VBLANKS 5

/* vgem's fences, for which libdrm has no header. */
struct vgem_attach {
	uint32_t handle, flags, fence, padding;
};

struct vgem_signal {
	uint32_t fence, flags;
};

#define VGEM_ATTACH DRM_IOWR(DRM_COMMAND_BASE + 1, struct vgem_attach)
#define VGEM_SIGNAL DRM_IOW(DRM_COMMAND_BASE + 2, struct vgem_signal)
#define VGEM_FOR_WRITING 1

static int card, gpu;
static struct output output;

static int export_buffer(int device, const struct buffer *buffer)
{
	int file;

	MUST(drmPrimeHandleToFD(device, buffer->handle, DRM_CLOEXEC | DRM_RDWR, &file));
	return file;
}

static uint32_t start_rendering(const struct buffer *buffer)
{
	struct vgem_attach attach = { .handle = buffer->handle, .flags = VGEM_FOR_WRITING };

	MUST(drmIoctl(gpu, VGEM_ATTACH, &attach));
	return attach.fence;
}

/* Flips to a framebuffer, which must happen when `rendering` ends and no sooner. */
static void flip_after(uint32_t framebuffer, uint32_t rendering, int in_fence)
{
	uint32_t plane = find_plane(card, &output, DRM_PLANE_TYPE_PRIMARY, 0);
	drmVBlank wait = { .request = { .type = DRM_VBLANK_RELATIVE, .sequence = HELD_VBLANKS } };
	drmModeAtomicReq *request = drmModeAtomicAlloc();
	int out_fence = -1;

	set(card, request, plane, "FB_ID", framebuffer);
	set(card, request, plane, "IN_FENCE_FD", in_fence);
	set(card, request, output.crtc, "OUT_FENCE_PTR", (uintptr_t)&out_fence);
	MUST(drmModeAtomicCommit(card, request, DRM_MODE_ATOMIC_NONBLOCK | DRM_MODE_PAGE_FLIP_EVENT, NULL));

	MUST(drmWaitVBlank(card, &wait));
	if (is_readable(card, 0) || is_readable(out_fence, 0))
		errx(1, "the flip did not wait for its fence");
	MUST(drmIoctl(gpu, VGEM_SIGNAL, &(struct vgem_signal){ .fence = rendering }));
	if (!is_readable(card, DEADLINE_MS) || !is_readable(out_fence, DEADLINE_MS))
		errx(1, "the flip did not follow its fence");
}

static void show_imported(void)
{
	struct buffer theirs = create_buffer(gpu, output.mode.hdisplay, output.mode.vdisplay, 0);
	uint32_t handles[4] = { 0 }, pitches[4] = { theirs.stride * 4 }, offsets[4] = { 0 };
	uint32_t framebuffer;

	MUST(drmPrimeFDToHandle(card, export_buffer(gpu, &theirs), &handles[0]));
	MUST(drmModeAddFB2(card, theirs.width, theirs.height, DRM_FORMAT_XRGB8888, handles, pitches,
			   offsets, &framebuffer, 0));
	paint(&theirs, card_pixel);
	flip_after(framebuffer, start_rendering(&theirs), -1);
}

static void show_exported(void)
{
	struct buffer ours = create_buffer(card, output.mode.hdisplay, output.mode.vdisplay, DRM_FORMAT_XRGB8888);
	struct buffer unrelated = create_buffer(gpu, 1, 1, 0);
	struct dma_buf_export_sync_file fence = { .flags = DMA_BUF_SYNC_READ };
	int shared = export_buffer(card, &ours), fenced = export_buffer(gpu, &unrelated);
	uint32_t handle, rendering;

	MUST(drmPrimeFDToHandle(gpu, shared, &handle));
	ours.pixels = mmap(NULL, 4 * ours.stride * ours.height, PROT_WRITE, MAP_SHARED, shared, 0);
	MUST(ours.pixels == MAP_FAILED);
	paint(&ours, card_pixel);

	rendering = start_rendering(&unrelated);
	MUST(ioctl(fenced, DMA_BUF_IOCTL_EXPORT_SYNC_FILE, &fence));
	flip_after(ours.framebuffer, rendering, fence.fd);
}

int main(int argc, char **argv)
{
	struct buffer black;

	card = open_atomic_card();
	gpu = open("/dev/dri/card1", O_RDWR | O_CLOEXEC);
	MUST(gpu < 0);
	output = find_output(card, 0);
	black = create_buffer(card, output.mode.hdisplay, output.mode.vdisplay, DRM_FORMAT_XRGB8888);
	light_output(card, &output, &black);

	if (argc == 2 && !strcmp(argv[1], "import"))
		show_imported();
	else if (argc == 2 && !strcmp(argv[1], "export"))
		show_exported();
	else
		errx(2, "usage: sharing import|export");
	keep_showing();
	return 0;
}
