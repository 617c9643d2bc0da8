/* The picture that the harness knows as Picture::test_card. */
#ifndef GUEST_CARD_H
#define GUEST_CARD_H

#include "kms.h"

/* No two rows or columns are alike, so a shift, a shear or swapped channels all show. */
static inline uint32_t card_pixel(uint32_t x, uint32_t y)
{
	return (x & 255) << 16 | (y & 255) << 8 | (((x >> 8) * 32 + (y >> 8) * 5 + (x ^ y) % 7) & 255);
}

static inline void paint(struct buffer *buffer, uint32_t (*pixel)(uint32_t, uint32_t))
{
	for (int y = 0; y < buffer->height; y++)
		for (int x = 0; x < buffer->width; x++)
			buffer->pixels[y * buffer->stride + x] = pixel(x, y);
}

#endif
