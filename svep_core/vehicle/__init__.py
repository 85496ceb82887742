"""What one vehicle computes."""
