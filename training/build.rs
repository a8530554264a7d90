//! With the `torch` feature, lets this crate's tests find libtorch without `LD_LIBRARY_PATH`.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if let Ok(arguments) = std::env::var("DEP_IAPETUS_BACKENDS_LINK") {
        println!("cargo::rustc-link-arg={arguments}");
    }
}
