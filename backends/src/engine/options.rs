//! Choosing an engine, its device and its precision.

use std::fmt;
use std::str::FromStr;

use crate::error::{InferenceError, Result, refuse};

/// A library that does the arithmetic of a real model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EngineKind {
    /// libtorch, on the CPU or with CUDA. Needs the `torch` feature.
    Torch,
    /// This crate's WGSL kernels, on Vulkan or Metal. Needs the `wgpu` feature.
    Wgpu,
}

impl EngineKind {
    /// Every engine, whether or not this build has it.
    pub const ALL: [Self; 2] = [Self::Torch, Self::Wgpu];

    /// The engine to use where none is named.
    pub fn first_built_in() -> Result<Self> {
        "torch".parse().or_else(|missing| "wgpu".parse().map_err(|_| missing))
    }

    pub(super) fn not_built_in(self) -> InferenceError {
        let script = if self == Self::Torch { "setup-libtorch.sh" } else { "setup-vulkan.sh" };
        InferenceError::Request(format!(
            "this build has no {self} backend; run `scripts/{script}`, then build with \
             `cargo build --release --features {self}`"
        ))
    }
}

/// An engine that this build lacks is refused here, before any checkpoint is read for it.
impl FromStr for EngineKind {
    type Err = InferenceError;

    fn from_str(name: &str) -> Result<Self> {
        let (kind, built_in) = match name {
            "torch" => (Self::Torch, cfg!(feature = "torch")),
            "wgpu" => (Self::Wgpu, cfg!(feature = "wgpu")),
            _ => return refuse("the backends are torch and wgpu"),
        };
        if built_in { Ok(kind) } else { Err(kind.not_built_in()) }
    }
}

impl fmt::Display for EngineKind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Torch => "torch",
            Self::Wgpu => "wgpu",
        })
    }
}

/// The type of number that an engine computes with. Only libtorch has the 16-bit ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precision {
    /// Single precision.
    F32,
    /// Half precision.
    F16,
    /// bfloat16, which has the range of single precision.
    Bf16,
}

impl fmt::Display for Precision {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::F32 => "f32",
            Self::F16 => "f16",
            Self::Bf16 => "bf16",
        })
    }
}

impl Precision {
    /// The one that a scenario's `f16` and `bf16` keys choose.
    pub fn from_keys(f16: bool, bf16: bool) -> Result<Self> {
        match (f16, bf16) {
            (false, false) => Ok(Self::F32),
            (true, false) => Ok(Self::F16),
            (false, true) => Ok(Self::Bf16),
            (true, true) => refuse("choose f16 or bf16, not both"),
        }
    }
}

/// Where and how a real model runs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EngineOptions {
    /// The library.
    pub kind: EngineKind,
    /// For libtorch `cpu`, `cuda` or `cuda:N`; for wgpu a part of an adapter's name. By default,
    /// a GPU if there is one.
    pub device: Option<String>,
    /// The numbers that it computes with.
    pub precision: Precision,
    /// How many CPU threads libtorch uses. By default, one for each core.
    pub threads: Option<u16>,
}

impl EngineOptions {
    /// FP32 on the library's default device.
    pub fn new(kind: EngineKind) -> Self {
        Self { kind, device: None, precision: Precision::F32, threads: None }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_engine_is_there_or_the_error_says_how_to_get_it() {
        for (name, built_in) in
            [("torch", cfg!(feature = "torch")), ("wgpu", cfg!(feature = "wgpu"))]
        {
            match name.parse::<EngineKind>() {
                Ok(kind) => assert!(built_in && kind.to_string() == name),
                Err(error) => {
                    assert!(!built_in && error.to_string().contains(&format!("--features {name}")))
                }
            }
        }
    }
}
