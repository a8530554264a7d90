//! The content descriptor ξ: sixteen cheap statistics that hint at how well an image bears pruning.

use iapetus_core::Descriptor;

use super::Picture;

/// The side of the cells that stand in for patches. It is fixed so that the descriptor does not
/// depend on the model.
const CELL: usize = 16;
/// A gradient above this, of a full range of 1 per pixel, counts as an edge.
const EDGE: f64 = 0.06;

/// A running mean and standard deviation.
#[derive(Clone, Copy, Default)]
struct Moments {
    count: f64,
    sum: f64,
    squares: f64,
}

impl Moments {
    fn add(&mut self, value: f64) {
        self.count += 1.0;
        self.sum += value;
        self.squares += value * value;
    }

    fn mean(self) -> f64 {
        self.sum / self.count.max(1.0)
    }

    fn std(self) -> f64 {
        (self.squares / self.count.max(1.0) - self.mean().powi(2)).max(0.0).sqrt()
    }
}

impl FromIterator<f64> for Moments {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut moments = Self::default();
        values.into_iter().for_each(|value| moments.add(value));
        moments
    }
}

/// A task's descriptor: the mean of its images'.
pub fn task_descriptor(images: impl ExactSizeIterator<Item = Descriptor>) -> Descriptor {
    let count = images.len() as f32;
    images.fold(Descriptor::default(), |sum, image| {
        std::array::from_fn(|n| sum[n] + image[n] / count)
    })
}

impl Picture {
    /// Statistics of colour, luminance, gradient and texture, each from 0 to about 1.
    ///
    /// | Index | Statistic |
    /// |---|---|
    /// | 0–2, 3–5 | Mean, then standard deviation, of red, green and blue |
    /// | 6 | Mean chroma |
    /// | 7, 8 | Standard deviation and entropy of the luminance |
    /// | 9, 10 | Mean and standard deviation of the gradient's length |
    /// | 11 | Share of pixels on an edge |
    /// | 12 | How far the gradients agree in direction |
    /// | 13 | Mean absolute Laplacian: the finest texture |
    /// | 14, 15 | Spread between 16-pixel cells of their brightness and of their contrast |
    pub fn descriptor(&self) -> Descriptor {
        let (height, width) = (self.extent.height, self.extent.width);
        let mut channels = [Moments::default(); 3];
        let mut chroma = Moments::default();
        let mut histogram = [0.0; 32];
        let mut cells = vec![Moments::default(); height.div_ceil(CELL) * width.div_ceil(CELL)];
        let mut luminance = Vec::with_capacity(height * width);
        for (index, pixel) in self.rgb.as_chunks::<3>().0.iter().enumerate() {
            let [red, green, blue] = pixel.map(|level| f64::from(level) / 255.0);
            channels.iter_mut().zip([red, green, blue]).for_each(|(sum, value)| sum.add(value));
            chroma.add(red.max(green).max(blue) - red.min(green).min(blue));
            // ITU-R BT.601.
            let light = 0.299 * red + 0.587 * green + 0.114 * blue;
            histogram[((light * 32.0) as usize).min(31)] += 1.0;
            cells[index / width / CELL * width.div_ceil(CELL) + index % width / CELL].add(light);
            luminance.push(light);
        }
        let shares = histogram.iter().map(|count| count / luminance.len() as f64);
        let bits: f64 = shares.filter(|&share| share > 0.0).map(|p| -p * p.log2()).sum();

        let mut gradient = Moments::default();
        let mut edges = Moments::default();
        let mut laplacian = Moments::default();
        // The structure tensor, which tells how far the gradients agree in direction.
        let (mut xx, mut yy, mut xy) = (0.0, 0.0, 0.0);
        for y in 1..height.saturating_sub(1) {
            for at in (1..width.saturating_sub(1)).map(|x| y * width + x) {
                let [left, right, up, down] =
                    [at - 1, at + 1, at - width, at + width].map(|near| luminance[near]);
                let (dx, dy) = ((right - left) / 2.0, (down - up) / 2.0);
                let length = (dx * dx + dy * dy).sqrt();
                gradient.add(length);
                edges.add(f64::from(length > EDGE));
                laplacian.add(((left + right + up + down) / 4.0 - luminance[at]).abs());
                xx += dx * dx;
                yy += dy * dy;
                xy += dx * dy;
            }
        }
        let coherence = (xx - yy).hypot(2.0 * xy) / (xx + yy).max(1e-12);

        let [red, green, blue] = channels;
        [
            red.mean(),
            green.mean(),
            blue.mean(),
            red.std(),
            green.std(),
            blue.std(),
            chroma.mean(),
            luminance.iter().copied().collect::<Moments>().std(),
            // A histogram of 32 bins has at most 5 bits of entropy.
            bits / 5.0,
            gradient.mean(),
            gradient.std(),
            edges.mean(),
            coherence,
            laplacian.mean(),
            cells.iter().map(|cell| cell.mean()).collect::<Moments>().std(),
            cells.iter().map(|cell| cell.std()).collect::<Moments>().std(),
        ]
        .map(|statistic| statistic as f32)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::imagery::Extent;

    fn painted(side: usize, colour: impl Fn(usize, usize) -> [u8; 3]) -> [f32; 16] {
        let rgb = (0..side * side).flat_map(|at| colour(at % side, at / side)).collect();
        Picture { extent: Extent::square(side), rgb, raw_pixels: 0, notice: None }.descriptor()
    }

    fn assert_near(found: &[f32], expected: &[f32]) {
        let near = found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-4);
        assert!(near, "{found:?} is not {expected:?}");
    }

    #[test]
    fn a_flat_image_has_colour_and_nothing_else() {
        for side in [1, 2, 40] {
            let mut expected = [0.0; 16];
            expected[0] = 1.0; // Mean red.
            expected[2] = 0.2; // Mean blue.
            expected[6] = 1.0; // Mean chroma.

            assert_near(&painted(side, |_, _| [255, 0, 51]), &expected);
        }
    }

    #[test]
    fn one_straight_edge_has_its_closed_form() {
        let found = painted(32, |x, _| [if x < 16 { 0 } else { 255 }; 3]);
        // Two of the 30 inner columns see the edge, each with a slope of one half.
        let share = 2.0 / 30.0_f32;
        let spread = 0.5 * (share * (1.0 - share)).sqrt();
        assert_near(&found[..9], &[0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.0, 0.5, 0.2]);
        assert_near(&found[9..], &[share / 2.0, spread, share, 1.0, share / 4.0, 0.5, 0.0]);
    }

    #[test]
    fn fine_texture_differs_from_large_shapes_of_the_same_colours() {
        let board =
            |square: usize| painted(64, |x, y| [((x / square + y / square) % 2 * 255) as u8; 3]);
        let (fine, coarse) = (board(2), board(16));
        assert_near(&fine[..9], &coarse[..9]);
        assert!(fine[11] > 3.0 * coarse[11] && fine[13] > 3.0 * coarse[13]);
        assert_near(&[fine[14], coarse[14]], &[0.0, 0.5]);
    }
}
