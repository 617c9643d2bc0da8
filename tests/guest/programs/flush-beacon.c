/*
 * Changes a 64x64 square five times a second, and writes a byte to QEMU's debug console just before
 * each flush, so that the host knows on its own clock when the flush began.
 *
 *   flush-beacon COUNT
 */
#include <stdlib.h>
#include <sys/io.h>
#include <unistd.h>

#include "kms.h"

#define DEBUG_CONSOLE_PORT 0xe9
#define SIDE 64

int main(int argc, char **argv)
{
	int card = open_card(), count = argc == 2 ? atoi(argv[1]) : 0;
	struct output output = find_output(card, 0);
	struct buffer buffer =
		create_buffer(card, output.mode.hdisplay, output.mode.vdisplay, DRM_FORMAT_XRGB8888);
	drmModeClip square = { 0, 0, SIDE, SIDE };

	MUST(ioperm(DEBUG_CONSOLE_PORT, 1, 1));
	light_output(card, &output, &buffer);
	sleep(2);
	for (int flush = 1; flush <= count; flush++) {
		for (int y = 0; y < SIDE; y++)
			for (int x = 0; x < SIDE; x++)
				buffer.pixels[y * buffer.stride + x] = flush;
		outb(flush, DEBUG_CONSOLE_PORT);
		MUST(drmModeDirtyFB(card, buffer.framebuffer, &square, 1));
		/* Uneven, so that the flushes do not fall in step with a server's timer. */
		usleep(170000 + rand() % 60000);
	}
	return 0;
}
