//! Wire types of the KMS extension to virtio-gpu.
