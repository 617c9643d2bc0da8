// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Completes a commit's flip events, out-fences and writeback jobs: when the host reports them, or
 * after a time-out, so that each is completed exactly once whatever the host does.
 */

#include <drm/drm_file.h>
#include <drm/drm_vblank.h>

#include "device.h"

static void complete_if_last(struct vk_flip *flip)
{
	if (!flip->crtcs && !flip->writebacks)
		complete(&flip->done);
}

/* DRM would stamp the event with the latest vblank, but the flip took effect at an earlier one. */
static void send_backdated(struct vk_crtc *crtc, struct drm_pending_vblank_event *pending, s32 age,
			   const struct virtio_kms_event *report)
{
	ktime_t time = vk_guest_time(&to_vk(crtc->base.dev)->link, le64_to_cpu(report->time_ns));
	struct timespec64 split = ktime_to_timespec64(time);

	pending->event.vbl.sequence = drm_crtc_vblank_count(&crtc->base) - age;
	pending->event.vbl.tv_sec = split.tv_sec;
	pending->event.vbl.tv_usec = split.tv_nsec / NSEC_PER_USEC;
	drm_send_event_timestamp_locked(crtc->base.dev, &pending->base, time);
}

/* `report` is NULL if the host gave none. */
static void finish_crtc(struct vk_flip *flip, unsigned int index,
			const struct virtio_kms_event *report)
{
	struct vk_crtc *crtc = flip->vk->crtcs[index];
	s32 age = report && report->period_ns ? vk_vblanks_since(crtc, le64_to_cpu(report->sequence)) : 0;

	if (!__test_and_clear_bit(index, &flip->crtcs))
		return;
	if (age > 0)
		send_backdated(crtc, flip->events[index], age, report);
	else
		drm_crtc_send_vblank_event(&crtc->base, flip->events[index]);
	complete_if_last(flip);
}

static void finish_writeback(struct vk_flip *flip, unsigned int index, int error)
{
	if (!__test_and_clear_bit(index, &flip->writebacks))
		return;
	drm_writeback_signal_completion(&flip->vk->writebacks[index]->writeback, error);
	complete_if_last(flip);
}

/* Takes the events and jobs out of a state. Call it before the host may show the commit. */
void vk_arm_flip(struct vk_flip *flip, struct drm_atomic_state *state)
{
	struct drm_connector_state *connector_state;
	struct drm_crtc_state *crtc_state;
	struct drm_connector *connector;
	struct drm_crtc *crtc;
	int i;

	/* The helpers give an event to just those CRTCs that the host reports on. */
	for_each_new_crtc_in_state(state, crtc, crtc_state, i) {
		if (!crtc_state->event)
			continue;
		__set_bit(i, &flip->crtcs);
		swap(flip->events[i], crtc_state->event);
		/* The event takes its count and time from DRM's counter, which must be running. */
		if (!drm_crtc_vblank_get(crtc))
			__set_bit(i, &flip->vblank_references);
	}
	for_each_new_connector_in_state(state, connector, connector_state, i) {
		if (!connector_state->writeback_job || !connector_state->writeback_job->fb)
			continue;
		__set_bit(i, &flip->writebacks);
		drm_writeback_queue_job(&to_vk_connector(connector)->writeback, connector_state);
	}

	init_completion(&flip->done);
	spin_lock_irq(&state->dev->event_lock);
	list_add_tail(&flip->link, &flip->vk->flips);
	complete_if_last(flip);
	spin_unlock_irq(&state->dev->event_lock);
}

/* Completes whatever is left without the host, and disarms the flip. */
void vk_abandon_flip(struct vk_flip *flip)
{
	struct vk_device *vk = flip->vk;
	unsigned int i;

	spin_lock_irq(&vk->drm.event_lock);
	for_each_set_bit(i, &flip->crtcs, VK_MAX_OF_A_KIND)
		finish_crtc(flip, i, NULL);
	for_each_set_bit(i, &flip->writebacks, VK_MAX_OF_A_KIND)
		finish_writeback(flip, i, -ETIMEDOUT);
	list_del(&flip->link);
	spin_unlock_irq(&vk->drm.event_lock);

	for_each_set_bit(i, &flip->vblank_references, VK_MAX_OF_A_KIND)
		drm_crtc_vblank_put(&vk->crtcs[i]->base);
}

void vk_await_flip(struct vk_flip *flip)
{
	if (!wait_for_completion_timeout(&flip->done, vk_timeout()))
		dev_warn_ratelimited(flip->vk->drm.dev, "the host did not finish a flip in time\n");
	vk_abandon_flip(flip);
}

static struct vk_flip *find_flip(struct vk_device *vk, const struct virtio_kms_event *event)
{
	struct vk_flip *flip;

	lockdep_assert_held(&vk->drm.event_lock);
	list_for_each_entry(flip, &vk->flips, link)
		if (flip->cookie == le64_to_cpu(event->cookie))
			return flip;
	return NULL;
}

void vk_handle_flip_done(struct vk_crtc *crtc, const struct virtio_kms_event *event)
{
	struct vk_device *vk = to_vk(crtc->base.dev);
	struct vk_flip *flip;
	unsigned long flags;

	vk_handle_vblank(crtc, event);
	spin_lock_irqsave(&vk->drm.event_lock, flags);
	flip = find_flip(vk, event);
	if (flip)
		finish_crtc(flip, drm_crtc_index(&crtc->base), event);
	spin_unlock_irqrestore(&vk->drm.event_lock, flags);
}

void vk_handle_writeback_done(struct vk_device *vk, const struct virtio_kms_event *event)
{
	struct vk_flip *flip;
	unsigned long flags;
	unsigned int i;

	spin_lock_irqsave(&vk->drm.event_lock, flags);
	flip = find_flip(vk, event);
	if (flip)
		for_each_set_bit(i, &flip->writebacks, VK_MAX_OF_A_KIND)
			if (vk->writebacks[i]->object.host_id == le32_to_cpu(event->object))
				finish_writeback(flip, i, event->value ? -EIO : 0);
	spin_unlock_irqrestore(&vk->drm.event_lock, flags);
}
