"""The best that can be done once an assumption of the guarantees has failed. `safety` still has the last word."""
