// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Turns an atomic state into the host's list of assignments.
 *
 * Every number of every object in the state is sent, so the two sides cannot drift apart over
 * defaults. Blobs are large, and are sent only when they change.
 */

#include "device.h"

/* It runs twice: with no `body` to measure the request, and then to write it. */
struct encoder {
	void *body;
	u32 num_values;
	/* Where in the body the next blob goes. */
	size_t data_end;
	/* Also send objects and blobs that the state leaves alone. */
	bool everything;
};

static void put_value(struct encoder *encoder, u32 object, u32 property, u64 value)
{
	if (encoder->body) {
		struct virtio_kms_value *values = encoder->body + sizeof(struct virtio_kms_atomic);

		values[encoder->num_values] = (struct virtio_kms_value){
			cpu_to_le32(object), cpu_to_le32(property), cpu_to_le64(value)
		};
	}
	encoder->num_values++;
}

/* Stores a blob's bytes, and returns the value that points to them. */
static u64 put_bytes(struct encoder *encoder, const void *bytes, size_t size)
{
	size_t offset = encoder->data_end;

	if (encoder->body)
		memcpy(encoder->body + offset, bytes, size);
	encoder->data_end += ALIGN(size, sizeof(u64));
	return offset | (u64)size << 32;
}

static u64 put_blob(struct encoder *encoder, const struct drm_property_blob *blob)
{
	return blob ? put_bytes(encoder, blob->data, blob->length) : 0;
}

static u64 read_number(const struct vk_field *field, const void *state)
{
	switch (field->size) {
	case sizeof(u8):
		return *(const u8 *)(state + field->offset);
	case sizeof(u16):
		return *(const u16 *)(state + field->offset);
	default:
		return *(const u32 *)(state + field->offset);
	}
}

static void *read_pointer(const struct vk_field *field, const void *state)
{
	return *(void *const *)(state + field->offset);
}

/* Gives a field's value, or returns false to leave it out. `old` is `new` if it is untouched. */
static bool encode_field(struct encoder *encoder, const struct vk_field *field, const void *old,
			 const void *new, u64 *value)
{
	const struct drm_property_blob *blob;
	const struct drm_writeback_job *job;
	const struct drm_crtc *crtc;

	switch (field->type) {
	case VK_UNSIGNED:
		*value = read_number(field, new);
		return true;
	case VK_SIGNED:
		*value = (s32)read_number(field, new);
		return true;
	case VK_SHARED:
		*value = read_number(field, new);
		return *value != read_number(field, old);
	case VK_CRTC:
		crtc = read_pointer(field, new);
		*value = crtc ? to_vk_crtc(crtc)->object.host_id : 0;
		return true;
	case VK_FRAMEBUFFER:
		*value = vk_framebuffer_id(read_pointer(field, new));
		return true;
	case VK_BLOB:
		blob = read_pointer(field, new);
		if (blob == read_pointer(field, old) && !encoder->everything)
			return false;
		*value = put_blob(encoder, blob);
		return true;
	case VK_DAMAGE:
		blob = read_pointer(field, new);
		if (!blob || encoder->everything ||
		    blob->length > VK_MAX_DAMAGE_CLIPS * sizeof(struct drm_mode_rect))
			return false;
		*value = put_blob(encoder, blob);
		return true;
	case VK_WRITEBACK_JOB:
		job = old != new ? read_pointer(field, new) : NULL;
		*value = job ? vk_framebuffer_id(job->fb) : 0;
		return *value;
	}
	return false;
}

static void encode_object(struct encoder *encoder, const struct vk_object *object, const void *old,
			  const void *new, const struct vk_values *generics)
{
	unsigned int i;

	for (i = 0; i < object->num_bindings; i++) {
		const struct vk_binding *binding = &object->bindings[i];
		u64 value = generics->of[i];

		if (binding->generic || encode_field(encoder, binding->field, old, new, &value))
			put_value(encoder, object->host_id, binding->host_id, value);
	}
}

/* This runs before the swap, so an object's own `state` is the old one. */
#define ENCODE(encoder, atomic, kind, target) do {						\
	struct drm_##kind##_state *new = drm_atomic_get_new_##kind##_state(atomic, target);	\
												\
	if (!new && (encoder)->everything)							\
		new = (target)->state;								\
	if (new)										\
		encode_object(encoder, &to_vk_##kind(target)->object, (target)->state, new,	\
			      vk_values_of(kind, new));						\
} while (0)

static bool will_be_attached(struct drm_atomic_state *state, struct drm_connector *connector)
{
	return (drm_atomic_get_new_connector_state(state, connector) ?: connector->state)->crtc;
}

/*
 * A hub's connector that returns is a new object to DRM, while the old one may still be in use. To
 * the host they are one, and the one that is attached speaks for both.
 */
static bool yields_to_namesake(struct drm_atomic_state *state, struct drm_connector *connector,
			       struct drm_connector **all)
{
	u32 host_id = to_vk_connector(connector)->object.host_id;

	if (will_be_attached(state, connector))
		return false;
	for (; *all; all++)
		if (to_vk_connector(*all)->object.host_id == host_id && will_be_attached(state, *all))
			return true;
	return false;
}

static void encode_state(struct encoder *encoder, struct drm_atomic_state *state,
			 struct drm_connector **connectors)
{
	struct drm_connector **each;
	struct drm_plane *plane;
	struct drm_crtc *crtc;

