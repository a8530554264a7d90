//! The actors that are built in. `scripts/train-models.sh` makes them.

use iapetus_nn::BuiltInModels;

macro_rules! models {
    ($($name:literal),* $(,)?) => { &[$(include_bytes!(concat!("../../models/", $name, ".model"))),*] };
}

/// The actors of the `iapetus` policy, the default first.
pub static BUILT_IN: BuiltInModels = BuiltInModels {
    paper: models![
        "vit-l16-aid-tome",
        "vit-l16-aid-topk",
        "vit-h14-aid-tome",
        "dinov2-l14-aid-tome",
        "vit-l16-resisc45-tome",
        "vit-h14-resisc45-tome",
        "dinov2-l14-resisc45-tome",
        "vit-l16-aid-tome-fixed-prune",
        "vit-l16-aid-tome-single-prune",
        "vit-l16-aid-tome-no-prune",
        "vit-l16-aid-tome-decoupled",
        "vit-l16-aid-tome-no-energy",
        "vit-l16-aid-tome-no-pressure",
        "dinov2-s14-tome",
        "vit-b16-aid-tome",
        "vit-l16-1000-images-tome",
    ],
    paper_fitted: models![
        "vit-l16-aid-tome-fitted",
        "vit-l16-aid-tome-fixed-prune-fitted",
        "vit-l16-aid-tome-single-prune-fitted",
        "vit-l16-aid-tome-no-prune-fitted",
        "vit-l16-aid-tome-decoupled-fitted",
        "vit-l16-aid-tome-no-energy-fitted",
        "vit-l16-aid-tome-no-pressure-fitted",
    ],
};
