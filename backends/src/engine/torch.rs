//! The engine on libtorch. It keeps to old and stable operators, because a Jetson is tied to the
//! libtorch of its JetPack.

use tch::{Cuda, Device, Kind, TchError, Tensor};

use super::operations::{Affine, BatchShape, Chunk, Engine, Epilogue, Handle, Matrix, Pooling};
use super::options::{EngineOptions, Precision};
use super::torch_products::{Products, plain};
use super::{cuda, glibc};
use crate::error::{InferenceError, Result, refuse};

/// 16 MB of FP32, so that a tensor stays within what [`glibc`] keeps. Faulting a larger one in again at
/// every layer costs more than a larger batch gains.
const CPU_CAPACITY: usize = 4 << 20;

pub(super) struct Torch {
    device: Device,
    /// The model of the card or the processor, so that one cost table cannot mix two.
    hardware: String,
    kind: Kind,
    products: Products,
    threads: Option<u16>,
}

impl From<TchError> for InferenceError {
    fn from(error: TchError) -> Self {
        // The lines after the first are a C++ stack trace.
        let message = error.to_string();
        Self::Device(format!("libtorch failed: {}", message.lines().next().unwrap_or_default()))
    }
}

impl Handle for Tensor {
    fn share(&self) -> Box<dyn Handle> {
        Box::new(self.shallow_clone())
    }
}

fn tensor(matrix: &Matrix) -> &Tensor {
    matrix.inner()
}

/// Images, tokens, width and heads, as libtorch counts.
fn dimensions(batch: BatchShape) -> [i64; 4] {
    [batch.images, batch.tokens, batch.width, batch.heads].map(|count| count as i64)
}

fn choose_device(name: Option<&str>) -> Result<Device> {
    let index = match name {
        None => return Ok(Device::cuda_if_available()),
        Some("cpu") => return Ok(Device::Cpu),
        Some("cuda") => Some(0),
        Some(name) => name.strip_prefix("cuda:").and_then(|index| index.parse::<u16>().ok()),
    };
    let name = name.unwrap_or_default();
    let found = Cuda::device_count();
    match index {
        Some(index) if i64::from(index) < found => Ok(Device::Cuda(index.into())),
        Some(_) => refuse(format!(
            "cannot use device `{name}`: this libtorch sees {found} CUDA devices; \
             docs/how-to/backends.md says how to build with CUDA"
        )),
        None => refuse(format!("libtorch has no device `{name}`; choose cpu, cuda or cuda:N")),
    }
}

/// Linux names an x86 processor itself, and an Arm one only by its board.
fn processor_name() -> Option<String> {
    let processors = std::fs::read_to_string("/proc/cpuinfo").ok()?;
    let board = std::fs::read_to_string("/proc/device-tree/model");
    let named = || processors.lines().find_map(|line| line.strip_prefix("model name"));
    let name = board.as_deref().ok().or_else(named)?;
    Some(name.trim_matches([' ', '\t', ':', '\0']).to_owned())
}

impl Torch {
    pub(super) fn start(options: &EngineOptions) -> Result<Self> {
        let device = choose_device(options.device.as_deref())?;
        let kind = match options.precision {
            Precision::F32 => Kind::Float,
            Precision::F16 => Kind::Half,
            Precision::Bf16 => Kind::BFloat16,
        };
        if device == Device::Cpu {
            glibc::keep_freed_memory();
        }
        let products = Products::choose(device, kind);
        let hardware = match device {
            Device::Cuda(index) => cuda::card_name(cuda::DRIVER.as_ref(), index),
            _ => processor_name(),
        };
        let hardware = hardware.unwrap_or_else(|| "an unknown model".into());
        let engine = Self { device, hardware, kind, products, threads: options.threads };
        engine.apply_thread_count();
        Ok(engine)
    }

    /// OpenMP keeps its thread count for each calling thread, and a model may have moved to
    /// another since it was loaded.
    fn apply_thread_count(&self) {
        if let Some(threads) = self.threads.map(|threads| i32::from(threads.max(1)))
            && tch::get_num_threads() != threads
        {
            tch::set_num_threads(threads);
        }
    }

    fn send(&self, values: &[f32], columns: usize, kind: Kind) -> Result<Matrix> {
        self.apply_thread_count();
        let host = Tensor::f_from_slice(values)?.f_view([-1, columns as i64])?;
        Ok(Matrix::new(host.f_to_device(self.device)?.f_to_kind(kind)?))
    }

    fn sizes_or_ones(&self, chunk: &Chunk) -> Result<Tensor> {
        let [images, tokens, ..] = dimensions(chunk.shape);
        match &chunk.sizes {
            Some(sizes) => Ok(tensor(sizes).shallow_clone()),
            None => Ok(Tensor::f_ones([images * tokens, 1], (Kind::Float, self.device))?),
        }
    }

    /// Turns positions within each image into rows of the whole batch.
    fn rows(&self, positions: &Tensor, images: i64, tokens: i64) -> Result<Tensor> {
        let first = Tensor::f_arange(images, (Kind::Int64, self.device))?.f_mul_scalar(tokens)?;
        Ok(positions.f_add(&first.f_unsqueeze(1)?)?.f_reshape([-1])?)
    }
}

