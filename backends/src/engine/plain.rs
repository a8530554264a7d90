//! The operations in plain loops, in f32. It is far too slow for a real model, and is what
//! `check-device` trusts: it shares no code with the libraries that it checks.

use std::sync::Arc;

use super::operations::{Affine, BatchShape, Chunk, Engine, Epilogue, Handle, Matrix, Pooling};
use crate::error::Result;

pub(crate) struct Plain;

type Row = Vec<f32>;

impl Handle for Arc<[Row]> {
    fn share(&self) -> Box<dyn Handle> {
        Box::new(Arc::clone(self))
    }
}

fn matrix(rows: impl IntoIterator<Item = Row>) -> Matrix {
    Matrix::new(rows.into_iter().collect::<Arc<[Row]>>())
}

fn rows(matrix: &Matrix) -> &[Row] {
    matrix.inner::<Arc<[Row]>>()
}

fn dot(left: &[f32], right: &[f32]) -> f32 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}

fn weighted_mean<'a>(parts: impl IntoIterator<Item = (&'a [f32], f32)>) -> Row {
    let (mut sum, mut total) = (Vec::new(), 0.0);
    for (row, weight) in parts {
        sum.resize(row.len(), 0.0);
        sum.iter_mut().zip(row).for_each(|(sum, value)| *sum += weight * value);
        total += weight;
    }
    sum.iter().map(|sum| sum / total).collect()
}

/// With Abramowitz and Stegun's 7.1.26 for erf, which is within 1.5e-7.
fn gelu(value: f32) -> f32 {
    let x = f64::from(value.abs()) / std::f64::consts::SQRT_2;
    let t = 1.0 / (1.0 + 0.327_591_1 * x);
    let terms = [1.061_405_429, -1.453_152_027, 1.421_413_741, -0.284_496_736, 0.254_829_592];
    let erf = 1.0 - terms.iter().fold(0.0, |sum, term| (sum + term) * t) * (-x * x).exp();
    0.5 * (value + value.abs() * erf as f32)
}

/// Each image's tokens, with their sizes.
fn images(chunk: &Chunk) -> impl Iterator<Item = Vec<(&[f32], f32)>> {
    let size = |row: usize| chunk.sizes.as_ref().map_or(1.0, |sizes| rows(sizes)[row][0]);
    let BatchShape { images, tokens, .. } = chunk.shape;
    (0..images).map(move |image| {
        let own = image * tokens..(image + 1) * tokens;
        own.map(|row| (&rows(&chunk.values)[row][..], size(row))).collect()
    })
}

fn shortened(chunk: &Chunk, tokens: Vec<(Row, f32)>, remove: usize, has_sizes: bool) -> Chunk {
    let sizes = has_sizes.then(|| matrix(tokens.iter().map(|&(_, size)| vec![size])));
    let values = matrix(tokens.into_iter().map(|(row, _)| row));
    Chunk { values, sizes, shape: chunk.shape.without(remove) }
}

impl Engine for Plain {
    fn describe(&self) -> String {
        "plain loops on the CPU, f32".into()
    }

    fn is_gpu(&self) -> bool {
        false
    }

    fn capacity(&self) -> usize {
        usize::MAX
    }

    fn upload(&self, values: &[f32], columns: usize) -> Result<Matrix> {
        Ok(matrix(values.chunks(columns).map(<[f32]>::to_vec)))
    }

    fn upload_sizes(&self, sizes: &[f32]) -> Result<Matrix> {
        self.upload(sizes, 1)
    }

    fn upload_weight(&self, values: &[f32], inputs: usize) -> Result<Matrix> {
        self.upload(values, inputs)
    }

    fn download(&self, matrix: &Matrix) -> Result<Vec<f32>> {
        Ok(rows(matrix).concat())
    }

    fn wait(&self) -> Result<()> {
        Ok(())
    }

    fn layer_norm(&self, input: &Matrix, norm: &Affine, epsilon: f64) -> Result<Matrix> {
        let (scale, shift) = (&rows(&norm.weight)[0], &rows(&norm.bias)[0]);
        Ok(matrix(rows(input).iter().map(|row| {
            let mean = row.iter().sum::<f32>() / row.len() as f32;
            let centred: Row = row.iter().map(|value| value - mean).collect();
            let spread = (dot(&centred, &centred) / row.len() as f32 + epsilon as f32).sqrt();
            (0..row.len()).map(|at| centred[at] / spread * scale[at] + shift[at]).collect()
        })))
    }

