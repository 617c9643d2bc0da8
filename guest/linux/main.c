// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * virtio_kms drives a virtio-gpu that has the KMS extension. It holds no policy: the host
 * describes the objects, judges each atomic state, and reports vblanks and flips.
 *
 * This file is the life of the device: probe, removal, sleep.
 */

#include <linux/aperture.h>
#include <linux/module.h>
#include <linux/pci.h>
#include <linux/virtio_ids.h>

#include <drm/drm_file.h>
#include <drm/drm_gem.h>
#include <drm/drm_gem_shmem_helper.h>
#include <drm/drm_modeset_helper.h>

#include "device.h"

/* Shared by all devices, as its work may drop the last reference to one. */
struct workqueue_struct *vk_workqueue;

static const struct file_operations file_operations = {
	.owner = THIS_MODULE,
	.open = drm_open,
	.release = drm_release,
	.unlocked_ioctl = vk_ioctl,
#ifdef CONFIG_COMPAT
	.compat_ioctl = vk_compat_ioctl,
#endif
	.poll = drm_poll,
	.read = drm_read,
	.llseek = noop_llseek,
	.mmap = vk_map_buffer,
#ifdef FOP_UNSIGNED_OFFSET
	.fop_flags = FOP_UNSIGNED_OFFSET,
#endif
};

static const struct drm_driver drm_driver = {
	.driver_features = DRIVER_MODESET | DRIVER_ATOMIC | DRIVER_GEM | VK_DRIVER_CURSOR_HOTSPOT,
	.name = KBUILD_MODNAME,
	.desc = "virtio-gpu with the KMS extension",
	.major = 1,
	.fops = &file_operations,
	.open = vk_reveal_cursor_planes,
	.master_set = vk_clear_hotspots,
	.dumb_create = drm_gem_shmem_dumb_create,
	/* The host reads imported buffers in place, so they need their list of pages. */
	.gem_prime_import_sg_table = drm_gem_shmem_prime_import_sg_table,
#if !VK_SINCE(6, 6)
	.prime_handle_to_fd = drm_gem_prime_handle_to_fd,
	.prime_fd_to_handle = drm_gem_prime_fd_to_handle,
	.gem_prime_mmap = drm_gem_prime_mmap,
#endif
#if !VK_SINCE(6, 11)
	.date = "0",
#endif
	VK_FBDEV_OPS
};

static struct vk_device *device_of(struct virtio_device *vdev)
{
	return container_of(vdev->priv, struct vk_device, link);
}

/* A VGA-compatible device may still have the firmware's framebuffer driver on it. */
static int evict_firmware_console(struct virtio_device *vdev)
{
	struct device *parent = vdev->dev.parent;

	if (!dev_is_pci(parent) || to_pci_dev(parent)->class >> 8 != PCI_CLASS_DISPLAY_VGA)
		return 0;
	return aperture_remove_conflicting_pci_devices(to_pci_dev(parent), KBUILD_MODNAME);
}

static int bring_up(struct vk_device *vk)
{
	return vk_link_open(&vk->link) ?:
	       vk_find_extension(&vk->link) ?:
	       evict_firmware_console(vk->link.vdev) ?:
	       vk_start_extension(vk) ?:
	       vk_create_topology(vk) ?:
	       vk_listen_for_events(vk) ?:
	       drm_dev_register(&vk->drm, 0);
}

