//! The benchmarks. `scripts/bench` and `scripts/weights` build what they need, and run this.

mod chain;
mod encoding;
mod figures;
mod network;
mod proofs;
mod weights;

use anyhow::{Result, ensure};
use clap::{Args, Parser, ValueEnum, builder::RangedU64ValueParser};
use figures::Table;
use std::{path::PathBuf, process::ExitCode};

#[derive(Parser)]
enum Command {
    /// Print each figure beside its baseline, and fail if a target is missed
    Measure(Measure),
    /// Run the pallets' benchmarks in a runtime that has them, and write the pallets' weight files
    Weights {
        wasm: PathBuf,
        pallets: PathBuf,
        /// The folders of the pallets to measure [default: all]
        only: Vec<String>,
    },
    /// One end of the baseline of `distance`
    #[command(hide = true)]
    PlainTcp { bytes: u64, port: Option<u16> },
}

#[derive(Args)]
struct Measure {
    /// The benchmark to run [default: all]
    name: Option<Name>,
    /// How many runs each median is taken of
    #[arg(long, default_value_t = 5, value_parser = RangedU64ValueParser::<usize>::new().range(1..=99))]
    runs: usize,
    /// The round trips for `distance`, in milliseconds
    #[arg(long, value_delimiter = ',', default_value = "30,100,250", value_parser = clap::value_parser!(u64).range(1..=2_000))]
    round_trips: Vec<u64>,
    /// The binary to measure
    #[arg(long)]
    holdfast: PathBuf,
    /// A Python that has hf-xet and huggingface_hub
    #[arg(long, default_value = "python3")]
    python: PathBuf,
    /// Where the files and the miners' directories go. On a RAM disk, a sync would cost nothing
    #[arg(long)]
    scratch: PathBuf,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Name {
    /// The hashing kernels and the erasure code, in memory
    Encoding,
    /// What a miner spends on a proof, with 1 and 10 GiB stored
    Proofs,
    /// Calls and hooks with 1,000 miners and 100,000 files
    Scale,
    /// The table of targets: the next seven together
    Targets,
    /// `holdfast cid`
    Cid,
    /// `put` and `get` of 1 GiB, and of little
    Transfer,
    /// `put`, `get` and the gateway, over a link with a delay. It needs root
    Distance,
    /// Time and memory, with 1 and 10 GiB
    Memory,
    /// Chain state for a GiB
    State,
    /// The largest piece to and from a miner over HTTP, and through the gateway
    Http,
    /// A GiB to and from the gateway with hf-xet
    Xet,
    /// A model of a GiB and 2,000 small files, with `hf` and `huggingface_hub`
    Hub,
    /// Small objects, a GiB and a million keys through S3, beside MinIO
    S3,
    /// A folder of 100,000 small files, and one of a million
    Folders,
    /// 64 uploads at once, and 10,000 small files
    Load,
    /// Indexing a CAR of 1 GB with a million blocks
    Ipfs,
}

pub fn main() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Measure(options) => measure(&options),
        Command::Weights { wasm, pallets, only } => weights::regenerate(&wasm, &pallets, &only),
        Command::PlainTcp { bytes, port } => network::plain_tcp::run(bytes, port),
    };
    outcome
        .inspect_err(|error| eprintln!("error: {error:#}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

fn measure(options: &Measure) -> Result<()> {
    let scratch = tempfile::Builder::new().prefix("bench-").tempdir_in(&options.scratch)?;
    let wants = |name| options.name.is_none_or(|chosen| chosen == name);
    let wants_target = |name| wants(name) || wants(Name::Targets);
    println!("{}\n", figures::machine());
    let mut table = Table::default();
    if wants(Name::Encoding) {
        encoding::run()?;
        println!();
    }
    if wants(Name::Proofs) {
        proofs::run(scratch.path())?;
        println!();
    }
    if wants(Name::Scale) {
        chain::scale::run(&mut table)?;
    }
    let bench = network::Bench {
        holdfast: &options.holdfast,
        python: &options.python,
        scratch: scratch.path(),
        runs: options.runs,
    };
    if wants_target(Name::Cid) {
        bench.cid(&mut table)?;
    }
    if wants_target(Name::Transfer) {
        bench.transfer(&mut table)?;
    }
    if wants_target(Name::Distance) {
        bench.distance(&options.round_trips, &mut table)?;
    }
    if wants_target(Name::Memory) {
        bench.memory(&mut table)?;
    }
    if wants_target(Name::State) {
        chain::state::run(&mut table)?;
    }
    if wants_target(Name::Http) {
        bench.http(&mut table)?;
    }
    if wants_target(Name::Xet) {
        bench.xet(&mut table)?;
    }
    if wants(Name::Hub) {
        bench.hub(&mut table)?;
    }
    if wants(Name::S3) {
        bench.s3(&mut table)?;
    }
    if wants(Name::Folders) {
        bench.folders(&mut table)?;
    }
    if wants(Name::Load) {
        bench.load(&mut table)?;
    }
    if wants(Name::Ipfs) {
        bench.ipfs(&mut table)?;
    }
    print!("{table}");
    ensure!(table.missed() == 0, "{} target(s) missed", table.missed());
    Ok(())
}