fn row_norms(matrix: &Tensor) -> Result<Tensor, TchError> {
    matrix.f_to_kind(Kind::Float)?.f_norm_scalaropt_dim(2, [-1], true)
}

impl Engine for Torch {
    fn describe(&self) -> String {
        let precision = match self.kind {
            Kind::Half => "f16",
            Kind::BFloat16 if self.products.is_emulated => {
                "bf16 (emulated, since this CPU has none)"
            }
            Kind::BFloat16 => "bf16",
            _ => "f32",
        };
        let (hardware, threads) = (&self.hardware, tch::get_num_threads());
        match self.device {
            Device::Cuda(index) => format!("torch on cuda:{index} ({hardware}), {precision}"),
            _ => format!("torch on the CPU, {precision}, threads: {threads} ({hardware})"),
        }
    }

    fn is_gpu(&self) -> bool {
        self.device != Device::Cpu
    }

    fn capacity(&self) -> usize {
        if self.device == Device::Cpu { CPU_CAPACITY } else { usize::MAX }
    }

    fn upload(&self, values: &[f32], columns: usize) -> Result<Matrix> {
        self.send(values, columns, self.kind)
    }

    fn upload_sizes(&self, sizes: &[f32]) -> Result<Matrix> {
        self.send(sizes, 1, Kind::Float)
    }

    fn upload_weight(&self, values: &[f32], inputs: usize) -> Result<Matrix> {
        Ok(Matrix::new(self.products.operand(tensor(&self.upload(values, inputs)?))?))
    }

    fn download(&self, matrix: &Matrix) -> Result<Vec<f32>> {
        let host = tensor(matrix).f_to_device(Device::Cpu)?.f_to_kind(Kind::Float)?;
        Ok(Vec::try_from(host.f_reshape([-1])?)?)
    }

    fn wait(&self) -> Result<()> {
        if let Device::Cuda(index) = self.device {
            Cuda::synchronize(index as i64);
        }
        Ok(())
    }

    fn layer_norm(&self, input: &Matrix, norm: &Affine, epsilon: f64) -> Result<Matrix> {
        let (scale, shift) = (tensor(&norm.weight).f_view([-1])?, tensor(&norm.bias).f_view([-1])?);
        let normed =
            tensor(input).f_layer_norm(scale.size(), Some(scale), Some(shift), epsilon, false)?;
        Ok(Matrix::new(normed))
    }

    fn linear(&self, input: &Matrix, map: &Affine, epilogue: Epilogue<'_>) -> Result<Matrix> {
        let bias = tensor(&map.bias).f_view([-1])?;
        let mut output = self.products.multiply(tensor(input), tensor(&map.weight), &bias)?;
        Ok(Matrix::new(match epilogue {
            Epilogue::None => plain(output)?,
            Epilogue::Gelu if output.is_mkldnn() => output.f_gelu("none")?,
            Epilogue::Gelu => output.f_gelu_("none")?,
            Epilogue::SwiGlu => {
                let halves = plain(output)?.f_chunk(2, 1)?;
                halves[0].f_silu()?.f_mul_(&halves[1])?
            }
            Epilogue::Add(addend) => {
                let (rows, columns) = tensor(addend).size2()?;
                let sum = plain(output)?.f_view([-1, rows, columns])?.f_add_(tensor(addend))?;
                sum.f_view([-1, columns])?
            }
        }))
    }

    fn attend(&self, chunk: &Chunk, qkv: &Matrix) -> Result<Matrix> {
        let [images, tokens, width, heads] = dimensions(chunk.shape);
        let parts = self.products.widened(tensor(qkv))?.f_view([images, tokens, 3, heads, -1])?;
        let kind = parts.f_kind()?;
        let parts = parts.f_permute([2, 0, 3, 1, 4])?.f_unbind(0)?;
        let bias = |sizes| tensor(sizes).f_log()?.f_to_kind(kind)?.f_view([images, 1, 1, -1]);
        let bias = chunk.sizes.as_ref().map(bias).transpose()?;
        let mixed = Tensor::f_scaled_dot_product_attention(
            &parts[0], &parts[1], &parts[2], bias, 0.0, false, None, false,
        )?;
        Ok(Matrix::new(mixed.f_transpose(1, 2)?.f_reshape([-1, width])?.f_to_kind(self.kind)?))
    }

