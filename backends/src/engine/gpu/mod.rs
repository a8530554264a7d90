//! The engine on wgpu. Weights and activations stay on the device; the host only queues kernels.

mod device;
mod kernels;

use std::sync::Arc;

use self::device::{Device, GpuMatrix};
use self::kernels::{
    CHOICES, INPUT, Kernels, MatrixView, NEW_SIZES, ORDER, OUTPUT, Product, RowParams, SCALE,
    SHIFT, SIZES,
};
use super::operations::{Affine, BatchShape, Chunk, Engine, Epilogue, Handle, Matrix, Pooling};
use super::options::{EngineOptions, Precision};
use crate::error::{Result, refuse};

pub(super) struct Gpu {
    device: Device,
    kernels: Kernels,
}

impl Handle for Arc<GpuMatrix> {
    fn share(&self) -> Box<dyn Handle> {
        Box::new(Arc::clone(self))
    }
}

/// Hides a matrix of this engine from the model.
fn wrap(inner: GpuMatrix) -> Matrix {
    Matrix::new(Arc::new(inner))
}

/// The matrix that [`wrap`] hid.
fn on_gpu(matrix: &Matrix) -> &GpuMatrix {
    matrix.inner::<Arc<GpuMatrix>>()
}

impl Gpu {
    pub(super) fn start(options: &EngineOptions) -> Result<Self> {
        if options.precision != Precision::F32 {
            let problem =
                "the wgpu backend computes in f32 only; f16 and bf16 need the torch backend";
            return refuse(problem);
        }
        let device = Device::open(options.device.as_deref())?;
        let kernels = Kernels::compile(&device);
        device.wait()?;
        Ok(Self { device, kernels })
    }

    /// Removes the `params.count` candidates of each image whose `choices` score highest.
    fn remove_chosen(
        &self,
        chunk: &Chunk,
        choices: &GpuMatrix,
        params: RowParams,
    ) -> Result<Chunk> {
        let Self { device, kernels } = self;
        let by_candidate = RowParams { rows: choices.rows, ..params };
        let ranks = device.scratch(choices.rows, 1)?;
        by_candidate.run(device, &kernels.rank, &[(CHOICES, choices), (OUTPUT, &ranks)]);
        let order = device.scratch(choices.rows, 1)?;
        by_candidate.run(device, &kernels.arrange, &[(INPUT, &ranks), (OUTPUT, &order)]);

        let (old, old_sizes) = (on_gpu(&chunk.values), chunk.sizes.as_ref().map(on_gpu));
        let rows = old.rows / params.tokens * (params.tokens - params.count);
        let (values, sizes) = (device.scratch(rows, old.columns)?, device.scratch(rows, 1)?);
        let sized = old_sizes.is_some();
        let params = RowParams { rows, quads: old.quads(), sized, spread: true, ..params };
        let matrices = [
            (INPUT, old),
            (SIZES, old_sizes.unwrap_or(old)),
            (CHOICES, choices),
            (ORDER, &order),
            (OUTPUT, &values),
            (NEW_SIZES, &sizes),
        ];
        params.run(device, &kernels.gather, &matrices);
        let sizes = (sized || params.merging).then(|| wrap(sizes));
        Ok(Chunk { values: wrap(values), sizes, shape: chunk.shape.without(params.count) })
    }
}

impl Engine for Gpu {
    fn describe(&self) -> String {
        format!("wgpu on {}, f32", self.device.name)
    }

    fn is_gpu(&self) -> bool {
        !self.device.is_software
    }

    fn lose_device(&self) {
        self.device.destroy();
    }

    fn check(&self, width: usize, heads: usize) -> Result<()> {
        if width.is_multiple_of(4 * heads) {
            return Ok(());
        }
        refuse(format!(
            "the wgpu backend needs attention heads whose width is a multiple of 4, and this \
             model's is {}; use the torch backend",
            width / heads
        ))
    }

