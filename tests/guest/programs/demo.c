/*
 * The scene of `make demo`: a title on a gradient, translucent discs that circle it, and the line
 * that the user types.
 *
 * Each disc gets a hardware plane of its own if the driver has one to give. The others are blended
 * into the primary plane by the guest's CPU, which is all that the stock driver allows.
 */
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/utsname.h>
#include <time.h>
#include <unistd.h>

#include "atomic.h"
#include "lettering.h"
#include "typed-line.h"

#define DISCS 3
#define CURSOR_SIZE 64
/* For drivers with no vblank to wait for. */
#define SOFTWARE_FRAME_MICROSECONDS 33000

static const uint32_t disc_colours[DISCS] = { 0xff4060, 0x30e090, 0x4090ff };

struct disc {
	struct buffer image;
	/* 0 if it is drawn in software. */
	uint32_t plane;
	drmModeClip place;
};

struct scene {
	int card;
	struct output output;
	struct buffer screen;
	/* The screen without the discs. */
	uint32_t *backdrop;
	struct disc discs[DISCS];
	int hardware_discs;
	struct typed_line typed;
};

static void assign_overlays(struct scene *scene)
{
	drmModePlaneRes *planes;

	if (drmSetClientCap(scene->card, DRM_CLIENT_CAP_ATOMIC, 1))
		return;
	planes = drmModeGetPlaneResources(scene->card);
	for (uint32_t i = 0; i < planes->count_planes && scene->hardware_discs < DISCS; i++) {
		drmModePlane *plane = drmModeGetPlane(scene->card, planes->planes[i]);
		uint64_t type;

		find_property(scene->card, plane->plane_id, "type", &type);
		if (plane->possible_crtcs >> scene->output.crtc_index & 1 &&
		    type == DRM_PLANE_TYPE_OVERLAY)
			scene->discs[scene->hardware_discs++].plane = plane->plane_id;
	}
}

static uint32_t scaled(uint32_t pixel, uint32_t by)
{
	return ((pixel & 0xff00ff) * by >> 8 & 0xff00ff) | ((pixel >> 8 & 0xff00ff) * by & 0xff00ff00);
}

static void paint_disc(struct buffer *image, uint32_t colour)
{
	float radius = image->width / 2.0f;

	for (int y = 0; y < image->height; y++)
		for (int x = 0; x < image->width; x++) {
			float distance = hypotf(x + 0.5f - radius, y + 0.5f - radius);
			float edge = fminf(1, fmaxf(0, radius - distance));
			float rim = distance / radius * distance / radius;

			image->pixels[y * image->stride + x] =
				scaled(0xff000000 | colour, edge * (90 + 140 * rim * rim));
		}
}

static void paint_backdrop(struct scene *scene)
{
	struct buffer *screen = &scene->screen;
	drmVersion *driver = drmGetVersion(scene->card);
	int unit = screen->height / 270 + 1, middle = screen->height / 2;
	size_t size = sizeof(uint32_t) * screen->stride * screen->height;
	struct utsname system;
	char line[160];

	for (int y = 0; y < screen->height; y++) {
		uint32_t shade = scaled(0x182c58, 256 - 190 * y / screen->height);

		for (int x = 0; x < screen->width; x++)
			screen->pixels[y * screen->stride + x] = x % 60 && y % 60 ? shade : shade + 0x0a0c10;
	}

	uname(&system);
	write_centred(screen, middle - 36 * unit, 4 * unit, 0xffffff, "vhost-kms");
	snprintf(line, sizeof(line), "linux %s / %s", system.release, driver->name);
	write_centred(screen, middle + 4 * unit, unit, 0xa0c0f0, line);
	snprintf(line, sizeof(line), "%s at %d hz / %d overlay planes", scene->output.mode.name,
		 scene->output.mode.vrefresh, scene->hardware_discs);
	write_centred(screen, middle + 16 * unit, unit, 0xa0c0f0, line);

	scene->backdrop = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	MUST(scene->backdrop == MAP_FAILED);
	memcpy(scene->backdrop, screen->pixels, size);
}

static void show_arrow(const struct scene *scene)
{
	struct buffer arrow = create_buffer(scene->card, CURSOR_SIZE, CURSOR_SIZE, 0);

	for (int y = 0; y < 34; y++)
		for (int x = 0; x <= y && x + 2 * y < 68; x++) {
			bool outline = x < 2 || x > y - 3 || x + 2 * y > 63;

			arrow.pixels[y * arrow.stride + x] = outline ? 0xff000000 : 0xffffffff;
		}
	MUST(drmModeSetCursor(scene->card, scene->output.crtc, arrow.handle, CURSOR_SIZE, CURSOR_SIZE));
	MUST(drmModeMoveCursor(scene->card, scene->output.crtc, scene->screen.width * 3 / 4,
			       scene->screen.height / 4));
}

/* The path keeps a disc wholly on the screen. */
static drmModeClip place_of(const struct scene *scene, int index, double seconds)
{
	int side = scene->discs[index].image.width;
	double angle = seconds * (0.5 + 0.17 * index) + index * 2.1;
	int x = (scene->screen.width - side) * (0.5 + 0.42 * cos(angle));
	int y = (scene->screen.height - side) * (0.5 + 0.42 * sin(angle * 1.3));

	return (drmModeClip){ x, y, x + side, y + side };
}

