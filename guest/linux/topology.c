// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Builds the DRM objects that the host lists. */

#include <drm/drm_encoder.h>
#include <drm/drm_managed.h>
#include <drm/drm_vblank.h>

#include "device.h"

static const struct drm_mode_config_funcs mode_config_funcs = {
	.fb_create = vk_create_framebuffer,
	.atomic_check = vk_atomic_check,
	.atomic_commit = vk_atomic_commit,
};

static int create_encoder(struct vk_device *vk, const struct virtio_kms_object *description)
{
	u32 type = le32_to_cpu(description->subtype);
	struct drm_encoder *encoder;

	if (type > DRM_MODE_ENCODER_DPI)
		type = DRM_MODE_ENCODER_VIRTUAL;
	encoder = drmm_plain_encoder_alloc(&vk->drm, NULL, type, NULL);
	if (IS_ERR(encoder))
		return PTR_ERR(encoder);
	encoder->possible_crtcs = le32_to_cpu(description->possible_crtcs);
	encoder->possible_clones =
		le32_to_cpu(description->possible_encoders) | drm_encoder_mask(encoder);
	return 0;
}

static int create_object(struct vk_device *vk, u32 kind, u32 id)
{
	struct virtio_kms_object *description = vk_describe(&vk->link, id);
	int ret;

	if (IS_ERR(description)) {
		/* A hub's connector may have gone since it was listed. */
		if (kind == VIRTIO_KMS_OBJECT_CONNECTOR && PTR_ERR(description) == -ENOENT)
			return 0;
		return PTR_ERR(description);
	}

	switch (kind) {
	case VIRTIO_KMS_OBJECT_PLANE:
		ret = vk_create_plane(vk, description);
		break;
	case VIRTIO_KMS_OBJECT_CRTC:
		ret = vk_create_crtc(vk, description);
		break;
	case VIRTIO_KMS_OBJECT_ENCODER:
		ret = create_encoder(vk, description);
		break;
	default:
		return vk_create_connector(vk, description);
	}
	kvfree(description);
	return ret;
}

/* Objects of a kind are made in the host's order, so its masks hold for DRM's indices. */
static int create_all(struct vk_device *vk, const struct vk_listing *listing, u32 kind)
{
	unsigned int created = 0;
	size_t i;
	int ret;

	for (i = 0; i < listing->count; i++) {
		u32 id = le32_to_cpu(listing->entries[i].id);

		if (le32_to_cpu(listing->entries[i].kind) != kind)
			continue;
		/* DRM has room for no more, and the host lists the most useful first. */
		if (created++ == VK_MAX_OF_A_KIND)
			break;
		ret = create_object(vk, kind, id);
		if (ret) {
			drm_err(&vk->drm, "cannot create the host's object %u of kind %u: %d\n",
				id, kind, ret);
			return ret;
		}
	}
	return 0;
}

static void set_limits(struct drm_mode_config *config, const struct virtio_kms_adapter *adapter)
{
	config->min_width = le32_to_cpu(adapter->min_width);
	config->min_height = le32_to_cpu(adapter->min_height);
	config->max_width = le32_to_cpu(adapter->max_width);
	config->max_height = le32_to_cpu(adapter->max_height);
	config->cursor_width = le32_to_cpu(adapter->cursor_width);
	config->cursor_height = le32_to_cpu(adapter->cursor_height);
	config->async_page_flip = le32_to_cpu(adapter->flags) & VIRTIO_KMS_ADAPTER_ASYNC_FLIP;
	config->preferred_depth = 24;
}

int vk_create_topology(struct vk_device *vk)
{
	struct drm_device *drm = &vk->drm;
	struct vk_listing *listing;
	int ret = drmm_mode_config_init(drm);

	if (ret)
		return ret;
	drm->mode_config.funcs = &mode_config_funcs;
	set_limits(&drm->mode_config, &vk->adapter);

	listing = vk_list_objects(&vk->link);
	if (IS_ERR(listing))
		return PTR_ERR(listing);
	ret = vk_create_layout_property(vk) ?:
	      create_all(vk, listing, VIRTIO_KMS_OBJECT_PLANE) ?:
	      create_all(vk, listing, VIRTIO_KMS_OBJECT_CRTC) ?:
	      create_all(vk, listing, VIRTIO_KMS_OBJECT_ENCODER) ?:
	      create_all(vk, listing, VIRTIO_KMS_OBJECT_CONNECTOR) ?:
	      drm_vblank_init(drm, drm->mode_config.num_crtc);
	kvfree(listing);
	if (ret)
		return ret;

	drm->max_vblank_count = U32_MAX;
	drm_mode_config_reset(drm);
	return 0;
}
