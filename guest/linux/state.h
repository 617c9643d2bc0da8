/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The atomic state of CRTCs, planes and connectors, which DRM treats alike under three names. */
#ifndef VK_STATE_H
#define VK_STATE_H

#include <linux/slab.h>

#include <drm/drm_atomic_state_helper.h>
#include <drm/drm_connector.h>
#include <drm/drm_crtc.h>
#include <drm/drm_plane.h>

#include "property.h"

struct vk_crtc_state {
	struct drm_crtc_state base;
	struct vk_values values;
};

struct vk_plane_state {
	struct drm_plane_state base;
	struct vk_values values;
};

struct vk_connector_state {
	struct drm_connector_state base;
	struct vk_values values;
};

#define vk_values_of(kind, state) (&container_of(state, struct vk_##kind##_state, base)->values)

/* Defines VK_STATE_FUNCS' hooks and the property hooks, for `kind` crtc, plane or connector. */
#define VK_DEFINE_STATE_FUNCS(kind)								\
static void destroy_state(struct drm_##kind *kind, struct drm_##kind##_state *state)		\
{												\
	__drm_atomic_helper_##kind##_destroy_state(state);					\
	kfree(container_of(state, struct vk_##kind##_state, base));				\
}												\
												\
static void reset_state(struct drm_##kind *kind)						\
{												\
	struct vk_##kind##_state *state = kzalloc(sizeof(*state), GFP_KERNEL | __GFP_NOFAIL);	\
												\
	if (kind->state)									\
		destroy_state(kind, kind->state);						\
	state->values = to_vk_##kind(kind)->object.defaults;					\
	__drm_atomic_helper_##kind##_reset(kind, &state->base);					\
}												\
												\
static struct drm_##kind##_state *duplicate_state(struct drm_##kind *kind)			\
{												\
	struct vk_##kind##_state *state = kmalloc(sizeof(*state), GFP_KERNEL);			\
												\
	if (!state)										\
		return NULL;									\
	state->values = *vk_values_of(kind, kind->state);					\
	__drm_atomic_helper_##kind##_duplicate_state(kind, &state->base);			\
	return &state->base;									\
}												\
												\
static int set_property(struct drm_##kind *kind, struct drm_##kind##_state *state,		\
			struct drm_property *property, u64 value)				\
{												\
	return vk_set_generic(&to_vk_##kind(kind)->object, vk_values_of(kind, state),		\
			      property, value);							\
}												\
												\
static int get_property(struct drm_##kind *kind, const struct drm_##kind##_state *state,	\
			struct drm_property *property, u64 *value)				\
{												\
	return vk_get_generic(&to_vk_##kind(kind)->object, vk_values_of(kind, state),		\
			      property, value);							\
}

#define VK_STATE_FUNCS					\
	.reset = reset_state,				\
	.atomic_duplicate_state = duplicate_state,	\
	.atomic_destroy_state = destroy_state

#endif