    fn merge(&self, chunk: &Chunk, qkv: &Matrix, remove: usize) -> Result<Chunk> {
        let [images, tokens, width, heads] = dimensions(chunk.shape);
        let (shape, remove) = (chunk.shape.without(remove), remove as i64);
        let (evens_left, tokens_left) = ((tokens + 1) / 2 - remove, tokens - remove);

        // Scaling to unit length makes the sum over heads as good as their mean.
        let keys = tensor(qkv).f_view([images, tokens, 3, heads, -1])?.f_select(2, 1)?;
        let signatures = keys.f_sum_dim_intlist(2, false, Kind::Float)?;
        let signatures = signatures.f_div(&row_norms(&signatures)?.f_clamp_min(1e-12)?)?;
        let odd = signatures.f_slice(1, 1, tokens, 2)?;
        let similarity = signatures.f_slice(1, 0, tokens, 2)?.f_matmul(&odd.f_transpose(1, 2)?)?;
        let (best, partner) = similarity.f_max_dim(2, false)?;
        // The class token is never merged away.
        let _ = best.f_select(1, 0)?.f_fill_(f64::NEG_INFINITY)?;

        let order = best.f_argsort_stable(true, 1, true)?;
        let merged = order.f_narrow(1, 0, remove)?;
        let (kept, _) = order.f_narrow(1, remove, evens_left)?.f_sort(1, false)?;
        let odd = Tensor::f_arange_start_step(1, tokens, 2, (Kind::Int64, self.device))?;
        let survivors = [kept.f_mul_scalar(2)?, odd.f_expand([images, -1], false)?];
        let survivors = self.rows(&Tensor::f_cat(&survivors, 1)?, images, tokens)?;
        let from = self.rows(&merged.f_mul_scalar(2)?, images, tokens)?;
        let partner = partner.f_gather(1, &merged, false)?;
        let into = self.rows(&partner.f_add_scalar(evens_left)?, images, tokens_left)?;

        // Several tokens may merge into one. CUDA's `index_add_` would add them in any order, so a
        // run would not repeat. They are summed by a product with `weights` instead, which has the
        // size of each merged token in its partner's row.
        let odds = tokens / 2;
        let receivers = Tensor::f_arange(odds, (Kind::Int64, self.device))?.f_view([1, odds, 1])?;
        let is_partner = receivers.f_eq_tensor(&partner.f_unsqueeze(1)?)?.f_to_kind(Kind::Float)?;
        let old_sizes = self.sizes_or_ones(chunk)?;
        let moved = old_sizes.f_index_select(0, &from)?.f_view([images, 1, remove])?;
        let weights = is_partner.f_mul(&moved)?;
        let odd_rows =
            |all: &Tensor| all.f_view([images, tokens_left, -1])?.f_narrow(1, evens_left, odds);
        let sizes = old_sizes.f_index_select(0, &survivors)?;
        let gained = weights.f_sum_dim_intlist(2, true, Kind::Float)?;
        let shares = weights.f_div(&odd_rows(&sizes)?.f_add_(&gained)?)?;

        // The weighted mean as a pull on the receiving token. That never forms size × value, which
        // can overflow FP16.
        let old = tensor(&chunk.values);
        let values = old.f_index_select(0, &survivors)?;
        let gap = old.f_index_select(0, &from)?.f_sub_(&values.f_index_select(0, &into)?)?;
        let pull = shares.f_bmm(&gap.f_to_kind(Kind::Float)?.f_view([images, remove, width])?)?;
        let _ = odd_rows(&values)?.f_add_(&pull.f_to_kind(self.kind)?)?;
        Ok(Chunk { values: Matrix::new(values), sizes: Some(Matrix::new(sizes)), shape })
    }

    fn prune(&self, chunk: &Chunk, remove: usize) -> Result<Chunk> {
        let [images, tokens, ..] = dimensions(chunk.shape);
        let norms = row_norms(tensor(&chunk.values))?.f_view([images, tokens])?;
        // The class token is never dropped.
        let _ = norms.f_select(1, 0)?.f_fill_(f64::INFINITY)?;
        let order = norms.f_argsort_stable(true, 1, true)?;
        let (kept, _) = order.f_narrow(1, 0, tokens - remove as i64)?.f_sort(1, false)?;
        let kept = self.rows(&kept, images, tokens)?;
        let select = |matrix| tensor(matrix).f_index_select(0, &kept).map(Matrix::new);
        let sizes = chunk.sizes.as_ref().map(select).transpose()?;
        Ok(Chunk { values: select(&chunk.values)?, sizes, shape: chunk.shape.without(remove) })
    }

    fn pool(&self, chunk: &Chunk, pooling: Pooling, first_patch: usize) -> Result<Matrix> {
        let [images, tokens, width, _] = dimensions(chunk.shape);
        let patches = |all: &Tensor| all.f_slice(1, first_patch as i64, tokens, 1);
        let values = tensor(&chunk.values).f_view([images, tokens, width])?;
        let class = values.f_select(1, 0)?;
        if pooling == Pooling::ClassToken {
            return Ok(Matrix::new(class));
        }
        let sizes = self.sizes_or_ones(chunk)?;
        let sizes = patches(&sizes.f_view([images, tokens, 1])?)?;
        let shares = sizes.f_div(&sizes.f_sum_dim_intlist(1, true, Kind::Float)?)?;
        let shares = shares.f_to_kind(self.kind)?.f_transpose(1, 2)?;
        let mean = shares.f_matmul(&patches(&values)?)?.f_select(1, 0)?;
        let pooled =
            if pooling == Pooling::Both { Tensor::f_cat(&[class, mean], 1)? } else { mean };
        Ok(Matrix::new(pooled))
    }
}
