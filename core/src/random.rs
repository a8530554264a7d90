//! One named random stream per purpose.
//!
//! A stream depends only on the seed, its name and an index. Drawing more from one never shifts
//! another, so every policy meets the same arrivals, content and link rates, and there is no
//! generator state to save beyond the index.

/// For drawing from a [`Stream`], whichever version of `rand` your crate has.
pub use rand::Rng;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

/// The generator behind every stream. Its output is the same on all platforms.
pub type Stream = ChaCha8Rng;

/// The stream for item `index` (a task, a link, a phase) of `purpose` under `seed`.
pub fn stream(seed: u64, purpose: &str, index: u64) -> Stream {
    // FNV-1a, because the standard library's hashers may change between releases.
    let name = purpose.bytes().fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    });
    let mut key = [0; 32];
    for (part, value) in key.chunks_exact_mut(8).zip([seed, name, index]) {
        part.copy_from_slice(&value.to_le_bytes());
    }
    Stream::from_seed(key)
}

#[cfg(test)]
mod tests {
    use rand::RngCore;

    use super::*;

    #[test]
    fn seed_purpose_and_index_each_change_the_stream() {
        let first = |seed, purpose, index| stream(seed, purpose, index).next_u64();
        assert_eq!(first(1, "content", 2), first(1, "content", 2));
        for other in [first(2, "content", 1), first(1, "rates", 2), first(1, "content", 3)] {
            assert_ne!(first(1, "content", 2), other);
        }
    }
}
