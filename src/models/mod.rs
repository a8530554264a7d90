//! The models that a run needs: measured costs and classifiers, the quality predictor, and the
//! networks of learned policies, which may have to be found, cached or trained.

mod learned;
mod learner;
mod measured;
mod measuring;
mod predictor;
pub(crate) mod thermal;
#[cfg(feature = "torch")]
mod trainer;
#[cfg(not(feature = "torch"))]
#[path = "no_trainer.rs"]
mod trainer;
#[cfg(feature = "torch")]
mod training_lock;

pub(crate) use self::learned::{is_untrained, load_iapetus, load_maratd3};
pub(crate) use self::learner::{Learner, NO_TORCH, Request, TrainingProgress};
pub(crate) use self::measured::{LoadedModel, Measured, Place, RealModel, simulated_backends};
pub(crate) use self::measuring::{
    ImageOptions, MeasuredPath, MeasuringProgress, describe_coding, fit_codec, link_model,
    measure_codec, record_costs, record_quality, train_head,
};
pub(crate) use self::predictor::{load_predictor, require_vit};
pub(crate) use self::trainer::train;
