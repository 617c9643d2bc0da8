// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Fetching and checking the host's descriptions. */

#include <linux/slab.h>
#include <linux/string.h>

#include "description.h"

#define FIRST_GUESS 8192
/* A description may grow between two attempts, as when a monitor is swapped. */
#define MAX_ATTEMPTS 4

/* Runs a command with as much room as its payload turns out to need. `id` 0 means no body. */
static struct vk_message *query(struct vk_link *link, u32 command, u32 id)
{
	size_t room = FIRST_GUESS;
	int attempt, ret;

	for (attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
		struct virtio_kms_target *target;
		struct vk_message *message = vk_message_alloc(command, id ? sizeof(*target) : 0, room);

		if (IS_ERR(message))
			return message;
		target = vk_body(message);
		if (id)
			target->id = cpu_to_le32(id);
		ret = vk_call(link, message);
		room = le32_to_cpu(message->response->size);
		if (!ret && room == vk_payload_size(message))
			return message;
		vk_message_put(message);
		if (ret)
			return ERR_PTR(ret);
	}
	return ERR_PTR(-EIO);
}

struct vk_listing *vk_list_objects(struct vk_link *link)
{
	struct vk_message *message = query(link, VIRTIO_KMS_CMD_LIST_OBJECTS, 0);
	struct vk_listing *listing;
	size_t count;

	if (IS_ERR(message))
		return ERR_CAST(message);
	count = vk_payload_size(message) / sizeof(listing->entries[0]);
	listing = kvmalloc(struct_size(listing, entries, count), GFP_KERNEL);
	if (listing) {
		listing->count = count;
		memcpy(listing->entries, vk_payload(message), count * sizeof(listing->entries[0]));
	}
	vk_message_put(message);
	return listing ?: ERR_PTR(-ENOMEM);
}

static bool span_is_sound(struct virtio_kms_span span, size_t size)
{
	u64 offset = le32_to_cpu(span.offset);

	return offset + le32_to_cpu(span.size) <= size && (!span.size || IS_ALIGNED(offset, 8));
}

static bool name_is_sound(const char name[VIRTIO_KMS_NAME_SIZE])
{
	return !name[VIRTIO_KMS_NAME_SIZE - 1];
}

static bool property_is_sound(const struct virtio_kms_object *description,
			      const struct virtio_kms_property *property, size_t size)
{
	u32 kind = le32_to_cpu(property->kind);
	const struct virtio_kms_choice *choice;

	if (!name_is_sound(property->name) || !span_is_sound(property->data, size))
		return false;
	if (kind != VIRTIO_KMS_PROPERTY_ENUM && kind != VIRTIO_KMS_PROPERTY_BITMASK)
		return true;
	vk_for_each_in_span(choice, description, property->data) {
		if (!name_is_sound(choice->name))
			return false;
		if (kind == VIRTIO_KMS_PROPERTY_BITMASK && le64_to_cpu(choice->value) >= 64)
			return false;
	}
	return true;
}

static bool is_sound(const struct virtio_kms_object *description, size_t size)
{
	const struct virtio_kms_property *property;

	if (size < sizeof(*description) || !span_is_sound(description->properties, size) ||
	    !span_is_sound(description->formats, size) || !span_is_sound(description->modes, size))
		return false;
	vk_for_each_in_span(property, description, description->properties)
		if (!property_is_sound(description, property, size))
			return false;
	return true;
}

struct virtio_kms_object *vk_describe(struct vk_link *link, u32 id)
{
	struct vk_message *message = query(link, VIRTIO_KMS_CMD_GET_OBJECT, id);
	struct virtio_kms_object *description;
	size_t size;

	if (IS_ERR(message))
		return ERR_CAST(message);
	/* The copy is what gets checked: the host could still write to the message. */
	size = vk_payload_size(message);
	description = kvmalloc(size, GFP_KERNEL);
	if (description)
		memcpy(description, vk_payload(message), size);
	vk_message_put(message);
	if (!description)
		return ERR_PTR(-ENOMEM);

	if (!is_sound(description, size)) {
		dev_err(&link->vdev->dev, "the host's description of object %u is malformed\n", id);
		kvfree(description);
		return ERR_PTR(-EIO);
	}
	return description;
}

const struct virtio_kms_property *vk_find_property(const struct virtio_kms_object *description,
						   const char *name)
{
	const struct virtio_kms_property *property;

	vk_for_each_in_span(property, description, description->properties)
		if (!strcmp(property->name, name))
			return property;
	return NULL;
}

u64 vk_property_value(const struct virtio_kms_object *description, const char *name, u64 absent)
{
	const struct virtio_kms_property *property = vk_find_property(description, name);

	return property ? le64_to_cpu(property->value) : absent;
}

/* A property's choices in the form that the kernel's constructors take; 0 if it has none. */
u32 vk_choice_mask(const struct virtio_kms_object *description,
		   const struct virtio_kms_property *property)
{
	const struct virtio_kms_choice *choice;
	u32 mask = 0;

	if (!property)
		return 0;
	vk_for_each_in_span(choice, description, property->data)
		if (le64_to_cpu(choice->value) < 32)
			mask |= BIT(le64_to_cpu(choice->value));
	return mask;
}
