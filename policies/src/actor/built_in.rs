//! The actors that are built in. `scripts/train-models.sh` makes them.

use iapetus_nn::BuiltInModels;

macro_rules! models {
    ($($name:literal),* $(,)?) => { &[$(include_bytes!(concat!("../../models/", $name, ".model"))),*] };
}

/// The actors of the `iapetus` policy, the default first.
pub static BUILT_IN: BuiltInModels = BuiltInModels {
    paper: models!["vit-l16-aid-tome", "vit-l16-aid-topk",],
    paper_fitted: models![],
};