static void restore_backdrop(struct scene *scene, const drmModeClip *place)
{
	for (int y = place->y1; y < place->y2; y++) {
		int start = y * scene->screen.stride + place->x1;

		memcpy(scene->screen.pixels + start, scene->backdrop + start,
		       sizeof(uint32_t) * (place->x2 - place->x1));
	}
}

static void blend_disc(struct buffer *screen, const struct disc *disc)
{
	for (int y = 0; y < disc->image.height; y++) {
		const uint32_t *from = disc->image.pixels + y * disc->image.stride;
		uint32_t *to = screen->pixels + (disc->place.y1 + y) * screen->stride + disc->place.x1;

		for (int x = 0; x < disc->image.width; x++)
			to[x] = from[x] + scaled(to[x], 256 - (from[x] >> 24));
	}
}

static void move_software_discs(struct scene *scene, double seconds)
{
	drmModeClip damage[2 * DISCS];
	int count = 0;

	for (int i = scene->hardware_discs; i < DISCS; i++)
		restore_backdrop(scene, &scene->discs[i].place);
	for (int i = scene->hardware_discs; i < DISCS; i++) {
		damage[count++] = scene->discs[i].place;
		damage[count++] = scene->discs[i].place = place_of(scene, i, seconds);
		blend_disc(&scene->screen, &scene->discs[i]);
	}
	if (count)
		drmModeDirtyFB(scene->card, scene->screen.framebuffer, damage, count);
}

static void add_plane(const struct scene *scene, drmModeAtomicReq *request, int index, double seconds)
{
	const struct disc *disc = &scene->discs[index];
	drmModeClip place = place_of(scene, index, seconds);
	uint64_t side = disc->image.width, old_value;
	const struct {
		const char *name;
		uint64_t value;
	} settings[] = {
		{ "CRTC_ID", scene->output.crtc }, { "FB_ID", disc->image.framebuffer },
		{ "SRC_W", side << 16 },	   { "SRC_H", side << 16 },
		{ "CRTC_W", side },		   { "CRTC_H", side },
		{ "CRTC_X", place.x1 },		   { "CRTC_Y", place.y1 },
	};
	/* They are the same on every plane, and too slow to look up for each frame. */
	static uint32_t ids[sizeof(settings) / sizeof(*settings)];

	for (size_t i = 0; i < sizeof(ids) / sizeof(*ids); i++) {
		if (!ids[i])
			ids[i] = find_property(scene->card, disc->plane, settings[i].name, &old_value)->prop_id;
		drmModeAtomicAddProperty(request, disc->plane, ids[i], settings[i].value);
	}
}

/* One atomic commit, which returns at the next vblank. */
static bool move_hardware_discs(const struct scene *scene, double seconds)
{
	drmModeAtomicReq *request = drmModeAtomicAlloc();
	bool committed;

	for (int i = 0; i < scene->hardware_discs; i++)
		add_plane(scene, request, i, seconds);
	committed = scene->hardware_discs && !drmModeAtomicCommit(scene->card, request, 0, NULL);
	drmModeAtomicFree(request);
	return committed;
}

static void show_typed_line(struct scene *scene)
{
	drmModeClip band = draw_typed_line(&scene->typed, scene->backdrop, &scene->screen);

	restore_backdrop(scene, &band);
	drmModeDirtyFB(scene->card, scene->screen.framebuffer, &band, 1);
}

static void draw_frame(struct scene *scene)
{
	struct timespec now;
	double seconds;

	clock_gettime(CLOCK_MONOTONIC, &now);
	seconds = now.tv_sec + now.tv_nsec / 1e9;
	if (read_typed_line(&scene->typed))
		show_typed_line(scene);
	move_software_discs(scene, seconds);
	if (!move_hardware_discs(scene, seconds))
		usleep(SOFTWARE_FRAME_MICROSECONDS);
}

int main(void)
{
	struct scene scene = { .card = open_card() };
	int width, height, side;

	scene.output = find_output(scene.card, 0);
	width = scene.output.mode.hdisplay;
	height = scene.output.mode.vdisplay;
	side = (width < height ? width : height) / 3;
	scene.screen = create_buffer(scene.card, width, height, DRM_FORMAT_XRGB8888);
	assign_overlays(&scene);
	for (int i = 0; i < DISCS; i++) {
		struct disc *disc = &scene.discs[i];

		disc->image = create_buffer(scene.card, side, side, disc->plane ? DRM_FORMAT_ARGB8888 : 0);
		paint_disc(&disc->image, disc_colours[i]);
	}
	paint_backdrop(&scene);
	light_output(scene.card, &scene.output, &scene.screen);
	show_arrow(&scene);
	open_typed_line(&scene.typed);
	show_typed_line(&scene);

	draw_frame(&scene);
	/* scripts/demo takes its screenshot on this line. */
	puts("demo: on screen");
	fflush(stdout);
	for (;;)
		draw_frame(&scene);
}
