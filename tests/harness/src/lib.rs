//! What the end-to-end tests of vhost-kms share.
