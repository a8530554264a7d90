//! Real images, or their records, in place of modelled content.

use std::collections::HashMap;
use std::path::Path;

use iapetus_backends::{
    Dataset, FirstNotice, LabelledImage, Preprocessing, QualityMeasure, task_descriptor,
};
use iapetus_core::random::{Stream, stream};
use iapetus_core::{BatteryOutlook, Capture, Content, Descriptor, Feed, FeedError, Segment, Span};
use iapetus_scenarios::Batch;

use crate::Error;

/// The images that tasks are drawn from.
pub(super) struct ImageSet {
    dataset: Dataset,
    descriptors: HashMap<LabelledImage, Descriptor>,
}

impl ImageSet {
    /// Reads every image now, so that a bad one stops the run before it starts, and sets the
    /// batch's sizes from them.
    pub(super) fn read(
        folder: &Path,
        labels: &[String],
        preprocessing: &Preprocessing,
        measure: QualityMeasure,
        batch: &mut Batch,
        notices: &mut Vec<String>,
    ) -> Result<Self, Error> {
        let dataset = Dataset::for_measure(folder, labels, measure)?;
        notices.extend(dataset.notice());
        let (mut descriptors, mut raw_pixels) = (HashMap::new(), 0);
        let mut first_notice = FirstNotice::default();
        for image in dataset.images() {
            let picture = preprocessing.load(&image.0)?;
            descriptors.insert(image.clone(), picture.descriptor());
            notices.extend(first_notice.of(&picture).map(String::from));
            raw_pixels += picture.raw_pixels();
            batch.resized_pixels = picture.rgb().len() as u64 / 3;
        }
        batch.raw_pixels = raw_pixels / descriptors.len() as u64;
        Ok(Self { dataset, descriptors })
    }

    pub(super) fn draw(&self, count: usize, random: &mut Stream) -> (Content, Descriptor) {
        let images = self.dataset.draw(count, random);
        let descriptor = task_descriptor(images.iter().map(|image| self.descriptors[image]));
        (Content::Images(images), descriptor)
    }

    /// A checksum of the names and classes. One of the pixels would differ between hosts, since
    /// decoders may round differently on another processor.
    pub(super) fn fingerprint(&self) -> String {
        let mut checksum = crc32fast::Hasher::new();
        for (path, class) in self.dataset.images() {
            checksum.update(path.file_name().unwrap_or_default().as_encoded_bytes());
            checksum.update(&class.to_le_bytes());
        }
        format!("{} images with checksum {:08x}", self.descriptors.len(), checksum.finalize())
    }
}

/// Draws the content of a task of so many images.
pub(super) type DrawContent = Box<dyn Fn(usize, &mut Stream) -> (Content, Descriptor) + Send>;

/// A scenario's world and arrivals, with real images in the tasks of one model.
pub(super) struct RealFeed {
    pub(super) world: Box<dyn Feed>,
    pub(super) draw: DrawContent,
    /// The classes of those tasks. If there are none, it is every task.
    pub(super) classes: Vec<u16>,
    pub(super) seed: u64,
    pub(super) images: u32,
    /// Their size as captured, if they are resized before they are sent.
    pub(super) unresized_bytes: Option<u64>,
}

impl Feed for RealFeed {
    fn segment(&mut self, index: u64) -> Result<Segment, FeedError> {
        self.world.segment(index)
    }

    fn capture(&mut self, index: u64) -> Result<Option<Capture>, FeedError> {
        Ok(self.world.capture(index)?.map(|Capture { mut task, content, truth }| {
            if !(self.classes.is_empty() || self.classes.contains(&task.class)) {
                return Capture { task, content, truth };
            }
            // The tasks of one capture show the same images.
            let first = task.capture.map_or(index, |first| first.0);
            let (content, descriptor) =
                (self.draw)(self.images as usize, &mut stream(self.seed, "images", first));
            task.input_bytes = task.input_bytes.or(self.unresized_bytes);
            task.descriptor = descriptor;
            Capture { task, content, truth }
        }))
    }

    fn look_ahead(&self) -> Span {
        self.world.look_ahead()
    }

    fn battery_outlook(&self) -> BatteryOutlook {
        self.world.battery_outlook()
    }
}
