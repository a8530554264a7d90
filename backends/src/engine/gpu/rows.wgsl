// Kernels that give each row of their result to one workgroup. A row is a whole number of vec4s,
// padded with zeros, so a token's size is the first lane of a row of its own.

const LANES = 32u;
const LOWEST = -3.0e38;

struct RowParams {
    rows: u32,
    // The vec4s in a row of the main input.
    quads: u32,
    tokens: u32,
    heads: u32,
    // How many tokens to remove, or to skip in pooling.
    count: u32,
    // Whether `sizes` is bound; if not, every size is 1.
    sized: u32,
    // Whether tokens are merged (ToMe) rather than dropped (TopK).
    merging: u32,
    // What pooling keeps.
    with_class: u32,
    with_mean: u32,
    // LayerNorm's epsilon, or the scale of attention logits.
    factor: f32,
}

@group(0) @binding(0) var<uniform> params: RowParams;
@group(0) @binding(1) var<storage, read> input: array<vec4f>;
@group(0) @binding(2) var<storage, read_write> output: array<vec4f>;
@group(0) @binding(3) var<storage, read> sizes: array<vec4f>;
@group(0) @binding(4) var<storage, read> scale: array<vec4f>;
@group(0) @binding(5) var<storage, read> shift: array<vec4f>;

struct Place {
    @builtin(workgroup_id) group: vec3u,
    @builtin(num_workgroups) groups: vec3u,
    @builtin(local_invocation_index) lane: u32,
}

// There may be more rows than one dimension of a dispatch can count.
fn row_of(group: vec3u, groups: vec3u) -> u32 {
    return group.y * groups.x + group.x;
}

var<workgroup> partial: array<f32, LANES>;

// The sum and the maximum of one value from each lane.
fn across_lanes(lane: u32, value: f32) -> vec2f {
    workgroupBarrier();
    partial[lane] = value;
    workgroupBarrier();
    var both = vec2f(0.0, LOWEST);
    for (var other = 0u; other < LANES; other++) {
        both = vec2f(both.x + partial[other], max(both.y, partial[other]));
    }
    return both;
}

fn size_of(token: u32) -> f32 {
    if params.sized == 0 {
        return 1.0;
    }
    return sizes[token].x;
}

// The spare workgroups of a dispatch must pass the same barriers as the rest, so they are given a
// row of no length rather than sent home.
fn length_of(row: u32) -> u32 {
    return select(0, params.quads, row < params.rows);
}

@compute @workgroup_size(LANES)
fn layer_norm(place: Place) {
    let row = row_of(place.group, place.groups);
    let quads = length_of(row);
    let base = row * params.quads;
    let width = f32(params.quads * 4);
    var sum = 0.0;
    for (var quad = place.lane; quad < quads; quad += LANES) {
        sum += dot(input[base + quad], vec4f(1.0));
    }
    let mean = across_lanes(place.lane, sum).x / width;
    var squares = 0.0;
    for (var quad = place.lane; quad < quads; quad += LANES) {
        let centred = input[base + quad] - mean;
        squares += dot(centred, centred);
    }
    let gain = inverseSqrt(across_lanes(place.lane, squares).x / width + params.factor);
    for (var quad = place.lane; quad < quads; quad += LANES) {
        output[base + quad] = (input[base + quad] - mean) * gain * scale[quad] + shift[quad];
    }
}

// In place. Weighing a key by its size is the same as adding ln(size) to its logit.
@compute @workgroup_size(LANES)
fn softmax(place: Place) {
    let row = row_of(place.group, place.groups);
    let quads = length_of(row);
    let base = row * params.quads;
    let first_key = row / (params.heads * params.tokens) * params.tokens;
    var peak = LOWEST;
    for (var quad = place.lane; quad < quads; quad += LANES) {
        // The padding repeats the last key's logit, so it cannot raise the peak.
        let logits = output[base + quad];
        peak = max(peak, max(max(logits.x, logits.y), max(logits.z, logits.w)));
    }
    peak = across_lanes(place.lane, peak).y;
    var sum = 0.0;
    for (var quad = place.lane; quad < quads; quad += LANES) {
        let keys = quad * 4 + vec4u(0, 1, 2, 3);
        let at = first_key + min(keys, vec4u(params.tokens - 1));
        let size = vec4f(size_of(at.x), size_of(at.y), size_of(at.z), size_of(at.w));
        let raised = size * exp((output[base + quad] - peak) * params.factor);
        let weights = select(vec4f(0.0), raised, keys < vec4u(params.tokens));
        output[base + quad] = weights;
        sum += dot(weights, vec4f(1.0));
    }
    let total = across_lanes(place.lane, sum).x;
    for (var quad = place.lane; quad < quads; quad += LANES) {
        output[base + quad] /= total;
    }
}

@compute @workgroup_size(LANES)
fn swiglu(place: Place) {
    let row = row_of(place.group, place.groups);
    let half = length_of(row) / 2;
    for (var quad = place.lane; quad < half; quad += LANES) {
        let gate = input[row * params.quads + quad];
        let value = input[row * params.quads + half + quad];
        output[row * half + quad] = gate / (1.0 + exp(min(-gate, vec4f(80.0)))) * value;
    }
}

// A row for each image: its class token, the mean of its patches, or one after the other.
@compute @workgroup_size(LANES)
fn pool(place: Place) {
    let image = row_of(place.group, place.groups);
    let first = image * params.tokens;
    // Mesa's software adapter silently ends a shader's loops after 65,535 turns in all, so the
    // columns are spread over the dispatch rather than looped over.
    let quad = place.group.z * LANES + place.lane;
    if quad >= length_of(image) {
        return;
    }
    let at = image * (params.with_class + params.with_mean) * params.quads + quad;
    if params.with_class != 0 {
        output[at] = input[first * params.quads + quad];
    }
    if params.with_mean == 0 {
        return;
    }
    var sum = vec4f(0.0);
    var total = 0.0;
    for (var token = first + params.count; token < first + params.tokens; token++) {
        sum += size_of(token) * input[token * params.quads + quad];
        total += size_of(token);
    }
    output[at + params.with_class * params.quads] = sum / total;
}
