/*
 * Drives overlay planes on the first output.
 *
 *   planes show       the test card under a translucent, a scaled, a rotated and an NV12 overlay,
 *                     and a transparent cursor; prints the id of the process that keeps them up
 *   planes show FILE  the same, and writes what the writeback connector captures to FILE as XRGB8888
 *   planes test N     asks, with TEST_ONLY, for N scaled overlays; prints the verdict
 */
#include <errno.h>
#include <stdlib.h>

#include "atomic.h"
#include "card.h"

#define WIDTH 128
#define HEIGHT 64

static int card;
static struct output output;

static struct buffer card_of_size(int width, int height)
{
	struct buffer buffer = create_buffer(card, width, height, DRM_FORMAT_XRGB8888);

	paint(&buffer, card_pixel);
	return buffer;
}

/* Luma rises from left to right, over one colour. The two colour planes are in separate buffers. */
static struct buffer video_frame(void)
{
	struct buffer luma = create_buffer(card, WIDTH, HEIGHT, 0);
	struct buffer chroma = create_buffer(card, WIDTH, HEIGHT, 0);
	uint32_t handles[4] = { luma.handle, chroma.handle };
	uint32_t pitches[4] = { WIDTH, WIDTH }, offsets[4] = { 0, 256 };
	uint8_t *y = (uint8_t *)luma.pixels, *uv = (uint8_t *)chroma.pixels + offsets[1];

	for (int i = 0; i < WIDTH * HEIGHT; i++)
		y[i] = 60 + i % WIDTH;
	for (int i = 0; i < WIDTH * HEIGHT / 2; i++)
		uv[i] = i % 2 ? 150 : 110;
	MUST(drmModeAddFB2(card, WIDTH, HEIGHT, DRM_FORMAT_NV12, handles, pitches, offsets,
			   &luma.framebuffer, 0));
	return luma;
}

static uint32_t add_overlay(drmModeAtomicReq *request, int index, struct buffer buffer, struct box box)
{
	uint32_t plane = find_plane(card, &output, DRM_PLANE_TYPE_OVERLAY, index);

	place(card, request, plane, output.crtc, &buffer, box);
	return plane;
}

static void show_overlays(void)
{
	drmModeAtomicReq *request = drmModeAtomicAlloc();
	uint32_t plane;

	plane = add_overlay(request, 0, card_of_size(WIDTH, HEIGHT), (struct box){ 100, 100, WIDTH, HEIGHT });
	set(card, request, plane, "alpha", 0x4000);

	plane = add_overlay(request, 1, card_of_size(WIDTH / 4, HEIGHT / 4),
			    (struct box){ 300, 100, WIDTH, HEIGHT });
	choose(card, request, plane, "SCALING_FILTER", "Nearest Neighbor");

	plane = add_overlay(request, 2, card_of_size(WIDTH, HEIGHT), (struct box){ 100, 300, HEIGHT, WIDTH });
	set(card, request, plane, "rotation", DRM_MODE_ROTATE_90);

	plane = add_overlay(request, 3, video_frame(), (struct box){ 300, 300, WIDTH, HEIGHT });
	choose(card, request, plane, "COLOR_ENCODING", "ITU-R BT.709 YCbCr");
	choose(card, request, plane, "COLOR_RANGE", "YCbCr limited range");

	MUST(drmModeAtomicCommit(card, request, 0, NULL));
}

static void show_cursor(void)
{
	MUST(drmModeSetCursor2(card, output.crtc, create_buffer(card, HEIGHT, HEIGHT, 0).handle, HEIGHT, HEIGHT, 9, 2));
	MUST(drmModeMoveCursor(card, output.crtc, 100, 50));
}

static uint32_t find_writeback_connector(void)
{
	drmModeRes *resources;

	MUST(drmSetClientCap(card, DRM_CLIENT_CAP_WRITEBACK_CONNECTORS, 1));
	resources = drmModeGetResources(card);
	for (int i = 0; i < resources->count_connectors; i++)
		if (drmModeGetConnector(card, resources->connectors[i])->connector_type ==
		    DRM_MODE_CONNECTOR_WRITEBACK)
			return resources->connectors[i];
	errx(1, "there is no writeback connector");
}

static void capture(const char *path)
{
	struct buffer buffer =
		create_buffer(card, output.mode.hdisplay, output.mode.vdisplay, DRM_FORMAT_XRGB8888);
	drmModeAtomicReq *request = drmModeAtomicAlloc();
	uint32_t connector = find_writeback_connector();
	FILE *file = fopen(path, "w");
	int fence = -1;

	set(card, request, connector, "CRTC_ID", output.crtc);
	set(card, request, connector, "WRITEBACK_FB_ID", buffer.framebuffer);
	set(card, request, connector, "WRITEBACK_OUT_FENCE_PTR", (uintptr_t)&fence);
	MUST(drmModeAtomicCommit(card, request, DRM_MODE_ATOMIC_ALLOW_MODESET | DRM_MODE_ATOMIC_NONBLOCK, NULL));
	MUST(!is_readable(fence, DEADLINE_MS));
	MUST(!file);
	for (int y = 0; y < buffer.height; y++)
		MUST(fwrite(buffer.pixels + y * buffer.stride, 4 * buffer.width, 1, file) != 1);
	MUST(fclose(file));
}

static void test_scaled_overlays(int count)
{
	drmModeAtomicReq *request = drmModeAtomicAlloc();

	for (int i = 0; i < count; i++)
		add_overlay(request, i, card_of_size(WIDTH, HEIGHT), (struct box){ 0, 0, 2 * WIDTH, 2 * HEIGHT });
	puts(drmModeAtomicCommit(card, request, DRM_MODE_ATOMIC_TEST_ONLY, NULL) ? strerror(errno) : "accepted");
}

int main(int argc, char **argv)
{
	struct buffer background;

	card = open_atomic_card();
	output = find_output(card, 0);
	background = card_of_size(output.mode.hdisplay, output.mode.vdisplay);
	light_output(card, &output, &background);

	if (argc == 3 && !strcmp(argv[1], "test")) {
		test_scaled_overlays(atoi(argv[2]));
	} else if (argc >= 2 && !strcmp(argv[1], "show")) {
		show_overlays();
		show_cursor();
		if (argc == 3)
			capture(argv[2]);
		keep_showing();
	} else {
		errx(2, "usage: planes show [FILE] | planes test N");
	}
	return 0;
}
