/*
 * Starts another kernel at once, without the firmware and without a reset.
 *
 *   kexec-into KERNEL INITRAMFS COMMAND_LINE
 */
#include <err.h>
#include <fcntl.h>
#include <string.h>
#include <sys/reboot.h>
#include <sys/syscall.h>
#include <unistd.h>

int main(int argc, char **argv)
{
	if (argc != 4)
		errx(2, "usage: kexec-into KERNEL INITRAMFS COMMAND_LINE");
	if (syscall(SYS_kexec_file_load, open(argv[1], O_RDONLY), open(argv[2], O_RDONLY),
		    strlen(argv[3]) + 1, argv[3], 0))
		err(1, "cannot load %s", argv[1]);
	reboot(RB_KEXEC);
	err(1, "cannot start %s", argv[1]);
}
