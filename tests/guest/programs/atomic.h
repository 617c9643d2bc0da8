/* Atomic requests by property name, for the programs that test our driver. */
#ifndef GUEST_ATOMIC_H
#define GUEST_ATOMIC_H

#include <poll.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "kms.h"

#define DEADLINE_MS 60000

struct box {
	int x, y, width, height;
};

static inline int open_atomic_card(void)
{
	int card = open_card();

	MUST(drmSetClientCap(card, DRM_CLIENT_CAP_ATOMIC, 1));
	return card;
}

/* A property of an object, and its current value. */
static inline drmModePropertyRes *find_property(int card, uint32_t object, const char *name,
						uint64_t *value)
{
	drmModeObjectProperties *all = drmModeObjectGetProperties(card, object, DRM_MODE_OBJECT_ANY);

	for (uint32_t i = 0; all && i < all->count_props; i++) {
		drmModePropertyRes *property = drmModeGetProperty(card, all->props[i]);

		if (!strcmp(property->name, name)) {
			*value = all->prop_values[i];
			drmModeFreeObjectProperties(all);
			return property;
		}
		drmModeFreeProperty(property);
	}
	errx(1, "object %u has no property %s", object, name);
}

static inline void set(int card, drmModeAtomicReq *request, uint32_t object, const char *name,
		       uint64_t value)
{
	uint64_t old;
	drmModePropertyRes *property = find_property(card, object, name, &old);

	MUST(drmModeAtomicAddProperty(request, object, property->prop_id, value) < 0);
	drmModeFreeProperty(property);
}

static inline void choose(int card, drmModeAtomicReq *request, uint32_t object, const char *name,
			  const char *choice)
{
	uint64_t old;
	drmModePropertyRes *property = find_property(card, object, name, &old);

	for (int i = 0; i < property->count_enums; i++)
		if (!strcmp(property->enums[i].name, choice))
			return set(card, request, object, name, property->enums[i].value);
	errx(1, "%s of object %u cannot be %s", name, object, choice);
}

/* The plane of this type and index among those that an output can use. */
static inline uint32_t find_plane(int card, const struct output *output, uint64_t type, int index)
{
	drmModePlaneRes *planes = drmModeGetPlaneResources(card);

	for (uint32_t i = 0; i < planes->count_planes; i++) {
		drmModePlane *plane = drmModeGetPlane(card, planes->planes[i]);
		uint64_t its_type;

		find_property(card, plane->plane_id, "type", &its_type);
		if (plane->possible_crtcs >> output->crtc_index & 1 && its_type == type && !index--)
			return plane->plane_id;
	}
	errx(1, "there are too few planes of type %d", (int)type);
}

/* Shows the whole of a buffer in a box. */
static inline void place(int card, drmModeAtomicReq *request, uint32_t plane, uint32_t crtc,
			 const struct buffer *buffer, struct box box)
{
	set(card, request, plane, "CRTC_ID", crtc);
	set(card, request, plane, "FB_ID", buffer->framebuffer);
	set(card, request, plane, "SRC_X", 0);
	set(card, request, plane, "SRC_Y", 0);
	set(card, request, plane, "SRC_W", (uint64_t)buffer->width << 16);
	set(card, request, plane, "SRC_H", (uint64_t)buffer->height << 16);
	set(card, request, plane, "CRTC_X", box.x);
	set(card, request, plane, "CRTC_Y", box.y);
	set(card, request, plane, "CRTC_W", box.width);
	set(card, request, plane, "CRTC_H", box.height);
}

static inline bool is_readable(int file, int wait_ms)
{
	return poll(&(struct pollfd){ .fd = file, .events = POLLIN }, 1, wait_ms) == 1;
}

/* Returns, leaving a process that keeps the picture up, and prints that process's id. */
static inline void keep_showing(void)
{
	pid_t keeper = fork();

	MUST(keeper < 0);
	if (!keeper)
		pause();
	printf("%d\n", keeper);
}

/* Like keep_showing(), but this process exits, and the one that is left returns on SIGUSR1. */
static inline void keep_showing_until_signal(void)
{
	sigset_t signals;
	pid_t keeper;
	int signal;

	sigemptyset(&signals);
	sigaddset(&signals, SIGUSR1);
	MUST(sigprocmask(SIG_BLOCK, &signals, NULL));
	keeper = fork();
	MUST(keeper < 0);
	if (keeper) {
		printf("%d\n", keeper);
		exit(0);
	}
	MUST(sigwait(&signals, &signal));
}

#endif
