// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Maps a buffer into a process at once: whoever maps a picture draws all over it. */

#include <linux/dma-resv.h>
#include <linux/mm.h>

#include <drm/drm_gem.h>
#include <drm/drm_gem_shmem_helper.h>

#include "device.h"

/* vmf_insert_pfn() would look up the memory type of each page, which costs many times as much. */
static int map_page(pte_t *entry, unsigned long address, void *data)
{
	struct vm_area_struct *vma = data;
	struct drm_gem_shmem_object *buffer = to_drm_gem_shmem_obj(vma->vm_private_data);
	struct page *page = buffer->pages[(address - vma->vm_start) >> PAGE_SHIFT];

	set_pte_at(vma->vm_mm, address, entry,
		   pte_mkspecial(pfn_pte(page_to_pfn(page), vma->vm_page_prot)));
	return 0;
}

/* Unmapping does not tell the kernel which pages were written, and it drops those it thinks clean. */
static void assume_written(struct drm_gem_object *object)
{
	dma_resv_lock(object->resv, NULL);
	to_drm_gem_shmem_obj(object)->pages_mark_dirty_on_put = true;
	dma_resv_unlock(object->resv);
}

int vk_map_buffer(struct file *file, struct vm_area_struct *vma)
{
	int ret = drm_gem_mmap(file, vma);

	if (ret || vma->vm_ops != &drm_gem_shmem_vm_ops || !(vma->vm_flags & VM_PFNMAP))
		return ret;
	assume_written(vma->vm_private_data);
	/* Not every architecture lets a module set an entry. What is left out is mapped by its fault. */
	if (IS_ENABLED(CONFIG_X86))
		apply_to_page_range(vma->vm_mm, vma->vm_start, vma->vm_end - vma->vm_start, map_page,
				    vma);
	return 0;
}
