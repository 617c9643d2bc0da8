/* neatvnc, fed as wayvnc feeds it. */
#include <aml.h>
#include <drm_fourcc.h>
#include <neatvnc.h>
#include <pixman.h>
#include <unistd.h>

#include "replay.h"

static struct nvnc_display *display;
static void *frame;

static void feed(struct flush flush)
{
	struct nvnc_fb *buffer = nvnc_fb_from_buffer(frame, WIDTH, HEIGHT, DRM_FORMAT_XRGB8888, WIDTH);
	struct pixman_region16 damage;

	pixman_region_init_rect(&damage, flush.x, flush.y, flush.width, flush.height);
	nvnc_display_feed_buffer(display, buffer, &damage);
	pixman_region_fini(&damage);
	nvnc_fb_unref(buffer);
}

static void on_input(void *handler)
{
	feed(read_flush());
}

int main(int argc, char **argv)
{
	struct aml *loop = aml_new();
	struct nvnc *server;

	aml_set_default(loop);
	server = nvnc_open("127.0.0.1", atoi(argv[1]));
	if (!server)
		errx(1, "cannot listen");
	frame = map_frame(argv[2]);
	display = nvnc_display_new(0, 0);
	nvnc_add_display(server, display);
	feed((struct flush){ 0, 0, WIDTH, HEIGHT });
	aml_start(loop, aml_handler_new(STDIN_FILENO, on_input, NULL, NULL));
	announce();
	return aml_run(loop);
}