    fn capacity(&self) -> usize {
        self.device.binding_limit as usize / size_of::<f32>()
    }

    fn upload(&self, values: &[f32], columns: usize) -> Result<Matrix> {
        self.device.upload(values, columns).map(wrap)
    }

    fn upload_sizes(&self, sizes: &[f32]) -> Result<Matrix> {
        self.upload(sizes, 1)
    }

    fn upload_weight(&self, values: &[f32], inputs: usize) -> Result<Matrix> {
        // Inputs × outputs, so that neighbouring invocations read neighbouring memory.
        let outputs = values.len() / inputs;
        let mut turned = vec![0.0; values.len()];
        for (output, row) in values.chunks_exact(inputs).enumerate() {
            for (input, &value) in row.iter().enumerate() {
                turned[input * outputs + output] = value;
            }
        }
        let weight = self.upload(&turned, outputs)?;
        // Frees the staging copy, which would otherwise double the memory that loading takes.
        self.device.wait()?;
        Ok(weight)
    }

    fn download(&self, matrix: &Matrix) -> Result<Vec<f32>> {
        self.device.download(on_gpu(matrix))
    }

    fn wait(&self) -> Result<()> {
        self.device.wait()
    }

    fn layer_norm(&self, input: &Matrix, norm: &Affine, epsilon: f64) -> Result<Matrix> {
        let input = on_gpu(input);
        let output = self.device.scratch(input.rows, input.columns)?;
        let (scale, shift) = (on_gpu(&norm.weight), on_gpu(&norm.bias));
        let params = RowParams { factor: epsilon as f32, ..RowParams::over(input) };
        let matrices = [(INPUT, input), (SCALE, scale), (SHIFT, shift), (OUTPUT, &output)];
        params.run(&self.device, &self.kernels.layer_norm, &matrices);
        Ok(wrap(output))
    }

    fn linear(&self, input: &Matrix, map: &Affine, epilogue: Epilogue<'_>) -> Result<Matrix> {
        let Self { device, kernels } = self;
        let (input, weight) = (on_gpu(input), on_gpu(&map.weight));
        let output = device.scratch(input.rows, weight.columns)?;
        let product = Product {
            images: 1,
            heads: 1,
            rows: input.rows,
            columns: weight.columns,
            depth: weight.rows,
            transposed: false,
            bias: Some(on_gpu(&map.bias)),
            gelu: matches!(epilogue, Epilogue::Gelu),
            addend: if let Epilogue::Add(addend) = epilogue { Some(on_gpu(addend)) } else { None },
        };
        product.run(device, kernels, [input, weight, &output].map(MatrixView::whole));
        if !matches!(epilogue, Epilogue::SwiGlu) {
            return Ok(wrap(output));
        }
        if !output.columns.is_multiple_of(8) {
            return refuse("the wgpu backend needs a SwiGLU whose width is a multiple of 4");
        }
        let gated = device.scratch(output.rows, output.columns / 2)?;
        let matrices = [(INPUT, &output), (OUTPUT, &gated)];
        RowParams::over(&output).run(device, &kernels.swiglu, &matrices);
        Ok(wrap(gated))
    }

