"""Time, peak memory and error beside the alternatives. Run `python -m benchmarks --help`."""
