/* libvncserver on one thread, with no deferral of updates and no polling: its cheapest way. */
#include <rfb/rfb.h>

#include "replay.h"

int main(int argc, char **argv)
{
	rfbScreenInfoPtr screen = rfbGetScreen(NULL, NULL, WIDTH, HEIGHT, 8, 3, 4);

	rfbLogEnable(0);
	screen->frameBuffer = map_frame(argv[2]);
	screen->serverFormat.depth = screen->depth = 24;
	screen->serverFormat.redShift = 16;
	screen->serverFormat.blueShift = 0;
	screen->listenInterface = htonl(INADDR_LOOPBACK);
	screen->port = atoi(argv[1]);
	screen->ipv6port = 0;
	screen->cursor = NULL;
	screen->deferUpdateTime = 0;
	rfbInitServer(screen);
	announce();
	for (;;) {
		fd_set ready = screen->allFds;

		FD_SET(STDIN_FILENO, &ready);
		select(screen->maxFd + 1, &ready, NULL, NULL, NULL);
		if (FD_ISSET(STDIN_FILENO, &ready)) {
			struct flush flush = read_flush();

			rfbMarkRectAsModified(screen, flush.x, flush.y, flush.x + flush.width,
					      flush.y + flush.height);
		}
		rfbProcessEvents(screen, 0);
	}
}
