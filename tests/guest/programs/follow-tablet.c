/*
 * A desktop with nothing but a pointer: it spreads the tablet over the bounding box of its outputs,
 * as compositors do, and shows the pointer on a cursor plane.
 *
 *   follow-tablet [-s] LAYOUT...
 *
 * Each LAYOUT is "X,Y,SCALE,TURNED" for the next output, in logical pixels. -s states the cursor's
 * hotspot. It prints "ready", and then "click OUTPUT X Y" in the output's own pixels for each click.
 */
#include <linux/input.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "card.h"

#define MAX_OUTPUTS 4
#define AXIS_STEPS 32768
#define CURSOR_SIZE 64
#define HOT_X 9
#define HOT_Y 14

struct place {
	struct output output;
	int x, y, scale, turned, width, height;
};

/* A triangle whose hotspot is neither its tip nor its middle, so that no guess finds it. */
static uint32_t cursor_pixel(uint32_t x, uint32_t y)
{
	return x >= 4 && x <= y && y < 28 ? 0xffffffff : 0;
}

static int open_tablet(void)
{
	for (int index = 0; index < 32; index++) {
		char path[32], name[64] = "";
		int device;

		snprintf(path, sizeof(path), "/dev/input/event%d", index);
		device = open(path, O_RDONLY);
		if (device >= 0 && ioctl(device, EVIOCGNAME(sizeof(name) - 1), name) > 0 &&
		    !strcmp(name, "vhost-kms tablet"))
			return device;
	}
	errx(1, "there is no tablet");
}

static struct place light(int card, int index, const char *layout)
{
	struct place place = { .output = find_output(card, index) };
	int width = place.output.mode.hdisplay, height = place.output.mode.vdisplay;
	struct buffer buffer = create_buffer(card, width, height, DRM_FORMAT_XRGB8888);

	if (sscanf(layout, "%d,%d,%d,%d", &place.x, &place.y, &place.scale, &place.turned) != 4)
		errx(2, "a layout is X,Y,SCALE,TURNED");
	place.width = (place.turned ? height : width) / place.scale;
	place.height = (place.turned ? width : height) / place.scale;
	light_output(card, &place.output, &buffer);
	return place;
}

/* The output's pixel that is nearest to a logical point, and how far off that point is. */
static double locate(const struct place *place, double x, double y, int pixel[2])
{
	double across = fmin(fmax(x - place->x, 0), place->width - 0.01);
	double down = fmin(fmax(y - place->y, 0), place->height - 0.01);

	pixel[0] = (place->turned ? down : across) * place->scale;
	pixel[1] = (place->turned ? place->width - 0.01 - across : down) * place->scale;
	return fabs(x - place->x - across) + fabs(y - place->y - down);
}

int main(int argc, char **argv)
{
	int card = open_card(), tablet = open_tablet(), states = argc > 1 && !strcmp(argv[1], "-s");
	int count = 0, size[2] = { 0 }, steps[2] = { 0 }, pixel[2] = { 0 }, current = -1;
	struct buffer cursor = create_buffer(card, CURSOR_SIZE, CURSOR_SIZE, 0);
	struct place places[MAX_OUTPUTS];
	struct input_event event;

	paint(&cursor, cursor_pixel);
	for (; 1 + states + count < argc && count < MAX_OUTPUTS; count++) {
		places[count] = light(card, count, argv[1 + states + count]);
		size[0] = fmax(size[0], places[count].x + places[count].width);
		size[1] = fmax(size[1], places[count].y + places[count].height);
	}
	setlinebuf(stdout);
	puts("ready");
	while (read(tablet, &event, sizeof(event)) == sizeof(event)) {
		double x = (double)steps[0] * size[0] / AXIS_STEPS;
		double y = (double)steps[1] * size[1] / AXIS_STEPS;
		int nearest = 0;
		uint32_t crtc;

		if (event.type == EV_ABS && event.code <= ABS_Y)
			steps[event.code] = event.value;
		if (event.type == EV_KEY && event.value)
			printf("click %d %d %d\n", current, pixel[0], pixel[1]);
		if (event.type != EV_SYN)
			continue;
		for (int index = 1; index < count; index++)
			if (locate(&places[index], x, y, pixel) < locate(&places[nearest], x, y, pixel))
				nearest = index;
		locate(&places[nearest], x, y, pixel);
		crtc = places[nearest].output.crtc;
		MUST(drmModeMoveCursor(card, crtc, pixel[0] - HOT_X, pixel[1] - HOT_Y));
		if (nearest == current)
			continue;
		if (current >= 0)
			MUST(drmModeSetCursor(card, places[current].output.crtc, 0, 0, 0));
		MUST(drmModeSetCursor2(card, crtc, cursor.handle, CURSOR_SIZE, CURSOR_SIZE,
				       states * HOT_X, states * HOT_Y));
		current = nearest;
	}
	err(1, "the tablet");
}
