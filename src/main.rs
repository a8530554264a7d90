//! The `iapetus` command, with the built-in policies.

fn main() -> std::process::ExitCode {
    iapetus::main(&iapetus::Registry::new())
}
