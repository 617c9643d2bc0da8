// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The host's vblanks, presented to DRM as a hardware counter with exact timestamps.
 *
 * DRM reads the counter where it cannot wait for the host, and expects it to run while interrupts
 * are off. So it is kept here: events set it, and in their absence it is reckoned from the period.
 */

#include <drm/drm_managed.h>
#include <drm/drm_vblank.h>

#include "device.h"

/* How overdue an event is when we reckon instead. Kernel waiters warn after 100 ms. */
#define WATCHDOG_GRACE_NS (40 * NSEC_PER_MSEC)

static void send_subscription(struct vk_crtc *crtc)
{
	struct vk_vblank *vblank = &crtc->vblank;
	struct virtio_kms_subscribe *subscribe = vk_body(vblank->subscription);

	lockdep_assert_held(&vblank->lock);
	if (vblank->subscription_in_flight || vblank->wanted_events == vblank->subscribed_events)
		return;
	subscribe->crtc = cpu_to_le32(crtc->object.host_id);
	subscribe->events = cpu_to_le32(vblank->wanted_events);
	vblank->subscription_in_flight =
		!vk_send(&to_vk(crtc->base.dev)->link.control, vblank->subscription);
	vblank->subscribed_events = vblank->subscription_in_flight ? vblank->wanted_events : 0;
}

/* Each CRTC has one message, so a silent host cannot make them pile up. */
static void subscription_done(struct vk_message *message)
{
	struct vk_crtc *crtc = message->owner;
	unsigned long flags;

	spin_lock_irqsave(&crtc->vblank.lock, flags);
	crtc->vblank.subscription_in_flight = false;
	if (message->cancelled)
		crtc->vblank.subscribed_events = 0;
	else
		send_subscription(crtc);
	spin_unlock_irqrestore(&crtc->vblank.lock, flags);
}

void vk_vblank_subscribe(struct vk_crtc *crtc, u32 events, bool on)
{
	struct vk_vblank *vblank = &crtc->vblank;

	lockdep_assert_held(&vblank->lock);
	vblank->wanted_events = on ? vblank->wanted_events | events : vblank->wanted_events & ~events;
	send_subscription(crtc);
}

static void feed_watchdog(struct vk_vblank *vblank)
{
	if (vblank->wanted_events & VIRTIO_KMS_SUBSCRIBE_VBLANK)
		mod_timer(&vblank->watchdog,
			  jiffies + nsecs_to_jiffies(vblank->period_ns + WATCHDOG_GRACE_NS));
}

/* Counts the vblanks that must have passed since the last known one. */
static void reckon(struct vk_vblank *vblank)
{
	s64 elapsed = ktime_to_ns(ktime_sub(ktime_get(), vblank->time));
	u64 missed = elapsed > 0 ? div64_u64(elapsed, vblank->period_ns) : 0;

	vblank->count += missed;
	vblank->host_sequence += missed;
	vblank->time = ktime_add_ns(vblank->time, missed * vblank->period_ns);
	feed_watchdog(vblank);
}

static void watchdog_expired(struct timer_list *timer)
{
	struct vk_crtc *crtc = container_of(timer, struct vk_crtc, vblank.watchdog);
	unsigned long flags;

	spin_lock_irqsave(&crtc->vblank.lock, flags);
	reckon(&crtc->vblank);
	spin_unlock_irqrestore(&crtc->vblank.lock, flags);
	drm_crtc_handle_vblank(&crtc->base);
}

/* Moves the counter to a vblank of the host, and never backwards. */
static void follow_host(struct vk_vblank *vblank, u64 sequence, ktime_t time)
{
	s64 advance = sequence - vblank->host_sequence;

	if (vblank->restarted) {
		advance = ktime_after(time, vblank->time);
		vblank->restarted = false;
	} else if (advance <= 0) {
		/* Counted already, unless the clocks drifted and the reckoning ran ahead. */
		if (ktime_before(time, ktime_add_ns(vblank->time, vblank->period_ns / 2)))
			return;
		advance = 1;
	}
	vblank->count += advance;
	vblank->host_sequence = sequence;
	vblank->time = max(time, vblank->time);
}

