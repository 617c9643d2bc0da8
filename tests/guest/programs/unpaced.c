/*
 * Repeats a call that should wait for no vblank, on the first output. Prints the most calls that
 * returned within one frame, or 0 if the driver has no vblank, and a call's median time in
 * microseconds.
 *
 *   unpaced dirtyfb CLIPS | unpaced cursor
 *
 * With `flipping` as a last word, the calls follow a page flip, and a further flip follows them.
 */
#include <stdlib.h>
#include <time.h>

#include "atomic.h"

/* More than the host lets wait behind a flip. */
#define CALLS 150
#define CURSOR_SIDE 64

static int card;
static struct output output;
static struct buffer buffer;

static long microseconds(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

static int compare(const void *a, const void *b)
{
	return *(const long *)a - *(const long *)b;
}

static void dirty(int count)
{
	drmModeClip clips[count];

	for (int i = 0; i < count; i++)
		clips[i] = (drmModeClip){ i, i, i + 1, i + 1 };
	MUST(drmModeDirtyFB(card, buffer.framebuffer, clips, count));
}

static void flip(void)
{
	MUST(drmModePageFlip(card, output.crtc, buffer.framebuffer, DRM_MODE_PAGE_FLIP_EVENT, NULL));
}

static void await_flip(void)
{
	struct drm_event_vblank event;

	MUST(!is_readable(card, DEADLINE_MS));
	MUST(read(card, &event, sizeof(event)) != sizeof(event));
}

int main(int argc, char **argv)
{
	int clips = argc > 2 && !strcmp(argv[1], "dirtyfb") ? atoi(argv[2]) : 0;
	bool flipping = !strcmp(argv[argc - 1], "flipping");
	int in_frame = 0, most = 0;
	uint64_t frame, last_frame = 0;
	long times[CALLS];

	if (!clips && (argc < 2 || strcmp(argv[1], "cursor")))
		errx(2, "usage: unpaced dirtyfb CLIPS [flipping] | unpaced cursor [flipping]");
	card = open_card();
	output = find_output(card, 0);
	buffer = create_buffer(card, output.mode.hdisplay, output.mode.vdisplay, DRM_FORMAT_XRGB8888);
	light_output(card, &output, &buffer);
	if (!clips)
		MUST(drmModeSetCursor(card, output.crtc, create_buffer(card, CURSOR_SIDE, CURSOR_SIDE, 0).handle,
				      CURSOR_SIDE, CURSOR_SIDE));

	if (flipping)
		flip();
	for (int i = 0; i < CALLS; i++) {
		long start = microseconds();

		if (clips)
			dirty(clips);
		else
			MUST(drmModeMoveCursor(card, output.crtc, i, i));
		times[i] = microseconds() - start;
		if (drmCrtcGetSequence(card, output.crtc, &frame, NULL))
			continue;
		in_frame = frame == last_frame ? in_frame + 1 : 1;
		most = in_frame > most ? in_frame : most;
		last_frame = frame;
	}
	if (flipping) {
		await_flip();
		flip();
		await_flip();
	}
	qsort(times, CALLS, sizeof(*times), compare);
	printf("%d %ld\n", most, times[CALLS / 2]);
	return 0;
}
