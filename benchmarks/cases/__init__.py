"""Problems with known answers that several benchmarks share."""
