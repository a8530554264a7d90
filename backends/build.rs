//! Lets programs find libtorch when they run, without `LD_LIBRARY_PATH`.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let Ok(folder) = std::env::var("DEP_TCH_LIBTORCH_LIB") else { return };
    // Link arguments do not reach dependants, so their build scripts repeat this one, with the
    // folder from `DEP_IAPETUS_BACKENDS_LIBTORCH`.
    println!("cargo::metadata=libtorch={folder}");
    println!("cargo::rustc-link-arg=-Wl,-rpath,{folder}");
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        // No symbol is taken from the library that loads CUDA, so the linker would drop it.
        println!("cargo::rustc-link-arg=-Wl,--no-as-needed,-ltorch");
    }
}
