//! The `vhost-kms` command.

fn main() -> std::process::ExitCode {
    vhost_kms::main()
}
