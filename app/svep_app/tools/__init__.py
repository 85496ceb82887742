"""What the commands do, apart from serving."""
