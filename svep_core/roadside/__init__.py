"""What the roadside unit computes."""
