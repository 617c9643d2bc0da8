/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Everything that differs between the kernels that the driver supports. */
#ifndef VK_COMPAT_H
#define VK_COMPAT_H

#include <linux/timer.h>
#include <linux/version.h>
#include <linux/virtio_config.h>

#include <drm/drm_atomic.h>
#include <drm/drm_atomic_helper.h>
#include <drm/drm_connector.h>
#include <drm/drm_drv.h>
#include <drm/drm_edid.h>

#ifdef __BIG_ENDIAN
#error "blobs go to the host as user space wrote them, so the guest must be little-endian"
#endif

#define VK_SINCE(major, minor) (LINUX_VERSION_CODE >= KERNEL_VERSION(major, minor, 0))

#ifdef VK_HAVE_DRM_ATOMIC_COMMIT
#define drm_atomic_state	drm_atomic_commit
#define drm_atomic_state_get	drm_atomic_commit_get
#define drm_atomic_state_put	drm_atomic_commit_put
#endif

#if !VK_SINCE(6, 2)
#define timer_delete		del_timer
#define timer_delete_sync	del_timer_sync
#endif

/* No plane has a clean-up hook, so the older function does no harm before the swap. */
#if !VK_SINCE(6, 7)
#define drm_atomic_helper_unprepare_planes drm_atomic_helper_cleanup_planes
#endif

/* Older kernels know no hotspot properties, so there they are generic. */
#if VK_SINCE(6, 8)
#define VK_DRIVER_CURSOR_HOTSPOT	DRIVER_CURSOR_HOTSPOT
#define VK_HOTSPOT_FIELDS						\
	VK_FIELD("HOTSPOT_X", VK_SIGNED, drm_plane_state, hotspot_x),	\
	VK_FIELD("HOTSPOT_Y", VK_SIGNED, drm_plane_state, hotspot_y),
#define vk_hotspot_field(state, property)						\
	((property) == (state)->plane->hotspot_x_property ? &(state)->hotspot_x :	\
	 (property) == (state)->plane->hotspot_y_property ? &(state)->hotspot_y : NULL)
#else
#define VK_DRIVER_CURSOR_HOTSPOT	0
#define VK_HOTSPOT_FIELDS
#define vk_hotspot_field(state, property) NULL
#endif

#if !VK_SINCE(6, 14)
#define drm_connector_dynamic_init	drm_connector_init_with_ddc
#define drm_connector_dynamic_register	drm_connector_register
#endif

/* A parameter that fb_create gained, and passes on. */
#if VK_SINCE(6, 17)
#define VK_FORMAT_PARAMETER	const struct drm_format_info *format,
#define VK_FORMAT_ARGUMENT	format,
#else
#define VK_FORMAT_PARAMETER
#define VK_FORMAT_ARGUMENT
#endif

#if VK_SINCE(6, 11)
#include <drm/drm_fbdev_shmem.h>
#elif VK_SINCE(6, 2)
#include <drm/drm_fbdev_generic.h>
#else
#include <drm/drm_fb_helper.h>
#endif

#if VK_SINCE(6, 14)
#include <drm/clients/drm_client_setup.h>
#elif defined(DRM_FBDEV_SHMEM_DRIVER_OPS)
#include <drm/drm_client_setup.h>
#endif

#ifdef DRM_FBDEV_SHMEM_DRIVER_OPS
#define VK_FBDEV_OPS		DRM_FBDEV_SHMEM_DRIVER_OPS
#define vk_start_console(drm)	drm_client_setup(drm, NULL)
#elif VK_SINCE(6, 11)
#define VK_FBDEV_OPS
#define vk_start_console(drm)	drm_fbdev_shmem_setup(drm, 32)
#else
#define VK_FBDEV_OPS
#define vk_start_console(drm)	drm_fbdev_generic_setup(drm, 32)
#endif

static inline int vk_find_virtqueues(struct virtio_device *vdev, struct virtqueue *vqs[2],
				     vq_callback_t *callback)
{
#if VK_SINCE(6, 11)
	struct virtqueue_info info[] = { { "control", callback }, { "events", callback } };

	return virtio_find_vqs(vdev, 2, vqs, info, NULL);
#else
	static const char *const names[] = { "control", "events" };
	vq_callback_t *callbacks[] = { callback, callback };

	return virtio_find_vqs(vdev, 2, vqs, callbacks, names, NULL);
#endif
}

/* Publishes an EDID and what it says of the monitor, without adding its modes. */
static inline void vk_publish_edid(struct drm_connector *connector, const void *bytes, size_t size)
{
#if VK_SINCE(6, 3)
	const struct drm_edid *edid = drm_edid_alloc(bytes, size);

	drm_edid_connector_update(connector, edid);
	drm_edid_free(edid);
#else
	/* This call believes the EDID's own count of blocks. */
	const struct edid *edid = bytes;
	bool whole = size >= EDID_LENGTH && size >= (edid->extensions + 1) * EDID_LENGTH;

	drm_connector_update_edid_property(connector, whole ? edid : NULL);
#endif
}

#endif
