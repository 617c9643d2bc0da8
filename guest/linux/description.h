/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What the host says of its objects, checked once so that readers can trust its bounds. */
#ifndef VK_DESCRIPTION_H
#define VK_DESCRIPTION_H

#include "queue.h"

struct vk_listing {
	size_t count;
	struct virtio_kms_object_entry entries[];
};

/* Both return memory for kvfree(), or an error pointer. */
struct vk_listing *vk_list_objects(struct vk_link *link);
struct virtio_kms_object *vk_describe(struct vk_link *link, u32 id);

static inline const void *vk_span(const struct virtio_kms_object *description,
				  struct virtio_kms_span span)
{
	return (const void *)description + le32_to_cpu(span.offset);
}

#define vk_span_count(span, type) (le32_to_cpu((span).size) / sizeof(type))

#define vk_for_each_in_span(element, description, span)					\
	for (element = vk_span(description, span);					\
	     (const void *)(element + 1) <= vk_span(description, span) + le32_to_cpu((span).size); \
	     element++)

const struct virtio_kms_property *vk_find_property(const struct virtio_kms_object *description,
						   const char *name);
u64 vk_property_value(const struct virtio_kms_object *description, const char *name, u64 absent);
u32 vk_choice_mask(const struct virtio_kms_object *description,
		   const struct virtio_kms_property *property);

#endif
