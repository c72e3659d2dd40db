//! The conformance suite on the first card, or on the stand-ins. `--ignored` runs it.

use pivotless_backend_api::conformance_suite;
use pivotless_backend_cuda::CudaDevice;

conformance_suite!(
    #[ignore = "needs an NVIDIA GPU, or scripts/with-cuda-stand-in"]
    CudaDevice::open(0).unwrap()
);

/// The stand-in takes its orders and faults from the environment, so these run the tests above in other processes.
mod stand_in {
    use std::process::Command;

    const ORDERS: [&str; 3] = ["forwards", "backwards", "shuffled:2"];
    const REDUCTIONS: &str = "reductions_of_any_length";

    /// Runs some tests in an order, with a text left out of the kernels. An error holds what they printed.
    fn run(tests: &[&str], order: &str, omitted: &str) -> Result<(), String> {
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.args(["--ignored", "--exact"]).args(tests).env("STAND_IN_ORDER", order).env("STAND_IN_OMIT", omitted);
        let output = command.output().unwrap();
        let printed = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        assert!(printed.contains(&format!("running {} test", tests.len())), "{printed}");
        if output.status.success() { Ok(()) } else { Err(printed) }
    }

    /// The other tests run in the default order, which is a shuffle.
    #[test]
    #[ignore = "needs scripts/with-cuda-stand-in"]
    fn kernels_and_folds_pass_forwards_and_backwards() {
        let kernels = [REDUCTIONS, "reductions_of_one_kind", "repeats_and_overwrites", "batch_members_are_apart"];
        for order in &ORDERS[..2] {
            run(&[&kernels[..], &["every_kind_of_fold", "batch_folds"]].concat(), order, "").unwrap();
        }
    }

    #[test]
    #[ignore = "needs scripts/with-cuda-stand-in"]
    fn a_missing_barrier_shows_unless_threads_run_forwards() {
        // Only two reductions of one kind share their memory.
        let outcomes = ORDERS.map(|order| run(&["reductions_of_one_kind"], order, "__syncthreads();"));
        assert_eq!(outcomes.each_ref().map(Result::is_ok), [true, false, false]);
        assert!(outcomes.iter().filter_map(|outcome| outcome.as_ref().err()).all(|text| text.contains("the sums")));
    }

    #[test]
    #[ignore = "needs scripts/with-cuda-stand-in"]
    fn blocks_that_write_one_entry_give_what_the_order_makes_of_it() {
        let [forwards, backwards] = [ORDERS[0], ORDERS[1]].map(|order| {
            let printed = run(&[REDUCTIONS], order, " + blockIdx.x").unwrap_err();
            printed.lines().find(|line| line.contains("the sum, the least")).unwrap().to_string()
        });
        assert_ne!(forwards, backwards);
    }

    #[test]
    #[ignore = "needs scripts/with-cuda-stand-in"]
    fn shared_memory_that_was_never_written_holds_nans() {
        let printed = run(&[REDUCTIONS], ORDERS[0], "totals[threadIdx.x] = value;").unwrap_err();
        assert!(printed.contains("is NaN"), "{printed}");
    }
}
