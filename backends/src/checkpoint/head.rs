//! Saving a checkpoint with a new classifier head, as the library that it came from would.

use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::path::Path;

use safetensors::Dtype;
use safetensors::tensor::TensorView;
use serde_json::{Map, Value, json};

use super::folder::Checkpoint;
use crate::error::{InFile, Result};
use crate::files;

/// A linear map from a model's pooled features to the logits of its classes.
#[derive(Clone, Debug, PartialEq)]
pub struct LinearHead {
    /// The name of each class.
    pub labels: Vec<String>,
    /// A row of weights for each class.
    pub weight: Vec<f32>,
    /// A bias for each class.
    pub bias: Vec<f32>,
}

impl Checkpoint {
    /// The same backbone, which gives its pooled features in place of logits.
    #[must_use]
    pub fn without_head(mut self) -> Self {
        self.names.head = None;
        self.labels.clear();
        self
    }

    /// Writes this backbone with `head` into the folder `out`. `config.json` comes last, so a folder
    /// that has one is whole.
    pub fn save_with_head(&self, head: &LinearHead, out: &Path) -> Result<()> {
        let mut config: Map<String, Value> = files::read_json(&self.folder.join("config.json"))?;
        let labels = &head.labels;
        for stale in
            ["id2label", "label2id", "labels", "num_labels", "label_descriptions", "problem_type"]
        {
            config.remove(stale);
        }
        let (prefix, head_name) = if self.is_from_timm {
            config.insert("num_classes".into(), json!(labels.len()));
            config.insert("label_names".into(), json!(labels));
            if let Some(Value::Object(arguments)) = config.get_mut("model_args") {
                arguments.remove("num_classes");
            }
            (String::new(), "head")
        } else {
            let class = match self.name.as_str() {
                "vit" => "ViT",
                "dinov2" => "Dinov2",
                _ => "Dinov2WithRegisters",
            };
            let architecture = format!("{class}ForImageClassification");
            let by_index: BTreeMap<u32, _> = (0..).zip(labels).collect();
            let by_label: BTreeMap<_, u32> = labels.iter().zip(0..).collect();
            config.insert("architectures".into(), json!([architecture]));
            config.insert("id2label".into(), json!(by_index));
            config.insert("label2id".into(), json!(by_label));
            (format!("{}.", self.name), "classifier")
        };

        let mut tensors = Vec::new();
        for name in self.store.names() {
            let own = name.strip_prefix(self.names.root).unwrap_or(name);
            if !["classifier.", "head.", "pooler."].iter().any(|start| own.starts_with(start)) {
                let shape = self.store.shape(name).unwrap_or_default().to_vec();
                tensors.push((format!("{prefix}{own}"), shape, self.store.bytes(name)?));
            }
        }
        let floats =
            |values: &[f32]| (Dtype::F32, values.iter().flat_map(|it| it.to_le_bytes()).collect());
        let shape = vec![labels.len(), head.weight.len() / labels.len().max(1)];
        tensors.push((format!("{head_name}.weight"), shape, floats(&head.weight)));
        tensors.push((format!("{head_name}.bias"), vec![labels.len()], floats(&head.bias)));

        fs::create_dir_all(out).in_file(out)?;
        let path = out.join("model.safetensors");
        let mut views = Vec::new();
        for (name, shape, (kind, bytes)) in &tensors {
            views.push((name, TensorView::new(*kind, shape.clone(), bytes).in_file(&path)?));
        }
        let metadata = HashMap::from([("format".to_owned(), "pt".to_owned())]);
        fs::write(&path, safetensors::serialize(views, Some(metadata)).in_file(&path)?)
            .in_file(&path)?;

        let [from, to] = [&self.folder, out].map(|folder| folder.join("preprocessor_config.json"));
        if from.exists() {
            fs::write(&to, fs::read(&from).in_file(&from)?).in_file(&to)?;
        } else if !self.is_from_timm {
            fs::write(&to, format!("{:#}\n", self.preprocessing.as_processor_config()))
                .in_file(&to)?;
        }
        let path = out.join("config.json");
        fs::write(&path, format!("{:#}\n", Value::Object(config))).in_file(&path)
    }
}
