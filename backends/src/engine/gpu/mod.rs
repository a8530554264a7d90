//! The engine on wgpu. Weights and activations stay on the device; the host only queues kernels.

mod device;
mod kernels;

use std::sync::Arc;

use self::device::{Device, Grid};
use self::kernels::{
    CHOICES, INPUT, Job, Kernels, NEW_SIZES, ORDER, OUTPUT, Product, SCALE, SHIFT, SIZES, View,
};
use super::{Affine, Engine, EngineOptions, Handle, Layout, Matrix, Pooling, Stream, Then};
use crate::error::{InferenceError, Result};

pub(super) struct Gpu {
    device: Device,
    kernels: Kernels,
}

impl Handle for Arc<Grid> {
    fn share(&self) -> Box<dyn Handle> {
        Box::new(Arc::clone(self))
    }
}

fn matrix(grid: Grid) -> Matrix {
    Matrix::new(Arc::new(grid))
}

fn grid(matrix: &Matrix) -> &Grid {
    matrix.inner::<Arc<Grid>>()
}

impl Gpu {
    pub(super) fn start(options: &EngineOptions) -> Result<Self> {
        if options.half {
            let problem = "the wgpu backend computes in f32 only; f16 needs the torch backend";
            return Err(InferenceError::Request(problem.into()));
        }
        let device = Device::open(options.device.as_deref())?;
        let kernels = Kernels::compile(&device);
        device.wait()?;
        Ok(Self { device, kernels })
    }

    /// Removes the `remove` candidates of each image whose `choices` score highest.
    fn remove_chosen(&self, stream: &Stream, choices: &Grid, job: Job) -> Result<Stream> {
        let Self { device, kernels } = self;
        let by_candidate = Job { rows: choices.rows, ..job };
        let ranks = device.scratch(choices.rows, 1)?;
        by_candidate.run(device, &kernels.rank, &[(CHOICES, choices), (OUTPUT, &ranks)]);
        let order = device.scratch(choices.rows, 1)?;
        by_candidate.run(device, &kernels.arrange, &[(INPUT, &ranks), (OUTPUT, &order)]);

        let (old, old_sizes) = (grid(&stream.values), stream.sizes.as_ref().map(grid));
        let rows = old.rows / job.tokens * (job.tokens - job.count);
        let (values, sizes) = (device.scratch(rows, old.columns)?, device.scratch(rows, 1)?);
        let sized = old_sizes.is_some();
        Job { rows, quads: old.quads(), sized, spread: true, ..job }.run(
            device,
            &kernels.gather,
            &[
                (INPUT, old),
                (SIZES, old_sizes.unwrap_or(old)),
                (CHOICES, choices),
                (ORDER, &order),
                (OUTPUT, &values),
                (NEW_SIZES, &sizes),
            ],
        );
        let sizes = (sized || job.merging).then(|| matrix(sizes));
        Ok(Stream { values: matrix(values), sizes })
    }
}

impl Engine for Gpu {
    fn describe(&self) -> String {
        format!("wgpu on {}, f32", self.device.name)
    }

    fn check(&self, width: usize, heads: usize) -> Result<()> {
        if width.is_multiple_of(4 * heads) {
            return Ok(());
        }
        Err(InferenceError::Request(format!(
            "the wgpu backend needs attention heads whose width is a multiple of 4, and this \
             model's is {}; use the torch backend",
            width / heads
        )))
    }

    fn capacity(&self) -> usize {
        self.device.binding_limit as usize / size_of::<f32>()
    }

    fn upload(&self, values: &[f32], columns: usize) -> Result<Matrix> {
        self.device.upload(values, columns).map(matrix)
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
        self.device.download(grid(matrix))
    }

    fn wait(&self) -> Result<()> {
        self.device.wait()
    }

    fn layer_norm(&self, input: &Matrix, norm: &Affine, epsilon: f64) -> Result<Matrix> {
        let input = grid(input);
        let output = self.device.scratch(input.rows, input.columns)?;
        let (scale, shift) = (grid(&norm.weight), grid(&norm.bias));
        Job { factor: epsilon as f32, ..Job::over(input) }.run(
            &self.device,
            &self.kernels.layer_norm,
            &[(INPUT, input), (SCALE, scale), (SHIFT, shift), (OUTPUT, &output)],
        );
        Ok(matrix(output))
    }

