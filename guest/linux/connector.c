// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Connectors, for monitors and for writeback. Probing reads the description that hotplug.c keeps. */

#include <drm/drm_encoder.h>
#include <drm/drm_modeset_helper_vtables.h>
#include <drm/drm_probe_helper.h>

#include "device.h"

#define ASPECT_RATIO_SHIFT 19

#define FIELD(name, type, member) VK_FIELD(name, type, drm_connector_state, member)

static const struct vk_field fields[] = {
	FIELD("CRTC_ID", VK_CRTC, crtc),
	FIELD("link-status", VK_SHARED, link_status),
	FIELD("HDR_OUTPUT_METADATA", VK_BLOB, hdr_output_metadata),
	FIELD("WRITEBACK_FB_ID", VK_WRITEBACK_JOB, writeback_job),
	{}
};

static bool is_writeback(const struct drm_connector *connector)
{
	return connector->connector_type == DRM_MODE_CONNECTOR_WRITEBACK;
}

static enum drm_connector_status detect(struct drm_connector *connector, bool force)
{
	const struct virtio_kms_object *description = to_vk_connector(connector)->description;

	if (is_writeback(connector))
		return connector_status_connected;
	switch (description ? le32_to_cpu(description->status) : VIRTIO_KMS_STATUS_DISCONNECTED) {
	case VIRTIO_KMS_STATUS_CONNECTED:
		return connector_status_connected;
	case VIRTIO_KMS_STATUS_DISCONNECTED:
		return connector_status_disconnected;
	default:
		return connector_status_unknown;
	}
}

static void publish_monitor(struct drm_connector *connector,
			    const struct virtio_kms_object *description)
{
	const struct virtio_kms_property *edid = vk_find_property(description, "EDID");

	if (is_writeback(connector))
		return;
	if (edid)
		vk_publish_edid(connector, vk_span(description, edid->data), le32_to_cpu(edid->data.size));
	connector->display_info.width_mm = le32_to_cpu(description->width_mm);
	connector->display_info.height_mm = le32_to_cpu(description->height_mm);
}

static bool add_mode(struct drm_connector *connector, const struct virtio_kms_mode *wire)
{
	struct drm_display_mode *mode = drm_mode_create(connector->dev);
	u32 flags = le32_to_cpu(wire->flags);

	if (!mode)
		return false;
	mode->clock = le32_to_cpu(wire->clock);
	mode->hdisplay = le16_to_cpu(wire->hdisplay);
	mode->hsync_start = le16_to_cpu(wire->hsync_start);
	mode->hsync_end = le16_to_cpu(wire->hsync_end);
	mode->htotal = le16_to_cpu(wire->htotal);
	mode->hskew = le16_to_cpu(wire->hskew);
	mode->vdisplay = le16_to_cpu(wire->vdisplay);
	mode->vsync_start = le16_to_cpu(wire->vsync_start);
	mode->vsync_end = le16_to_cpu(wire->vsync_end);
	mode->vtotal = le16_to_cpu(wire->vtotal);
	mode->vscan = le16_to_cpu(wire->vscan);
	mode->flags = flags & ~DRM_MODE_FLAG_PIC_AR_MASK;
	mode->picture_aspect_ratio = (flags & DRM_MODE_FLAG_PIC_AR_MASK) >> ASPECT_RATIO_SHIFT;
	mode->type = DRM_MODE_TYPE_DRIVER | (le32_to_cpu(wire->kind) & DRM_MODE_TYPE_PREFERRED);
	drm_mode_set_name(mode);
	drm_mode_probed_add(connector, mode);
	return true;
}

static int get_modes(struct drm_connector *connector)
{
	const struct virtio_kms_object *description = to_vk_connector(connector)->description;
	const struct drm_mode_config *config = &connector->dev->mode_config;
	const struct virtio_kms_mode *mode;
	int count = 0;

	if (!description)
		return 0;
	publish_monitor(connector, description);
	vk_for_each_in_span(mode, description, description->modes)
		count += add_mode(connector, mode);
	if (!count && is_writeback(connector))
		return drm_add_modes_noedid(connector, config->max_width, config->max_height);
	return count;
}

