// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The virtqueues. Sending never blocks, and waiting always ends: after one time-out, calls fail
 * at once until the host answers again. The queue holds a reference to each message in flight, so
 * a late answer never lands in freed memory.
 */

#include <linux/module.h>
#include <linux/virtio_ring.h>

#include <drm/drm_print.h>

#include "compat.h"
#include "queue.h"

#define MIN_TIMEOUT_MS 100U
/* The atomic helpers log an error when a flip takes ten seconds. */
#define MAX_TIMEOUT_MS 9000U

static unsigned int timeout_ms = 5000;
module_param(timeout_ms, uint, 0644);
MODULE_PARM_DESC(timeout_ms, "How long to wait for the host's answer or for a flip (100 to 9000)");

unsigned long vk_timeout(void)
{
	return msecs_to_jiffies(clamp(READ_ONCE(timeout_ms), MIN_TIMEOUT_MS, MAX_TIMEOUT_MS));
}

/*
 * The host read its clock between the message's departure and now. Moving the offset only when
 * that contradicts it keeps interrupt latency out of vblank timestamps.
 */
static void compare_clocks(struct vk_link *link, const struct vk_message *message)
{
	s64 host_ns = le64_to_cpu(message->response->time_ns);
	s64 least = ktime_to_ns(message->sent) - host_ns;
	s64 most = ktime_get_ns() - host_ns;
	s64 offset = atomic64_read(&link->clock_offset);

	if (offset < least)
		atomic64_set(&link->clock_offset, least);
	else if (offset > most)
		atomic64_set(&link->clock_offset, most);
}

ktime_t vk_guest_time(struct vk_link *link, u64 host_ns)
{
	return ns_to_ktime(host_ns + atomic64_read(&link->clock_offset));
}

static void finish(struct vk_message *message, bool cancelled)
{
	message->cancelled = cancelled;
	if (message->done)
		message->done(message);
	complete(&message->answered);
	vk_message_put(message);
}

/* Moves what fits from the backlog to the ring. */
static void flush_backlog(struct vk_queue *queue)
{
	struct vk_message *message, *next;
	bool added = false;

	lockdep_assert_held(&queue->lock);
	list_for_each_entry_safe(message, next, &queue->backlog, backlog_link) {
		if (virtqueue_add_sgs(queue->vq, message->sgs, 1, 1, message, GFP_ATOMIC))
			break;
		list_del(&message->backlog_link);
		added = true;
	}
	if (added)
		virtqueue_kick(queue->vq);
}

static struct vk_message *take_answer(struct vk_queue *queue)
{
	struct vk_message *message = NULL;
	unsigned long flags;
	unsigned int length;

	spin_lock_irqsave(&queue->lock, flags);
	if (queue->vq)
		message = virtqueue_get_buf(queue->vq, &length);
	if (message) {
		message->response_size = min_t(size_t, length, message->response_room);
		queue->stalled = false;
		flush_backlog(queue);
	}
	spin_unlock_irqrestore(&queue->lock, flags);
	return message;
}

static void handle_interrupt(struct virtqueue *vq)
{
	struct vk_link *link = vq->vdev->priv;
	struct vk_queue *queue = vq->index ? &link->events : &link->control;
	struct vk_message *message;

	while ((message = take_answer(queue))) {
		if (!vk_response_error(message))
			compare_clocks(link, message);
		finish(message, false);
	}
}

static bool can_ever_fit(struct virtqueue *vq, const struct vk_message *message)
{
	return virtio_has_feature(vq->vdev, VIRTIO_RING_F_INDIRECT_DESC) ||
	       message->num_segments <= virtqueue_get_vring_size(vq);
}

