// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Framebuffers, whose pages the host reads in place. */

#include <drm/drm_fourcc.h>
#include <drm/drm_gem_framebuffer_helper.h>
#include <drm/drm_gem_shmem_helper.h>

#include "device.h"

struct vk_framebuffer {
	struct drm_framebuffer base;
	struct vk_device *vk;
	int host_id;
	struct list_head link;
	/* Made in advance, since destruction cannot fail. */
	struct vk_message *farewell;
	/* The host may have been told of the pages. */
	bool announced;
	struct work_struct release;
};

#define to_vk_framebuffer(fb) container_of(fb, struct vk_framebuffer, base)

u32 vk_framebuffer_id(const struct drm_framebuffer *fb)
{
	return fb ? to_vk_framebuffer(fb)->host_id : 0;
}

/* The first colour plane that lies in the same buffer as `plane`. */
static int first_user(const struct drm_framebuffer *fb, int plane)
{
	int first = 0;

	while (fb->obj[first] != fb->obj[plane])
		first++;
	return first;
}

/* Lists a buffer's memory at `entries`, unless that is NULL, and returns how many it takes. */
static int list_memory(struct vk_device *vk, struct drm_gem_object *buffer,
		       struct virtio_gpu_mem_entry *entries)
{
	struct sg_table *table = drm_gem_shmem_get_pages_sgt(to_drm_gem_shmem_obj(buffer));
	struct scatterlist *sg;
	bool physical;
	int count, i;

	if (IS_ERR(table))
		return PTR_ERR(table);
	/* Without VIRTIO_F_ACCESS_PLATFORM, the device bypasses any IOMMU. */
	physical = vk->bypasses_iommu && sg_page(table->sgl);
	count = physical ? table->orig_nents : table->nents;
	if (!entries)
		return count;
	for_each_sg(table->sgl, sg, count, i) {
		entries[i].addr = cpu_to_le64(physical ? sg_phys(sg) : sg_dma_address(sg));
		entries[i].length = cpu_to_le32(physical ? sg->length : sg_dma_len(sg));
	}
	return count;
}

/* Lays the distinct buffers end to end. With no `create`, only counts the entries. */
static int lay_out(struct vk_framebuffer *fb, struct virtio_kms_create_fb *create)
{
	struct virtio_gpu_mem_entry *entries = create ? (void *)(create + 1) : NULL;
	const struct drm_framebuffer *base = &fb->base;
	u64 starts[DRM_FORMAT_MAX_PLANES], end = 0;
	int plane, total = 0;

	for (plane = 0; plane < base->format->num_planes; plane++) {
		int first = first_user(base, plane);

		if (first == plane) {
			int count = list_memory(fb->vk, base->obj[plane], create ? entries + total : NULL);

			if (count < 0)
				return count;
			total += count;
			starts[plane] = end;
			end += base->obj[plane]->size;
		}
		if (create) {
			create->offsets[plane] = cpu_to_le64(starts[first] + base->offsets[plane]);
			create->pitches[plane] = cpu_to_le32(base->pitches[plane]);
		}
	}
	return total;
}

static int announce(struct vk_framebuffer *fb)
{
	int num_entries = lay_out(fb, NULL);
	struct virtio_kms_create_fb *create;
	struct vk_message *message;
	int ret;

	if (num_entries < 0)
		return num_entries;
	message = vk_message_alloc(VIRTIO_KMS_CMD_CREATE_FB,
				   sizeof(*create) + num_entries * sizeof(struct virtio_gpu_mem_entry),
				   VK_REASON_ROOM);
	if (IS_ERR(message))
		return PTR_ERR(message);

	create = vk_body(message);
	create->id = cpu_to_le32(fb->host_id);
	create->format = cpu_to_le32(fb->base.format->format);
	create->width = cpu_to_le32(fb->base.width);
	create->height = cpu_to_le32(fb->base.height);
	create->modifier = cpu_to_le64(fb->base.modifier);
	create->num_entries = cpu_to_le32(num_entries);
	lay_out(fb, create);
	ret = vk_call(&fb->vk->link, message);
	fb->announced |= !ret || (ret == -ETIMEDOUT && message->sent);
	vk_message_put(message);
	return ret;
}