    fn attend(&self, chunk: &Chunk, qkv: &Matrix) -> Result<Matrix> {
        let Self { device, kernels } = self;
        let BatchShape { images, tokens, width, heads } = chunk.shape;
        let qkv = on_gpu(qkv);
        let sizes = chunk.sizes.as_ref().map(on_gpu);
        let head_width = width / heads;
        // Part 0, 1 or 2 of each row (the queries, keys or values), split by head.
        let side_by_side = |gpu_matrix, part: usize| MatrixView {
            start: part * width / 4,
            head: head_width / 4,
            ..MatrixView::stacked(gpu_matrix, images, 1)
        };
        let each_head = Product { images, heads, rows: tokens, ..Product::default() };

        let scores = device.scratch(images * heads * tokens, tokens)?;
        let weights = MatrixView::stacked(&scores, images, heads);
        let scoring = Product { columns: tokens, depth: head_width, transposed: true, ..each_head };
        scoring.run(device, kernels, [side_by_side(qkv, 0), side_by_side(qkv, 1), weights]);
        let factor = (head_width as f32).sqrt().recip();
        RowParams { tokens, heads, sized: sizes.is_some(), factor, ..RowParams::over(&scores) }
            .run(device, &kernels.softmax, &[(SIZES, sizes.unwrap_or(qkv)), (OUTPUT, &scores)]);
        let mixed = device.scratch(images * tokens, width)?;
        let mixing = Product { columns: head_width, depth: tokens, ..each_head };
        mixing.run(device, kernels, [weights, side_by_side(qkv, 2), side_by_side(&mixed, 0)]);
        Ok(wrap(mixed))
    }

    fn merge(&self, chunk: &Chunk, qkv: &Matrix, remove: usize) -> Result<Chunk> {
        let Self { device, kernels } = self;
        let BatchShape { images, tokens, width, heads } = chunk.shape;
        let signatures = device.scratch(images * tokens, width / heads)?;
        let params = RowParams { heads, ..RowParams::over(&signatures) };
        params.run(device, &kernels.signature, &[(INPUT, on_gpu(qkv)), (OUTPUT, &signatures)]);

        // The similarity of each even token, a row, with each odd token, a column.
        let rows = tokens.div_ceil(2);
        let columns = tokens / 2;
        let depth = signatures.columns;
        let similarity = device.scratch(images * rows, columns)?;
        let even = MatrixView {
            row: 2 * signatures.quads(),
            ..MatrixView::stacked(&signatures, images, 1)
        };
        let odd = MatrixView { start: signatures.quads(), ..even };
        Product { images, heads: 1, rows, columns, depth, transposed: true, ..Product::default() }
            .run(device, kernels, [even, odd, MatrixView::stacked(&similarity, images, 1)]);

        let choices = device.scratch(similarity.rows, 2)?;
        let params =
            RowParams { tokens, count: remove, merging: true, ..RowParams::over(&similarity) };
        params.run(device, &kernels.choose_partner, &[(INPUT, &similarity), (OUTPUT, &choices)]);
        self.remove_chosen(chunk, &choices, params)
    }

    fn prune(&self, chunk: &Chunk, remove: usize) -> Result<Chunk> {
        let values = on_gpu(&chunk.values);
        let choices = self.device.scratch(values.rows, 2)?;
        let params =
            RowParams { tokens: chunk.shape.tokens, count: remove, ..RowParams::over(values) };
        let matrices = [(INPUT, values), (OUTPUT, &choices)];
        params.run(&self.device, &self.kernels.choose_smallest, &matrices);
        self.remove_chosen(chunk, &choices, params)
    }

    fn pool(&self, chunk: &Chunk, pooling: Pooling, first_patch: usize) -> Result<Matrix> {
        let (values, sizes) = (on_gpu(&chunk.values), chunk.sizes.as_ref().map(on_gpu));
        let (with_class, with_mean) =
            (pooling != Pooling::MeanPatch, pooling != Pooling::ClassToken);
        let parts = usize::from(with_class) + usize::from(with_mean);
        let pooled = self.device.scratch(chunk.shape.images, parts * chunk.shape.width)?;
        let params = RowParams {
            rows: chunk.shape.images,
            tokens: chunk.shape.tokens,
            sized: sizes.is_some(),
            count: first_patch,
            with_class,
            with_mean,
            spread: true,
            ..RowParams::over(values)
        };
        let matrices = [(INPUT, values), (SIZES, sizes.unwrap_or(values)), (OUTPUT, &pooled)];
        params.run(&self.device, &self.kernels.pool, &matrices);
        Ok(wrap(pooled))
    }
}
