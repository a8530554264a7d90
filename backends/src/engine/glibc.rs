//! libtorch takes every tensor from the C library's allocator, and frees it a moment later.

/// Stops glibc from handing that memory back to the kernel, which would have to clear it again for the next layer.
#[allow(unsafe_code, reason = "it calls the C library")]
pub(super) fn keep_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    for (setting, megabytes) in [
        // The most that every release of glibc accepts.
        (libc::M_MMAP_THRESHOLD, 32),
        (libc::M_TRIM_THRESHOLD, 256),
        // Other threads have heaps of this size, and with it keep an empty one.
        (libc::M_TOP_PAD, 64),
    ] {
        // SAFETY: it takes no pointer, and only changes when free memory is given back.
        unsafe { libc::mallopt(setting, megabytes << 20) };
    }
}
