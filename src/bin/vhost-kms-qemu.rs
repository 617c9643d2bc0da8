//! The `vhost-kms-qemu` command, which stands in for QEMU.

fn main() -> std::process::ExitCode {
    vhost_kms::stand_in_for_qemu()
}
