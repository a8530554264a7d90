//! Adding the codec and JPEG to quality records.

use std::path::Path;
use std::time::{Duration, Instant};

use iapetus_core::CodingTable;

use super::coding::CodedTask;
use super::records::{FORMATS, RecordedImage, Records};
use crate::codec::FittedCodec;
use crate::error::{InFile, Result};
use crate::files;
use crate::imagery::Dataset;
use crate::model::Model;

/// An interruption loses no more work than this.
const SAVE_EVERY: Duration = Duration::from_secs(10);

impl Records {
    /// Measures each task that has not been through the codec of `model`, and keeps that in the file at
    /// `path`. The records must be of that model and of `dataset`. `report` is told how many tasks are done.
    pub fn add_codings(
        &mut self,
        model: &Model,
        dataset: &Dataset,
        path: &Path,
        report: &dyn Fn(u64),
    ) -> Result<()> {
        let (codec, mut saved) = (model.codec().map(FittedCodec::checksum), Instant::now());
        for index in 0..self.tasks.len() {
            let task = &self.tasks[index];
            if task.coded.as_ref().is_none_or(|coded| Some(coded.codec) != codec) {
                let image = |it: &RecordedImage| (dataset.folder().join(&it.path), it.class);
                let images: Vec<_> = task.images.iter().map(image).collect();
                self.tasks[index].coded = Some(CodedTask::measure(model, &images, self.measure())?);
                self.header.coding = None;
                if saved.elapsed() > SAVE_EVERY {
                    self.save_with_codings(path)?;
                    saved = Instant::now();
                }
            }
            report(index as u64 + 1);
        }
        self.save_with_codings(path)
    }

    /// Says what policies are to expect of those codings, and keeps that in the file at `path`.
    pub fn set_coding(&mut self, table: CodingTable, path: &Path) -> Result<()> {
        self.header.coding = Some(table);
        self.save_with_codings(path)
    }

    fn save_with_codings(&mut self, path: &Path) -> Result<()> {
        self.header.format = FORMATS[2].into();
        let mut text = serde_json::to_string(&self.header).in_file(path)? + "\n";
        for task in &self.tasks {
            text += &(serde_json::to_string(task).in_file(path)? + "\n");
        }
        files::replace(path, text.as_bytes())
    }
}
