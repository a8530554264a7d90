//! The eigenvectors of a symmetric matrix, by Householder reflections and then the implicit QL method.

/// Each eigenvalue takes two or three.
const MAX_SWEEPS: usize = 60;

/// The eigenvectors of the `size` × `size` `matrix` as rows, from the largest eigenvalue down.
pub(super) fn eigenvectors(mut matrix: Vec<f64>, size: usize) -> Vec<f64> {
    let mut vectors = vec![0.0; size * size];
    vectors.iter_mut().step_by(size + 1).for_each(|one| *one = 1.0);
    for column in 0..size.saturating_sub(2) {
        reflect(&mut matrix, &mut vectors, size, column);
    }
    let mut diagonal: Vec<_> = matrix.iter().copied().step_by(size + 1).collect();
    let mut beside: Vec<_> =
        matrix.iter().copied().skip(1).step_by(size + 1).chain([0.0]).collect();
    diagonalise(&mut diagonal, &mut beside, &mut vectors);

    let mut rows: Vec<_> = diagonal.into_iter().zip(vectors.chunks(size)).collect();
    rows.sort_by(|a, b| b.0.total_cmp(&a.0));
    rows.into_iter().flat_map(|(_, row)| row).copied().collect()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn add_scaled(sum: &mut [f64], factor: f64, row: &[f64]) {
    sum.iter_mut().zip(row).for_each(|(sum, value)| *sum += factor * value);
}

/// Clears row and column `column` beyond the place beside the diagonal. Only the row is written.
fn reflect(matrix: &mut [f64], vectors: &mut [f64], size: usize, column: usize) {
    let first = column + 1;
    let (above, below) = matrix.split_at_mut(first * size);
    let row = &mut above[column * size + first..];
    let length = -dot(row, row).sqrt().copysign(row[0]);
    let mut normal = row.to_vec();
    normal[0] -= length;
    row[0] = length;
    let norm = dot(&normal, &normal).sqrt();
    if norm == 0.0 {
        return;
    }
    normal.iter_mut().for_each(|value| *value /= norm);

    let mut image = vec![0.0; normal.len()];
    below
        .chunks(size)
        .zip(&normal)
        .for_each(|(row, &it)| add_scaled(&mut image, it, &row[first..]));
    let along = dot(&image, &normal);
    add_scaled(&mut image, -along, &normal);
    for (index, row) in below.chunks_mut(size).enumerate() {
        add_scaled(&mut row[first..], -2.0 * normal[index], &image);
        add_scaled(&mut row[first..], -2.0 * image[index], &normal);
    }

    let (rows, mut mixed) = (&mut vectors[first * size..], vec![0.0; size]);
    rows.chunks(size).zip(&normal).for_each(|(row, &it)| add_scaled(&mut mixed, it, row));
    rows.chunks_mut(size).zip(&normal).for_each(|(row, &it)| add_scaled(row, -2.0 * it, &mixed));
}

/// Rotates a tridiagonal matrix until nothing is left `beside` its `diagonal`, and `vectors` with it.
fn diagonalise(diagonal: &mut [f64], beside: &mut [f64], vectors: &mut [f64]) {
    let size = diagonal.len();
    let negligible = f64::EPSILON * diagonal.iter().fold(0.0, |most, it| it.abs().max(most));
    for first in 0..size {
        for _ in 0..MAX_SWEEPS {
            let last = (first..size).find(|&it| beside[it].abs() <= negligible).unwrap_or(first);
            if last == first {
                break;
            }
            // Wilkinson's shift.
            let gap = (diagonal[first + 1] - diagonal[first]) / (2.0 * beside[first]);
            let shift = diagonal[first] - beside[first] / (gap + gap.hypot(1.0).copysign(gap));
            let (mut sin, mut cos, mut moved, mut lead) = (1.0, 1.0, 0.0, diagonal[last] - shift);
            for at in (first..last).rev() {
                let (bulge, kept) = (sin * beside[at], cos * beside[at]);
                let length = bulge.hypot(lead);
                beside[at + 1] = length;
                (sin, cos) =
                    if length > 0.0 { (bulge / length, lead / length) } else { (0.0, 1.0) };
                let lower = diagonal[at + 1] - moved;
                let turned = (diagonal[at] - lower) * sin + 2.0 * cos * kept;
                moved = sin * turned;
                diagonal[at + 1] = lower + moved;
                lead = cos * turned - kept;
                let (upper, lower) = vectors[at * size..][..2 * size].split_at_mut(size);
                for (a, b) in upper.iter_mut().zip(lower) {
                    (*a, *b) = (cos * *a - sin * *b, sin * *a + cos * *b);
                }
            }
            diagonal[first] -= moved;
            (beside[first], beside[last]) = (lead, 0.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use iapetus_core::random::stream;
    use rand::Rng;

    use super::*;

    #[test]
    fn they_are_orthonormal_in_order_and_only_scaled_by_the_matrix_whatever_its_rank() {
        let random = &mut stream(1, "matrix", 0);
        for (size, rank) in [(1, 1), (2, 2), (7, 0), (30, 4), (30, 60)] {
            let factors: Vec<Vec<f64>> = (0..size)
                .map(|_| (0..rank).map(|_| random.random_range(-1.0..1.0)).collect())
                .collect();
            let matrix: Vec<_> =
                factors.iter().flat_map(|a| factors.iter().map(|b| dot(a, b))).collect();
            let vectors = eigenvectors(matrix.clone(), size);
            let mut before = f64::INFINITY;
            for (index, vector) in vectors.chunks(size).enumerate() {
                let image: Vec<_> = matrix.chunks(size).map(|row| dot(row, vector)).collect();
                let value = dot(&image, vector);
                assert!(image.iter().zip(vector).all(|(a, b)| (a - value * b).abs() < 1e-9));
                assert!(value <= before + 1e-9);
                before = value;
                for (other, row) in vectors.chunks(size).enumerate() {
                    assert!((dot(row, vector) - f64::from(other == index)).abs() < 1e-9);
                }
            }
        }
    }
}
