"""The yardstick for a change: fixed problems and seeds, run by the working tree and compared with the last release."""
