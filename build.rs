//! With the `torch` feature, lets the command find libtorch without `LD_LIBRARY_PATH`.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if let Ok(arguments) = std::env::var("DEP_IAPETUS_BACKENDS_LINK") {
        println!("cargo::rustc-link-arg={arguments}");
        // For the build script of a program that depends on this package.
        println!("cargo::metadata=link={arguments}");
    }
}
