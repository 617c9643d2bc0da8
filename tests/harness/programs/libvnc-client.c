/*
 * A viewer on libvncclient that keeps its frame in a file.
 *
 *   libvnc-client PORT FILE BITS [ENCODINGS QUALITY]
 *
 * Without ENCODINGS the library's defaults stand. A QUALITY of -1 turns JPEG off. After each update
 * that holds pixels it prints "NANOSECONDS BYTES WIDTH HEIGHT": the monotonic clock, all bytes
 * received so far, and the frame's size. Its input takes the lines "clipboard BYTES" and
 * "size WIDTH HEIGHT".
 */
#include <err.h>
#include <fcntl.h>
#include <linux/tcp.h>
#include <poll.h>
#include <rfb/rfbclient.h>
#include <sys/mman.h>
#include <time.h>

static int frame_file, has_pixels;

static rfbBool map_frame(rfbClient *client)
{
	size_t size = (size_t)client->width * client->height * client->format.bitsPerPixel / 8;

	if (ftruncate(frame_file, size))
		return FALSE;
	client->frameBuffer = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, frame_file, 0);
	return client->frameBuffer != MAP_FAILED;
}

static void note_pixels(rfbClient *client, int x, int y, int width, int height)
{
	has_pixels = 1;
}

static void report(rfbClient *client)
{
	struct tcp_info tcp;
	socklen_t length = sizeof(tcp);
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	if (getsockopt(client->sock, IPPROTO_TCP, TCP_INFO, &tcp, &length))
		err(1, "TCP_INFO");
	if (has_pixels)
		printf("%lld %llu %d %d\n", now.tv_sec * 1000000000LL + now.tv_nsec,
		       tcp.tcpi_bytes_received, client->width, client->height);
	fflush(stdout);
	has_pixels = 0;
}

static rfbBool run_command(rfbClient *client)
{
	int bytes, width, height;
	char line[80], *text;
	rfbBool sent;

	if (!fgets(line, sizeof(line), stdin))
		return FALSE;
	if (sscanf(line, "size %d %d", &width, &height) == 2)
		return SendExtDesktopSize(client, width, height);
	if (sscanf(line, "clipboard %d", &bytes) != 1 || !(text = malloc(bytes)))
		errx(2, "cannot do: %s", line);
	sent = SendClientCutText(client, memset(text, 'x', bytes), bytes);
	free(text);
	return sent;
}

static rfbBool handle_next(rfbClient *client)
{
	struct pollfd sources[] = { { client->sock, POLLIN }, { STDIN_FILENO, POLLIN } };

	/* The library reads ahead, and poll cannot see what it has read. */
	if (!client->buffered && poll(sources, 2, -1) < 0)
		err(1, "poll");
	return sources[1].revents ? run_command(client) : HandleRFBServerMessage(client);
}

int main(int argc, char **argv)
{
	rfbClient *client;
	int bits;

	if (argc != 4 && argc != 6)
		errx(2, "usage: libvnc-client PORT FILE BITS [ENCODINGS QUALITY]");
	frame_file = open(argv[2], O_RDWR | O_CREAT, 0600);
	if (frame_file < 0)
		err(1, "%s", argv[2]);
	bits = atoi(argv[3]);
	client = rfbGetClient(bits == 32 ? 8 : bits == 16 ? 5 : 2, 3, bits / 8);
	client->serverHost = strdup("127.0.0.1");
	client->serverPort = atoi(argv[1]);
	client->canHandleNewFBSize = TRUE;
	client->MallocFrameBuffer = map_frame;
	client->GotFrameBufferUpdate = note_pixels;
	client->FinishedFrameBufferUpdate = report;
	if (argc == 6) {
		client->appData.encodingsString = argv[4];
		client->appData.qualityLevel = atoi(argv[5]);
		client->appData.enableJPEG = client->appData.qualityLevel >= 0;
	}
	if (!rfbInitClient(client, NULL, NULL))
		return 1;
	/* A buffer would hide a second line from poll. */
	setvbuf(stdin, NULL, _IONBF, 0);
	while (handle_next(client))
		;
	return 1;
}
