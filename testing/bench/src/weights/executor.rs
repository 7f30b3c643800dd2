//! Calls into a runtime that has benchmarks, as a node would execute it.

use anyhow::{Result, anyhow};
use codec::{Decode, Encode};
use frame_benchmarking::{BenchmarkBatch, BenchmarkConfig, BenchmarkList, BenchmarkResult, benchmarking};
use frame_support::traits::StorageInfo;
use holdfast_runtime::RuntimeGenesisConfig;
use sc_client_db::BenchmarkingState;
use sc_executor::WasmExecutor;
use sp_core::traits::{CallContext, CodeExecutor, RuntimeCode, WrappedRuntimeCode};
use sp_runtime::{BuildStorage, traits::BlakeTwo256};
use sp_state_machine::{Ext, OverlayedChanges};

pub struct Executor {
    wasm: WrappedRuntimeCode<'static>,
    executor: WasmExecutor<(sp_io::SubstrateHostFunctions, benchmarking::HostFunctions)>,
}

impl Executor {
    pub fn new(wasm: Vec<u8>) -> Self {
        Self { wasm: WrappedRuntimeCode(wasm.into()), executor: WasmExecutor::builder().build() }
    }

    pub fn benchmarks(&self) -> Result<Vec<BenchmarkList>> {
        Ok(self.call::<(_, Vec<StorageInfo>)>("Benchmark_benchmark_metadata", false, false)?.0)
    }

    /// One run makes the benchmark's checks, which read keys of their own. One counts the keys, which takes
    /// time of its own. The rest are timed.
    pub fn run(&self, config: &BenchmarkConfig) -> Result<Vec<BenchmarkResult>> {
        let dispatch = |config: &BenchmarkConfig, counts_keys| -> Result<Vec<BenchmarkResult>> {
            let batches: Result<Vec<BenchmarkBatch>, String> =
                self.call("Benchmark_dispatch_benchmark", config, counts_keys)?;
            Ok(batches.map_err(|error| anyhow!(error))?.into_iter().flat_map(|batch| batch.results).collect())
        };
        let once = |verify| BenchmarkConfig { internal_repeats: 1, verify, ..config.clone() };
        dispatch(&once(true), false)?;
        let counted = dispatch(&once(false), true)?;
        let &BenchmarkResult { reads, writes, .. } =
            counted.first().ok_or_else(|| anyhow!("it did not run"))?;
        let timed = dispatch(config, false)?;
        Ok(timed.into_iter().map(|result| BenchmarkResult { reads, writes, ..result }).collect())
    }

    fn call<T: Decode>(&self, method: &str, argument: impl Encode, counts_keys: bool) -> Result<T> {
        let state = RuntimeGenesisConfig::default()
            .build_storage()
            .and_then(|genesis| BenchmarkingState::<BlakeTwo256>::new(genesis, None, false, counts_keys))
            .map_err(|error| anyhow!(error))?;
        let code = RuntimeCode { code_fetcher: &self.wasm, heap_pages: None, hash: vec![0] };
        let mut overlay = OverlayedChanges::default();
        let mut ext = Ext::new(&mut overlay, &state, None);
        let (answer, _) =
            self.executor.call(&mut ext, &code, method, &argument.encode(), CallContext::Offchain);
        Ok(T::decode(&mut &answer?[..])?)
    }
}
