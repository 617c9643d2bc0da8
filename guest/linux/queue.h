/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Messages to the host, and the two virtqueues that carry them. */
#ifndef VK_QUEUE_H
#define VK_QUEUE_H

#include <linux/completion.h>
#include <linux/refcount.h>
#include <linux/scatterlist.h>
#include <linux/virtio.h>

#include <virtio_kms.h>

/* Payload room for a command that gives only the reason of a refusal, for the debug log. */
#define VK_REASON_ROOM 256

/* A request and the room for its response, in one allocation. */
struct vk_message {
	refcount_t references;
	struct list_head backlog_link;
	struct scatterlist *sgs[2];
	unsigned int num_segments;

	struct virtio_gpu_ctrl_hdr *request;
	struct virtio_kms_response *response;
	size_t response_room;

	/* Runs, perhaps in an interrupt, when the host is finished with the message. */
	void (*done)(struct vk_message *message);
	void *owner;
	struct completion answered;
	ktime_t sent;
	/* Bytes that the host wrote. */
	size_t response_size;
	/* A reset took the message back unanswered. */
	bool cancelled;
};

struct vk_queue {
	spinlock_t lock;
	/* NULL while the device is reset. */
	struct virtqueue *vq;
	/* Messages that found the ring full, oldest first. */
	struct list_head backlog;
	/* A call timed out, and nothing has been answered since. */
	bool stalled;
};

struct vk_link {
	struct virtio_device *vdev;
	struct vk_queue control;
	struct vk_queue events;
	/* Guest time minus host time, in nanoseconds. */
	atomic64_t clock_offset;
};

struct vk_message *vk_message_alloc(u32 command, size_t body_size, size_t payload_room);
void vk_message_put(struct vk_message *message);
size_t vk_payload_size(const struct vk_message *message);
int vk_response_error(const struct vk_message *message);

static inline void *vk_body(const struct vk_message *message)
{
	return message->request + 1;
}

static inline void *vk_payload(const struct vk_message *message)
{
	return message->response + 1;
}

void vk_link_init(struct vk_link *link, struct virtio_device *vdev);
int vk_link_open(struct vk_link *link);
void vk_link_close(struct vk_link *link);

int vk_send(struct vk_queue *queue, struct vk_message *message);
int vk_exchange(struct vk_link *link, struct vk_message *message);
int vk_call(struct vk_link *link, struct vk_message *message);

unsigned long vk_timeout(void);
ktime_t vk_guest_time(struct vk_link *link, u64 host_ns);

/* Whether an error means that the host gave no verdict, rather than that it refused. */
static inline bool vk_host_is_silent(int error)
{
	return error == -ETIMEDOUT || error == -ENODEV;
}

#endif
