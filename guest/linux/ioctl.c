// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Two calls that the DRM core answers without asking the driver, in a way that slows Xorg. */

#include <linux/uaccess.h>

#include <drm/drm_file.h>
#include <drm/drm_ioctl.h>

#include "device.h"

#define MAX_LEGACY_CURSOR_SIDE 128

typedef long ioctl_handler(struct file *file, unsigned int command, unsigned long argument);

static int dirty_whole_framebuffer(struct drm_device *drm, void *data, struct drm_file *file)
{
	const struct drm_mode_fb_dirty_cmd *request = data;
	struct drm_framebuffer *fb = drm_framebuffer_lookup(drm, file, request->fb_id);
	int ret;

	if (!fb)
		return -ENOENT;
	ret = vk_dirty_framebuffer(fb, file, 0, 0, NULL, 0);
	drm_framebuffer_put(fb);
	return ret;
}

/* The core refuses more than 256 clips, and Xorg then makes a call for each one. */
static long accept_many_clips(struct file *file, const void __user *argument)
{
	struct drm_mode_fb_dirty_cmd request;

	if (copy_from_user(&request, argument, sizeof(request)))
		return -EFAULT;
	if (request.num_clips <= DRM_MODE_FB_DIRTY_MAX_CLIPS || !request.clips_ptr)
		return -EINVAL;
	return drm_ioctl_kernel(file, dirty_whole_framebuffer, &request, DRM_MASTER);
}

/* A legacy client reads no SIZE_HINTS, and fills a buffer of the stated size for each image. */
static long limit_cursor_size(struct drm_get_cap __user *argument)
{
	struct drm_get_cap cap;

	if (copy_from_user(&cap, argument, sizeof(cap)))
		return -EFAULT;
	if (cap.capability != DRM_CAP_CURSOR_WIDTH && cap.capability != DRM_CAP_CURSOR_HEIGHT)
		return 0;
	cap.value = min_t(u64, cap.value, MAX_LEGACY_CURSOR_SIDE);
	return copy_to_user(argument, &cap, sizeof(cap)) ? -EFAULT : 0;
}

/* Both structures are laid out alike for 32-bit and 64-bit processes. */
static long amend(ioctl_handler *core, struct file *file, unsigned int command,
		  unsigned long argument)
{
	const struct drm_file *client = file->private_data;
	long ret = core(file, command, argument);

	if (command == DRM_IOCTL_MODE_DIRTYFB && ret == -EINVAL)
		return accept_many_clips(file, (const void __user *)argument);
	if (command == DRM_IOCTL_GET_CAP && !ret && !client->atomic)
		return limit_cursor_size((struct drm_get_cap __user *)argument);
	return ret;
}

long vk_ioctl(struct file *file, unsigned int command, unsigned long argument)
{
	return amend(drm_ioctl, file, command, argument);
}

#ifdef CONFIG_COMPAT
long vk_compat_ioctl(struct file *file, unsigned int command, unsigned long argument)
{
	return amend(drm_compat_ioctl, file, command, argument);
}
#endif
