/*
 * Flips pages on an output, then waits for as many vblanks, and prints a line for each event:
 * "flip" or "vblank", its sequence number, its timestamp, and when it was read, in microseconds.
 *
 *   flips OUTPUT COUNT
 */
#include <stdlib.h>
#include <time.h>

#include "atomic.h"

static void report(int card, const char *kind)
{
	struct drm_event_vblank event;
	struct timespec now;

	MUST(!is_readable(card, DEADLINE_MS));
	MUST(read(card, &event, sizeof(event)) != sizeof(event));
	clock_gettime(CLOCK_MONOTONIC, &now);
	printf("%s %u %lld %lld\n", kind, event.sequence, event.tv_sec * 1000000LL + event.tv_usec,
	       now.tv_sec * 1000000LL + now.tv_nsec / 1000);
}

int main(int argc, char **argv)
{
	int card = open_card(), count;
	struct buffer pages[2];
	struct output output;

	if (argc != 3)
		errx(2, "usage: flips OUTPUT COUNT");
	output = find_output(card, atoi(argv[1]));
	count = atoi(argv[2]);
	setlinebuf(stdout);
	for (int i = 0; i < 2; i++)
		pages[i] = create_buffer(card, output.mode.hdisplay, output.mode.vdisplay, DRM_FORMAT_XRGB8888);
	light_output(card, &output, &pages[1]);

	for (int i = 0; i < count; i++) {
		MUST(drmModePageFlip(card, output.crtc, pages[i % 2].framebuffer, DRM_MODE_PAGE_FLIP_EVENT, NULL));
		report(card, "flip");
	}
	for (int i = 0; i < count; i++) {
		drmVBlank wait = { .request = {
			.type = DRM_VBLANK_RELATIVE | DRM_VBLANK_EVENT |
				output.crtc_index << DRM_VBLANK_HIGH_CRTC_SHIFT,
			.sequence = 1,
		} };

		MUST(drmWaitVBlank(card, &wait));
		report(card, "vblank");
	}
	return 0;
}
