// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Follows the host's connectors as monitors change and as hubs come and go. */

#include <drm/drm_probe_helper.h>

#include "device.h"

#define RETRY_DELAY HZ

static struct vk_connector *find_connector(struct vk_device *vk, u32 host_id)
{
	struct vk_connector *connector;

	list_for_each_entry(connector, &vk->connectors, link)
		if (connector->object.host_id == host_id)
			return connector;
	return NULL;
}

static bool is_listed(const struct vk_listing *listing, u32 host_id)
{
	size_t i;

	for (i = 0; i < listing->count; i++)
		if (le32_to_cpu(listing->entries[i].id) == host_id)
			return true;
	return false;
}

/* The object lives on until the last state that uses it is replaced. */
static void remove_connector(struct vk_device *vk, struct vk_connector *connector)
{
	list_del(&connector->link);
	mutex_lock(&vk->drm.mode_config.mutex);
	vk_set_description(connector, NULL);
	vk_align_layout(vk);
	mutex_unlock(&vk->drm.mode_config.mutex);
	drm_connector_unregister(&connector->base);
	drm_connector_put(&connector->base);
}

static int add_connector(struct vk_device *vk, u32 host_id)
{
	struct virtio_kms_object *description = vk_describe(&vk->link, host_id);

	return IS_ERR(description) ? PTR_ERR(description) : vk_create_connector(vk, description);
}

/*
 * The host takes our question as proof that we know of the change. Holding the lock across it makes
 * that true for any probe that user space starts afterwards.
 */
static int refresh_connector(struct vk_device *vk, struct vk_connector *connector, bool *changed)
{
	struct virtio_kms_object *description;

	mutex_lock(&vk->drm.mode_config.mutex);
	description = vk_describe(&vk->link, connector->object.host_id);
	if (!IS_ERR(description) && description->epoch == connector->description->epoch) {
		kvfree(description);
	} else if (!IS_ERR(description)) {
		vk_set_description(connector, description);
		vk_align_layout(vk);
		drm_connector_set_link_status_property(&connector->base,
			vk_property_value(description, "link-status", DRM_MODE_LINK_STATUS_GOOD));
		*changed = true;
	}
	mutex_unlock(&vk->drm.mode_config.mutex);
	return PTR_ERR_OR_ZERO(description);
}

/* Returns whether the pass must be repeated, since no further event need come. */
static bool follow_listing(struct vk_device *vk, const struct vk_listing *listing, bool *changed)
{
	struct vk_connector *connector, *next;
	bool incomplete = false;
	size_t i;
	int ret;

	list_for_each_entry_safe(connector, next, &vk->connectors, link) {
		if (is_listed(listing, connector->object.host_id) ||
		    connector->base.connector_type == DRM_MODE_CONNECTOR_WRITEBACK)
			continue;
		remove_connector(vk, connector);
		*changed = true;
	}

	for (i = 0; i < listing->count; i++) {
		u32 id = le32_to_cpu(listing->entries[i].id);

		if (le32_to_cpu(listing->entries[i].kind) != VIRTIO_KMS_OBJECT_CONNECTOR)
			continue;
		connector = find_connector(vk, id);
		ret = connector ? refresh_connector(vk, connector, changed) : add_connector(vk, id);
		*changed |= !connector && !ret;
		/* ENOSPC: DRM has no index free until user space lets go of a removed connector. */
		incomplete |= ret == -ETIMEDOUT || ret == -ENOMEM || ret == -ENOSPC;
	}
	return incomplete;
}

static void schedule_pass(struct vk_device *vk, unsigned long delay)
{
	unsigned long flags;

	spin_lock_irqsave(&vk->hotplug_lock, flags);
	if (vk->hotplug_enabled && delay)
		queue_delayed_work(vk_workqueue, &vk->hotplug, delay);
	else if (vk->hotplug_enabled)
		mod_delayed_work(vk_workqueue, &vk->hotplug, 0);
	spin_unlock_irqrestore(&vk->hotplug_lock, flags);
}

static void hotplug_work(struct work_struct *work)
{
	struct vk_device *vk = container_of(work, struct vk_device, hotplug.work);
	struct vk_listing *listing = vk_list_objects(&vk->link);
	bool changed = false, incomplete;

	if (IS_ERR(listing)) {
		incomplete = PTR_ERR(listing) != -ENODEV;
	} else {
		incomplete = follow_listing(vk, listing, &changed);
		kvfree(listing);
	}
	if (changed)
		drm_kms_helper_hotplug_event(&vk->drm);
	if (incomplete)
		schedule_pass(vk, RETRY_DELAY);
}

void vk_handle_hotplug(struct vk_device *vk)
{
	schedule_pass(vk, 0);
}

static void set_enabled(struct vk_device *vk, bool enabled)
{
	spin_lock_irq(&vk->hotplug_lock);
	vk->hotplug_enabled = enabled;
	spin_unlock_irq(&vk->hotplug_lock);
}

/* Also catches up with whatever happened while hotplug was stopped. */
void vk_start_hotplug(struct vk_device *vk)
{
	set_enabled(vk, true);
	schedule_pass(vk, 0);
}

void vk_stop_hotplug(struct vk_device *vk)
{
	set_enabled(vk, false);
	cancel_delayed_work_sync(&vk->hotplug);
}

void vk_hotplug_init(struct vk_device *vk)
{
	INIT_LIST_HEAD(&vk->connectors);
	spin_lock_init(&vk->hotplug_lock);
	INIT_DELAYED_WORK(&vk->hotplug, hotplug_work);
}
