"""Made-up weather with a known answer, written as satellite files, for the demo, tests and benchmarks."""