	/* A cursor update leaves its CRTC alone, and naming that would queue it behind a flip. */
	if (encoder->everything || !state->legacy_cursor_update)
		drm_for_each_crtc(crtc, state->dev)
			ENCODE(encoder, state, crtc, crtc);
	drm_for_each_plane(plane, state->dev)
		ENCODE(encoder, state, plane, plane);
	/* The states of connectors are locked only if the request has one of them. */
	for (each = connectors; *each; each++)
		if ((encoder->everything || drm_atomic_get_new_connector_state(state, *each)) &&
		    !yields_to_namesake(state, *each, connectors))
			ENCODE(encoder, state, connector, *each);
}

/* Connectors come and go at any time, and both passes must see the same ones. */
static void get_connectors(struct drm_device *drm, struct drm_connector **connectors)
{
	struct drm_connector_list_iter iter;
	struct drm_connector *connector;
	unsigned int count = 0;

	drm_connector_list_iter_begin(drm, &iter);
	drm_for_each_connector_iter(connector, &iter) {
		if (count == VK_MAX_OF_A_KIND || !READ_ONCE(connector->state))
			continue;
		drm_connector_get(connector);
		connectors[count++] = connector;
	}
	drm_connector_list_iter_end(&iter);
	connectors[count] = NULL;
}

static void put_connectors(struct drm_connector **connectors)
{
	for (; *connectors; connectors++)
		drm_connector_put(*connectors);
}

static u32 request_flags(struct drm_atomic_state *state, bool everything)
{
	u32 flags = state->allow_modeset ? VIRTIO_KMS_ATOMIC_ALLOW_MODESET : 0;
	struct drm_crtc_state *crtc_state;
	struct drm_crtc *crtc;
	int i;

	if (everything)
		return VIRTIO_KMS_ATOMIC_ALLOW_MODESET | VIRTIO_KMS_ATOMIC_FENCED;
	if (state->legacy_cursor_update)
		return VIRTIO_KMS_ATOMIC_CURSOR;
	for_each_new_crtc_in_state(state, crtc, crtc_state, i)
		if (crtc_state->async_flip)
			return VIRTIO_KMS_ATOMIC_ASYNC | VIRTIO_KMS_ATOMIC_FENCED;
	return flags | VIRTIO_KMS_ATOMIC_FENCED;
}

/* Allocates the message that a first pass has measured, and points the encoder at it. */
static struct vk_message *start_writing(struct encoder *encoder, u32 command, u32 flags)
{
	size_t data_start = sizeof(struct virtio_kms_atomic) +
			    encoder->num_values * sizeof(struct virtio_kms_value);
	struct vk_message *message =
		vk_message_alloc(command, data_start + encoder->data_end, VK_REASON_ROOM);
	struct virtio_kms_atomic *atomic;

	if (IS_ERR(message))
		return message;
	encoder->body = atomic = vk_body(message);
	atomic->flags = cpu_to_le32(flags);
	atomic->num_values = cpu_to_le32(encoder->num_values);
	encoder->num_values = 0;
	encoder->data_end = data_start;
	return message;
}

/* Builds a CHECK or a COMMIT, all but its cookie. May fail with -EDEADLK if `everything`. */
struct vk_message *vk_encode_request(struct drm_atomic_state *state, u32 command, bool everything)
{
	struct drm_connector *connectors[VK_MAX_OF_A_KIND + 1];
	struct encoder encoder = { .everything = everything };
	struct vk_message *message;
	int ret = everything ? drm_modeset_lock_all_ctx(state->dev, state->acquire_ctx) : 0;

	if (ret)
		return ERR_PTR(ret);

	get_connectors(state->dev, connectors);
	encode_state(&encoder, state, connectors);
	message = start_writing(&encoder, command, request_flags(state, everything));
	if (!IS_ERR(message))
		encode_state(&encoder, state, connectors);
	put_connectors(connectors);
	return message;
}

/* The signed numbers are the plane's position and hotspot. Without clips, all of it is damaged. */
static void encode_damage(struct encoder *encoder, const struct vk_plane *plane,
			  const struct drm_mode_rect *clips, unsigned int num_clips)
{
	const struct vk_object *object = &plane->object;
	unsigned int i;

	for (i = 0; i < object->num_bindings; i++) {
		const struct vk_binding *binding = &object->bindings[i];

		if (binding->generic)
			continue;
		if (binding->field->type == VK_SIGNED)
			put_value(encoder, object->host_id, binding->host_id,
				  (s32)read_number(binding->field, plane->base.state));
		if (binding->field->type == VK_DAMAGE && num_clips)
			put_value(encoder, object->host_id, binding->host_id,
				  put_bytes(encoder, clips, num_clips * sizeof(*clips)));
	}
}

/* Builds a COMMIT that damages or moves a plane, with no vblank and no event. Hold the plane's lock. */
struct vk_message *vk_encode_damage(const struct vk_plane *plane, const struct drm_mode_rect *clips,
				    unsigned int num_clips)
{
	struct encoder encoder = {};
	struct vk_message *message;

	encode_damage(&encoder, plane, clips, num_clips);
	message = start_writing(&encoder, VIRTIO_KMS_CMD_COMMIT, VIRTIO_KMS_ATOMIC_CURSOR);
	if (!IS_ERR(message))
		encode_damage(&encoder, plane, clips, num_clips);
	return message;
}
