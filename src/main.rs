//! The `vhost-kms` command.

fn main() {}
