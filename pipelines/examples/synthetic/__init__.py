"""Made-up studies in the market's real file formats, for the demo, the benchmark and the tests."""
