/*
 * Uses the first output's cursor plane as desktops do.
 *
 *   cursor CLIENT [X,Y]  shows a cursor, with this hotspot if one is given, and prints the id of the
 *                        process that keeps it up. CLIENT is `legacy` (Xorg), `atomic` (mutter), or
 *                        `asking` (KWin), which is atomic and asks for the hotspot capability
 *   cursor roaming       as `legacy`, but the cursor comes to its place only on SIGUSR1, by many
 *                        moves, after which /run/roamed exists
 *   cursor sizes         prints the side that a legacy and an atomic client are told, and the hints
 */
#include "atomic.h"

#define SIDE 64
/* DRM_CLIENT_CAP_CURSOR_PLANE_HOTSPOT, which older libdrm lacks. */
#define HOTSPOT_CAPABILITY 6

static void print_stated_side(int card)
{
	uint64_t side;

	MUST(drmGetCap(card, DRM_CAP_CURSOR_WIDTH, &side));
	printf("%d\n", (int)side);
}

static void print_sizes(int card, const struct output *output)
{
	drmModePropertyBlobRes *hints;
	uint64_t blob;

	print_stated_side(card);
	MUST(drmSetClientCap(card, DRM_CLIENT_CAP_ATOMIC, 1));
	print_stated_side(card);
	find_property(card, find_plane(card, output, DRM_PLANE_TYPE_CURSOR, 0), "SIZE_HINTS", &blob);
	hints = drmModeGetPropertyBlob(card, blob);
	MUST(!hints);
	for (uint16_t *side = hints->data; (void *)side < hints->data + hints->length; side += 2)
		printf("%dx%d\n", side[0], side[1]);
}

static void show_atomically(int card, const struct output *output, const int *hotspot)
{
	struct buffer image = create_buffer(card, SIDE, SIDE, DRM_FORMAT_ARGB8888);
	uint32_t plane = find_plane(card, output, DRM_PLANE_TYPE_CURSOR, 0);
	drmModeAtomicReq *request = drmModeAtomicAlloc();

	place(card, request, plane, output->crtc, &image, (struct box){ 100, 50, SIDE, SIDE });
	if (hotspot) {
		set(card, request, plane, "HOTSPOT_X", hotspot[0]);
		set(card, request, plane, "HOTSPOT_Y", hotspot[1]);
	}
	MUST(drmModeAtomicCommit(card, request, 0, NULL));
}

static void roam_on_signal(int card, uint32_t crtc)
{
	keep_showing_until_signal();
	for (int x = 1; x <= 100; x++)
		MUST(drmModeMoveCursor(card, crtc, x, x / 2));
	MUST(creat("/run/roamed", 0600) < 0);
	pause();
}

int main(int argc, char **argv)
{
	int card = open_card(), hotspot[2] = { 0 };
	struct output output = find_output(card, 0);
	struct buffer background;

	if (argc < 2 || (argc > 2 && sscanf(argv[2], "%d,%d", &hotspot[0], &hotspot[1]) != 2))
		errx(2, "usage: cursor legacy|atomic|asking [X,Y] | cursor roaming | cursor sizes");
	if (!strcmp(argv[1], "sizes")) {
		print_sizes(card, &output);
		return 0;
	}

	background = create_buffer(card, output.mode.hdisplay, output.mode.vdisplay, DRM_FORMAT_XRGB8888);
	light_output(card, &output, &background);
	if (!strcmp(argv[1], "roaming")) {
		MUST(drmModeSetCursor(card, output.crtc, create_buffer(card, SIDE, SIDE, 0).handle, SIDE, SIDE));
		MUST(drmModeMoveCursor(card, output.crtc, 0, 0));
		roam_on_signal(card, output.crtc);
		return 0;
	}
	if (!strcmp(argv[1], "legacy")) {
		uint32_t image = create_buffer(card, SIDE, SIDE, 0).handle;

		MUST(drmModeSetCursor2(card, output.crtc, image, SIDE, SIDE, hotspot[0], hotspot[1]));
		MUST(drmModeMoveCursor(card, output.crtc, 100, 50));
	} else {
		MUST(drmSetClientCap(card, DRM_CLIENT_CAP_ATOMIC, 1));
		if (!strcmp(argv[1], "asking"))
			MUST(drmSetClientCap(card, HOTSPOT_CAPABILITY, 1));
		show_atomically(card, &output, argc > 2 ? hotspot : NULL);
	}
	keep_showing();
	return 0;
}
