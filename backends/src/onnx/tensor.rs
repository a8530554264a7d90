//! Tensors as plain bytes, which is how they cross a link, and as ONNX Runtime's values.

use std::fmt;

use bytemuck::{cast_slice, cast_slice_mut};
use half::slice::HalfFloatSliceExt;
use half::{bf16, f16};
use ort::memory::Allocator;
use ort::value::{DynTensor, DynValue, TensorElementType as Element, ValueType};
use rand::Rng;
use safetensors::Dtype;

use super::proto::{Dimension, ShapeProto, TensorProto, TensorType, TypeProto, ValueInfo};
use crate::error::{Result, refuse};

/// Values are converted so many at a time, which stay in the cache and need no tensor's worth of memory.
const CHUNK: usize = 2048;

/// A type of number, by its names in ONNX's files, in ONNX Runtime and in safetensors.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Kind {
    number: i32,
    pub(super) element: Element,
    pub(super) dtype: Dtype,
}

const KINDS: [(i32, Element, Dtype); 13] = [
    (1, Element::Float32, Dtype::F32),
    (2, Element::Uint8, Dtype::U8),
    (3, Element::Int8, Dtype::I8),
    (4, Element::Uint16, Dtype::U16),
    (5, Element::Int16, Dtype::I16),
    (6, Element::Int32, Dtype::I32),
    (7, Element::Int64, Dtype::I64),
    (9, Element::Bool, Dtype::BOOL),
    (10, Element::Float16, Dtype::F16),
    (11, Element::Float64, Dtype::F64),
    (12, Element::Uint32, Dtype::U32),
    (13, Element::Uint64, Dtype::U64),
    (16, Element::Bfloat16, Dtype::BF16),
];

impl Kind {
    fn all() -> impl Iterator<Item = Self> {
        KINDS.into_iter().map(|(number, element, dtype)| Self { number, element, dtype })
    }

    pub(super) fn numbered(number: i32) -> Option<Self> {
        Self::all().find(|kind| kind.number == number)
    }

    pub(super) fn is_float(self) -> bool {
        [Dtype::F32, Dtype::F64, Dtype::F16, Dtype::BF16].contains(&self.dtype)
    }

    fn bytes(self) -> usize {
        self.dtype.bitsize() / 8
    }
}

/// A tensor without its values: a place at which data enters or leaves a stage.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Port {
    pub(super) name: String,
    pub(super) kind: Kind,
    pub(super) shape: Vec<usize>,
}

impl Port {
    fn elements(&self) -> usize {
        self.shape.iter().fold(1, |count, &side| count.saturating_mul(side))
    }

    pub(super) fn bytes(&self) -> usize {
        self.elements().saturating_mul(self.kind.bytes())
    }

    /// Its size as FP16, if it is FP32. No other type is changed at a cut.
    pub(super) fn halved_bytes(&self) -> Option<usize> {
        (self.kind.element == Element::Float32).then(|| self.bytes() / 2)
    }

    pub(super) fn as_input(&self) -> ValueInfo {
        let side = |&side: &usize| Dimension { value: Some(side as i64), name: None };
        let shape = Some(ShapeProto { dim: self.shape.iter().map(side).collect() });
        let tensor = Some(TensorType { elem_type: self.kind.number, shape });
        ValueInfo { name: self.name.clone(), value_type: Some(TypeProto { tensor }) }
    }
}

impl fmt::Display for Port {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "`{}`, {} {:?}", self.name, self.kind.element, self.shape)
    }
}

/// Values in the processor's byte order, which is little-endian wherever ONNX Runtime's packages run.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Tensor {
    pub(super) port: Port,
    pub(super) bytes: Vec<u8>,
}

/// Evaluates `$plain` with `$number` as the type of `$element`, or `$half` if that is a 16-bit float.
macro_rules! by_number {
    ($element:expr, $number:ident => $plain:expr, $half:expr, $boolean:expr) => {
        by_number!(@ $element, $number, $boolean;
            Float32 f32 $plain, Float64 f64 $plain, Float16 f16 $half, Bfloat16 bf16 $half,
            Uint8 u8 $plain, Uint16 u16 $plain, Uint32 u32 $plain, Uint64 u64 $plain,
            Int8 i8 $plain, Int16 i16 $plain, Int32 i32 $plain, Int64 i64 $plain)
    };
    (@ $element:expr, $number:ident, $boolean:expr; $($case:ident $type:ident $body:expr),*) => {
        match $element {
            $(Element::$case => {
                type $number = $type;
                $body
            })*
            _ => $boolean,
        }
    };
}