/* Adopts a description, or NULL for a connector that has gone. Hold mode_config.mutex. */
void vk_set_description(struct vk_connector *connector, struct virtio_kms_object *description)
{
	struct drm_connector *base = &connector->base;

	kvfree(connector->description);
	connector->description = description;
	if (!base->force)
		base->status = detect(base, false);
	base->epoch_counter++;
	if (!description)
		return;
	publish_monitor(base, description);
	vk_update_immutables(&base->base, description);
}

static bool is_used_by_another(struct drm_encoder *encoder, struct drm_connector *connector,
			       struct drm_atomic_state *state)
{
	struct drm_connector_list_iter iter;
	struct drm_connector *other;
	bool used = false;

	drm_connector_list_iter_begin(connector->dev, &iter);
	drm_for_each_connector_iter(other, &iter) {
		const struct drm_connector_state *other_state =
			drm_atomic_get_new_connector_state(state, other) ?: other->state;

		used |= other != connector && other_state && other_state->crtc &&
			other_state->best_encoder == encoder;
	}
	drm_connector_list_iter_end(&iter);
	return used;
}

/* The helpers want an encoder for their own books. The host routes the real signal by itself. */
static struct drm_encoder *best_encoder(struct drm_connector *connector,
					struct drm_atomic_state *state)
{
	struct drm_connector_state *new_state = drm_atomic_get_new_connector_state(state, connector);
	struct drm_encoder *encoder, *fallback = NULL;

	if (new_state->best_encoder && drm_encoder_crtc_ok(new_state->best_encoder, new_state->crtc))
		return new_state->best_encoder;
	drm_connector_for_each_possible_encoder(connector, encoder) {
		if (!drm_encoder_crtc_ok(encoder, new_state->crtc))
			continue;
		if (!is_used_by_another(encoder, connector, state))
			return encoder;
		fallback = fallback ?: encoder;
	}
	return fallback;
}

static void destroy(struct drm_connector *base)
{
	struct vk_connector *connector = to_vk_connector(base);

	drm_connector_cleanup(base);
	kvfree(connector->description);
	kfree(connector);
}

VK_DEFINE_STATE_FUNCS(connector)

static const struct drm_connector_funcs connector_funcs = {
	.detect = detect,
	.fill_modes = drm_helper_probe_single_connector_modes,
	.destroy = destroy,
	.atomic_set_property = set_property,
	.atomic_get_property = get_property,
	VK_STATE_FUNCS,
};

static const struct drm_connector_helper_funcs helper_funcs = {
	.get_modes = get_modes,
	.atomic_best_encoder = best_encoder,
};

static int init_writeback(struct vk_device *vk, struct vk_connector *connector,
			  const struct virtio_kms_object *description)
{
	struct drm_encoder *encoder;

	/* DRM has no way to add one later. */
	if (vk->drm.registered)
		return -EINVAL;
	drm_for_each_encoder_mask(encoder, &vk->drm, le32_to_cpu(description->possible_encoders))
		return drm_writeback_connector_init_with_encoder(&vk->drm, &connector->writeback,
				encoder, &connector_funcs, vk_span(description, description->formats),
				vk_span_count(description->formats, u32));
	return -EINVAL;
}

static int init_base(struct vk_device *vk, struct vk_connector *connector,
		     const struct virtio_kms_object *description)
{
	u32 type = le32_to_cpu(description->subtype);

	if (type == DRM_MODE_CONNECTOR_WRITEBACK)
		return init_writeback(vk, connector, description);
	if (type > DRM_MODE_CONNECTOR_USB)
		type = DRM_MODE_CONNECTOR_Unknown;
	if (vk->drm.registered)
		return drm_connector_dynamic_init(&vk->drm, &connector->base, &connector_funcs, type, NULL);
	return drm_connector_init(&vk->drm, &connector->base, &connector_funcs, type);
}

