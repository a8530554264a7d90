//! What libtorch needs of CUDA and tch does not offer. None of it has run on a GPU.

#![allow(unsafe_code, reason = "it calls NVIDIA's driver, and sets a variable before `main`")]

use std::ffi::{CStr, OsStr, c_char, c_int, c_uint};

use libloading::Library;

/// NVIDIA's driver, which a Jetson has too.
pub(super) const DRIVER: &str = if cfg!(windows) { "nvcuda.dll" } else { "libcuda.so.1" };

/// From PyTorch 2.9, 16-bit attention on an H100 or a B200 goes through cuDNN, which compiles a plan
/// for each new shape. Pruning makes a new shape at nearly every layer.
///
/// tch has no switch for that, so it takes this variable. Setting one is sound only while no other
/// thread can read any, which for a library means as the program is loaded.
#[cfg(target_os = "linux")]
#[used]
#[unsafe(link_section = ".init_array")]
static AVOID_CUDNN_ATTENTION: extern "C" fn() = {
    extern "C" fn avoid() {
        const NAME: &str = "TORCH_CUDNN_SDPA_DEPRIORITIZED";
        if std::env::var_os(NAME).is_none() {
            // SAFETY: `main` has not begun, so it has started no thread.
            unsafe { std::env::set_var(NAME, "1") };
        }
    }
    avoid
};

/// The model of the card that libtorch calls `cuda:index`, such as `NVIDIA H100 80GB HBM3`.
///
/// The driver counts cards as libtorch does, after `CUDA_VISIBLE_DEVICES`. `nvidia-smi` does not.
pub(super) fn card_name(driver: &OsStr, index: usize) -> Option<String> {
    type Init = unsafe extern "system" fn(c_uint) -> c_int;
    type Get = unsafe extern "system" fn(*mut c_int, c_int) -> c_int;
    type GetName = unsafe extern "system" fn(*mut c_char, c_int, c_int) -> c_int;

    let (index, mut card, mut name) = (c_int::try_from(index).ok()?, 0, [0_u8; 256]);
    // SAFETY: these are the signatures in cuda.h, and the pointers outlive the calls. The driver
    // writes no more than the length that it is given.
    let is_named = unsafe {
        // Once started, the driver has threads of its own, so it is never unloaded.
        let driver = std::mem::ManuallyDrop::new(Library::new(driver).ok()?);
        let init = driver.get::<Init>("cuInit").ok()?;
        let get = driver.get::<Get>("cuDeviceGet").ok()?;
        let get_name = driver.get::<GetName>("cuDeviceGetName").ok()?;
        init(0) == 0
            && get(&raw mut card, index) == 0
            && get_name(name.as_mut_ptr().cast(), name.len() as c_int, card) == 0
    };
    let name = CStr::from_bytes_until_nul(&name).ok().filter(|_| is_named)?;
    Some(name.to_string_lossy().into_owned())
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn attention_avoids_cudnn_before_anything_has_run() {
        assert_eq!(std::env::var("TORCH_CUDNN_SDPA_DEPRIORITIZED").as_deref(), Ok("1"));
    }

    #[test]
    fn two_cards_get_their_own_names_from_a_stand_in_for_the_driver() {
        let source = r#"
            #include <string.h>
            static int is_started;
            int cuInit(unsigned flags) { is_started = 1; return flags; }
            int cuDeviceGet(int *card, int index) { *card = 7 + index; return !is_started || index > 1; }
            int cuDeviceGetName(char *name, int length, int card) {
                strncpy(name, card == 7 ? "Orin" : "NVIDIA H100", length);
                return 0;
            }"#;
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("driver.c"), source).unwrap();
        let driver = folder.path().join("driver.so");
        assert_eq!(card_name(driver.as_os_str(), 0), None);
        let mut compiler = std::process::Command::new("cc");
        compiler.args(["-shared", "-fPIC", "driver.c", "-o", "driver.so"]).current_dir(&folder);
        assert!(compiler.status().unwrap().success());
        let names = [0, 1, 2].map(|index| card_name(driver.as_os_str(), index));
        assert_eq!(names, [Some("Orin".into()), Some("NVIDIA H100".into()), None]);
    }
}