/* Takes in a vblank event, or the vblank that a flip event describes. */
void vk_handle_vblank(struct vk_crtc *crtc, const struct virtio_kms_event *event)
{
	ktime_t time = vk_guest_time(&to_vk(crtc->base.dev)->link, le64_to_cpu(event->time_ns));
	struct vk_vblank *vblank = &crtc->vblank;
	unsigned long flags;

	/* The CRTC has gone off. */
	if (!event->period_ns)
		return;

	spin_lock_irqsave(&vblank->lock, flags);
	follow_host(vblank, le64_to_cpu(event->sequence), time);
	vblank->period_ns = le64_to_cpu(event->period_ns);
	feed_watchdog(vblank);
	spin_unlock_irqrestore(&vblank->lock, flags);
	drm_crtc_handle_vblank(&crtc->base);
}

/* How many vblanks have been counted since the host's `sequence`; negative if it is yet to come. */
s32 vk_vblanks_since(struct vk_crtc *crtc, u64 sequence)
{
	unsigned long flags;
	s32 age;

	spin_lock_irqsave(&crtc->vblank.lock, flags);
	age = crtc->vblank.host_sequence - sequence;
	spin_unlock_irqrestore(&crtc->vblank.lock, flags);
	return age;
}

/* Gives a CRTC that is being turned on a timing to go by until the host's first event. */
void vk_vblank_restart(struct vk_crtc *crtc, const struct drm_display_mode *mode)
{
	struct vk_vblank *vblank = &crtc->vblank;

	spin_lock_irq(&vblank->lock);
	vblank->restarted = true;
	vblank->time = ktime_get();
	vblank->period_ns = NSEC_PER_SEC / clamp(drm_mode_vrefresh(mode), 1, 1000);
	vblank->crc_after = 0;
	spin_unlock_irq(&vblank->lock);
}

static void switch_interrupt(struct vk_crtc *crtc, bool on)
{
	unsigned long flags;

	spin_lock_irqsave(&crtc->vblank.lock, flags);
	vk_vblank_subscribe(crtc, VIRTIO_KMS_SUBSCRIBE_VBLANK, on);
	if (on)
		reckon(&crtc->vblank);
	else
		timer_delete(&crtc->vblank.watchdog);
	spin_unlock_irqrestore(&crtc->vblank.lock, flags);
}

int vk_enable_vblank(struct drm_crtc *crtc)
{
	switch_interrupt(to_vk_crtc(crtc), true);
	return 0;
}

void vk_disable_vblank(struct drm_crtc *crtc)
{
	switch_interrupt(to_vk_crtc(crtc), false);
}

u32 vk_get_vblank_counter(struct drm_crtc *crtc)
{
	struct vk_vblank *vblank = &to_vk_crtc(crtc)->vblank;
	unsigned long flags;
	u32 count;

	spin_lock_irqsave(&vblank->lock, flags);
	count = vblank->count;
	spin_unlock_irqrestore(&vblank->lock, flags);
	return count;
}

bool vk_get_vblank_timestamp(struct drm_crtc *crtc, int *max_error, ktime_t *time, bool in_irq)
{
	struct vk_vblank *vblank = &to_vk_crtc(crtc)->vblank;
	unsigned long flags;

	spin_lock_irqsave(&vblank->lock, flags);
	*time = vblank->time;
	spin_unlock_irqrestore(&vblank->lock, flags);
	return true;
}

static void release(struct drm_device *drm, void *data)
{
	struct vk_vblank *vblank = data;

	timer_delete_sync(&vblank->watchdog);
	vk_message_put(vblank->subscription);
}

int vk_vblank_init(struct vk_crtc *crtc)
{
	struct vk_vblank *vblank = &crtc->vblank;

	spin_lock_init(&vblank->lock);
	timer_setup(&vblank->watchdog, watchdog_expired, 0);
	vblank->period_ns = NSEC_PER_SEC;
	vblank->subscription =
		vk_message_alloc(VIRTIO_KMS_CMD_SUBSCRIBE, sizeof(struct virtio_kms_subscribe), 0);
	if (IS_ERR(vblank->subscription))
		return PTR_ERR(vblank->subscription);
	vblank->subscription->done = subscription_done;
	vblank->subscription->owner = crtc;
	return drmm_add_action_or_reset(crtc->base.dev, release, vblank);
}
