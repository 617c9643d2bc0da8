// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Telling our device from a plain virtio-gpu, and starting the one or giving back the other. */

#include "device.h"

#define MAX_CAPSETS 64

bool vk_may_have_extension(struct virtio_device *vdev)
{
	u32 num_capsets;

	if (!virtio_has_feature(vdev, VIRTIO_F_VERSION_1))
		return false;
	virtio_cread_le(vdev, struct virtio_gpu_config, num_capsets, &num_capsets);
	return num_capsets;
}

/* Runs a standard command, whose request and response both start with the standard header. */
static int standard_call(struct vk_link *link, const void *request, size_t request_size,
			 void *response, size_t response_size)
{
	struct vk_message *message =
		vk_message_alloc(0, request_size - sizeof(struct virtio_gpu_ctrl_hdr), response_size);
	int ret;

	if (IS_ERR(message))
		return PTR_ERR(message);
	memcpy((void *)message->request, request, request_size);
	ret = vk_exchange(link, message);
	if (!ret)
		memcpy(response, (void *)message->response, response_size);
	vk_message_put(message);
	return ret;
}

static int find_capset(struct vk_link *link)
{
	struct virtio_gpu_get_capset_info request = {
		.hdr.type = cpu_to_le32(VIRTIO_GPU_CMD_GET_CAPSET_INFO),
	};
	struct virtio_gpu_resp_capset_info info;
	u32 num_capsets, index;
	int ret;

	virtio_cread_le(link->vdev, struct virtio_gpu_config, num_capsets, &num_capsets);
	for (index = 0; index < min_t(u32, num_capsets, MAX_CAPSETS); index++) {
		request.capset_index = cpu_to_le32(index);
		ret = standard_call(link, &request, sizeof(request), &info, sizeof(info));
		if (ret)
			return ret;
		if (le32_to_cpu(info.hdr.type) == VIRTIO_GPU_RESP_OK_CAPSET_INFO &&
		    le32_to_cpu(info.capset_id) == VIRTIO_KMS_CAPSET_ID)
			return 0;
	}
	return -ENODEV;
}

/* Succeeds if the device has the extension, in the version that we speak. */
int vk_find_extension(struct vk_link *link)
{
	struct virtio_gpu_get_capset request = {
		.hdr.type = cpu_to_le32(VIRTIO_GPU_CMD_GET_CAPSET),
		.capset_id = cpu_to_le32(VIRTIO_KMS_CAPSET_ID),
		.capset_version = cpu_to_le32(1),
	};
	struct {
		struct virtio_gpu_ctrl_hdr hdr;
		struct virtio_kms_capset capset;
	} response;
	u32 oldest, newest;
	int ret;

	ret = find_capset(link) ?:
	      standard_call(link, &request, sizeof(request), &response, sizeof(response));
	if (ret)
		return ret;
	if (le32_to_cpu(response.hdr.type) != VIRTIO_GPU_RESP_OK_CAPSET ||
	    le32_to_cpu(response.capset.magic) != VIRTIO_KMS_MAGIC)
		return -ENODEV;

	oldest = le32_to_cpu(response.capset.min_version);
	newest = le32_to_cpu(response.capset.max_version);
	if (oldest <= VIRTIO_KMS_VERSION && VIRTIO_KMS_VERSION <= newest)
		return 0;
	dev_notice(&link->vdev->dev, "the host speaks versions %u to %u, not %u: update this driver\n",
		   oldest, newest, VIRTIO_KMS_VERSION);
	return -ENODEV;
}

int vk_start_extension(struct vk_device *vk)
{
	struct virtio_kms_start *start;
	struct vk_message *message =
		vk_message_alloc(VIRTIO_KMS_CMD_START, sizeof(*start), sizeof(vk->adapter));
	int ret;

	if (IS_ERR(message))
		return PTR_ERR(message);
	start = vk_body(message);
	start->version = cpu_to_le32(VIRTIO_KMS_VERSION);
	ret = vk_call(&vk->link, message);
	if (!ret && vk_payload_size(message) != sizeof(vk->adapter))
		ret = -EIO;
	if (!ret)
		memcpy(&vk->adapter, vk_payload(message), sizeof(vk->adapter));
	vk_message_put(message);
	return ret;
}

/*
 * When a probe fails, the virtio core marks the device FAILED and offers it to the next driver as
 * it is. A VMM may then refuse to start it. So, once the core is finished with our probe, we put
 * the device back as we found it. The mark of a declined device is this notifier in its `priv`.
 */
static int restore_declined(struct notifier_block *notifier, unsigned long action, void *device)
{
	struct virtio_device *vdev = dev_to_virtio(device);

	if (action != BUS_NOTIFY_DRIVER_NOT_BOUND || vdev->priv != notifier)
		return NOTIFY_DONE;
	vdev->priv = NULL;
	virtio_reset_device(vdev);
	virtio_add_status(vdev, VIRTIO_CONFIG_S_ACKNOWLEDGE);
	return NOTIFY_OK;
}

static struct notifier_block notifier = { .notifier_call = restore_declined };
/* The bus is not exported, so it is known only from a device. */
static typeof_member(struct device, bus) watched_bus;

/* Call this before failing a probe. */
void vk_step_aside(struct virtio_device *vdev)
{
	vdev->priv = &notifier;
	if (!cmpxchg(&watched_bus, NULL, vdev->dev.bus))
		bus_register_notifier(vdev->dev.bus, &notifier);
}

void vk_stop_stepping_aside(void)
{
	if (watched_bus)
		bus_unregister_notifier(watched_bus, &notifier);
}
