//! The `iapetus` command, with the built-in policies.

/// A run makes and frees small objects all the time, and a long one scatters those of the system's allocator.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    iapetus::main(&iapetus::Registry::new())
}
