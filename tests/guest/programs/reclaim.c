/* Paints a buffer that nothing else holds, and checks it after the kernel has dropped clean pages. */
#include <unistd.h>

#include "card.h"

int main(void)
{
	int card = open_card(), drop = open("/proc/sys/vm/drop_caches", O_WRONLY);
	struct buffer buffer = create_buffer(card, 512, 512, 0);
	struct drm_mode_map_dumb map = { .handle = buffer.handle };
	size_t size = (size_t)buffer.stride * buffer.height * 4;

	paint(&buffer, card_pixel);
	MUST(munmap(buffer.pixels, size));
	MUST(write(drop, "1", 1) != 1);

	MUST(drmIoctl(card, DRM_IOCTL_MODE_MAP_DUMB, &map));
	buffer.pixels = mmap(NULL, size, PROT_READ, MAP_SHARED, card, map.offset);
	MUST(buffer.pixels == MAP_FAILED);
	for (int y = 0; y < buffer.height; y++)
		for (int x = 0; x < buffer.width; x++)
			if (buffer.pixels[y * buffer.stride + x] != card_pixel(x, y))
				errx(1, "the pixel at %d,%d was lost", x, y);
	return 0;
}