    fn linear(&self, input: &Matrix, map: &Affine, epilogue: Epilogue<'_>) -> Result<Matrix> {
        Ok(matrix(rows(input).iter().enumerate().map(|(number, row)| {
            let outputs = rows(&map.weight).iter().zip(&rows(&map.bias)[0]);
            let output = outputs.map(|(weights, bias)| dot(row, weights) + bias);
            match epilogue {
                Epilogue::None => output.collect(),
                Epilogue::Gelu => output.map(gelu).collect(),
                Epilogue::SwiGlu => {
                    let output: Row = output.collect();
                    let (gates, values) = output.split_at(output.len() / 2);
                    let gated = |(gate, value): (&f32, &f32)| gate / (1.0 + (-gate).exp()) * value;
                    gates.iter().zip(values).map(gated).collect()
                }
                Epilogue::Add(addend) => {
                    let addend = &rows(addend)[number % rows(addend).len()];
                    output.zip(addend).map(|(value, addend)| value + addend).collect()
                }
            }
        })))
    }

    fn attend(&self, chunk: &Chunk, qkv: &Matrix) -> Result<Matrix> {
        let BatchShape { width, heads, .. } = chunk.shape;
        let (depth, projected) = (width / heads, chunk.with_values(qkv.clone()));
        let mut mixed = Vec::new();
        for tokens in images(&projected) {
            for (own, _) in &tokens {
                let of_head = |start: usize| {
                    let query = &own[start..][..depth];
                    let logit =
                        |row: &[f32]| dot(query, &row[width + start..]) / (depth as f32).sqrt();
                    let logits: Row = tokens.iter().map(|(row, _)| logit(row)).collect();
                    let top = logits.iter().copied().fold(f32::MIN, f32::max);
                    weighted_mean(tokens.iter().zip(logits).map(|((row, size), logit)| {
                        (&row[2 * width + start..][..depth], size * (logit - top).exp())
                    }))
                };
                mixed.push((0..width).step_by(depth).flat_map(of_head).collect());
            }
        }
        Ok(matrix(mixed))
    }

    fn merge(&self, chunk: &Chunk, qkv: &Matrix, remove: usize) -> Result<Chunk> {
        let BatchShape { tokens: count, width, heads, .. } = chunk.shape;
        let signature = |row: &Row| {
            weighted_mean(row[width..2 * width].chunks(width / heads).map(|key| (key, 1.0)))
        };
        let mut left = Vec::new();
        for (tokens, qkv) in images(chunk).zip(rows(qkv).chunks(count)) {
            let keys: Vec<Row> = qkv.iter().map(signature).collect();
            let cosine = |a: &Row, b: &Row| dot(a, b) / (dot(a, a) * dot(b, b)).sqrt();
            let best_pair = |even: usize| {
                let pairs =
                    (1..count).step_by(2).map(|odd| (even, odd, cosine(&keys[even], &keys[odd])));
                pairs.min_by(|a, b| b.2.total_cmp(&a.2))
            };
            // From 2 on, since the class token stays.
            let mut pairs: Vec<_> = (2..count).step_by(2).filter_map(best_pair).collect();
            pairs.sort_by(|a, b| b.2.total_cmp(&a.2));
            pairs.truncate(remove);
            let evens =
                (0..count).step_by(2).filter(|&even| pairs.iter().all(|pair| pair.0 != even));
            for token in evens.chain((1..count).step_by(2)) {
                let merged = pairs.iter().filter(|pair| pair.1 == token).map(|pair| tokens[pair.0]);
                let parts = merged.chain([tokens[token]]);
                left.push((weighted_mean(parts.clone()), parts.map(|(_, size)| size).sum()));
            }
        }
        Ok(shortened(chunk, left, remove, true))
    }

    fn prune(&self, chunk: &Chunk, remove: usize) -> Result<Chunk> {
        let mut left = Vec::new();
        for tokens in images(chunk) {
            let energy = |token: usize| dot(tokens[token].0, tokens[token].0);
            let mut kept: Vec<usize> = (0..tokens.len()).collect();
            kept[1..].sort_by(|&a, &b| energy(b).total_cmp(&energy(a)));
            kept.truncate(tokens.len() - remove);
            kept.sort_unstable();
            left.extend(kept.into_iter().map(|token| (tokens[token].0.to_vec(), tokens[token].1)));
        }
        Ok(shortened(chunk, left, remove, chunk.sizes.is_some()))
    }

    fn pool(&self, chunk: &Chunk, pooling: Pooling, first_patch: usize) -> Result<Matrix> {
        Ok(matrix(images(chunk).map(|tokens| {
            let mean = || weighted_mean(tokens[first_patch..].iter().copied());
            match pooling {
                Pooling::ClassToken => tokens[0].0.to_vec(),
                Pooling::MeanPatch => mean(),
                Pooling::Both => [tokens[0].0, &mean()].concat(),
            }
        })))
    }
}
