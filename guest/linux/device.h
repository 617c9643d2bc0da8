/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The device and its objects, and what each file offers to the others. */
#ifndef VK_DEVICE_H
#define VK_DEVICE_H

#include <linux/idr.h>
#include <linux/workqueue.h>

#include <drm/drm_device.h>
#include <drm/drm_framebuffer.h>
#include <drm/drm_print.h>
#include <drm/drm_writeback.h>

#include "compat.h"
#include "state.h"

/* DRM keeps CRTCs, planes, encoders and connectors in 32-bit masks. */
#define VK_MAX_OF_A_KIND 32
#define VK_MAX_GENERICS 128
/* With more clips than this, the host repaints the plane. */
#define VK_MAX_DAMAGE_CLIPS 256

struct vk_device {
	struct drm_device drm;
	struct vk_link link;
	struct virtio_kms_adapter adapter;

	/* Fixed once the device is registered. The arrays go by DRM's index. */
	struct vk_crtc *crtcs[VK_MAX_OF_A_KIND];
	struct vk_connector *writebacks[VK_MAX_OF_A_KIND];
	struct drm_property *generics[VK_MAX_GENERICS];
	unsigned int num_generics;
	struct drm_property *hotplug_mode_update;

	/* The connectors that the host has. Only `hotplug` touches the list while it may run. */
	struct list_head connectors;
	struct delayed_work hotplug;
	spinlock_t hotplug_lock;
	bool hotplug_enabled;

	struct mutex framebuffers_lock;
	struct list_head framebuffers;
	struct ida framebuffer_ids;
	bool bypasses_iommu;

	/* Under drm.event_lock. */
	struct list_head flips;
	atomic64_t last_cookie;
	/* A time-out left the host's state unknown, so the next commit sends all of ours. */
	bool out_of_sync;
};

/* The host's vblank counter as last heard or reckoned, under its lock. */
struct vk_vblank {
	spinlock_t lock;
	u32 count;
	u64 host_sequence;
	ktime_t time;
	u64 period_ns;
	/* The CRTC was just turned on, and `host_sequence` is from before. */
	bool restarted;
	struct timer_list watchdog;

	u32 wanted_events, subscribed_events;
	struct vk_message *subscription;
	bool subscription_in_flight;
	/* CRCs up to this frame belong to an earlier reader. */
	u64 crc_after;
};

struct vk_crtc {
	struct drm_crtc base;
	struct vk_object object;
	struct vk_vblank vblank;
};

/* Drawing that the host has yet to hear of. The clips are under the plane's lock. */
struct vk_damage {
	struct work_struct work;
	bool in_flight;
	bool whole_plane;
	unsigned int num_clips;
	struct drm_mode_rect clips[VK_MAX_DAMAGE_CLIPS];
};

struct vk_plane {
	struct drm_plane base;
	struct vk_object object;
	struct vk_damage damage;
};

struct vk_connector {
	union {
		struct drm_connector base;
		struct drm_writeback_connector writeback;
	};
	struct vk_object object;
	struct list_head link;
	/* The host's latest word, under mode_config.mutex; NULL once the connector has gone. */
	struct virtio_kms_object *description;
};

/* The events that the host owes for one commit, under drm.event_lock. */
struct vk_flip {
	struct vk_device *vk;
	u64 cookie;
	struct list_head link;
	/* Masks, by DRM's index. */
	unsigned long crtcs, writebacks, vblank_references;
	struct drm_pending_vblank_event *events[VK_MAX_OF_A_KIND];
	struct completion done;
};

static_assert(offsetof(struct drm_writeback_connector, base) == 0);

#define to_vk(device)		container_of(device, struct vk_device, drm)
#define to_vk_crtc(crtc)	container_of(crtc, struct vk_crtc, base)
#define to_vk_plane(plane)	container_of(plane, struct vk_plane, base)
#define to_vk_connector(conn)	container_of(conn, struct vk_connector, base)

/* main.c */
extern struct workqueue_struct *vk_workqueue;

/* ioctl.c */
long vk_ioctl(struct file *file, unsigned int command, unsigned long argument);
long vk_compat_ioctl(struct file *file, unsigned int command, unsigned long argument);

/* handshake.c */
bool vk_may_have_extension(struct virtio_device *vdev);
int vk_find_extension(struct vk_link *link);
int vk_start_extension(struct vk_device *vk);
void vk_step_aside(struct virtio_device *vdev);
void vk_stop_stepping_aside(void);

