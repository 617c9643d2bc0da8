// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Planes. The host does all their checking and all their work. */

#include <drm/drm_blend.h>
#include <drm/drm_color_mgmt.h>
#include <drm/drm_fourcc.h>
#include <drm/drm_gem_atomic_helper.h>
#include <drm/drm_modeset_helper_vtables.h>

#include "device.h"

/* The most that DRM can list for a plane. */
#define MAX_FORMATS 64
#define BLEND_MODES \
	(BIT(DRM_MODE_BLEND_PIXEL_NONE) | BIT(DRM_MODE_BLEND_PREMULTI) | BIT(DRM_MODE_BLEND_COVERAGE))

#define FIELD(name, type, member) VK_FIELD(name, type, drm_plane_state, member)

static const struct vk_field fields[] = {
	FIELD("FB_ID", VK_FRAMEBUFFER, fb),
	FIELD("CRTC_ID", VK_CRTC, crtc),
	FIELD("SRC_X", VK_UNSIGNED, src_x),
	FIELD("SRC_Y", VK_UNSIGNED, src_y),
	FIELD("SRC_W", VK_UNSIGNED, src_w),
	FIELD("SRC_H", VK_UNSIGNED, src_h),
	FIELD("CRTC_X", VK_SIGNED, crtc_x),
	FIELD("CRTC_Y", VK_SIGNED, crtc_y),
	FIELD("CRTC_W", VK_UNSIGNED, crtc_w),
	FIELD("CRTC_H", VK_UNSIGNED, crtc_h),
	FIELD("zpos", VK_UNSIGNED, zpos),
	FIELD("alpha", VK_UNSIGNED, alpha),
	FIELD("pixel blend mode", VK_UNSIGNED, pixel_blend_mode),
	FIELD("rotation", VK_UNSIGNED, rotation),
	FIELD("COLOR_ENCODING", VK_UNSIGNED, color_encoding),
	FIELD("COLOR_RANGE", VK_UNSIGNED, color_range),
	FIELD("SCALING_FILTER", VK_UNSIGNED, scaling_filter),
	FIELD("FB_DAMAGE_CLIPS", VK_DAMAGE, fb_damage_clips),
	VK_HOTSPOT_FIELDS
	{}
};

VK_DEFINE_STATE_FUNCS(plane)

/* The core leaves its hotspot properties to a driver that has property hooks. */
static int set_plane_property(struct drm_plane *plane, struct drm_plane_state *state,
			      struct drm_property *property, u64 value)
{
	s32 *hotspot = vk_hotspot_field(state, property);

	if (!hotspot)
		return set_property(plane, state, property, value);
	*hotspot = value;
	return 0;
}

static int get_plane_property(struct drm_plane *plane, const struct drm_plane_state *state,
			      struct drm_property *property, u64 *value)
{
	const s32 *hotspot = vk_hotspot_field(state, property);

	if (!hotspot)
		return get_property(plane, state, property, value);
	*value = (s64)*hotspot;
	return 0;
}

static const struct drm_plane_funcs plane_funcs = {
	.update_plane = drm_atomic_helper_update_plane,
	.disable_plane = drm_atomic_helper_disable_plane,
	.atomic_set_property = set_plane_property,
	.atomic_get_property = get_plane_property,
	VK_STATE_FUNCS,
};

static const struct drm_plane_helper_funcs helper_funcs = {
	/* Makes a commit wait for a shared buffer's implicit fences. */
	.prepare_fb = drm_gem_plane_helper_prepare_fb,
	.atomic_check = vk_adopt_legacy_hotspot,
};

/* The choices of a property that both the host and this kernel know. */
static u32 choices(const struct virtio_kms_object *description, const char *name, u32 known)
{
	return vk_choice_mask(description, vk_find_property(description, name)) & known;
}

static int create_zpos(struct drm_plane *plane, const struct virtio_kms_object *description)
{
	const struct virtio_kms_property *zpos = vk_find_property(description, "zpos");

	if (!zpos)
		return 0;
	if (le32_to_cpu(zpos->flags) & VIRTIO_KMS_PROPERTY_FLAG_IMMUTABLE)
		return drm_plane_create_zpos_immutable_property(plane, le64_to_cpu(zpos->value));
	return drm_plane_create_zpos_property(plane, le64_to_cpu(zpos->value),
					      le64_to_cpu(zpos->min), le64_to_cpu(zpos->max));
}