impl Tensor {
    pub(super) fn zeros(port: &Port) -> Self {
        Self { port: port.clone(), bytes: vec![0; port.bytes()] }
    }

    /// An input that any network takes: floats from 0 to 1, or random pixels. Wider integers and booleans
    /// are indices or masks, for which 1 is the value that is always valid.
    pub(super) fn seeded(port: &Port, random: &mut impl Rng) -> Self {
        let mut value: Box<dyn FnMut() -> f32> = match port.kind.element {
            Element::Uint8 => Box::new(|| random.random::<u8>().into()),
            _ if port.kind.is_float() => Box::new(|| random.random()),
            _ => Box::new(|| 1.0),
        };
        Self::of_numbers(port, (0..port.elements()).map(|_| value()))
    }

    /// `numbers` in the type of `port`. For an integer type they must be whole.
    pub(super) fn of_numbers(port: &Port, numbers: impl Iterator<Item = f32>) -> Self {
        let mut bytes = Vec::with_capacity(port.bytes());
        for number in numbers {
            match port.kind.element {
                Element::Float32 => bytes.extend(number.to_le_bytes()),
                Element::Float64 => bytes.extend(f64::from(number).to_le_bytes()),
                Element::Float16 => bytes.extend(f16::from_f32(number).to_le_bytes()),
                Element::Bfloat16 => bytes.extend(bf16::from_f32(number).to_le_bytes()),
                _ => bytes.extend(&(number as i64).to_le_bytes()[..port.kind.bytes()]),
            }
        }
        Self { port: port.clone(), bytes }
    }

    /// Its values, if they are floats.
    pub(super) fn floats(&self) -> Option<Vec<f32>> {
        fn each<const N: usize>(bytes: &[u8], read: fn([u8; N]) -> f32) -> Option<Vec<f32>> {
            Some(bytes.as_chunks().0.iter().copied().map(read).collect())
        }
        match self.port.kind.element {
            Element::Float32 => each(&self.bytes, f32::from_le_bytes),
            Element::Float64 => each(&self.bytes, |it| f64::from_le_bytes(it) as f32),
            Element::Float16 => each(&self.bytes, |it| f16::from_le_bytes(it).into()),
            Element::Bfloat16 => each(&self.bytes, |it| bf16::from_le_bytes(it).into()),
            _ => None,
        }
    }

    /// The bytes that cross a cut, which are FP16 if it `is_halved`.
    pub(super) fn pack(self, is_halved: bool) -> Result<Vec<u8>> {
        if !is_halved || self.port.halved_bytes().is_none() {
            return Ok(self.bytes);
        }
        let (mut floats, mut halves) = ([0_f32; CHUNK], [f16::ZERO; CHUNK]);
        let mut packed = Vec::with_capacity(self.bytes.len() / 2);
        for chunk in self.bytes.chunks(4 * CHUNK) {
            let (floats, halves) = (&mut floats[..chunk.len() / 4], &mut halves[..chunk.len() / 4]);
            cast_slice_mut(floats).copy_from_slice(chunk);
            halves.convert_from_f32_slice(floats);
            // An infinity that the network made itself, as a mask does, crosses unharmed.
            let overflows = |(half, float): &(&f16, &f32)| half.is_infinite() && float.is_finite();
            if let Some((_, float)) = halves.iter().zip(&*floats).find(overflows) {
                return refuse(format!(
                    "`{}` holds {float}, which is too large for FP16; profile the network without --f16-cuts",
                    self.port.name
                ));
            }
            packed.extend_from_slice(cast_slice(halves.reinterpret_cast()));
        }
        Ok(packed)
    }