/* Queues a message from any context. Unless this fails, its `done` runs exactly once. */
int vk_send(struct vk_queue *queue, struct vk_message *message)
{
	unsigned long flags;
	int ret = 0;

	spin_lock_irqsave(&queue->lock, flags);
	if (!queue->vq || virtqueue_is_broken(queue->vq)) {
		ret = -ENODEV;
	} else if (!can_ever_fit(queue->vq, message)) {
		ret = -E2BIG;
	} else {
		refcount_inc(&message->references);
		message->response_size = 0;
		message->sent = ktime_get();
		list_add_tail(&message->backlog_link, &queue->backlog);
		flush_backlog(queue);
	}
	spin_unlock_irqrestore(&queue->lock, flags);
	return ret;
}

static int await_answer(struct vk_link *link, struct vk_message *message)
{
	bool stalled;

	if (wait_for_completion_timeout(&message->answered, vk_timeout()))
		return message->cancelled ? -ENODEV : 0;

	/* An answer that came just now must not leave the flag set with nothing to clear it. */
	spin_lock_irq(&link->control.lock);
	stalled = !message->response_size;
	link->control.stalled = stalled;
	spin_unlock_irq(&link->control.lock);
	if (stalled)
		dev_warn_ratelimited(&link->vdev->dev, "the host does not answer\n");
	return -ETIMEDOUT;
}

/* Sends a new message and waits for any response. Its `sent` stays 0 if it never left. */
int vk_exchange(struct vk_link *link, struct vk_message *message)
{
	if (READ_ONCE(link->control.stalled))
		return -ETIMEDOUT;
	return vk_send(&link->control, message) ?: await_answer(link, message);
}

/* Runs a command of the extension, and returns its error. */
int vk_call(struct vk_link *link, struct vk_message *message)
{
	int ret = vk_exchange(link, message);

	if (ret)
		return ret;
	ret = vk_response_error(message);
	if (ret)
		DRM_DEV_DEBUG_KMS(&link->vdev->dev, "the host refused command %#x (%d): %.*s\n",
				  le32_to_cpu(message->request->type), ret,
				  (int)vk_payload_size(message), (char *)vk_payload(message));
	return ret;
}

static void init_queue(struct vk_queue *queue)
{
	spin_lock_init(&queue->lock);
	INIT_LIST_HEAD(&queue->backlog);
}

/* Gives a queue its ring or takes it away, and returns the one that it had. */
static struct virtqueue *swap_ring(struct vk_queue *queue, struct virtqueue *vq)
{
	spin_lock_irq(&queue->lock);
	swap(queue->vq, vq);
	queue->stalled = false;
	spin_unlock_irq(&queue->lock);
	return vq;
}

static void cancel_messages(struct vk_queue *queue, struct virtqueue *vq)
{
	struct vk_message *message, *next;

	while ((message = virtqueue_detach_unused_buf(vq)))
		finish(message, true);
	list_for_each_entry_safe(message, next, &queue->backlog, backlog_link) {
		list_del(&message->backlog_link);
		finish(message, true);
	}
}

void vk_link_init(struct vk_link *link, struct virtio_device *vdev)
{
	link->vdev = vdev;
	vdev->priv = link;
	init_queue(&link->control);
	init_queue(&link->events);
}

int vk_link_open(struct vk_link *link)
{
	struct virtqueue *vqs[2];
	int ret = vk_find_virtqueues(link->vdev, vqs, handle_interrupt);

	if (ret)
		return ret;
	/* The first response pulls this down to its upper bound. */
	atomic64_set(&link->clock_offset, S64_MAX);
	virtio_device_ready(link->vdev);
	swap_ring(&link->control, vqs[0]);
	swap_ring(&link->events, vqs[1]);
	return 0;
}

/* Resets the device, which ends its access to our memory, and takes every message back. */
void vk_link_close(struct vk_link *link)
{
	struct virtqueue *control = swap_ring(&link->control, NULL);
	struct virtqueue *events = swap_ring(&link->events, NULL);

	virtio_reset_device(link->vdev);
	if (!control)
		return;
	cancel_messages(&link->control, control);
	cancel_messages(&link->events, events);
	link->vdev->config->del_vqs(link->vdev);
}