static int create_blending(struct drm_plane *plane, const struct virtio_kms_object *description)
{
	u32 modes = choices(description, "pixel blend mode", BLEND_MODES);
	int ret = 0;

	if (vk_find_property(description, "alpha"))
		ret = drm_plane_create_alpha_property(plane);
	if (!ret && modes)
		ret = drm_plane_create_blend_mode_property(plane, modes);
	return ret;
}

static int create_transforms(struct drm_plane *plane, const struct virtio_kms_object *description)
{
	u32 rotations = choices(description, "rotation", DRM_MODE_ROTATE_MASK | DRM_MODE_REFLECT_MASK);
	u32 filters = choices(description, "SCALING_FILTER",
			      GENMASK(DRM_SCALING_FILTER_NEAREST_NEIGHBOR, 0));
	int ret = 0;

	if (rotations)
		ret = drm_plane_create_rotation_property(plane, DRM_MODE_ROTATE_0, rotations);
	if (!ret && filters)
		ret = drm_plane_create_scaling_filter_property(plane, filters);
	return ret;
}

static int create_yuv_matrix(struct drm_plane *plane, const struct virtio_kms_object *description)
{
	u32 encodings = choices(description, "COLOR_ENCODING", BIT(DRM_COLOR_ENCODING_MAX) - 1);
	u32 ranges = choices(description, "COLOR_RANGE", BIT(DRM_COLOR_RANGE_MAX) - 1);

	if (!encodings || !ranges)
		return 0;
	return drm_plane_create_color_properties(plane, encodings, ranges,
						 vk_property_value(description, "COLOR_ENCODING", 0),
						 vk_property_value(description, "COLOR_RANGE", 0));
}

/* Says that every format can flip asynchronously, by sharing the blob of IN_FORMATS. */
static int create_async_formats(struct drm_plane *plane)
{
	const struct drm_object_properties *attached = plane->base.properties;
	struct drm_mode_config *config = &plane->dev->mode_config;
	struct drm_property *property;
	int i;

	if (!config->async_page_flip || plane->type != DRM_PLANE_TYPE_PRIMARY)
		return 0;
	property = drm_property_create(plane->dev, DRM_MODE_PROP_IMMUTABLE | DRM_MODE_PROP_BLOB,
				       "IN_FORMATS_ASYNC", 0);
	if (!property)
		return -ENOMEM;
	for (i = 0; i < attached->count; i++)
		if (attached->properties[i] == config->modifiers_property)
			drm_object_attach_property(&plane->base, property, attached->values[i]);
	return 0;
}

int vk_create_plane(struct vk_device *vk, const struct virtio_kms_object *description)
{
	static const u64 modifiers[] = { DRM_FORMAT_MOD_LINEAR, DRM_FORMAT_MOD_INVALID };
	unsigned int num_formats = min_t(size_t, vk_span_count(description->formats, u32), MAX_FORMATS);
	u64 type = vk_property_value(description, "type", DRM_PLANE_TYPE_OVERLAY);
	struct vk_plane *plane;

	if (type > DRM_PLANE_TYPE_CURSOR || !num_formats)
		return -EINVAL;
	/* The feature creates hotspot properties, which this host would ignore. */
	if (type == DRM_PLANE_TYPE_CURSOR && !vk_find_property(description, "HOTSPOT_X"))
		vk->drm.driver_features &= ~VK_DRIVER_CURSOR_HOTSPOT;

	plane = drmm_universal_plane_alloc(&vk->drm, struct vk_plane, base,
					   le32_to_cpu(description->possible_crtcs), &plane_funcs,
					   vk_span(description, description->formats), num_formats,
					   modifiers, type, NULL);
	if (IS_ERR(plane))
		return PTR_ERR(plane);
	drm_plane_helper_add(&plane->base, &helper_funcs);

	if (vk_find_property(description, "FB_DAMAGE_CLIPS"))
		drm_plane_enable_fb_damage_clips(&plane->base);
	return vk_damage_init(plane) ?:
	       create_zpos(&plane->base, description) ?:
	       create_blending(&plane->base, description) ?:
	       create_transforms(&plane->base, description) ?:
	       create_yuv_matrix(&plane->base, description) ?:
	       create_async_formats(&plane->base) ?:
	       vk_create_size_hints(&plane->base) ?:
	       vk_bind_properties(vk, &plane->object, &plane->base.base, description, fields);
}
