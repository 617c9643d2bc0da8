// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Keeps buffers posted for the host's events, and hands each event to its part of the driver. */

#include "device.h"

/* Two descriptors each: these fill QEMU's ring of 16. */
#define NUM_BUFFERS 8
#define EVENTS_PER_BUFFER 32

static void dispatch(struct vk_device *vk, const struct virtio_kms_event *event)
{
	struct vk_crtc *crtc = vk_find_crtc(vk, le32_to_cpu(event->object));

	switch (le32_to_cpu(event->kind)) {
	case VIRTIO_KMS_EVENT_VBLANK:
		if (crtc)
			vk_handle_vblank(crtc, event);
		break;
	case VIRTIO_KMS_EVENT_FLIP_DONE:
		if (crtc)
			vk_handle_flip_done(crtc, event);
		break;
	case VIRTIO_KMS_EVENT_CRC:
		if (crtc)
			vk_handle_crc(crtc, event);
		break;
	case VIRTIO_KMS_EVENT_WRITEBACK_DONE:
		vk_handle_writeback_done(vk, event);
		break;
	case VIRTIO_KMS_EVENT_HOTPLUG:
		vk_handle_hotplug(vk);
		break;
	}
}

static void events_arrived(struct vk_message *message)
{
	const struct virtio_kms_event *events = vk_payload(message);
	size_t count = vk_payload_size(message) / sizeof(*events), i;
	struct vk_device *vk = message->owner;

	/* A refused buffer would be refused again at once, for ever. */
	if (message->cancelled || vk_response_error(message))
		return;
	for (i = 0; i < count; i++) {
		struct virtio_kms_event event = events[i];

		dispatch(vk, &event);
	}
	vk_send(&vk->link.events, message);
}

/* The queue owns the buffers from here on, and frees them when the link closes. */
int vk_listen_for_events(struct vk_device *vk)
{
	int i, ret = 0;

	for (i = 0; i < NUM_BUFFERS && !ret; i++) {
		struct vk_message *message =
			vk_message_alloc(VIRTIO_KMS_CMD_GET_EVENTS, 0,
					 EVENTS_PER_BUFFER * sizeof(struct virtio_kms_event));

		if (IS_ERR(message))
			return PTR_ERR(message);
		message->done = events_arrived;
		message->owner = vk;
		ret = vk_send(&vk->link.events, message);
		vk_message_put(message);
	}
	return ret;
}
