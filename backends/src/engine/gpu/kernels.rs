//! The compiled WGSL kernels, and the parameters that they take.

use wgpu::ComputePipeline;

use super::device::{Device, GpuMatrix};

/// The invocations in a workgroup of `rows.wgsl`.
const LANES: usize = 32;
/// The rows and the columns that one workgroup of `matmul.wgsl` covers.
const TILE: usize = 64;
/// The most workgroups that every adapter allows along one dimension.
const MAX_GROUPS: usize = 65_535;

// The bindings of `rows.wgsl` and `compress.wgsl`.
pub(super) const INPUT: u32 = 1;
pub(super) const OUTPUT: u32 = 2;
pub(super) const SIZES: u32 = 3;
pub(super) const SCALE: u32 = 4;
pub(super) const SHIFT: u32 = 5;
pub(super) const CHOICES: u32 = 6;
pub(super) const ORDER: u32 = 7;
pub(super) const NEW_SIZES: u32 = 8;

pub(super) struct Kernels {
    multiply: ComputePipeline,
    multiply_transposed: ComputePipeline,
    pub(super) layer_norm: ComputePipeline,
    pub(super) softmax: ComputePipeline,
    pub(super) swiglu: ComputePipeline,
    pub(super) pool: ComputePipeline,
    pub(super) signature: ComputePipeline,
    pub(super) choose_partner: ComputePipeline,
    pub(super) choose_smallest: ComputePipeline,
    pub(super) rank: ComputePipeline,
    pub(super) arrange: ComputePipeline,
    pub(super) gather: ComputePipeline,
}

impl Kernels {
    pub(super) fn compile(device: &Device) -> Self {
        let matmul = device.compile(include_str!("matmul.wgsl"));
        let rows =
            device.compile(concat!(include_str!("rows.wgsl"), include_str!("compress.wgsl")));
        let by_row = |entry| device.kernel(&rows, entry, &[]);
        Self {
            multiply: device.kernel(&matmul, "multiply", &[]),
            multiply_transposed: device.kernel(&matmul, "multiply", &[("TRANSPOSED", 1.0)]),
            layer_norm: by_row("layer_norm"),
            softmax: by_row("softmax"),
            swiglu: by_row("swiglu"),
            pool: by_row("pool"),
            signature: by_row("signature"),
            choose_partner: by_row("choose_partner"),
            choose_smallest: by_row("choose_smallest"),
            rank: by_row("rank"),
            arrange: by_row("arrange"),
            gather: by_row("gather"),
        }
    }
}

/// A matrix for each image and head, inside a larger one. Offsets and strides count vec4s.
#[derive(Clone, Copy)]
pub(super) struct MatrixView<'a> {
    pub(super) matrix: &'a GpuMatrix,
    pub(super) start: usize,
    pub(super) image: usize,
    pub(super) head: usize,
    pub(super) row: usize,
}

impl<'a> MatrixView<'a> {
    /// `matrix` cut across into `images` × `heads` equal matrices.
    pub(super) fn stacked(matrix: &'a GpuMatrix, images: usize, heads: usize) -> Self {
        let image = matrix.rows / images * matrix.quads();
        Self { matrix, start: 0, image, head: image / heads, row: matrix.quads() }
    }

    pub(super) fn whole(matrix: &'a GpuMatrix) -> Self {
        Self::stacked(matrix, 1, 1)
    }
}

/// The parameters of a batch of matrix products: `Product` in `matmul.wgsl`, without its matrices.
#[derive(Clone, Copy, Default)]
pub(super) struct Product<'a> {
    pub(super) images: usize,
    pub(super) heads: usize,
    pub(super) rows: usize,
    pub(super) columns: usize,
    pub(super) depth: usize,
    pub(super) transposed: bool,
    pub(super) bias: Option<&'a GpuMatrix>,
    pub(super) gelu: bool,
    pub(super) addend: Option<&'a GpuMatrix>,
}

impl Product<'_> {
    pub(super) fn run(self, device: &Device, kernels: &Kernels, views: [MatrixView<'_>; 3]) {
        let [left, right, result] = views.map(|view| view.matrix);
        // The numbers go in the order of the shader's struct, padded to whole vec4s.
        let places = views.iter().flat_map(|view| [view.start, view.image, view.head, view.row]);
        let addend_rows = self.addend.map_or(0, |addend| addend.rows);
        let extras = [addend_rows, self.bias.is_some().into(), self.gelu.into(), 0];
        let numbers = places.chain([self.rows, self.columns, self.depth, self.heads]).chain(extras);
        let parameters: Vec<u32> = numbers.map(|number| number as u32).collect();
        // Every binding needs a buffer, even one that the kernel is told not to read.
        let (bias, addend) = (self.bias.unwrap_or(left), self.addend.unwrap_or(left));
        device.dispatch(
            if self.transposed { &kernels.multiply_transposed } else { &kernels.multiply },
            &parameters,
            &[(1, left), (2, right), (3, bias), (4, addend), (5, result)],
            [self.columns.div_ceil(TILE), self.rows.div_ceil(TILE), self.images * self.heads],
        );
    }
}

/// The parameters of a kernel that works row by row: `RowParams` in `rows.wgsl`.
#[derive(Clone, Copy, Default)]
pub(super) struct RowParams {
    pub(super) rows: usize,
    pub(super) quads: usize,
    pub(super) tokens: usize,
    pub(super) heads: usize,
    pub(super) sized: bool,
    pub(super) count: usize,
    pub(super) merging: bool,
    pub(super) with_class: bool,
    pub(super) with_mean: bool,
    pub(super) factor: f32,
    /// Whether the kernel takes one vec4 for each lane, rather than looping over its row.
    pub(super) spread: bool,
}

impl RowParams {
    /// One workgroup for each row of `matrix`.
    pub(super) fn over(matrix: &GpuMatrix) -> Self {
        Self { rows: matrix.rows, quads: matrix.quads(), ..Self::default() }
    }

    pub(super) fn run(
        self,
        device: &Device,
        kernel: &ComputePipeline,
        matrices: &[(u32, &GpuMatrix)],
    ) {
        // The numbers go in the order of the shader's struct, padded to whole vec4s.
        let counts = [self.rows, self.quads, self.tokens, self.heads, self.count].map(|n| n as u32);
        let flags = [self.sized, self.merging, self.with_class, self.with_mean].map(u32::from);
        let parameters = [&counts[..], &flags, &[self.factor.to_bits(), 0, 0]].concat();
        // One dimension of a dispatch cannot hold every row, so the rows wrap onto a second.
        let lines = self.rows.div_ceil(MAX_GROUPS);
        let slices = if self.spread { self.quads.div_ceil(LANES) } else { 1 };
        device.dispatch(kernel, &parameters, matrices, [self.rows.div_ceil(lines), lines, slices]);
    }
}
