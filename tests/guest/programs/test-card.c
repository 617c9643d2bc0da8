/*
 * Shows the picture that the harness knows as Picture::test_card, in the monitor's preferred mode.
 *
 *   test-card [-o OUTPUT]... [-c X,Y]
 *
 * OUTPUT counts from 0. -c puts a translucent cursor's top left corner there, on the last output.
 * It returns once the picture is set, and prints the id of the process that keeps it up.
 */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "atomic.h"
#include "card.h"

#define CURSOR_SIZE 64

/* Premultiplied orange, whose alpha runs from 0 at the left to 255 at the right. */
static uint32_t cursor_pixel(uint32_t x, uint32_t y)
{
	uint32_t alpha = x * 255 / (CURSOR_SIZE - 1);

	return alpha << 24 | alpha << 16 | (alpha * y / CURSOR_SIZE) << 8;
}

static struct output show_card(int card, int index)
{
	struct output output = find_output(card, index);
	struct buffer buffer =
		create_buffer(card, output.mode.hdisplay, output.mode.vdisplay, DRM_FORMAT_XRGB8888);

	paint(&buffer, card_pixel);
	light_output(card, &output, &buffer);
	return output;
}

static void show_cursor(int card, const struct output *output, const char *position)
{
	struct buffer cursor = create_buffer(card, CURSOR_SIZE, CURSOR_SIZE, 0);
	int x, y;

	if (sscanf(position, "%d,%d", &x, &y) != 2)
		errx(2, "the cursor position is X,Y");
	paint(&cursor, cursor_pixel);
	MUST(drmModeSetCursor(card, output->crtc, cursor.handle, CURSOR_SIZE, CURSOR_SIZE));
	MUST(drmModeMoveCursor(card, output->crtc, x, y));
}

int main(int argc, char **argv)
{
	int card = open_card(), option;
	struct output output = { 0 };
	const char *cursor = NULL;

	while ((option = getopt(argc, argv, "o:c:")) != -1) {
		if (option == 'o')
			output = show_card(card, atoi(optarg));
		else if (option == 'c')
			cursor = optarg;
		else
			return 2;
	}
	if (!output.crtc)
		output = show_card(card, 0);
	if (cursor)
		show_cursor(card, &output, cursor);

	/* The kernel takes the picture down when the device is closed. */
	keep_showing();
	return 0;
}
