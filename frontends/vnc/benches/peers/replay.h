/*
 * What the peers' servers share with ours. Each is started as "SERVER PORT FILE", serves the
 * XRGB8888 frame in FILE, and takes one flush from each line "X Y WIDTH HEIGHT" of its input.
 */
#ifndef REPLAY_H
#define REPLAY_H

#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

#define WIDTH 1920
#define HEIGHT 1080

struct flush {
	int x, y, width, height;
};

static inline void *map_frame(const char *path)
{
	void *frame = mmap(NULL, WIDTH * HEIGHT * 4, PROT_READ | PROT_WRITE, MAP_SHARED,
			   open(path, O_RDWR), 0);

	if (frame == MAP_FAILED)
		err(1, "%s", path);
	return frame;
}

static inline void announce(void)
{
	puts("listening");
	fflush(stdout);
}

/* Ends the program with its input. */
static inline struct flush read_flush(void)
{
	struct flush flush;

	if (scanf("%d %d %d %d", &flush.x, &flush.y, &flush.width, &flush.height) != 4)
		exit(0);
	return flush;
}

#endif
