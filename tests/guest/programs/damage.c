/*
 * Draws in the framebuffer that the first output shows, and reports each pixel as a clip.
 *
 *   damage dirtyfb|property CALLS CLIPS
 *
 * It shows black, and prints the id of the process that keeps that up. On SIGUSR1 that process makes
 * CALLS calls, by DIRTYFB or FB_DAMAGE_CLIPS, each for CLIPS more white dots. The dots are on every
 * SPACING-th column and row, in reading order.
 */
#include <stdlib.h>

#include "atomic.h"

#define SPACING 8

static int card;
static struct output output;
static struct buffer buffer;

static drmModeClip draw_dot(int index)
{
	int columns = buffer.width / SPACING;
	int x = index % columns * SPACING, y = index / columns * SPACING;

	buffer.pixels[y * buffer.stride + x] = 0xffffff;
	return (drmModeClip){ x, y, x + 1, y + 1 };
}

static void report_by_property(const drmModeClip *clips, int count)
{
	uint32_t plane = find_plane(card, &output, DRM_PLANE_TYPE_PRIMARY, 0), blob;
	drmModeAtomicReq *request = drmModeAtomicAlloc();
	struct drm_mode_rect rects[count];

	for (int i = 0; i < count; i++)
		rects[i] = (struct drm_mode_rect){ clips[i].x1, clips[i].y1, clips[i].x2, clips[i].y2 };
	MUST(drmModeCreatePropertyBlob(card, rects, sizeof(rects), &blob));
	set(card, request, plane, "FB_DAMAGE_CLIPS", blob);
	MUST(drmModeAtomicCommit(card, request, 0, NULL));
}

static void draw(bool by_property, int calls, int count)
{
	drmModeClip clips[count];

	for (int call = 0; call < calls; call++) {
		for (int i = 0; i < count; i++)
			clips[i] = draw_dot(call * count + i);
		if (by_property)
			report_by_property(clips, count);
		else
			MUST(drmModeDirtyFB(card, buffer.framebuffer, clips, count));
	}
}

int main(int argc, char **argv)
{
	if (argc != 4)
		errx(2, "usage: damage dirtyfb|property CALLS CLIPS");
	card = open_atomic_card();
	output = find_output(card, 0);
	buffer = create_buffer(card, output.mode.hdisplay, output.mode.vdisplay, DRM_FORMAT_XRGB8888);
	light_output(card, &output, &buffer);

	keep_showing_until_signal();
	draw(!strcmp(argv[1], "property"), atoi(argv[2]), atoi(argv[3]));
	pause();
	return 0;
}
