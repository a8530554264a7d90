//! Images as a network's input, and classes as its output.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use ort::value::TensorElementType as Element;
use serde::Deserialize;

use super::network::Network;
use super::tensor::{Kind, Port, Tensor};
use crate::error::{InFile, InferenceError, Result, refuse};
use crate::files;
use crate::imagery::{
    Extent, Filter, IMAGENET_MEAN, IMAGENET_STD, Picture, Preprocessing, Rendering, Resize,
};

/// More logits than this are not classes.
const MAX_CLASSES: i64 = 1 << 20;

/// How a network takes images, and the classes that it tells apart.
#[derive(Clone)]
pub struct ImageInput {
    port: Port,
    has_channels_last: bool,
    preprocessing: Preprocessing,
    labels: Vec<String>,
    /// Whether its first output has been through a softmax.
    gives_probabilities: bool,
    notice: Option<String>,
}

/// The keys of transformers' `preprocessor_config.json` that say what becomes of the pixels.
#[derive(Default, Deserialize)]
struct Processor {
    size: Option<serde_json::Value>,
    crop_pct: Option<f64>,
    do_center_crop: Option<bool>,
    resample: Option<u8>,
    do_rescale: Option<bool>,
    rescale_factor: Option<f64>,
    do_normalize: Option<bool>,
    image_mean: Option<[f64; 3]>,
    image_std: Option<[f64; 3]>,
}

#[derive(Default, Deserialize)]
struct Config {
    #[serde(default)]
    id2label: BTreeMap<usize, String>,
}

impl Processor {
    fn preprocessing(&self, input: Extent, rendering: Rendering) -> Result<Preprocessing, String> {
        let size = |key: &str| Some(self.size.as_ref()?.get(key)?.as_u64()?.min(1 << 16) as usize);
        let bare = self.size.as_ref().and_then(|size| Some(size.as_u64()?.min(1 << 16) as usize));
        let side = input.height.min(input.width);
        let resize = match (self.crop_pct, size("height").zip(size("width"))) {
            (Some(share), _) if !(0.01..=1.0).contains(&share) => {
                return Err(format!("`crop_pct` is {share}, and must be a share of the image"));
            }
            // ConvNeXt's processor, which ResNets have too, crops only below this size.
            (Some(share), _) if side < 384 => Resize::Shortest((side as f64 / share) as usize),
            _ if self.do_center_crop != Some(true) => Resize::Exact(input),
            (_, Some((height, width))) => Resize::Exact(Extent { height, width }),
            _ => Resize::Shortest(size("shortest_edge").or(bare).unwrap_or(side)),
        };
        let filter = match self.resample.unwrap_or(2) {
            1 => Filter::Lanczos,
            2 => Filter::Bilinear,
            3 => Filter::Bicubic,
            other => return Err(format!("`resample` is {other}, and must be 1, 2 or 3")),
        };
        let (mean, std) = match self.do_normalize {
            Some(false) => ([0.0; 3], [1.0; 3]),
            _ => (self.image_mean.unwrap_or(IMAGENET_MEAN), self.image_std.unwrap_or(IMAGENET_STD)),
        };
        let rescale = match self.do_rescale {
            Some(false) => 1.0,
            _ => self.rescale_factor.unwrap_or(1.0 / 255.0),
        };
        let (crop, round_crop) = (true, false);
        Preprocessing { resize, filter, input, crop, round_crop, rescale, mean, std, rendering }
            .checked()
    }
}

/// The file of this `name` that goes with a network. The hub keeps networks in a folder `onnx` below it.
fn companion(network: &Network, name: &str) -> Option<PathBuf> {
    let folder = network.graph.folder();
    let above = folder.parent().filter(|_| folder.ends_with("onnx"));
    [folder].into_iter().chain(above).map(|it| it.join(name)).find(|path| path.is_file())
}

impl ImageInput {
    /// Fails unless `network` has one input, which is a batch of RGB images.
    pub fn of(network: &Network, rendering: Rendering) -> Result<Self> {
        let takes_pixels =
            |port: &Port| port.kind.is_float() || port.kind.element == Element::Uint8;
        let layout = match &network.inputs[..] {
            [port] if takes_pixels(port) => match port.shape[..] {
                [_, 3, height, width] => Some((port, false, Extent { height, width })),
                [_, height, width, 3] => Some((port, true, Extent { height, width })),
                _ => None,
            },
            _ => None,
        };
        let Some((port, has_channels_last, extent)) = layout else {
            let inputs: Vec<_> = network.inputs.iter().map(Port::to_string).collect();
            let problem = format!(
                "it takes {}, which is not one batch of RGB images; without images it runs on a seeded input",
                inputs.join(" and ")
            );
            return Err(InferenceError::file(network.path(), problem));
        };

        let file = companion(network, "preprocessor_config.json");
        let processor: Processor =
            file.as_deref().map(files::read_json).transpose()?.unwrap_or_default();
        let place = file.as_deref().unwrap_or(network.path());
        let preprocessing = processor.preprocessing(extent, rendering).in_file(place)?;
        let notice = (file.is_none() && port.kind.is_float()).then(|| {
            format!(
                "there is no preprocessor_config.json beside {}, so images are resized to {extent} and \
                 normalised as ImageNet's are",
                place.display()
            )
        });

        let output = &network.graph.outputs[0].name;
        let maker = network.graph.nodes.iter().find(|node| node.fields.output.contains(output));
        Ok(Self {
            port: port.clone(),
            has_channels_last,
            preprocessing,
            labels: labels(network)?,
            gives_probabilities: maker.is_some_and(|node| node.fields.op_type == "Softmax"),
            notice,
        })
    }