static int take_device(struct virtio_device *vdev)
{
	struct vk_device *vk;
	int ret;

	if (drm_firmware_drivers_only() || !vk_may_have_extension(vdev))
		return -ENODEV;

	/* The parent does the DMA, and is what user space knows a display device by. */
	vk = devm_drm_dev_alloc(vdev->dev.parent, &drm_driver, struct vk_device, drm);
	if (IS_ERR(vk))
		return PTR_ERR(vk);
	vk_link_init(&vk->link, vdev);
	vk_hotplug_init(vk);
	mutex_init(&vk->framebuffers_lock);
	INIT_LIST_HEAD(&vk->framebuffers);
	ida_init(&vk->framebuffer_ids);
	vk->bypasses_iommu = virtio_has_dma_quirk(vdev);
	INIT_LIST_HEAD(&vk->flips);

	ret = bring_up(vk);
	if (ret) {
		vk_link_close(&vk->link);
		return ret;
	}
	vk_start_console(&vk->drm);
	vk_start_hotplug(vk);
	return 0;
}

/*
 * The parent outlives this driver, so what we attach to it goes in a group that we release. The
 * group is named by the virtio device.
 */
static int probe(struct virtio_device *vdev)
{
	struct device *parent = vdev->dev.parent;
	int ret = -ENOMEM;

	if (devres_open_group(parent, vdev, GFP_KERNEL)) {
		ret = take_device(vdev);
		devres_close_group(parent, vdev);
		if (ret)
			devres_release_group(parent, vdev);
	}
	if (ret)
		vk_step_aside(vdev);
	return ret;
}

static void remove(struct virtio_device *vdev)
{
	struct vk_device *vk = device_of(vdev);

	vk_stop_hotplug(vk);
	drm_dev_unplug(&vk->drm);
	drm_atomic_helper_shutdown(&vk->drm);
	vk_link_close(&vk->link);
	flush_workqueue(vk_workqueue);
	devres_release_group(vdev->dev.parent, vdev);
}

#ifdef CONFIG_PM_SLEEP
static int freeze(struct virtio_device *vdev)
{
	struct vk_device *vk = device_of(vdev);
	int ret;

	vk_stop_hotplug(vk);
	ret = drm_mode_config_helper_suspend(&vk->drm);
	if (ret)
		vk_start_hotplug(vk);
	else
		vk_link_close(&vk->link);
	return ret;
}

static int restore(struct virtio_device *vdev)
{
	struct vk_device *vk = device_of(vdev);
	int ret = vk_link_open(&vk->link) ?:
		  vk_start_extension(vk) ?:
		  vk_restore_framebuffers(vk) ?:
		  vk_listen_for_events(vk);

	if (ret)
		drm_warn(&vk->drm, "the host did not come back from sleep: %d\n", ret);
	/* Even then: this also frees the saved state and wakes the console. */
	drm_mode_config_helper_resume(&vk->drm);
	vk_start_hotplug(vk);
	return ret;
}
#endif

static const struct virtio_device_id id_table[] = { { VIRTIO_ID_GPU, VIRTIO_DEV_ANY_ID }, {} };
MODULE_DEVICE_TABLE(virtio, id_table);

static struct virtio_driver virtio_driver = {
	.driver.name = KBUILD_MODNAME,
#if !VK_SINCE(6, 10)
	.driver.owner = THIS_MODULE,
#endif
	.id_table = id_table,
	.probe = probe,
	.remove = remove,
#ifdef CONFIG_PM_SLEEP
	.freeze = freeze,
	.restore = restore,
#endif
};

static int __init virtio_kms_init(void)
{
	int ret;

	vk_workqueue = alloc_workqueue(KBUILD_MODNAME, WQ_UNBOUND | WQ_HIGHPRI, 0);
	if (!vk_workqueue)
		return -ENOMEM;
	ret = register_virtio_driver(&virtio_driver);
	if (ret)
		destroy_workqueue(vk_workqueue);
	return ret;
}
module_init(virtio_kms_init);

static void __exit virtio_kms_exit(void)
{
	unregister_virtio_driver(&virtio_driver);
	vk_stop_stepping_aside();
	destroy_workqueue(vk_workqueue);
}
module_exit(virtio_kms_exit);

MODULE_DESCRIPTION("Atomic KMS driver for virtio-gpu devices with the KMS extension");
MODULE_LICENSE("Dual MIT/GPL");
