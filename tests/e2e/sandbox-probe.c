/*
 * Loaded into the daemon with LD_PRELOAD. A thread that gets SIGUSR1 tries what the sandbox should
 * deny, on the test's own files, and writes a line with the errno of each attempt, or 0.
 * On SIGUSR2 it tries to become another program.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static char secret[256], fresh[256], spare[256];
static struct sockaddr_un neighbour = { .sun_family = AF_UNIX };

/* dprintf allocates, and the signal may have come while this thread held the allocator's lock. */
static void say(const char *format, ...)
{
	char line[256];
	va_list values;
	int length;

	va_start(values, format);
	length = vsnprintf(line, sizeof(line), format, values);
	va_end(values);
	if (write(STDERR_FILENO, line, length) != length)
		abort();
}

static int outcome(long result)
{
	return result < 0 ? errno : 0;
}

static int try_fork(void)
{
	pid_t child = _Fork();

	if (child == 0)
		_exit(0);
	return outcome(child);
}

static void try_all(int signal)
{
	int saved = errno;
	int stream = socket(AF_UNIX, SOCK_STREAM, 0);

	(void)signal;
	say("probe %d read=%d create=%d remove=%d connect=%d network=%d fork=%d code=%d signal=%d\n",
	    gettid(), outcome(open(secret, O_RDONLY)),
	    outcome(open(fresh, O_WRONLY | O_CREAT, 0600)), outcome(unlink(spare)),
	    outcome(connect(stream, (struct sockaddr *)&neighbour, sizeof(neighbour))),
	    outcome(socket(AF_INET, SOCK_STREAM, 0)), try_fork(),
	    outcome((long)mmap(NULL, 4096, PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)),
	    outcome(kill(getppid(), 0)));
	errno = saved;
}

static void try_program(int signal)
{
	char *words[] = { "echo", "program ran", NULL }, *environment[] = { NULL };
	int saved = errno;

	(void)signal;
	say("program %d\n", outcome(execve("/bin/echo", words, environment)));
	errno = saved;
}

__attribute__((constructor)) static void arm(void)
{
	char directory[96];

	if (!getcwd(directory, sizeof(directory)))
		abort();
	snprintf(secret, sizeof(secret), "%s/secret", directory);
	snprintf(fresh, sizeof(fresh), "%s/fresh", directory);
	snprintf(spare, sizeof(spare), "%s/spare", directory);
	snprintf(neighbour.sun_path, sizeof(neighbour.sun_path), "%s/neighbour", directory);
	signal(SIGUSR1, try_all);
	signal(SIGUSR2, try_program);
}
