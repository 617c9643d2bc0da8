// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The connector properties by which a desktop follows the host's arrangement of monitors. */

#include "device.h"

int vk_create_layout_property(struct vk_device *vk)
{
	vk->hotplug_mode_update =
		drm_property_create_range(&vk->drm, DRM_MODE_PROP_IMMUTABLE, "hotplug_mode_update", 0, 1);
	return vk->hotplug_mode_update ? 0 : -ENOMEM;
}

/*
 * mutter reads a suggested position, and takes a new preferred mode, only with this property. It
 * then leaves off each monitor that lacks it, so a hub's connectors need it too.
 */
void vk_attach_layout_property(struct drm_connector *connector)
{
	if (connector->connector_type != DRM_MODE_CONNECTOR_WRITEBACK)
		drm_object_attach_property(&connector->base,
					   to_vk(connector->dev)->hotplug_mode_update, 1);
}

static bool has_monitor(const struct vk_connector *connector)
{
	return connector->base.connector_type != DRM_MODE_CONNECTOR_WRITEBACK &&
	       le32_to_cpu(connector->description->status) == VIRTIO_KMS_STATUS_CONNECTED;
}

static void align_axis(struct vk_device *vk, const char *name)
{
	struct vk_connector *connector;
	u64 origin = U64_MAX;

	list_for_each_entry(connector, &vk->connectors, link)
		if (has_monitor(connector))
			origin = min(origin, vk_property_value(connector->description, name, U64_MAX));
	list_for_each_entry(connector, &vk->connectors, link) {
		struct drm_property *property = vk_attached_property(&connector->base.base, name);

		if (has_monitor(connector) && property && property->flags & DRM_MODE_PROP_IMMUTABLE)
			drm_object_property_set_value(&connector->base.base, property,
				vk_property_value(connector->description, name, 0) - origin);
	}
}

/*
 * Shifts the suggested positions so that the monitors' bounding box starts at 0,0. mutter would
 * apply an offset layout, but its settings accept none. Hold mode_config.mutex.
 */
void vk_align_layout(struct vk_device *vk)
{
	align_axis(vk, "suggested X");
	align_axis(vk, "suggested Y");
}
