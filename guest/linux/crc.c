// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The host's checksum of each frame, for debugfs. */

#include <drm/drm_vblank.h>

#include "device.h"

static const char *const sources[] = { "auto" };

const char *const *vk_get_crc_sources(struct drm_crtc *crtc, size_t *count)
{
	*count = ARRAY_SIZE(sources);
	return sources;
}

int vk_verify_crc_source(struct drm_crtc *crtc, const char *source, size_t *num_values)
{
	*num_values = 1;
	return source && strcmp(source, sources[0]) ? -EINVAL : 0;
}

/* DRM calls this with a source when the data file is opened, and with NULL when it is closed. */
int vk_set_crc_source(struct drm_crtc *base, const char *source)
{
	struct vk_crtc *crtc = to_vk_crtc(base);
	bool was_on;

	/* Frame numbers come from DRM's counter, which follows ours only while it is held. */
	if (source && drm_crtc_vblank_get(base))
		return -EIO;

	spin_lock_irq(&crtc->vblank.lock);
	was_on = crtc->vblank.wanted_events & VIRTIO_KMS_SUBSCRIBE_CRC;
	crtc->vblank.crc_after = crtc->vblank.restarted ? 0 : crtc->vblank.host_sequence;
	vk_vblank_subscribe(crtc, VIRTIO_KMS_SUBSCRIBE_CRC, source);
	spin_unlock_irq(&crtc->vblank.lock);

	if (was_on)
		drm_crtc_vblank_put(base);
	return 0;
}

void vk_handle_crc(struct vk_crtc *crtc, const struct virtio_kms_event *event)
{
	struct vk_vblank *vblank = &crtc->vblank;
	u64 sequence = le64_to_cpu(event->sequence);
	u32 value = le32_to_cpu(event->value);
	unsigned long flags;
	bool wanted;
	u32 frame;

	spin_lock_irqsave(&vblank->lock, flags);
	wanted = vblank->wanted_events & VIRTIO_KMS_SUBSCRIBE_CRC && !vblank->restarted &&
		 sequence > vblank->crc_after;
	spin_unlock_irqrestore(&vblank->lock, flags);
	if (!wanted)
		return;

	/* The host numbers a frame by the vblank that begins it, and DRM by the one that ends it. */
	frame = drm_crtc_vblank_count(&crtc->base) - vk_vblanks_since(crtc, sequence) + 1;
	drm_crtc_add_crc_entry(&crtc->base, true, frame, &value);
}