    fn linear(&self, input: &Matrix, map: &Affine, then: Then<'_>) -> Result<Matrix> {
        let Self { device, kernels } = self;
        let (input, weight) = (grid(input), grid(&map.weight));
        let output = device.scratch(input.rows, weight.columns)?;
        let product = Product {
            images: 1,
            heads: 1,
            rows: input.rows,
            columns: weight.columns,
            depth: weight.rows,
            transposed: false,
            bias: Some(grid(&map.bias)),
            gelu: matches!(then, Then::Gelu),
            addend: if let Then::Add(addend) = then { Some(grid(addend)) } else { None },
        };
        product.run(device, kernels, [input, weight, &output].map(View::whole));
        if !matches!(then, Then::SwiGlu) {
            return Ok(matrix(output));
        }
        if !output.columns.is_multiple_of(8) {
            let problem = "the wgpu backend needs a SwiGLU whose width is a multiple of 4";
            return Err(InferenceError::Request(problem.into()));
        }
        let gated = device.scratch(output.rows, output.columns / 2)?;
        Job::over(&output).run(device, &kernels.swiglu, &[(INPUT, &output), (OUTPUT, &gated)]);
        Ok(matrix(gated))
    }

    fn attend(&self, qkv: &Matrix, sizes: Option<&Matrix>, layout: Layout) -> Result<Matrix> {
        let Self { device, kernels } = self;
        let Layout { images, tokens, width, heads } = layout;
        let (qkv, sizes, head_width) = (grid(qkv), sizes.map(grid), width / heads);
        let side_by_side = |grid, part: usize| View {
            start: part * width / 4,
            head: head_width / 4,
            ..View::stacked(grid, images, 1)
        };
        let each_head = Product { images, heads, rows: tokens, ..Product::default() };

        let scores = device.scratch(images * heads * tokens, tokens)?;
        let weights = View::stacked(&scores, images, heads);
        Product { columns: tokens, depth: head_width, transposed: true, ..each_head }.run(
            device,
            kernels,
            [side_by_side(qkv, 0), side_by_side(qkv, 1), weights],
        );
        let factor = (head_width as f32).sqrt().recip();
        Job { tokens, heads, sized: sizes.is_some(), factor, ..Job::over(&scores) }.run(
            device,
            &kernels.softmax,
            &[(SIZES, sizes.unwrap_or(qkv)), (OUTPUT, &scores)],
        );
        let mixed = device.scratch(images * tokens, width)?;
        Product { columns: head_width, depth: tokens, ..each_head }.run(
            device,
            kernels,
            [weights, side_by_side(qkv, 2), side_by_side(&mixed, 0)],
        );
        Ok(matrix(mixed))
    }

    fn merge(
        &self,
        stream: &Stream,
        qkv: &Matrix,
        layout: Layout,
        remove: usize,
    ) -> Result<Stream> {
        let Self { device, kernels } = self;
        let Layout { images, tokens, width, heads } = layout;
        let signatures = device.scratch(images * tokens, width / heads)?;
        let grids = [(INPUT, grid(qkv)), (OUTPUT, &signatures)];
        Job { heads, ..Job::over(&signatures) }.run(device, &kernels.signature, &grids);

        let (rows, columns, depth) = (tokens.div_ceil(2), tokens / 2, signatures.columns);
        let similarity = device.scratch(images * rows, columns)?;
        let even = View { row: 2 * signatures.quads(), ..View::stacked(&signatures, images, 1) };
        let odd = View { start: signatures.quads(), ..even };
        Product { images, heads: 1, rows, columns, depth, transposed: true, ..Product::default() }
            .run(device, kernels, [even, odd, View::stacked(&similarity, images, 1)]);

        let choices = device.scratch(similarity.rows, 2)?;
        let job = Job { tokens, count: remove, merging: true, ..Job::over(&similarity) };
        job.run(device, &kernels.choose_partner, &[(INPUT, &similarity), (OUTPUT, &choices)]);
        self.remove_chosen(stream, &choices, job)
    }

    fn prune(&self, stream: &Stream, layout: Layout, remove: usize) -> Result<Stream> {
        let values = grid(&stream.values);
        let choices = self.device.scratch(values.rows, 2)?;
        let job = Job { tokens: layout.tokens, count: remove, ..Job::over(values) };
        let grids = [(INPUT, values), (OUTPUT, &choices)];
        job.run(&self.device, &self.kernels.choose_smallest, &grids);
        self.remove_chosen(stream, &choices, job)
    }

    fn pool(
        &self,
        values: &Matrix,
        sizes: Option<&Matrix>,
        layout: Layout,
        pooling: Pooling,
        first_patch: usize,
    ) -> Result<Matrix> {
        let (values, sizes) = (grid(values), sizes.map(grid));
        let (with_class, with_mean) =
            (pooling != Pooling::MeanPatch, pooling != Pooling::ClassToken);
        let parts = usize::from(with_class) + usize::from(with_mean);
        let pooled = self.device.scratch(layout.images, parts * layout.width)?;
        let job = Job {
            rows: layout.images,
            tokens: layout.tokens,
            sized: sizes.is_some(),
            count: first_patch,
            with_class,
            with_mean,
            spread: true,
            ..Job::over(values)
        };
        let grids = [(INPUT, values), (SIZES, sizes.unwrap_or(values)), (OUTPUT, &pooled)];
        job.run(&self.device, &self.kernels.pool, &grids);
        Ok(matrix(pooled))
    }
}
