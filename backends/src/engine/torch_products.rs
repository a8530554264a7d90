//! Which of libtorch's matrix products to use. They are nine tenths of a pass on the CPU.

use tch::{Device, Kind, TchError, Tensor};

/// How a linear map is computed.
#[derive(Clone, Copy)]
pub(super) struct Products {
    /// Through oneDNN, on weights that it holds. libtorch's own choice for f32 is MKL, which keeps
    /// its best kernels for Intel's processors.
    uses_onednn: bool,
    /// In f32, on values that are rounded to bfloat16. That is also what bfloat16 instructions
    /// compute, and libtorch's own stand-in for them is many times slower.
    pub(super) is_emulated: bool,
}

fn cpu_has_bfloat() -> bool {
    cfg_select! {
        target_arch = "x86_64" => std::arch::is_x86_feature_detected!("avx512bf16"),
        target_arch = "aarch64" => std::arch::is_aarch64_feature_detected!("bf16"),
        _ => false,
    }
}

fn cpu_is_amd() -> bool {
    cfg_select! {
        // No processor of Intel's has this extension.
        target_arch = "x86_64" => std::arch::is_x86_feature_detected!("sse4a"),
        _ => false,
    }
}

impl Products {
    pub(super) fn choose(device: Device, kind: Kind) -> Self {
        let is_cpu = device == Device::Cpu;
        let is_emulated = is_cpu && kind == Kind::BFloat16 && !cpu_has_bfloat();
        let is_f32 = is_cpu && (kind == Kind::Float || is_emulated);
        // A build of libtorch may have been made without it.
        let has_onednn =
            || Tensor::f_from_slice(&[0_f32]).and_then(|it| it.f_to_mkldnn(None)).is_ok();
        Self { uses_onednn: is_f32 && cpu_is_amd() && has_onednn(), is_emulated }
    }

    /// `values` in the type that products are computed in.
    pub(super) fn widened(self, values: &Tensor) -> Result<Tensor, TchError> {
        if self.is_emulated { values.f_to_kind(Kind::Float) } else { Ok(values.shallow_clone()) }
    }

    /// A weight or an input, as [`multiply`](Self::multiply) takes it.
    pub(super) fn operand(self, values: &Tensor) -> Result<Tensor, TchError> {
        match self.uses_onednn {
            true if values.is_mkldnn() => Ok(values.shallow_clone()),
            true => self.widened(values)?.f_to_mkldnn(None),
            false => self.widened(values),
        }
    }

    /// The product, which may be in oneDNN's layout. That takes a GELU or another product as it is.
    pub(super) fn multiply(
        self,
        input: &Tensor,
        weight: &Tensor,
        bias: &Tensor,
    ) -> Result<Tensor, TchError> {
        let (operand, bias) = (self.operand(input)?, Some(self.operand(bias)?));
        let product = match self.uses_onednn {
            true => operand.f_mkldnn_linear(weight, bias)?,
            false => operand.f_linear(weight, bias)?,
        };
        if self.is_emulated { plain(product)?.f_to_kind(Kind::BFloat16) } else { Ok(product) }
    }
}

/// `values` as an ordinary tensor.
pub(super) fn plain(values: Tensor) -> Result<Tensor, TchError> {
    if values.is_mkldnn() { values.f_to_dense(None, false) } else { Ok(values) }
}
