/* The line that is being typed on the first virtual console, drawn in that console's font. */
#ifndef GUEST_TYPED_LINE_H
#define GUEST_TYPED_LINE_H

#include <fcntl.h>
#include <linux/kd.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

#include "kms.h"

#define TYPED_LINE_LENGTH 255
/* The layout of the font that KD_FONT_OP_GET returns. */
#define CONSOLE_GLYPHS 512
#define CONSOLE_GLYPH_SIDE 32

struct typed_line {
	int tty;
	char text[TYPED_LINE_LENGTH + 1];
	struct console_font_op font;
	uint8_t glyphs[CONSOLE_GLYPHS * CONSOLE_GLYPH_SIDE * CONSOLE_GLYPH_SIDE / 8];
};

static inline void open_typed_line(struct typed_line *line)
{
	struct termios mode;

	line->tty = open("/dev/tty1", O_RDONLY | O_NONBLOCK | O_NOCTTY);
	line->font = (struct console_font_op){
		.op = KD_FONT_OP_GET,
		.width = CONSOLE_GLYPH_SIDE,
		.height = CONSOLE_GLYPH_SIDE,
		.charcount = CONSOLE_GLYPHS,
		.data = line->glyphs,
	};
	MUST(ioctl(line->tty, KDFONTOP, &line->font));
	MUST(tcgetattr(line->tty, &mode));
	cfmakeraw(&mode);
	MUST(tcsetattr(line->tty, TCSANOW, &mode));
}

/* Takes the keys that wait, and tells whether there were any. Enter prints the line and clears it. */
static inline bool read_typed_line(struct typed_line *line)
{
	char keys[256];
	ssize_t count = read(line->tty, keys, sizeof(keys));

	for (ssize_t i = 0; i < count; i++) {
		size_t length = strlen(line->text);

		if (keys[i] == '\r') {
			puts(line->text);
			fflush(stdout);
			memset(line->text, 0, sizeof(line->text));
		} else if (keys[i] == 0x7f && length) {
			line->text[length - 1] = 0;
		} else if (keys[i] >= ' ' && keys[i] < 0x7f && length < TYPED_LINE_LENGTH) {
			line->text[length] = keys[i];
		}
	}
	return count > 0;
}

/* Draws the line, or a prompt, on a dark band across the bottom of `pixels`. Returns that band. */
static inline drmModeClip draw_typed_line(const struct typed_line *line, uint32_t *pixels,
					  const struct buffer *shape)
{
	const char *text = *line->text ? line->text : "Type here";
	int dot = shape->height / 540 + 1, row_bytes = (line->font.width + 7) / 8;
	int advance = line->font.width * dot, height = line->font.height * dot;
	int top = shape->height > height ? shape->height - height : 0;
	/* The end of a long line stays in view. */
	int length = strlen(text), hidden = length + 2 - shape->width / advance;
	int first = hidden > 0 ? hidden : 0;

	for (int y = top; y < shape->height; y++)
		for (int x = 0; x < shape->width; x++) {
			int at = first + x / advance - 1, column = x % advance / dot;
			uint8_t glyph = x >= advance && at < length ? text[at] : ' ';
			int row = (glyph * CONSOLE_GLYPH_SIDE + (y - top) / dot) * row_bytes;
			bool is_ink = line->glyphs[row + column / 8] << column % 8 & 0x80;

			pixels[y * shape->stride + x] = !is_ink ? 0x060a14 : *line->text ? 0xe0e8f8 : 0x506080;
		}
	return (drmModeClip){ 0, top, shape->width, shape->height };
}

#endif
