//! `iapetus merge`.

use std::path::PathBuf;

use clap::Args;

use crate::Error;
use crate::cli::output::print;
use crate::studies::sweep::{merge, write_tables};

/// Gather the shards of a sweep that wrote to different folders, and make its tables
#[derive(Args)]
#[command(after_help = "Example:\n  iapetus merge shard-1 shard-2 --out load")]
pub(crate) struct Merge {
    /// The folders that the shards' --out named
    #[arg(value_name = "DIR", required = true)]
    shards: Vec<PathBuf>,
    /// The folder to copy their runs into; it may be one of them
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

impl Merge {
    pub(crate) fn execute(self) -> Result<(), Error> {
        merge(&self.shards, &self.out)?;
        print(&write_tables(&self.out)?)
    }
}
