//! What `scripts/bench` and `scripts/weights` run.

fn main() -> std::process::ExitCode {
    holdfast_bench::main()
}
