/*
 * Reads the keyboard as a busy desktop does: only now and then, and then all that is there.
 *
 *   slow-reader MILLISECONDS
 *
 * It prints "ready", then a dot for each key press, and "dropped" when Linux has discarded events.
 */
#include <err.h>
#include <fcntl.h>
#include <linux/input.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

static int open_keyboard(void)
{
	for (int index = 0; index < 32; index++) {
		char path[32], name[64] = "";
		int device;

		snprintf(path, sizeof(path), "/dev/input/event%d", index);
		device = open(path, O_RDONLY | O_NONBLOCK);
		if (device >= 0 && ioctl(device, EVIOCGNAME(sizeof(name) - 1), name) > 0 &&
		    !strcmp(name, "vhost-kms keyboard"))
			return device;
	}
	errx(1, "there is no keyboard");
}

int main(int argc, char **argv)
{
	int keyboard = open_keyboard();
	struct input_event event;

	if (argc != 2)
		return 2;
	/* The console would echo each key, which slows an emulated guest enough to hide a loss. */
	if (ioctl(keyboard, EVIOCGRAB, 1))
		err(1, "grab");
	puts("ready");
	for (;;) {
		fflush(stdout);
		usleep(atoi(argv[1]) * 1000);
		while (read(keyboard, &event, sizeof(event)) == sizeof(event)) {
			if (event.type == EV_KEY && event.value == 1)
				putchar('.');
			else if (event.type == EV_SYN && event.code == SYN_DROPPED)
				puts("dropped");
		}
	}
}
