//! `labels.csv`: what the real model made of each image.

use iapetus_core::{Inference, TaskId};

use super::folder::Folder;
use super::table::Table;
use crate::{Error, Scenario};

pub(super) const FILE: &str = "labels.csv";

pub(crate) struct Labels(pub(super) Table);

impl Labels {
    /// There is no such file unless the scenario's tasks are made of real images.
    pub(crate) fn create(folder: &Folder, scenario: &Scenario) -> Result<Option<Self>, Error> {
        let table = || folder.table(FILE, &["task", "image", "label"]).map(Self);
        scenario.has_real_images().then(table).transpose()
    }

    pub(crate) fn add(&mut self, task: TaskId, inference: Option<&Inference>) -> Result<(), Error> {
        let mut labels = inference.into_iter().flat_map(|inference| &inference.labels);
        labels.try_for_each(|(image, label)| self.0.row(&[&task, image, label]))
    }

    pub(crate) fn finish(self) -> Result<(), Error> {
        self.0.finish()
    }
}