    /// The tensor that [`pack`](Self::pack) made these `bytes` of.
    pub(super) fn unpack(port: &Port, bytes: Vec<u8>) -> Result<Self> {
        if bytes.len() == port.bytes() {
            return Ok(Self { port: port.clone(), bytes });
        } else if Some(bytes.len()) != port.halved_bytes() {
            return refuse(format!("an activation of {} bytes is not {port}", bytes.len()));
        }
        let (mut floats, mut halves) = ([0_f32; CHUNK], [f16::ZERO; CHUNK]);
        let mut unpacked = Vec::with_capacity(port.bytes());
        for chunk in bytes.chunks(2 * CHUNK) {
            let (floats, halves) = (&mut floats[..chunk.len() / 2], &mut halves[..chunk.len() / 2]);
            cast_slice_mut(halves.reinterpret_cast_mut()).copy_from_slice(chunk);
            halves.convert_to_f32_slice(floats);
            unpacked.extend_from_slice(cast_slice(floats));
        }
        Ok(Self { port: port.clone(), bytes: unpacked })
    }

    pub(super) fn as_weight(&self) -> TensorProto {
        TensorProto {
            dims: self.port.shape.iter().map(|&side| side as i64).collect(),
            data_type: self.port.kind.number,
            name: self.port.name.clone(),
            raw_data: self.bytes.clone().into(),
            external_data: Vec::new(),
        }
    }

    pub(super) fn to_value(&self) -> ort::Result<DynValue> {
        let Self { port, bytes } = self;
        let mut value = DynTensor::new(&Allocator::default(), port.kind.element, &port.shape[..])?;
        if !bytes.is_empty() {
            by_number!(port.kind.element, Number =>
                cast_slice_mut(value.try_extract_tensor_mut::<Number>()?.1).copy_from_slice(bytes),
                cast_slice_mut(value.try_extract_tensor_mut::<Number>()?.1.reinterpret_cast_mut())
                    .copy_from_slice(bytes),
                (value.try_extract_tensor_mut::<bool>()?.1.iter_mut().zip(bytes))
                    .for_each(|(truth, &byte)| *truth = byte != 0)
            );
        }
        Ok(value.into_dyn())
    }

    pub(super) fn of_value(name: &str, value: &DynValue) -> ort::Result<Self> {
        let known = match value.dtype() {
            ValueType::Tensor { ty, shape, .. } => {
                Kind::all().find(|kind| kind.element == *ty).zip(Some(shape))
            }
            _ => None,
        };
        let (kind, shape) = known.ok_or_else(|| {
            ort::Error::new(format!(
                "`{name}` is {}, and only tensors of numbers can leave a stage; export the network \
                 without that output",
                value.dtype()
            ))
        })?;
        let shape = shape.iter().map(|&side| side as usize).collect();
        let port = Port { name: name.into(), kind, shape };
        if port.elements() == 0 {
            return Ok(Self::zeros(&port));
        }
        let bytes: Vec<u8> = by_number!(kind.element, Number =>
            cast_slice(value.try_extract_tensor::<Number>()?.1).to_vec(),
            cast_slice(value.try_extract_tensor::<Number>()?.1.reinterpret_cast()).to_vec(),
            cast_slice(value.try_extract_tensor::<bool>()?.1).to_vec()
        );
        Ok(Self { port, bytes })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tensor(number: i32, values: &[f32]) -> Tensor {
        let kind = Kind::numbered(number).unwrap();
        let port = Port { name: "cut".into(), kind, shape: vec![values.len()] };
        Tensor::of_numbers(&port, values.iter().copied())
    }

    #[test]
    fn only_fp32_is_halved_and_a_value_that_does_not_fit_is_refused() {
        let sent = tensor(1, &[0.1, -2.0, f32::NEG_INFINITY]);
        let crossed = |is_halved| {
            let bytes = sent.clone().pack(is_halved).unwrap();
            (bytes.len(), Tensor::unpack(&sent.port, bytes).unwrap().floats().unwrap())
        };
        assert_eq!(crossed(false), (12, vec![0.1, -2.0, f32::NEG_INFINITY]));
        assert_eq!(crossed(true), (6, vec![1638.0 / 16384.0, -2.0, f32::NEG_INFINITY]));
        assert_eq!(tensor(6, &[1.0, 258.0]).pack(true).unwrap(), [1, 0, 0, 0, 2, 1, 0, 0]);
        assert!(tensor(1, &[7e4]).pack(true).unwrap_err().to_string().contains("70000"));
        assert!(Tensor::unpack(&sent.port, vec![0; 8]).is_err());
    }
}
