"""The end of a cycle: each vehicle gets the longest beginning of its proposal that `safety` passes."""