/* topology.c */
int vk_create_topology(struct vk_device *vk);

/* plane.c */
int vk_create_plane(struct vk_device *vk, const struct virtio_kms_object *description);

/* cursor.c */
int vk_adopt_legacy_hotspot(struct drm_plane *plane, struct drm_atomic_state *state);
struct drm_plane *vk_merely_moved_cursor(struct drm_atomic_state *state);
void vk_clear_hotspots(struct drm_device *drm, struct drm_file *file, bool from_open);
int vk_reveal_cursor_planes(struct drm_device *drm, struct drm_file *file);
int vk_create_size_hints(struct drm_plane *plane);

/* damage.c */
int vk_damage_init(struct vk_plane *plane);
void vk_damage_plane(struct drm_plane *plane);
int vk_dirty_framebuffer(struct drm_framebuffer *fb, struct drm_file *file, unsigned int flags,
			 unsigned int color, struct drm_clip_rect *clips, unsigned int num_clips);

/* crtc.c */
int vk_create_crtc(struct vk_device *vk, const struct virtio_kms_object *description);
struct vk_crtc *vk_find_crtc(struct vk_device *vk, u32 host_id);

/* vblank.c */
int vk_vblank_init(struct vk_crtc *crtc);
void vk_vblank_restart(struct vk_crtc *crtc, const struct drm_display_mode *mode);
void vk_vblank_subscribe(struct vk_crtc *crtc, u32 events, bool on);
void vk_handle_vblank(struct vk_crtc *crtc, const struct virtio_kms_event *event);
s32 vk_vblanks_since(struct vk_crtc *crtc, u64 sequence);
int vk_enable_vblank(struct drm_crtc *crtc);
void vk_disable_vblank(struct drm_crtc *crtc);
u32 vk_get_vblank_counter(struct drm_crtc *crtc);
bool vk_get_vblank_timestamp(struct drm_crtc *crtc, int *max_error, ktime_t *time, bool in_irq);

/* crc.c */
const char *const *vk_get_crc_sources(struct drm_crtc *crtc, size_t *count);
int vk_verify_crc_source(struct drm_crtc *crtc, const char *source, size_t *num_values);
int vk_set_crc_source(struct drm_crtc *crtc, const char *source);
void vk_handle_crc(struct vk_crtc *crtc, const struct virtio_kms_event *event);

/* connector.c */
int vk_create_connector(struct vk_device *vk, struct virtio_kms_object *description);
void vk_set_description(struct vk_connector *connector, struct virtio_kms_object *description);

/* layout.c */
int vk_create_layout_property(struct vk_device *vk);
void vk_attach_layout_property(struct drm_connector *connector);
void vk_align_layout(struct vk_device *vk);

/* hotplug.c */
void vk_hotplug_init(struct vk_device *vk);
void vk_start_hotplug(struct vk_device *vk);
void vk_stop_hotplug(struct vk_device *vk);
void vk_handle_hotplug(struct vk_device *vk);

/* framebuffer.c */
struct drm_framebuffer *vk_create_framebuffer(struct drm_device *drm, struct drm_file *file,
					      VK_FORMAT_PARAMETER
					      const struct drm_mode_fb_cmd2 *command);
u32 vk_framebuffer_id(const struct drm_framebuffer *fb);
int vk_restore_framebuffers(struct vk_device *vk);

/* mapping.c */
int vk_map_buffer(struct file *file, struct vm_area_struct *vma);

/* request.c */
struct vk_message *vk_encode_request(struct drm_atomic_state *state, u32 command, bool everything);
struct vk_message *vk_encode_damage(const struct vk_plane *plane, const struct drm_mode_rect *clips,
				    unsigned int num_clips);

/* commit.c */
int vk_atomic_check(struct drm_device *drm, struct drm_atomic_state *state);
int vk_atomic_commit(struct drm_device *drm, struct drm_atomic_state *state, bool nonblock);

/* flip.c */
void vk_arm_flip(struct vk_flip *flip, struct drm_atomic_state *state);
void vk_await_flip(struct vk_flip *flip);
void vk_abandon_flip(struct vk_flip *flip);
void vk_handle_flip_done(struct vk_crtc *crtc, const struct virtio_kms_event *event);
void vk_handle_writeback_done(struct vk_device *vk, const struct virtio_kms_event *event);

/* event.c */
int vk_listen_for_events(struct vk_device *vk);

#endif
