// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Reports drawing in a framebuffer that is on the screen: DIRTYFB, and the console's damage.
 *
 * Xorg does this after each batch of drawing, so the caller waits for neither a vblank nor the
 * host. Clips collect on the plane, and a worker sends them in a commit of its own. That
 * commit also has the plane's position, so a cursor's moves take the same path.
 */

#include <linux/dma-resv.h>

#include <drm/drm_damage_helper.h>
#include <drm/drm_fourcc.h>
#include <drm/drm_gem.h>
#include <drm/drm_managed.h>

#include "device.h"

static bool is_pending(const struct vk_damage *damage)
{
	return READ_ONCE(damage->num_clips) || READ_ONCE(damage->whole_plane);
}

/* Each plane has one message at a time, so a silent host cannot make them pile up. */
static void message_done(struct vk_message *message)
{
	struct vk_plane *plane = message->owner;
	struct vk_damage *damage = &plane->damage;

	if (!message->cancelled && vk_response_error(message))
		WRITE_ONCE(to_vk(plane->base.dev)->out_of_sync, true);
	/* Pairs with the barrier in queue_work(): the worker sees this, or we see its clips. */
	smp_store_mb(damage->in_flight, false);
	if (is_pending(damage))
		queue_work(vk_workqueue, &damage->work);
}

/* The host refuses a clip that is empty or leaves the framebuffer, which may be a new one by now. */
static void trim_clips(struct vk_damage *damage, const struct drm_framebuffer *fb)
{
	unsigned int kept = 0, i;

	for (i = 0; i < damage->num_clips; i++) {
		struct drm_mode_rect clip = damage->clips[i];

		clip.x2 = min_t(s32, clip.x2, fb->width);
		clip.y2 = min_t(s32, clip.y2, fb->height);
		if (clip.x1 < clip.x2 && clip.y1 < clip.y2)
			damage->clips[kept++] = clip;
	}
	damage->num_clips = kept;
}

/* Returns the plane's latest commit with a reference, if a message left. Hold the plane's lock. */
static struct drm_crtc_commit *send(struct vk_plane *plane)
{
	struct drm_plane_state *state = plane->base.state;
	struct vk_damage *damage = &plane->damage;
	struct vk_device *vk = to_vk(plane->base.dev);
	struct virtio_kms_atomic *atomic;
	struct vk_message *message;

	trim_clips(damage, state->fb);
	if (!is_pending(damage))
		return NULL;
	message = vk_encode_damage(plane, damage->clips, damage->whole_plane ? 0 : damage->num_clips);
	/* The damage stays, and goes with the next. */
	if (IS_ERR(message))
		return NULL;

	damage->num_clips = 0;
	damage->whole_plane = false;
	atomic = vk_body(message);
	atomic->cookie = cpu_to_le64(atomic64_inc_return(&vk->last_cookie));
	message->done = message_done;
	message->owner = plane;
	WRITE_ONCE(damage->in_flight, true);
	if (vk_send(&vk->link.control, message))
		WRITE_ONCE(damage->in_flight, false);
	vk_message_put(message);
	return state->commit ? drm_crtc_commit_get(state->commit) : NULL;
}

/* Only a full commit waits for another device's rendering, or repairs the host's state. */
static bool needs_full_commit(const struct drm_framebuffer *fb)
{
	int plane;

	for (plane = 0; plane < fb->format->num_planes; plane++)
		if (!dma_resv_test_signaled(fb->obj[plane]->resv, DMA_RESV_USAGE_WRITE))
			return true;
	return READ_ONCE(to_vk(fb->dev)->out_of_sync);
}

static void damage_work(struct work_struct *work)
{
	struct vk_plane *plane = container_of(work, struct vk_plane, damage.work);
	struct vk_damage *damage = &plane->damage;
	struct drm_framebuffer *fb, *repaint = NULL;
	struct drm_crtc_commit *latest = NULL;

	if (READ_ONCE(damage->in_flight))
		return;

	drm_modeset_lock(&plane->base.mutex, NULL);
	fb = plane->base.state->fb;
	if (fb && !needs_full_commit(fb)) {
		latest = send(plane);
	} else {
		damage->num_clips = 0;
		damage->whole_plane = false;
		repaint = fb;
		if (repaint)
			drm_framebuffer_get(repaint);
	}
	drm_modeset_unlock(&plane->base.mutex);

	if (repaint) {
		drm_atomic_helper_dirtyfb(repaint, NULL, 0, 0, NULL, 0);
		drm_framebuffer_put(repaint);
	}
	/* The host queues damage behind the plane's pending flip, and its queue is short. */
	if (latest) {
		wait_for_completion_timeout(&latest->flip_done, vk_timeout());
		drm_crtc_commit_put(latest);
	}
}

static void add_clips(struct vk_damage *damage, const struct drm_clip_rect *clips,
		      unsigned int num_clips)
{
	unsigned int i;

	if (!num_clips || num_clips > VK_MAX_DAMAGE_CLIPS - damage->num_clips) {
		damage->whole_plane = true;
		return;
	}
	for (i = 0; i < num_clips; i++)
		damage->clips[damage->num_clips++] =
			(struct drm_mode_rect){ clips[i].x1, clips[i].y1, clips[i].x2, clips[i].y2 };
}

/* With no clips, all of the framebuffer changed. The source of an annotated copy counts as damage. */
int vk_dirty_framebuffer(struct drm_framebuffer *fb, struct drm_file *file, unsigned int flags,
			 unsigned int color, struct drm_clip_rect *clips, unsigned int num_clips)
{
	struct drm_plane *plane;

	drm_for_each_plane(plane, fb->dev) {
		struct vk_damage *damage = &to_vk_plane(plane)->damage;
		bool shown;

		drm_modeset_lock(&plane->mutex, NULL);
		shown = plane->state->fb == fb;
		if (shown)
			add_clips(damage, clips, num_clips);
		drm_modeset_unlock(&plane->mutex);
		if (shown)
			queue_work(vk_workqueue, &damage->work);
	}
	return 0;
}

/* Reports all of a plane, and where it is now. Hold its lock. */
void vk_damage_plane(struct drm_plane *plane)
{
	struct vk_damage *damage = &to_vk_plane(plane)->damage;

	damage->whole_plane = true;
	queue_work(vk_workqueue, &damage->work);
}

static void release(struct drm_device *drm, void *data)
{
	struct vk_damage *damage = data;

	cancel_work_sync(&damage->work);
}

int vk_damage_init(struct vk_plane *plane)
{
	INIT_WORK(&plane->damage.work, damage_work);
	return drmm_add_action_or_reset(plane->base.dev, release, &plane->damage);
}
