"""Four vehicle processes and an RSU at one junction."""
