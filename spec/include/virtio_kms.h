/* SPDX-License-Identifier: Apache-2.0 OR MIT */
/*
 * Wire format of the KMS extension to virtio-gpu. spec/README.md gives the
 * meaning of every field.
 */
#ifndef VIRTIO_KMS_H
#define VIRTIO_KMS_H

#include <linux/types.h>
#include <linux/virtio_gpu.h>

#define VIRTIO_KMS_CAPSET_ID			59
#define VIRTIO_KMS_MAGIC			0x534d4b76
#define VIRTIO_KMS_VERSION			1

#define VIRTIO_KMS_MAX_REQUEST_SIZE		4194304
#define VIRTIO_KMS_MAX_RESPONSE_SIZE		262144
#define VIRTIO_KMS_MAX_VALUES			16384
#define VIRTIO_KMS_MAX_PENDING_COMMITS		256
#define VIRTIO_KMS_MAX_FB_PLANES		4
#define VIRTIO_KMS_NAME_SIZE			32

#define VIRTIO_KMS_CMD_START			0x4b00
#define VIRTIO_KMS_CMD_LIST_OBJECTS		0x4b01
#define VIRTIO_KMS_CMD_GET_OBJECT		0x4b02
#define VIRTIO_KMS_CMD_CREATE_FB		0x4b03
#define VIRTIO_KMS_CMD_DESTROY_FB		0x4b04
#define VIRTIO_KMS_CMD_CHECK			0x4b05
#define VIRTIO_KMS_CMD_COMMIT			0x4b06
#define VIRTIO_KMS_CMD_SIGNAL			0x4b07
#define VIRTIO_KMS_CMD_SUBSCRIBE		0x4b08
#define VIRTIO_KMS_CMD_GET_EVENTS		0x4b09

#define VIRTIO_KMS_RESP_OK			0x4c00
#define VIRTIO_KMS_RESP_ERROR			0x4c01

#define VIRTIO_KMS_ERR_NOENT			2
#define VIRTIO_KMS_ERR_IO			5
#define VIRTIO_KMS_ERR_TOOBIG			7
#define VIRTIO_KMS_ERR_NOMEM			12
#define VIRTIO_KMS_ERR_FAULT			14
#define VIRTIO_KMS_ERR_BUSY			16
#define VIRTIO_KMS_ERR_NODEV			19
#define VIRTIO_KMS_ERR_INVAL			22
#define VIRTIO_KMS_ERR_NOSPC			28
#define VIRTIO_KMS_ERR_RANGE			34

#define VIRTIO_KMS_ADAPTER_ASYNC_FLIP		0x1

#define VIRTIO_KMS_OBJECT_CRTC			1
#define VIRTIO_KMS_OBJECT_PLANE			2
#define VIRTIO_KMS_OBJECT_ENCODER		3
#define VIRTIO_KMS_OBJECT_CONNECTOR		4

#define VIRTIO_KMS_STATUS_CONNECTED		1
#define VIRTIO_KMS_STATUS_DISCONNECTED		2
#define VIRTIO_KMS_STATUS_UNKNOWN		3

#define VIRTIO_KMS_PROPERTY_RANGE		1
#define VIRTIO_KMS_PROPERTY_SIGNED_RANGE	2
#define VIRTIO_KMS_PROPERTY_ENUM		3
#define VIRTIO_KMS_PROPERTY_BITMASK		4
#define VIRTIO_KMS_PROPERTY_BLOB		5
#define VIRTIO_KMS_PROPERTY_OBJECT		6

#define VIRTIO_KMS_PROPERTY_FLAG_IMMUTABLE	0x1

#define VIRTIO_KMS_ATOMIC_ALLOW_MODESET		0x1
#define VIRTIO_KMS_ATOMIC_ASYNC			0x2
#define VIRTIO_KMS_ATOMIC_CURSOR		0x4
#define VIRTIO_KMS_ATOMIC_FENCED		0x8

#define VIRTIO_KMS_SUBSCRIBE_VBLANK		0x1
#define VIRTIO_KMS_SUBSCRIBE_CRC		0x2

#define VIRTIO_KMS_EVENT_VBLANK			1
#define VIRTIO_KMS_EVENT_FLIP_DONE		2
#define VIRTIO_KMS_EVENT_CRC			3
#define VIRTIO_KMS_EVENT_WRITEBACK_DONE		4
#define VIRTIO_KMS_EVENT_HOTPLUG		5

struct virtio_kms_capset {
	__le32 magic;
	__le32 min_version;
	__le32 max_version;
	__le32 padding;
};

struct virtio_kms_response {
	struct virtio_gpu_ctrl_hdr hdr;
	__le32 error;
	__le32 size;
	__le64 time_ns;
};

struct virtio_kms_span {
	__le32 offset;
	__le32 size;
};

struct virtio_kms_start {
	__le32 version;
	__le32 padding;
};

struct virtio_kms_adapter {
	__le32 flags;
	__le32 min_width;
	__le32 min_height;
	__le32 max_width;
	__le32 max_height;
	__le32 cursor_width;
	__le32 cursor_height;
	__le32 padding;
};

struct virtio_kms_object_entry {
	__le32 id;
	__le32 kind;
};

struct virtio_kms_target {
	__le32 id;
	__le32 padding;
};

struct virtio_kms_object {
	__le32 id;
	__le32 kind;
	__le32 subtype;
	__le32 possible_crtcs;
	__le32 possible_encoders;
	__le32 status;
	__le32 width_mm;
	__le32 height_mm;
	__le64 epoch;
	struct virtio_kms_span properties;
	struct virtio_kms_span formats;
	struct virtio_kms_span modes;
};

struct virtio_kms_property {
	__le32 id;
	__le32 kind;
	__le32 flags;
	__le32 padding;
	__le64 value;
	__le64 min;
	__le64 max;
	struct virtio_kms_span data;
	char name[VIRTIO_KMS_NAME_SIZE];
};

struct virtio_kms_choice {
	__le64 value;
	char name[VIRTIO_KMS_NAME_SIZE];
};

struct virtio_kms_mode {
	__le32 clock;
	__le16 hdisplay;
	__le16 hsync_start;
	__le16 hsync_end;
	__le16 htotal;
	__le16 hskew;
	__le16 vdisplay;
	__le16 vsync_start;
	__le16 vsync_end;
	__le16 vtotal;
	__le16 vscan;
	__le32 vrefresh;
	__le32 flags;
	__le32 kind;
	char name[VIRTIO_KMS_NAME_SIZE];
};

struct virtio_kms_create_fb {
	__le32 id;
	__le32 format;
	__le32 width;
	__le32 height;
	__le64 modifier;
	__le64 offsets[VIRTIO_KMS_MAX_FB_PLANES];
	__le32 pitches[VIRTIO_KMS_MAX_FB_PLANES];
	__le32 num_entries;
	__le32 padding;
};

struct virtio_kms_atomic {
	__le32 flags;
	__le32 num_values;
	__le64 cookie;
};

struct virtio_kms_value {
	__le32 object;
	__le32 property;
	__le64 value;
};

struct virtio_kms_signal {
	__le64 cookie;
};

struct virtio_kms_subscribe {
	__le32 crtc;
	__le32 events;
};

struct virtio_kms_event {
	__le32 kind;
	__le32 object;
	__le64 cookie;
	__le64 sequence;
	__le64 time_ns;
	__le64 period_ns;
	__le32 value;
	__le32 padding;
};

#endif