static int attach_path(struct drm_connector *connector, const struct virtio_kms_object *description)
{
	const struct virtio_kms_property *wire = vk_find_property(description, "PATH");
	char *path;
	int ret;

	if (!wire || !wire->data.size)
		return 0;
	path = kstrndup(vk_span(description, wire->data), le32_to_cpu(wire->data.size), GFP_KERNEL);
	if (!path)
		return -ENOMEM;
	drm_object_attach_property(&connector->base, connector->dev->mode_config.path_property, 0);
	ret = drm_connector_set_path_property(connector, path);
	kfree(path);
	return ret;
}

static int furnish(struct vk_device *vk, struct vk_connector *connector,
		   const struct virtio_kms_object *description)
{
	struct drm_connector *base = &connector->base;
	struct drm_encoder *encoder;

	drm_connector_helper_add(base, &helper_funcs);
	base->polled = DRM_CONNECTOR_POLL_HPD;
	/* The host has already left out the modes that it cannot show. */
	base->interlace_allowed = true;
	base->doublescan_allowed = true;
	base->ycbcr_420_allowed = true;
	/* The console turns itself by this. */
	base->display_info.panel_orientation =
		vk_property_value(description, "panel orientation", DRM_MODE_PANEL_ORIENTATION_UNKNOWN);
	drm_for_each_encoder_mask(encoder, &vk->drm, le32_to_cpu(description->possible_encoders))
		drm_connector_attach_encoder(base, encoder);

	/* The core leaves it off virtual and writeback connectors. */
	if (base->connector_type == DRM_MODE_CONNECTOR_VIRTUAL)
		drm_connector_attach_edid_property(base);
	if (vk_find_property(description, "HDR_OUTPUT_METADATA"))
		drm_connector_attach_hdr_output_metadata_property(base);
	vk_attach_layout_property(base);
	return attach_path(base, description) ?:
	       vk_bind_properties(vk, &connector->object, &base->base, description, fields);
}

/* Takes the description, even if it fails. */
static struct vk_connector *build(struct vk_device *vk, struct virtio_kms_object *description)
{
	struct vk_connector *connector = kzalloc(sizeof(*connector), GFP_KERNEL);
	int ret = connector ? init_base(vk, connector, description) : -ENOMEM;

	if (ret) {
		kfree(connector);
		kvfree(description);
		return ERR_PTR(ret);
	}

	ret = furnish(vk, connector, description);
	reset_state(&connector->base);
	vk_set_description(connector, description);
	if (!ret)
		return connector;
	drm_connector_put(&connector->base);
	return ERR_PTR(ret);
}

/* Takes the description, even if it fails. */
int vk_create_connector(struct vk_device *vk, struct virtio_kms_object *description)
{
	struct drm_mode_config *config = &vk->drm.mode_config;
	struct vk_connector *connector;
	int ret;

	/* Older kernels list a connector at once, where a probe or a commit would find it half made. */
	mutex_lock(&config->mutex);
	drm_modeset_lock(&config->connection_mutex, NULL);
	connector = build(vk, description);
	drm_modeset_unlock(&config->connection_mutex);
	mutex_unlock(&config->mutex);
	if (IS_ERR(connector))
		return PTR_ERR(connector);

	ret = vk->drm.registered ? drm_connector_dynamic_register(&connector->base) : 0;
	if (ret) {
		drm_connector_put(&connector->base);
		return ret;
	}

	if (is_writeback(&connector->base))
		vk->writebacks[drm_connector_index(&connector->base)] = connector;
	list_add_tail(&connector->link, &vk->connectors);
	mutex_lock(&config->mutex);
	vk_align_layout(vk);
	mutex_unlock(&config->mutex);
	return 0;
}
