"""Lanelet2 maps, as FZI and as Autoware write them."""
