// SPDX-License-Identifier: GPL-2.0 OR MIT
/* CRTCs. Their timing is in vblank.c. */

#include <drm/drm_color_mgmt.h>
#include <drm/drm_managed.h>
#include <drm/drm_modeset_helper_vtables.h>
#include <drm/drm_vblank.h>

#include "device.h"

#define FIELD(name, type, member) VK_FIELD(name, type, drm_crtc_state, member)

static const struct vk_field fields[] = {
	FIELD("ACTIVE", VK_UNSIGNED, active),
	FIELD("MODE_ID", VK_BLOB, mode_blob),
	FIELD("VRR_ENABLED", VK_UNSIGNED, vrr_enabled),
	FIELD("DEGAMMA_LUT", VK_BLOB, degamma_lut),
	FIELD("CTM", VK_BLOB, ctm),
	FIELD("GAMMA_LUT", VK_BLOB, gamma_lut),
	{}
};

VK_DEFINE_STATE_FUNCS(crtc)

static const struct drm_crtc_funcs crtc_funcs = {
	.set_config = drm_atomic_helper_set_config,
	.page_flip = drm_atomic_helper_page_flip,
	.enable_vblank = vk_enable_vblank,
	.disable_vblank = vk_disable_vblank,
	.get_vblank_counter = vk_get_vblank_counter,
	.get_vblank_timestamp = vk_get_vblank_timestamp,
	.get_crc_sources = vk_get_crc_sources,
	.verify_crc_source = vk_verify_crc_source,
	.set_crc_source = vk_set_crc_source,
	.atomic_set_property = set_property,
	.atomic_get_property = get_property,
	VK_STATE_FUNCS,
};

static void enable(struct drm_crtc *crtc, struct drm_atomic_state *state)
{
	vk_vblank_restart(to_vk_crtc(crtc), &drm_atomic_get_new_crtc_state(state, crtc)->mode);
	drm_crtc_vblank_on(crtc);
}

static void disable(struct drm_crtc *crtc, struct drm_atomic_state *state)
{
	drm_crtc_vblank_off(crtc);
}

static const struct drm_crtc_helper_funcs helper_funcs = {
	.atomic_enable = enable,
	.atomic_disable = disable,
};

static bool is_taken(struct drm_plane *plane)
{
	struct drm_crtc *crtc;

	drm_for_each_crtc(crtc, plane->dev)
		if (crtc->primary == plane || crtc->cursor == plane)
			return true;
	return false;
}

/* The plane that the legacy calls will use on the CRTC that is created next. */
static struct drm_plane *free_plane(struct drm_device *drm, enum drm_plane_type type)
{
	struct drm_plane *plane;

	drm_for_each_plane(plane, drm)
		if (plane->type == type && plane->possible_crtcs & BIT(drm->mode_config.num_crtc) &&
		    !is_taken(plane))
			return plane;
	return NULL;
}

static int create_colour_pipeline(struct drm_crtc *crtc, const struct virtio_kms_object *description)
{
	u32 gamma_size = vk_property_value(description, "GAMMA_LUT_SIZE", 0);

	drm_crtc_enable_color_mgmt(crtc, vk_property_value(description, "DEGAMMA_LUT_SIZE", 0),
				   vk_find_property(description, "CTM"), gamma_size);
	/* The legacy gamma call becomes a GAMMA_LUT of this size. */
	return gamma_size ? drm_mode_crtc_set_gamma_size(crtc, gamma_size) : 0;
}

int vk_create_crtc(struct vk_device *vk, const struct virtio_kms_object *description)
{
	struct drm_plane *primary = free_plane(&vk->drm, DRM_PLANE_TYPE_PRIMARY);
	struct drm_plane *cursor = free_plane(&vk->drm, DRM_PLANE_TYPE_CURSOR);
	struct vk_crtc *crtc;

	if (!primary)
		return -EINVAL;
	crtc = drmm_crtc_alloc_with_planes(&vk->drm, struct vk_crtc, base, primary, cursor,
					   &crtc_funcs, NULL);
	if (IS_ERR(crtc))
		return PTR_ERR(crtc);
	drm_crtc_helper_add(&crtc->base, &helper_funcs);
	vk->crtcs[drm_crtc_index(&crtc->base)] = crtc;

	return vk_vblank_init(crtc) ?:
	       create_colour_pipeline(&crtc->base, description) ?:
	       vk_bind_properties(vk, &crtc->object, &crtc->base.base, description, fields);
}

struct vk_crtc *vk_find_crtc(struct vk_device *vk, u32 host_id)
{
	int i;

	for (i = 0; i < vk->drm.mode_config.num_crtc; i++)
		if (vk->crtcs[i]->object.host_id == host_id)
			return vk->crtcs[i];
	return NULL;
}
