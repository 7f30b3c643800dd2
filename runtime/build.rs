//! Compiles this crate a second time, to Wasm, and embeds the result as `WASM_BINARY`.

fn main() {
    #[cfg(feature = "std")]
    substrate_wasm_builder::WasmBuilder::build_using_defaults();
}
