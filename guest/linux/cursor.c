// SPDX-License-Identifier: GPL-2.0 OR MIT
/* What a cursor plane has beyond other planes: a hotspot, cheap moves, and advice on its size. */

#include <drm/drm_file.h>

#include "device.h"

#define SMALLEST_HINT 64U
/* Doubling from the smallest, this many reach the greatest side that a hint can hold. */
#define MAX_HINTS 10

/* One element of SIZE_HINTS, which the headers have only from Linux 6.10. */
struct size_hint {
	u16 width, height;
};

static void set_hotspot(struct drm_plane_state *state, s64 x, s64 y)
{
	struct drm_plane *plane = state->plane;
	struct drm_property *x_property = vk_attached_property(&plane->base, "HOTSPOT_X");
	struct drm_property *y_property = vk_attached_property(&plane->base, "HOTSPOT_Y");

	if (!x_property || !y_property)
		return;
	plane->funcs->atomic_set_property(plane, state, x_property, x);
	plane->funcs->atomic_set_property(plane, state, y_property, y);
}

/* Before Linux 6.8, the legacy call leaves its hotspot in the framebuffer, not in the state. */
int vk_adopt_legacy_hotspot(struct drm_plane *plane, struct drm_atomic_state *state)
{
#if !VK_SINCE(6, 8)
	struct drm_plane_state *new = drm_atomic_get_new_plane_state(state, plane);

	if (state->legacy_cursor_update && new->fb && new->fb != plane->state->fb)
		set_hotspot(new, new->fb->hot_x, new->fb->hot_y);
#endif
	return 0;
}

static bool is_wholly_visible(const struct drm_plane_state *plane, const struct drm_display_mode *mode)
{
	return plane->crtc_x >= 0 && (s64)plane->crtc_x + plane->crtc_w <= mode->hdisplay &&
	       plane->crtc_y >= 0 && (s64)plane->crtc_y + plane->crtc_h <= mode->vdisplay;
}

static bool differs_only_in_position(const struct drm_plane_state *old,
				     const struct drm_plane_state *new)
{
	return old->crtc == new->crtc && old->fb == new->fb &&
	       old->crtc_w == new->crtc_w && old->crtc_h == new->crtc_h &&
	       old->src_x == new->src_x && old->src_y == new->src_y &&
	       old->src_w == new->src_w && old->src_h == new->src_h;
}

/*
 * The plane of a legacy cursor move that needs no verdict from the host, or NULL. Only a move that
 * brings more of the cursor onto the screen can exceed one of the host's budgets.
 */
struct drm_plane *vk_merely_moved_cursor(struct drm_atomic_state *state)
{
	struct drm_plane_state *old, *new;
	struct drm_plane *plane;
	int i;

	if (!state->legacy_cursor_update || READ_ONCE(to_vk(state->dev)->out_of_sync))
		return NULL;
	/* A legacy call has one plane. */
	for_each_oldnew_plane_in_state(state, plane, old, new, i)
		if (new->crtc && differs_only_in_position(old, new) &&
		    is_wholly_visible(old, &drm_atomic_get_new_crtc_state(state, new->crtc)->mode))
			return plane;
	return NULL;
}

/* A new master that states no hotspot must not inherit its predecessor's. */
void vk_clear_hotspots(struct drm_device *drm, struct drm_file *file, bool from_open)
{
	struct drm_plane *plane;

	drm_for_each_plane(plane, drm) {
		if (plane->type != DRM_PLANE_TYPE_CURSOR)
			continue;
		drm_modeset_lock(&plane->mutex, NULL);
		set_hotspot(plane->state, 0, 0);
		drm_modeset_unlock(&plane->mutex);
	}
}

/*
 * From Linux 6.8, DRIVER_CURSOR_HOTSPOT hides cursor planes from an atomic client until it asks for
 * them, which mutter does only for drivers that it knows by name. The host shows our cursor planes
 * exactly where they are put, so every client may have them. The feature itself must stay: KWin
 * gives up atomic modesetting if it cannot ask.
 */
int vk_reveal_cursor_planes(struct drm_device *drm, struct drm_file *file)
{
#if VK_SINCE(6, 8)
	file->supports_virtualized_cursor_plane = true;
#endif
	return 0;
}

/* Without hints, compositors give each cursor image a buffer of the greatest size. */
int vk_create_size_hints(struct drm_plane *plane)
{
	const struct drm_mode_config *config = &plane->dev->mode_config;
	struct size_hint hints[MAX_HINTS];
	struct drm_property_blob *blob;
	struct drm_property *property;
	unsigned int count = 0;
	u32 side;

	if (plane->type != DRM_PLANE_TYPE_CURSOR || !config->cursor_width || !config->cursor_height)
		return 0;
	do {
		side = SMALLEST_HINT << count;
		hints[count++] = (struct size_hint){ min(side, config->cursor_width),
						     min(side, config->cursor_height) };
	} while (count < MAX_HINTS && side < max(config->cursor_width, config->cursor_height));

	property = drm_property_create(plane->dev, DRM_MODE_PROP_IMMUTABLE | DRM_MODE_PROP_BLOB,
				       "SIZE_HINTS", 0);
	if (!property)
		return -ENOMEM;
	blob = drm_property_create_blob(plane->dev, count * sizeof(*hints), hints);
	if (IS_ERR(blob))
		return PTR_ERR(blob);
	drm_object_attach_property(&plane->base, property, blob->base.id);
	return 0;
}
