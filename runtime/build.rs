//! Compiles this crate a second time, to Wasm, and embeds the result as `WASM_BINARY`.

fn main() {
    #[cfg(feature = "std")]
    build_wasm();
}

#[cfg(feature = "std")]
#[allow(unsafe_code)]
fn build_wasm() {
    use std::{env, path::Path};
    use substrate_wasm_builder::WasmBuilder;

    // The builder looks for Cargo.lock above the target directory, which may be elsewhere.
    let crate_dir = env::var_os("CARGO_MANIFEST_DIR").expect("cargo sets this");
    // SAFETY: this process has no other thread yet.
    unsafe { env::set_var("WASM_BUILD_WORKSPACE_HINT", Path::new(&crate_dir).join("..")) };

    if cfg!(feature = "with-successor") {
        WasmBuilder::init_with_defaults().enable_feature("successor").set_file_name("successor.rs").build();
    }
    WasmBuilder::build_using_defaults();
}
