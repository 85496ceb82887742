"""OpenStreetMap: its XML, which Lanelet2 shares, and its roads."""
