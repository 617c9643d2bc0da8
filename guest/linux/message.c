// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The memory of a message, and reading its response. */

#include <linux/mm.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "queue.h"

static unsigned int most_segments(size_t size)
{
	return DIV_ROUND_UP(size, PAGE_SIZE) + 1;
}

/* Describes a buffer to the ring, a page at a time if its pages are scattered. */
static unsigned int describe(struct scatterlist *sg, void *buffer, size_t size)
{
	unsigned int count, i;

	if (!is_vmalloc_addr(buffer)) {
		sg_init_one(sg, buffer, size);
		return 1;
	}

	count = DIV_ROUND_UP(offset_in_page(buffer) + size, PAGE_SIZE);
	sg_init_table(sg, count);
	for (i = 0; i < count; i++) {
		size_t length = min_t(size_t, size, PAGE_SIZE - offset_in_page(buffer));

		sg_set_page(&sg[i], vmalloc_to_page(buffer), length, offset_in_page(buffer));
		buffer += length;
		size -= length;
	}
	return count;
}

/* Returns a zeroed message or an error pointer. */
struct vk_message *vk_message_alloc(u32 command, size_t body_size, size_t payload_room)
{
	size_t request_size = sizeof(struct virtio_gpu_ctrl_hdr) + body_size;
	size_t response_room = sizeof(struct virtio_kms_response) + payload_room;
	size_t segments = most_segments(request_size) + most_segments(response_room);
	size_t request_at = sizeof(struct vk_message) + segments * sizeof(struct scatterlist);
	size_t response_at = ALIGN(request_at + request_size, sizeof(u64));
	struct vk_message *message;

	if (request_size > VIRTIO_KMS_MAX_REQUEST_SIZE || payload_room > VIRTIO_KMS_MAX_RESPONSE_SIZE)
		return ERR_PTR(-E2BIG);
	message = kvzalloc(response_at + response_room, GFP_KERNEL);
	if (!message)
		return ERR_PTR(-ENOMEM);

	refcount_set(&message->references, 1);
	init_completion(&message->answered);
	message->request = (void *)message + request_at;
	message->request->type = cpu_to_le32(command);
	message->response = (void *)message + response_at;
	message->response_room = response_room;

	message->sgs[0] = (struct scatterlist *)(message + 1);
	message->num_segments = describe(message->sgs[0], message->request, request_size);
	message->sgs[1] = message->sgs[0] + message->num_segments;
	message->num_segments += describe(message->sgs[1], message->response, response_room);
	return message;
}

void vk_message_put(struct vk_message *message)
{
	if (!IS_ERR_OR_NULL(message) && refcount_dec_and_test(&message->references))
		kvfree(message);
}

/* The bytes of payload that arrived, which may be fewer than the host had. */
size_t vk_payload_size(const struct vk_message *message)
{
	if (message->response_size < sizeof(*message->response))
		return 0;
	return min_t(size_t, message->response_size - sizeof(*message->response),
		     le32_to_cpu(message->response->size));
}

int vk_response_error(const struct vk_message *message)
{
	u32 error = le32_to_cpu(message->response->error);

	if (message->response_size < sizeof(*message->response))
		return -EIO;
	if (le32_to_cpu(message->response->hdr.type) == VIRTIO_KMS_RESP_OK)
		return 0;

	/* Other numbers, such as EDEADLK, would mean something to the DRM core. */
	switch (error) {
	case VIRTIO_KMS_ERR_NOENT:
	case VIRTIO_KMS_ERR_IO:
	case VIRTIO_KMS_ERR_TOOBIG:
	case VIRTIO_KMS_ERR_NOMEM:
	case VIRTIO_KMS_ERR_FAULT:
	case VIRTIO_KMS_ERR_BUSY:
	case VIRTIO_KMS_ERR_NODEV:
	case VIRTIO_KMS_ERR_NOSPC:
	case VIRTIO_KMS_ERR_RANGE:
		return -(int)error;
	default:
		return -EINVAL;
	}
}