    /// The images in a task, which is the network's batch.
    pub fn images(&self) -> usize {
        self.port.shape[0]
    }

    /// How they are brought to the network's size.
    pub fn preprocessing(&self) -> &Preprocessing {
        &self.preprocessing
    }

    /// The name of each class. Empty unless the first output is a row of floats for each image.
    pub fn labels(&self) -> &[String] {
        &self.labels
    }

    /// Anything that had to be assumed, which the user should be told.
    pub fn notice(&self) -> Option<&str> {
        self.notice.as_deref()
    }

    /// A checksum of the preprocessing and the labels, which other files than the network's decide.
    pub fn fingerprint(&self) -> String {
        let mut checksum = crc32fast::Hasher::new();
        self.preprocessing.digest(&mut checksum);
        checksum.update(self.labels.join("\n").as_bytes());
        format!("{:08x}", checksum.finalize())
    }

    pub(super) fn load<'a>(&self, paths: impl Iterator<Item = &'a Path>) -> Result<Vec<Tensor>> {
        self.tensors(&paths.map(|path| self.preprocessing.load(path)).collect::<Result<Vec<_>>>()?)
    }

    /// The network's input. One that takes bytes gets the pixels as they are.
    pub(super) fn tensors(&self, pictures: &[Picture]) -> Result<Vec<Tensor>> {
        if pictures.len() != self.images() {
            return refuse(format!("{} images are not the batch of {}", pictures.len(), self.port));
        }
        let Preprocessing { rescale, mean, std, input, .. } = self.preprocessing;
        let (area, is_float) = (input.area(), self.port.kind.is_float());
        let numbers = pictures.iter().flat_map(|picture| {
            (0..3 * area).map(move |at| {
                let at = if self.has_channels_last { at } else { at % area * 3 + at / area };
                let level = f64::from(picture.rgb()[at]);
                (if is_float { (level * rescale - mean[at % 3]) / std[at % 3] } else { level })
                    as f32
            })
        });
        Ok(vec![Tensor::of_numbers(&self.port, numbers)])
    }

    /// Each image's logits, from the `outputs` of a network that has labels.
    pub(super) fn logits(&self, outputs: &[Tensor]) -> Result<Vec<Vec<f32>>> {
        let mut values = outputs[0].floats().unwrap_or_default();
        if self.gives_probabilities {
            values.iter_mut().for_each(|value| *value = value.max(f32::MIN_POSITIVE).ln());
        }
        if values.len() != self.images() * self.labels.len() {
            return refuse(format!("{} is not a row of logits for each image", outputs[0].port));
        } else if !values.iter().all(|value| value.is_finite()) {
            return refuse(format!("{} is not finite", outputs[0].port));
        }
        Ok(values.chunks(self.labels.len()).map(<[f32]>::to_vec).collect())
    }
}

/// By the shape that the file declares, so that a host without ONNX Runtime knows them too.
fn labels(network: &Network) -> Result<Vec<String>> {
    let declared = network.graph.outputs[0].tensor_type();
    let floats = declared.filter(|it| Kind::numbered(it.elem_type).is_some_and(Kind::is_float));
    let sides: Vec<_> =
        floats.iter().flat_map(|it| &it.shape).flat_map(|it| &it.dim).map(|it| it.value).collect();
    let classes = match sides[..] {
        [_, Some(classes @ 2..=MAX_CLASSES)]
        | [_, Some(classes @ 2..=MAX_CLASSES), Some(1), Some(1)] => classes,
        _ => return Ok(Vec::new()),
    };
    let file = companion(network, "config.json");
    let mut config: Config = file.as_deref().map(files::read_json).transpose()?.unwrap_or_default();
    let label = |class| config.id2label.remove(&class).unwrap_or_else(|| format!("LABEL_{class}"));
    Ok((0..classes as usize).map(label).collect())
}
