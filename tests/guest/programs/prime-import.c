/*
 * Imports the dma-buf on standard input into the DRM device, scans it out, and prints the XRGB8888
 * pixels that the device writes back. It never maps the dma-buf itself.
 *
 *   prime-import WIDTH HEIGHT OFFSET STRIDE
 */
#include <stdlib.h>

#include "atomic.h"

static uint32_t find_writeback(int card)
{
	drmModeRes *resources = drmModeGetResources(card);

	for (int i = 0; i < resources->count_connectors; i++)
		if (drmModeGetConnector(card, resources->connectors[i])->connector_type ==
		    DRM_MODE_CONNECTOR_WRITEBACK)
			return resources->connectors[i];
	errx(1, "the device has no writeback connector");
}

static uint32_t mode_blob(int card, const struct output *output, const struct buffer *buffer)
{
	drmModeConnector *connector = drmModeGetConnector(card, output->connector);
	uint32_t blob;

	for (int i = 0; i < connector->count_modes; i++) {
		drmModeModeInfo *mode = &connector->modes[i];

		if (mode->hdisplay == buffer->width && mode->vdisplay == buffer->height) {
			MUST(drmModeCreatePropertyBlob(card, mode, sizeof(*mode), &blob));
			return blob;
		}
	}
	errx(1, "the device has no mode of %dx%d", buffer->width, buffer->height);
}

static struct buffer import(int card, char **arguments)
{
	struct buffer buffer = { .width = atoi(arguments[0]), .height = atoi(arguments[1]) };
	uint32_t handles[4] = { 0 }, offsets[4] = { atoi(arguments[2]) },
		 pitches[4] = { atoi(arguments[3]) };

	MUST(drmPrimeFDToHandle(card, STDIN_FILENO, &handles[0]));
	MUST(drmModeAddFB2(card, buffer.width, buffer.height, DRM_FORMAT_XRGB8888, handles, pitches,
			   offsets, &buffer.framebuffer, 0));
	return buffer;
}

int main(int argc, char **argv)
{
	drmModeAtomicReq *request = drmModeAtomicAlloc();
	int card = open_atomic_card(), written = -1;
	struct output output = find_output(card, 0);
	struct buffer frame, copy;
	uint32_t writeback;

	if (argc != 5)
		errx(2, "usage: prime-import WIDTH HEIGHT OFFSET STRIDE <DMA-BUF");
	frame = import(card, argv + 1);
	copy = create_buffer(card, frame.width, frame.height, DRM_FORMAT_XRGB8888);
	MUST(drmSetClientCap(card, DRM_CLIENT_CAP_WRITEBACK_CONNECTORS, 1));
	writeback = find_writeback(card);

	set(card, request, output.crtc, "MODE_ID", mode_blob(card, &output, &frame));
	set(card, request, output.crtc, "ACTIVE", 1);
	set(card, request, output.connector, "CRTC_ID", output.crtc);
	place(card, request, find_plane(card, &output, DRM_PLANE_TYPE_PRIMARY, 0), output.crtc, &frame,
	      (struct box){ 0, 0, frame.width, frame.height });
	set(card, request, writeback, "CRTC_ID", output.crtc);
	set(card, request, writeback, "WRITEBACK_FB_ID", copy.framebuffer);
	set(card, request, writeback, "WRITEBACK_OUT_FENCE_PTR", (uintptr_t)&written);
	MUST(drmModeAtomicCommit(card, request, DRM_MODE_ATOMIC_ALLOW_MODESET, NULL));
	MUST(!is_readable(written, DEADLINE_MS));

	for (int y = 0; y < copy.height; y++)
		MUST(fwrite(copy.pixels + y * copy.stride, 4 * copy.width, 1, stdout) != 1);
	return 0;
}
