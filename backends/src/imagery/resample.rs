//! Separable resampling that follows Pillow (for pixels) and PyTorch (for positions) exactly.
//!
//! General resizers differ from Pillow by a grey level here and there, which moves a logit by far
//! more than the arithmetic of the model does.

use super::Extent;

/// Pillow's fixed point: 8 bits of pixel and 2 of overshoot leave 22 for a weight.
const WEIGHT_BITS: u32 = 22;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Filter {
    Bilinear,
    Bicubic,
    Lanczos,
}

/// Keys' cubic convolution kernel with the free parameter `a`.
fn cubic(distance: f64, a: f64) -> f64 {
    match distance.abs() {
        x if x < 1.0 => ((a + 2.0) * x - (a + 3.0)) * x * x + 1.0,
        x if x < 2.0 => (((x - 5.0) * x + 8.0) * x - 4.0) * a,
        _ => 0.0,
    }
}

impl Filter {
    fn reach(self) -> f64 {
        match self {
            Self::Bilinear => 1.0,
            Self::Bicubic => 2.0,
            Self::Lanczos => 3.0,
        }
    }

    fn weight(self, distance: f64) -> f64 {
        let sinc = |x: f64| {
            let angle = x * std::f64::consts::PI;
            if x == 0.0 { 1.0 } else { angle.sin() / angle }
        };
        match self {
            _ if distance.abs() >= self.reach() => 0.0,
            Self::Bilinear => 1.0 - distance.abs(),
            Self::Bicubic => cubic(distance, -0.5),
            Self::Lanczos => sinc(distance) * sinc(distance / 3.0),
        }
    }
}

/// For each output along one axis, the inputs that it mixes and their weights.
type Taps<W> = Vec<Vec<(usize, W)>>;

/// The filter is stretched when shrinking, and cut and normalised again at the edges.
fn antialiased(from: usize, to: usize, filter: Filter) -> Taps<f64> {
    let scale = from as f64 / to as f64;
    let stretch = scale.max(1.0);
    let reach = filter.reach() * stretch;
    let taps = |output| {
        let centre = (output as f64 + 0.5) * scale;
        let inputs = (centre - reach + 0.5) as usize..((centre + reach + 0.5) as usize).min(from);
        let weight = |input| filter.weight((input as f64 - centre + 0.5) / stretch);
        let total: f64 = inputs.clone().map(weight).sum();
        inputs.map(|input| (input, weight(input) / total)).collect()
    };
    (0..to).map(taps).collect()
}

/// PyTorch's plain bicubic: always four inputs, a sharper kernel, and the edge repeated.
fn plain_bicubic(from: usize, to: usize) -> Taps<f64> {
    let taps = |output| {
        let centre = (output as f64 + 0.5) * from as f64 / to as f64 - 0.5;
        let tap = |input: f64| ((input as usize).min(from - 1), cubic(input - centre, -0.75));
        [-1.0, 0.0, 1.0, 2.0].map(|step| tap(centre.floor() + step)).to_vec()
    };
    (0..to).map(taps).collect()
}

/// Resamples the middle axis of values laid out as any × `from` × `inner`.
fn along<T: Copy, W: Copy + Default>(
    values: &[T],
    from: usize,
    inner: usize,
    taps: &Taps<W>,
    add: impl Fn(W, T, W) -> W,
    finish: impl Fn(W) -> T,
) -> Vec<T> {
    let mut output = Vec::with_capacity(values.len() / from * taps.len());
    let mut sums = vec![W::default(); inner];
    for line in values.chunks_exact(from * inner) {
        for mix in taps {
            for &(input, weight) in mix {
                for (sum, &value) in sums.iter_mut().zip(&line[input * inner..]) {
                    *sum = add(*sum, value, weight);
                }
            }
            output.extend(sums.iter_mut().map(|sum| finish(std::mem::take(sum))));
        }
    }
    output
}

/// Resizes interleaved 8-bit RGB.
pub(super) fn resize_pixels(rgb: &[u8], from: Extent, to: Extent, filter: Filter) -> Vec<u8> {
    let pass = |values: &[u8], from, to, inner| {
        let fixed = |(input, weight): (usize, f64)| {
            (input, (weight * f64::from(1 << WEIGHT_BITS)).round() as i32)
        };
        let taps = antialiased(from, to, filter).into_iter();
        let taps = taps.map(|mix| mix.into_iter().map(fixed).collect()).collect();
        let add = |sum: i32, value, weight| sum + i32::from(value) * weight;
        let finish =
            |sum: i32| ((sum + (1 << (WEIGHT_BITS - 1))) >> WEIGHT_BITS).clamp(0, 255) as u8;
        along(values, from, inner, &taps, add, finish)
    };
    // Each pass rounds, so their order shows in the result. This is how Pillow 13 chooses it.
    if to.height < from.height && from.height + 2 * to.width > to.height + 2 * from.width {
        pass(&pass(rgb, from.height, to.height, 3 * from.width), from.width, to.width, 3)
    } else {
        pass(&pass(rgb, from.width, to.width, 3), from.height, to.height, 3 * to.width)
    }
}

/// Resamples a grid of position embeddings bicubically.
pub(crate) fn resample_positions(
    values: &[f32],
    from: Extent,
    to: Extent,
    antialias: bool,
) -> Vec<f32> {
    let width = values.len() / from.area();
    let pass = |values: &[f32], from, to, inner| {
        let taps = if antialias {
            antialiased(from, to, Filter::Bicubic)
        } else {
            plain_bicubic(from, to)
        };
        let add = |sum: f64, value, weight| sum + f64::from(value) * weight;
        along(values, from, inner, &taps, add, |sum| sum as f32)
    };
    pass(&pass(values, from.width, to.width, width), from.height, to.height, width * to.width)
}

#[cfg(test)]
mod tests {
    use super::*;

    const FILTERS: [Filter; 3] = [Filter::Bilinear, Filter::Bicubic, Filter::Lanczos];

    #[test]
    fn resampling_to_the_same_size_changes_nothing() {
        let extent = Extent { height: 5, width: 4 };
        let pixels: Vec<u8> = (0..60).map(|index| (index * 97 % 256) as u8).collect();
        for filter in FILTERS {
            assert_eq!(resize_pixels(&pixels, extent, extent, filter), pixels);
        }
        let positions: Vec<f32> = pixels.iter().map(|&value| f32::from(value)).collect();
        for antialias in [false, true] {
            assert_eq!(resample_positions(&positions, extent, extent, antialias), positions);
        }
    }

    #[test]
    fn a_flat_image_stays_flat_at_any_size() {
        let from = Extent { height: 7, width: 31 };
        for filter in FILTERS {
            for to in [Extent::square(1), Extent::square(9), Extent { height: 40, width: 3 }] {
                let resized = resize_pixels(&vec![200; from.area() * 3], from, to, filter);
                assert_eq!(resized, vec![200; to.area() * 3]);
            }
        }
    }
}
