// ToMe and TopK, without a trip to the host. Continues rows.wgsl.
//
// Both score their candidates (the even tokens for ToMe, all for TopK), rank them by counting,
// and gather the survivors. Indices are kept as floats, which are exact up to 2^24.

// For each candidate: x is its score, highest first to go, and y the odd token that it would join.
@group(0) @binding(6) var<storage, read> choices: array<vec4f>;
// For each image its candidates: first those that go, then the survivors as they stood.
@group(0) @binding(7) var<storage, read> order: array<vec4f>;
@group(0) @binding(8) var<storage, read_write> new_sizes: array<vec4f>;

fn candidates() -> u32 {
    return select(params.tokens, (params.tokens + 1) / 2, params.merging != 0);
}

// A token's key, summed over heads and scaled to unit length. `params.quads` is one head's.
@compute @workgroup_size(LANES)
fn signature(place: Place) {
    let token = row_of(place.group, place.groups);
    let quads = length_of(token);
    let keys = (token * 3 + 1) * params.heads * params.quads;
    var squares = 0.0;
    for (var quad = place.lane; quad < quads; quad += LANES) {
        var sum = vec4f(0.0);
        for (var head = 0u; head < params.heads; head++) {
            sum += input[keys + head * params.quads + quad];
        }
        output[token * params.quads + quad] = sum;
        squares += dot(sum, sum);
    }
    let norm = max(sqrt(across_lanes(place.lane, squares).x), 1e-12);
    for (var quad = place.lane; quad < quads; quad += LANES) {
        output[token * params.quads + quad] /= norm;
    }
}

// ToMe's choices, from each even token's similarity to every odd one.
@compute @workgroup_size(LANES)
fn choose_partner(place: Place) {
    let row = row_of(place.group, place.groups);
    if row >= params.rows || place.lane != 0 {
        return;
    }
    var choice = vec4f(LOWEST, 0.0, 0.0, 0.0);
    let is_class_token = row % candidates() == 0;
    for (var odd = 0u; odd < params.tokens / 2 && !is_class_token; odd++) {
        let similarity = input[row * params.quads + odd / 4][odd % 4];
        if similarity > choice.x {
            choice = vec4f(similarity, f32(odd), 0.0, 0.0);
        }
    }
    output[row] = choice;
}

// TopK's choices: the smaller a patch, the sooner it goes.
@compute @workgroup_size(LANES)
fn choose_smallest(place: Place) {
    let row = row_of(place.group, place.groups);
    var squares = 0.0;
    for (var quad = place.lane; quad < length_of(row); quad += LANES) {
        let value = input[row * params.quads + quad];
        squares += dot(value, value);
    }
    let total = across_lanes(place.lane, squares).x;
    if row < params.rows && place.lane == 0 {
        output[row] = vec4f(select(-total, LOWEST, row % params.tokens == 0), 0.0, 0.0, 0.0);
    }
}

// How many candidates go before this one. A tie is won by the lowest index: ToMe merges that one,
// and TopK keeps it.
@compute @workgroup_size(LANES)
fn rank(place: Place) {
    let row = row_of(place.group, place.groups);
    let first = row - row % candidates();
    let end = select(0, first + candidates(), row < params.rows);
    let score = choices[min(row, params.rows - 1)].x;
    var ahead = 0.0;
    for (var other = first + place.lane; other < end; other += LANES) {
        let wins_tie = select((other > row), (other < row), params.merging != 0);
        ahead += f32(choices[other].x > score || (choices[other].x == score && wins_tie));
    }
    let total = across_lanes(place.lane, ahead).x;
    if row < params.rows && place.lane == 0 {
        output[row] = vec4f(total, 0.0, 0.0, 0.0);
    }
}

// From ranks to `order`.
@compute @workgroup_size(LANES)
fn arrange(place: Place) {
    let row = row_of(place.group, place.groups);
    let first = row - row % candidates();
    let end = select(0, row, row < params.rows);
    var survivors = 0.0;
    for (var other = first + place.lane; other < end; other += LANES) {
        survivors += f32(u32(input[other].x) >= params.count);
    }
    let survivors_before = u32(across_lanes(place.lane, survivors).x);
    if row < params.rows && place.lane == 0 {
        let own_rank = u32(input[row].x);
        let slot = select(params.count + survivors_before, own_rank, own_rank < params.count);
        output[first + slot] = vec4f(f32(row - first), 0.0, 0.0, 0.0);
    }
}

// A row for each token that is left. Its columns are spread over the dispatch, as in `pool`.
@compute @workgroup_size(LANES)
fn gather(place: Place) {
    let row = row_of(place.group, place.groups);
    let quad = place.group.z * LANES + place.lane;
    if quad >= length_of(row) {
        return;
    }
    let image = row / (params.tokens - params.count);
    let position = row % (params.tokens - params.count);
    let first_token = image * params.tokens;
    let first = image * candidates();
    let survivors = candidates() - params.count;

    let receives = position >= survivors;
    var token = first_token + 2 * (position - survivors) + 1;
    if !receives {
        token = first_token + u32(order[first + params.count + position].x) * (1 + params.merging);
    }
    let own = input[token * params.quads + quad];
    var size = size_of(token);
    var pull = vec4f(0.0);
    for (var gone = 0u; gone < params.count && receives; gone++) {
        let even = u32(order[first + gone].x);
        if u32(choices[first + even].y) == position - survivors {
            let other = first_token + 2 * even;
            pull += size_of(other) * (input[other * params.quads + quad] - own);
            size += size_of(other);
        }
    }
    output[row * params.quads + quad] = own + pull / size;
    if quad == 0 {
        new_sizes[row] = vec4f(size, 0.0, 0.0, 0.0);
    }
}
