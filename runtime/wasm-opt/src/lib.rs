//! Replaces the `wasm-opt` crate for `substrate-wasm-builder`, through `[patch]` in the workspace.
//!
//! The real crate compiles all of Binaryen, which is the slowest step of a cold build. The builder
//! uses it at optimisation level 0, for two passes only:
//!
//! - It strips DWARF, which this crate does too.
//! - It lowers sign-extension instructions. Rust emits none for `wasm32v1-none`, so this crate
//!   checks that there are none, and fails the build otherwise.

use std::{fs, io, path::Path};

use parity_wasm::elements::{Module, Section};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pass {
    SignextLowering,
    StripDwarf,
}

pub struct OptimizationOptions {
    strips_dwarf: bool,
    keeps_names: bool,
}

impl OptimizationOptions {
    pub fn new_opt_level_0() -> Self {
        Self { strips_dwarf: false, keeps_names: false }
    }

    /// The parser never accepts anything else.
    pub fn mvp_features_only(&mut self) -> &mut Self {
        self
    }

    /// Whether to keep the functions' names, which a runtime's backtraces show.
    pub fn debug_info(&mut self, keep: bool) -> &mut Self {
        self.keeps_names = keep;
        self
    }

    pub fn add_pass(&mut self, pass: Pass) -> &mut Self {
        self.strips_dwarf |= pass == Pass::StripDwarf;
        self
    }

    pub fn run(&self, input: impl AsRef<Path>, output: impl AsRef<Path>) -> io::Result<()> {
        fs::write(output, self.apply(&fs::read(input)?)?)
    }

    /// Encoding the module again also drops the padding that the linker leaves in its integers.
    fn apply(&self, wasm: &[u8]) -> io::Result<Vec<u8>> {
        let mut module = Module::from_bytes(wasm).map_err(|error| {
            io::Error::other(format!(
                "the runtime is not WebAssembly 1.0 ({error}); build it for the target wasm32v1-none"
            ))
        })?;
        module.sections_mut().retain(|section| match section {
            Section::Custom(custom) if custom.name().starts_with(".debug_") => !self.strips_dwarf,
            Section::Custom(custom) if custom.name() == "name" => self.keeps_names,
            _ => true,
        });
        module.into_bytes().map_err(io::Error::other)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HEADER: &[u8] = b"\0asm\x01\0\0\0";

    fn custom_section(name: &str) -> Vec<u8> {
        [&[0, name.len() as u8 + 1, name.len() as u8], name.as_bytes()].concat()
    }

    /// One function, `(i32) -> i32`, that applies this instruction to its argument.
    fn module_with(instruction: u8) -> Vec<u8> {
        let (types, functions) = (b"\x01\x06\x01\x60\x01\x7f\x01\x7f", b"\x03\x02\x01\0");
        [HEADER, types, functions, &[0x0a, 7, 1, 5, 0, 0x20, 0, instruction, 0x0b]].concat()
    }

    #[test]
    fn debug_sections_go_and_the_runtimes_own_stay() {
        let [debug, name, version] = [".debug_info", "name", "runtime_version"].map(custom_section);
        let wasm = [HEADER, &debug, &name, &version].concat();
        let mut options = OptimizationOptions::new_opt_level_0();
        assert_eq!(options.add_pass(Pass::StripDwarf).apply(&wasm).unwrap(), [HEADER, &version].concat());
        assert_eq!(options.debug_info(true).apply(&wasm).unwrap(), [HEADER, &name, &version].concat());
    }

    #[test]
    fn code_is_unchanged_and_sign_extension_is_refused() {
        let (count_zeros, extend_sign) = (module_with(0x67), module_with(0xc0));
        let options = OptimizationOptions::new_opt_level_0();
        assert_eq!(options.apply(&count_zeros).unwrap(), count_zeros);
        assert!(options.apply(&extend_sign).unwrap_err().to_string().contains("wasm32v1-none"));
    }
}
