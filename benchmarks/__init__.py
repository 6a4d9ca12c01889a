"""Benchmarks: `python -m benchmarks --help`. Results and method are in docs/performance.md."""
