/* What the guest's programs share: the DRM device, its monitors, and dumb buffers. */
#ifndef GUEST_KMS_H
#define GUEST_KMS_H

#include <drm_fourcc.h>
#include <err.h>
#include <fcntl.h>
#include <stdint.h>
#include <sys/mman.h>
#include <xf86drm.h>
#include <xf86drmMode.h>

/* Ends the program, naming the call, if it returns other than 0. */
#define MUST(call) ((call) ? err(1, "%s", #call) : (void)0)

struct output {
	uint32_t connector, crtc;
	int crtc_index;
	drmModeModeInfo mode;
};

/* A mapped buffer of 32-bit pixels. */
struct buffer {
	int width, height, stride;
	uint32_t handle, framebuffer;
	uint32_t *pixels;
};

static inline int open_card(void)
{
	int card = open("/dev/dri/card0", O_RDWR | O_CLOEXEC);

	if (card < 0)
		err(1, "/dev/dri/card0");
	return card;
}

/* The connector of this index, with its preferred mode and the CRTC of the same index. */
static inline struct output find_output(int card, int index)
{
	drmModeRes *resources = drmModeGetResources(card);
	drmModeConnector *connector;

	if (!resources || index >= resources->count_connectors || index >= resources->count_crtcs)
		errx(1, "there is no output %d", index);
	connector = drmModeGetConnector(card, resources->connectors[index]);
	if (!connector || !connector->count_modes)
		errx(1, "output %d has no monitor", index);
	return (struct output){ connector->connector_id, resources->crtcs[index], index,
				connector->modes[0] };
}

/* With format 0 the buffer gets no framebuffer, as the legacy cursor call wants. */
static inline struct buffer create_buffer(int card, int width, int height, uint32_t format)
{
	struct drm_mode_create_dumb create = { .width = width, .height = height, .bpp = 32 };
	struct drm_mode_map_dumb map = { 0 };
	struct buffer buffer = { .width = width, .height = height };

	MUST(drmIoctl(card, DRM_IOCTL_MODE_CREATE_DUMB, &create));
	map.handle = buffer.handle = create.handle;
	buffer.stride = create.pitch / 4;
	MUST(drmIoctl(card, DRM_IOCTL_MODE_MAP_DUMB, &map));
	buffer.pixels = mmap(NULL, create.size, PROT_READ | PROT_WRITE, MAP_SHARED, card, map.offset);
	MUST(buffer.pixels == MAP_FAILED);
	if (format) {
		uint32_t handles[4] = { create.handle }, pitches[4] = { create.pitch }, offsets[4] = { 0 };

		MUST(drmModeAddFB2(card, width, height, format, handles, pitches, offsets,
				   &buffer.framebuffer, 0));
	}
	return buffer;
}

static inline void light_output(int card, struct output *output, const struct buffer *buffer)
{
	MUST(drmModeSetCrtc(card, output->crtc, buffer->framebuffer, 0, 0, &output->connector, 1,
			    &output->mode));
}

#endif
