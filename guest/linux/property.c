// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Creating the properties that the host describes. */

#include "device.h"

static bool is_immutable(const struct virtio_kms_property *wire)
{
	return le32_to_cpu(wire->flags) & VIRTIO_KMS_PROPERTY_FLAG_IMMUTABLE;
}

/* The kernel's flags for a property, or 0 for a kind that only a field can hold. */
static u32 generic_flags(const struct virtio_kms_property *wire)
{
	u32 immutable = is_immutable(wire) ? DRM_MODE_PROP_IMMUTABLE : 0;

	switch (le32_to_cpu(wire->kind)) {
	case VIRTIO_KMS_PROPERTY_RANGE:
		return immutable | DRM_MODE_PROP_RANGE;
	case VIRTIO_KMS_PROPERTY_SIGNED_RANGE:
		return immutable | DRM_MODE_PROP_SIGNED_RANGE;
	case VIRTIO_KMS_PROPERTY_ENUM:
		return immutable | DRM_MODE_PROP_ENUM;
	case VIRTIO_KMS_PROPERTY_BITMASK:
		return immutable | DRM_MODE_PROP_BITMASK;
	default:
		return 0;
	}
}

static bool has_choices(u32 flags)
{
	return flags & (DRM_MODE_PROP_ENUM | DRM_MODE_PROP_BITMASK);
}

static bool matches(const struct drm_property *property, const struct virtio_kms_object *description,
		    const struct virtio_kms_property *wire)
{
	const struct virtio_kms_choice *choice;
	unsigned int i = 0;

	if (strcmp(property->name, wire->name) || property->flags != generic_flags(wire))
		return false;
	if (!has_choices(property->flags))
		return property->values[0] == le64_to_cpu(wire->min) &&
		       property->values[1] == le64_to_cpu(wire->max);
	if (property->num_values != vk_span_count(wire->data, *choice))
		return false;
	vk_for_each_in_span(choice, description, wire->data)
		if (property->values[i++] != le64_to_cpu(choice->value))
			return false;
	return true;
}

static struct drm_property *create_generic(struct drm_device *drm,
					   const struct virtio_kms_object *description,
					   const struct virtio_kms_property *wire)
{
	const struct virtio_kms_choice *choice;
	u32 flags = generic_flags(wire);
	int count = has_choices(flags) ? vk_span_count(wire->data, *choice) : 2;
	struct drm_property *property = drm_property_create(drm, flags, wire->name, count);

	if (!property)
		return ERR_PTR(-ENOMEM);
	if (!has_choices(flags)) {
		property->values[0] = le64_to_cpu(wire->min);
		property->values[1] = le64_to_cpu(wire->max);
		return property;
	}
	vk_for_each_in_span(choice, description, wire->data) {
		int ret = drm_property_add_enum(property, le64_to_cpu(choice->value), choice->name);

		if (ret)
			return ERR_PTR(ret);
	}
	return property;
}

/*
 * Objects share equal properties. DRM allows no new property once the device is registered, so a
 * connector that appears later goes without any that no earlier object had: then this is NULL.
 */
static struct drm_property *find_or_create_generic(struct vk_device *vk,
						   const struct virtio_kms_object *description,
						   const struct virtio_kms_property *wire)
{
	struct drm_property *property;
	unsigned int i;

	for (i = 0; i < vk->num_generics; i++)
		if (matches(vk->generics[i], description, wire))
			return vk->generics[i];
	if (!generic_flags(wire) || vk->drm.registered || vk->num_generics == VK_MAX_GENERICS)
		return NULL;

	property = create_generic(&vk->drm, description, wire);
	if (!IS_ERR(property))
		vk->generics[vk->num_generics++] = property;
	return property;
}

struct drm_property *vk_attached_property(struct drm_mode_object *base, const char *name)
{
	int i;

	for (i = 0; i < base->properties->count; i++)
		if (!strcmp(base->properties->properties[i]->name, name))
			return base->properties->properties[i];
	return NULL;
}

static const struct vk_field *find_field(const struct vk_field *fields, const char *name)
{
	for (; fields->name; fields++)
		if (!strcmp(fields->name, name))
			return fields;
	return NULL;
}

/* Call this after attaching the kernel's own properties: the rest become generic. */
int vk_bind_properties(struct vk_device *vk, struct vk_object *object, struct drm_mode_object *base,
		       const struct virtio_kms_object *description, const struct vk_field *fields)
{
	const struct virtio_kms_property *wire;

	object->host_id = le32_to_cpu(description->id);
	vk_for_each_in_span(wire, description, description->properties) {
		struct vk_binding binding = { le32_to_cpu(wire->id), find_field(fields, wire->name) };

		if (object->num_bindings == VK_MAX_BINDINGS)
			return -E2BIG;
		if (!binding.field) {
			if (vk_attached_property(base, wire->name) ||
			    base->properties->count == DRM_OBJECT_MAX_PROPERTY)
				continue;
			binding.generic = find_or_create_generic(vk, description, wire);
			if (IS_ERR(binding.generic))
				return PTR_ERR(binding.generic);
			if (!binding.generic)
				continue;
			drm_object_attach_property(base, binding.generic, le64_to_cpu(wire->value));
		}
		if (is_immutable(wire))
			continue;
		object->defaults.of[object->num_bindings] = le64_to_cpu(wire->value);
		object->bindings[object->num_bindings++] = binding;
	}
	return 0;
}

/* Takes over the numbers that only the host changes, such as `vrr_capable`. */
void vk_update_immutables(struct drm_mode_object *base,
			  const struct virtio_kms_object *description)
{
	const struct virtio_kms_property *wire;

	vk_for_each_in_span(wire, description, description->properties) {
		struct drm_property *property = vk_attached_property(base, wire->name);

		if (property && is_immutable(wire) && property->flags == generic_flags(wire))
			drm_object_property_set_value(base, property, le64_to_cpu(wire->value));
	}
}

static int index_of(const struct vk_object *object, const struct drm_property *property)
{
	int i;

	for (i = 0; i < object->num_bindings; i++)
		if (object->bindings[i].generic == property)
			return i;
	return -EINVAL;
}

int vk_set_generic(const struct vk_object *object, struct vk_values *values,
		   const struct drm_property *property, u64 value)
{
	int index = index_of(object, property);

	if (index < 0)
		return index;
	values->of[index] = value;
	return 0;
}

int vk_get_generic(const struct vk_object *object, const struct vk_values *values,
		   const struct drm_property *property, u64 *value)
{
	int index = index_of(object, property);

	if (index < 0)
		return index;
	*value = values->of[index];
	return 0;
}