static void free_framebuffer(struct vk_framebuffer *fb)
{
	int plane;

	for (plane = 0; plane < DRM_FORMAT_MAX_PLANES; plane++)
		drm_gem_object_put(fb->base.obj[plane]);
	if (fb->host_id > 0)
		ida_free(&fb->vk->framebuffer_ids, fb->host_id);
	vk_message_put(fb->farewell);
	kfree(fb);
}

static void release_work(struct work_struct *work)
{
	free_framebuffer(container_of(work, struct vk_framebuffer, release));
}

static void farewell_done(struct vk_message *message)
{
	struct vk_framebuffer *fb = message->owner;

	queue_work(vk_workqueue, &fb->release);
}

/* Writeback could corrupt freed pages, so they stay until the host answers or is reset. */
static void destroy(struct drm_framebuffer *base)
{
	struct vk_framebuffer *fb = to_vk_framebuffer(base);
	struct virtio_kms_target *target = vk_body(fb->farewell);
	struct vk_device *vk = fb->vk;

	mutex_lock(&vk->framebuffers_lock);
	list_del(&fb->link);
	mutex_unlock(&vk->framebuffers_lock);
	drm_framebuffer_cleanup(base);

	target->id = cpu_to_le32(fb->host_id);
	fb->farewell->done = farewell_done;
	fb->farewell->owner = fb;
	if (!fb->announced || vk_send(&vk->link.control, fb->farewell))
		free_framebuffer(fb);
}

static const struct drm_framebuffer_funcs framebuffer_funcs = {
	.destroy = destroy,
	.create_handle = drm_gem_fb_create_handle,
	.dirty = vk_dirty_framebuffer,
};

static struct vk_framebuffer *allocate(struct vk_device *vk)
{
	struct vk_framebuffer *fb = kzalloc(sizeof(*fb), GFP_KERNEL);

	if (!fb)
		return NULL;
	fb->vk = vk;
	INIT_LIST_HEAD(&fb->link);
	INIT_WORK(&fb->release, release_work);
	fb->host_id = ida_alloc_min(&vk->framebuffer_ids, 1, GFP_KERNEL);
	fb->farewell = vk_message_alloc(VIRTIO_KMS_CMD_DESTROY_FB, sizeof(struct virtio_kms_target), 0);
	if (fb->host_id < 0 || IS_ERR(fb->farewell)) {
		free_framebuffer(fb);
		return NULL;
	}
	return fb;
}

struct drm_framebuffer *vk_create_framebuffer(struct drm_device *drm, struct drm_file *file,
					      VK_FORMAT_PARAMETER
					      const struct drm_mode_fb_cmd2 *command)
{
	struct vk_device *vk = to_vk(drm);
	struct vk_framebuffer *fb = allocate(vk);
	int ret;

	if (!fb)
		return ERR_PTR(-ENOMEM);
	ret = drm_gem_fb_init_with_funcs(drm, &fb->base, file, VK_FORMAT_ARGUMENT command,
					 &framebuffer_funcs);
	if (ret) {
		/* The helper has dropped its references, but may have left the pointers. */
		memset(fb->base.obj, 0, sizeof(fb->base.obj));
		free_framebuffer(fb);
		return ERR_PTR(ret);
	}

	ret = announce(fb);
	if (ret) {
		drm_framebuffer_put(&fb->base);
		return ERR_PTR(ret);
	}
	mutex_lock(&vk->framebuffers_lock);
	list_add_tail(&fb->link, &vk->framebuffers);
	mutex_unlock(&vk->framebuffers_lock);
	return &fb->base;
}

/* Tells the host of every framebuffer again, after a reset. */
int vk_restore_framebuffers(struct vk_device *vk)
{
	struct vk_framebuffer *fb;
	int ret = 0;

	mutex_lock(&vk->framebuffers_lock);
	list_for_each_entry(fb, &vk->framebuffers, link)
		ret = ret ?: announce(fb);
	mutex_unlock(&vk->framebuffers_lock);
	return ret;
}
