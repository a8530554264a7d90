// A batch of strided matrix products, with a bias and what follows it fused in.
//
// An invocation holds an 8 × 8 block of the result in registers, so that each number loaded feeds
// eight multiply-adds, and shares nothing with its neighbours, so that there is no barrier.
// Offsets and strides count vec4s.

// Where the matrix of one image and head starts, and the step from row to row.
struct View { start: u32, image: u32, head: u32, row: u32 }

struct Product {
    left: View,
    right: View,
    result: View,
    rows: u32,
    columns: u32,
    depth: u32,
    heads: u32,
    // The row count of `addend`, or 0 to add nothing.
    addend_rows: u32,
    biased: u32,
    gelu: u32,
}

// Whether `right` is stored columns × depth, as keys are.
override TRANSPOSED: bool = false;

@group(0) @binding(0) var<uniform> product: Product;
@group(0) @binding(1) var<storage, read> left: array<vec4f>;
@group(0) @binding(2) var<storage, read> right: array<vec4f>;
@group(0) @binding(3) var<storage, read> bias: array<vec4f>;
@group(0) @binding(4) var<storage, read> addend: array<vec4f>;
@group(0) @binding(5) var<storage, read_write> result: array<vec4f>;

fn origin(view: View, matrix: u32) -> u32 {
    return view.start + matrix / product.heads * view.image + matrix % product.heads * view.head;
}

// The offsets of four rows. Past the edge the last row repeats, which spares the loop a branch:
// such rows are never stored, or meet zeros of the other factor.
fn four_rows(first: u32, count: u32, stride: u32) -> vec4u {
    return min(first + vec4u(0, 1, 2, 3), vec4u(count - 1)) * stride;
}

fn left_block(at: vec4u) -> mat4x4f {
    return mat4x4f(left[at.x], left[at.y], left[at.z], left[at.w]);
}

fn right_block(at: vec4u) -> mat4x4f {
    return mat4x4f(right[at.x], right[at.y], right[at.z], right[at.w]);
}

// erf is formula 7.1.26 of Abramowitz and Stegun, which is within 1.5e-7.
fn gelu(x: vec4f) -> vec4f {
    let z = abs(x) * 0.70710678;
    let t = 1.0 / (1.0 + 0.3275911 * z);
    let series = t * (0.254829592
        + t * (-0.284496736 + t * (1.421413741 + t * (-1.453152027 + t * 1.061405429))));
    let tail = 0.5 * series * exp(-z * z);
    return x * select(tail, 1.0 - tail, x > vec4f(0.0));
}

fn store_row(sum: vec4f, base: u32, row: u32, quad: u32) {
    if row >= product.rows {
        return;
    }
    var value = sum;
    if product.biased != 0 {
        value += bias[quad];
    }
    if product.gelu != 0 {
        value = gelu(value);
    }
    if product.addend_rows != 0 {
        value += addend[row % product.addend_rows * product.result.row + quad];
    }
    result[base + row * product.result.row + quad] = value;
}

fn store(block: mat4x4f, base: u32, row: u32, quad: u32) {
    if quad * 4 < product.columns {
        store_row(block[0], base, row, quad);
        store_row(block[1], base, row + 1, quad);
        store_row(block[2], base, row + 2, quad);
        store_row(block[3], base, row + 3, quad);
    }
}

// A WGSL matrix is a list of columns and ours are lists of rows, so the factors swap sides.
@compute @workgroup_size(8, 8)
fn multiply(@builtin(global_invocation_id) id: vec3u) {
    let row = id.y * 8;
    let quad = id.x * 2;
    if row >= product.rows || quad * 4 >= product.columns {
        return;
    }
    let left_origin = origin(product.left, id.z);
    let upper = left_origin + four_rows(row, product.rows, product.left.row);
    let lower = left_origin + four_rows(row + 4, product.rows, product.left.row);
    let right_origin = origin(product.right, id.z);
    let next_quad = min(quad + 1, (product.columns - 1) / 4);

    var upper_near = mat4x4f();
    var upper_far = mat4x4f();
    var lower_near = mat4x4f();
    var lower_far = mat4x4f();
    for (var step = 0u; step * 4 < product.depth; step++) {
        var near: mat4x4f;
        var far: mat4x4f;
        if TRANSPOSED {
            let at = right_origin + step;
            let stride = product.right.row;
            near = transpose(right_block(at + four_rows(quad * 4, product.columns, stride)));
            far = transpose(right_block(at + four_rows(next_quad * 4, product.columns, stride)));
        } else {
            let at = right_origin + four_rows(step * 4, product.depth, product.right.row);
            near = right_block(at + quad);
            far = right_block(at + next_quad);
        }
        let above = left_block(upper + step);
        let below = left_block(lower + step);
        upper_near += near * above;
        upper_far += far * above;
        lower_near += near * below;
        lower_far += far * below;
    }

    let base = origin(product.result, id.z);
    store(upper_near, base, row, quad);
    store(upper_far, base, row, quad + 1);
    store(lower_near, base, row + 4, quad);
    store(lower_far, base, row + 4, quad + 1);
}
