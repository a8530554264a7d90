//! How a network's parameters are stored: as a list of floats, or in two bytes each if they are all bfloat16s.
//!
//! The bytes are every parameter's upper one, and then every lower one, which compresses best.

use std::fmt;

use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserializer, Serializer};

pub(crate) fn serialize<S: Serializer>(parameters: &[f32], to: S) -> Result<S::Ok, S::Error> {
    let bytes = || parameters.iter().map(|value| value.to_be_bytes());
    if bytes().any(|[_, _, rest @ ..]| rest != [0, 0]) {
        return to.collect_seq(parameters);
    }
    let packed: Vec<u8> = bytes().map(|it| it[0]).chain(bytes().map(|it| it[1])).collect();
    to.serialize_bytes(&packed)
}

pub(crate) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<f32>, D::Error> {
    from.deserialize_any(Parameters)
}

struct Parameters;

impl<'de> Visitor<'de> for Parameters {
    type Value = Vec<f32>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of floats, or two bytes for each")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Vec<f32>, A::Error> {
        std::iter::from_fn(|| list.next_element().transpose()).collect()
    }

    fn visit_bytes<E: Error>(self, packed: &[u8]) -> Result<Vec<f32>, E> {
        let (upper, lower) = packed.split_at(packed.len() / 2);
        if upper.len() != lower.len() {
            return Err(E::invalid_length(packed.len(), &self));
        }
        let value = |(&upper, &lower)| f32::from_be_bytes([upper, lower, 0, 0]);
        Ok(upper.iter().zip(lower).map(value).collect())
    }
}

#[cfg(test)]
mod tests {
    use iapetus_core::random;

    use crate::Network;

    #[test]
    fn both_forms_read_back_whole_and_the_rounded_one_is_under_half_the_size() {
        let plain = Network::random(&[(30, 20)], &mut random::stream(1, "packing", 0));
        let [long, short] = [plain.clone(), plain.rounded()].map(|network| {
            let bytes = rmp_serde::to_vec(&network).unwrap();
            assert_eq!(rmp_serde::from_slice::<Network>(&bytes).unwrap(), network);
            bytes.len()
        });
        assert!(2 * short < long);
    }
}
