//! The vhost-user devices of vhost-kms.
