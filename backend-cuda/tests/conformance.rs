//! The conformance suite on the first card, or on the stand-ins. `--ignored` runs it.

use pivotless_backend_api::conformance_suite;
use pivotless_backend_cuda::CudaDevice;

conformance_suite!(
    #[ignore = "needs an NVIDIA GPU, or scripts/with-cuda-stand-in"]
    CudaDevice::open(0).unwrap()
);
