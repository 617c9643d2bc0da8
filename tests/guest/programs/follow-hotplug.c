/*
 * Does with monitors what a desktop does: lights each one that is connected in its preferred mode,
 * turns off those that have gone, and sets the mode again on a link that has gone bad. It looks only
 * when the kernel sends a uevent, so it misses whatever the driver does not announce.
 *
 * The picture has red rising to the right and green rising downwards.
 */
#include <linux/netlink.h>
#include <stdbool.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "kms.h"

#define MAX_CRTCS 32

/* What each CRTC drives; connector 0 is nothing. */
static struct output outputs[MAX_CRTCS];
static struct buffer buffers[MAX_CRTCS];

static bool link_is_bad(int card, const drmModeConnector *connector)
{
	bool bad = false;

	for (int i = 0; i < connector->count_props; i++) {
		drmModePropertyRes *property = drmModeGetProperty(card, connector->props[i]);

		if (property && !strcmp(property->name, "link-status"))
			bad = connector->prop_values[i] == DRM_MODE_LINK_STATUS_BAD;
		drmModeFreeProperty(property);
	}
	return bad;
}

static bool is_still_right(int card, const struct output *output)
{
	drmModeConnector *connector = drmModeGetConnector(card, output->connector);
	bool right = connector && connector->connection == DRM_MODE_CONNECTED &&
		     connector->count_modes && !link_is_bad(card, connector) &&
		     !memcmp(&connector->modes[0], &output->mode, sizeof(output->mode));

	drmModeFreeConnector(connector);
	return right;
}

static void release(int card, int crtc)
{
	struct buffer *buffer = &buffers[crtc];
	struct drm_mode_destroy_dumb destroy = { .handle = buffer->handle };

	MUST(drmModeSetCrtc(card, outputs[crtc].crtc, 0, 0, 0, NULL, 0, NULL));
	MUST(drmModeRmFB(card, buffer->framebuffer));
	MUST(munmap(buffer->pixels, 4 * buffer->stride * buffer->height));
	MUST(drmIoctl(card, DRM_IOCTL_MODE_DESTROY_DUMB, &destroy));
	outputs[crtc].connector = 0;
}

/* A free CRTC for the connector; -1 if there is none, or it has one already. */
static int find_crtc(int card, const drmModeConnector *connector)
{
	uint32_t usable = drmModeConnectorGetPossibleCrtcs(card, connector);

	for (int crtc = 0; crtc < MAX_CRTCS; crtc++) {
		if (outputs[crtc].connector == connector->connector_id)
			return -1;
		if (outputs[crtc].connector)
			usable &= ~(1u << crtc);
	}
	return __builtin_ffs(usable) - 1;
}

static void light(int card, const drmModeRes *resources, const drmModeConnector *connector, int crtc)
{
	struct output *output = &outputs[crtc];
	struct buffer *buffer = &buffers[crtc];

	*output = (struct output){ connector->connector_id, resources->crtcs[crtc], crtc,
				   connector->modes[0] };
	*buffer = create_buffer(card, output->mode.hdisplay, output->mode.vdisplay, DRM_FORMAT_XRGB8888);
	for (int y = 0; y < buffer->height; y++)
		for (int x = 0; x < buffer->width; x++)
			buffer->pixels[y * buffer->stride + x] =
				(x * 256 / buffer->width) << 16 | (y * 256 / buffer->height) << 8 | 128;
	/* The monitor may have gone again, and then another uevent is on its way. */
	if (drmModeSetCrtc(card, output->crtc, buffer->framebuffer, 0, 0, &output->connector, 1,
			   &output->mode))
		release(card, crtc);
}

static void follow(int card)
{
	drmModeRes *resources = drmModeGetResources(card);

	MUST(!resources);
	for (int crtc = 0; crtc < MAX_CRTCS; crtc++)
		if (outputs[crtc].connector && !is_still_right(card, &outputs[crtc]))
			release(card, crtc);
	for (int i = 0; i < resources->count_connectors; i++) {
		drmModeConnector *connector = drmModeGetConnector(card, resources->connectors[i]);

		if (connector && connector->connection == DRM_MODE_CONNECTED && connector->count_modes) {
			int crtc = find_crtc(card, connector);

			if (crtc >= 0)
				light(card, resources, connector, crtc);
		}
		drmModeFreeConnector(connector);
	}
	drmModeFreeResources(resources);
}

int main(void)
{
	struct sockaddr_nl from_kernel = { .nl_family = AF_NETLINK, .nl_groups = 1 };
	int uevents = socket(AF_NETLINK, SOCK_DGRAM, NETLINK_KOBJECT_UEVENT);
	int card = open_card();
	char message[4096];

	MUST(bind(uevents, (struct sockaddr *)&from_kernel, sizeof(from_kernel)));
	for (;;) {
		follow(card);
		/* One look answers all that have come. */
		for (int flags = 0; recv(uevents, message, sizeof(message), flags) > 0;)
			flags = MSG_DONTWAIT;
	}
}
