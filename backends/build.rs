//! Lets programs find libtorch when they run, without `LD_LIBRARY_PATH`.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let Ok(folder) = std::env::var("DEP_TCH_LIBTORCH_LIB") else { return };
    let arguments = match std::env::var("CARGO_CFG_TARGET_OS").as_deref() {
        // No symbol is taken from the library that loads CUDA, so the linker would drop it.
        Ok("linux") => format!("-Wl,-rpath,{folder},--no-as-needed,-ltorch"),
        Ok("macos") => format!("-Wl,-rpath,{folder}"),
        _ => return,
    };
    println!("cargo::rustc-link-arg={arguments}");
    // Link arguments do not reach dependants, which read these from `DEP_IAPETUS_BACKENDS_LINK`.
    println!("cargo::metadata=link={arguments}");
}
