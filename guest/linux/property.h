/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Ties the host's properties to the kernel's. One that the kernel implements is a field of its
 * state. Any other is generic: made from the host's description, and stored beside that state.
 */
#ifndef VK_PROPERTY_H
#define VK_PROPERTY_H

#include <drm/drm_mode_object.h>
#include <drm/drm_property.h>

#include "description.h"

#define VK_MAX_BINDINGS 32

struct vk_device;

enum vk_field_type {
	VK_UNSIGNED,
	VK_SIGNED,
	/* A number that the host changes too, so an unchanged one is not sent. */
	VK_SHARED,
	VK_CRTC,
	VK_FRAMEBUFFER,
	VK_BLOB,
	/* A blob that lasts for one commit, and that the host can do without. */
	VK_DAMAGE,
	VK_WRITEBACK_JOB,
};

/* Where a property lives in the kernel's state of an object. A nameless one ends a table. */
struct vk_field {
	const char *name;
	enum vk_field_type type;
	size_t offset, size;
};

#define VK_FIELD(name, type, state, member) \
	{ name, type, offsetof(struct state, member), sizeof_field(struct state, member) }

struct vk_binding {
	u32 host_id;
	/* Exactly one of these is set. */
	const struct vk_field *field;
	struct drm_property *generic;
};

/* The values of generic properties, indexed like the bindings. */
struct vk_values {
	u64 of[VK_MAX_BINDINGS];
};

/* The host's side of a CRTC, plane or connector: its id and its mutable properties. */
struct vk_object {
	u32 host_id;
	unsigned int num_bindings;
	struct vk_binding bindings[VK_MAX_BINDINGS];
	struct vk_values defaults;
};

struct drm_property *vk_attached_property(struct drm_mode_object *base, const char *name);
int vk_bind_properties(struct vk_device *vk, struct vk_object *object, struct drm_mode_object *base,
		       const struct virtio_kms_object *description, const struct vk_field *fields);
void vk_update_immutables(struct drm_mode_object *base,
			  const struct virtio_kms_object *description);
int vk_set_generic(const struct vk_object *object, struct vk_values *values,
		   const struct drm_property *property, u64 value);
int vk_get_generic(const struct vk_object *object, const struct vk_values *values,
		   const struct drm_property *property, u64 *value);

#endif
